"""glmnet, in an R process that holds the data and fits once for each tolerance sent to it."""

import subprocess
from pathlib import Path

import numpy as np
from scipy import sparse

from ..datasets import Unavailable
from ..problem import Array, Matrix, Model, Problem
from ..programs import ProgramFailed, run
from .base import Library, Peer, Solve

FAMILIES = {"squared": "gaussian", "logistic": "binomial", "softmax": "multinomial"}


def _load() -> str:
    try:
        return run(["Rscript", "-e", "cat(format(packageVersion('glmnet')))"])
    except ProgramFailed as error:
        raise Unavailable("Debian's package r-cran-glmnet is not installed") from error


class Session:
    """An R process that holds a problem's data, and fits it at the given falling penalties."""

    def __init__(self, problem: Problem, x: Matrix, penalties: Array, l1_ratio: float = 1) -> None:
        self._shape = (len(penalties), problem.outputs, problem.columns + 1)
        self._process = subprocess.Popen(
            ["Rscript", Path(__file__).with_suffix(".R"), FAMILIES[problem.loss]],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        nonzeros = x.nnz if sparse.issparse(x) else -1
        self._send([*x.shape, nonzeros, len(penalties), l1_ratio, problem.intercept])
        self._send(penalties)
        self._send(problem.y)
        if sparse.issparse(x):
            self._send(x.indices, np.int32)
            self._send(x.indptr, np.int32)
            self._send(x.data)
        else:
            self._send(x)
        self._receive(1)

    def __enter__(self) -> "Session":
        return self

    def __exit__(self, *error: object) -> None:
        self._process.kill()
        self._process.wait()

    def solve(self, tolerance: float) -> Array:
        """Penalties x outputs x (the intercept, then the coefficients)."""
        self._send([tolerance])
        return self._receive(int(np.prod(self._shape))).reshape(self._shape)

    def _send(self, values: object, dtype: type = np.float64) -> None:
        assert self._process.stdin
        self._process.stdin.write(np.asarray(values, dtype=dtype).tobytes(order="F"))
        self._process.stdin.flush()

    def _receive(self, count: int) -> Array:
        assert self._process.stdout
        reply = self._process.stdout.read(8 * count)
        if len(reply) < 8 * count:
            raise ProgramFailed("glmnet stopped with an error")
        return np.frombuffer(reply)


def _set_up(problem: Problem, x: Matrix, threads: int) -> Solve:
    ridge = problem.l2
    if problem.loss == "squared":
        # glmnet scales y to unit variance, which divides the l2 penalty by y's deviation.
        centred = problem.y - problem.y.mean() if problem.intercept else problem.y
        ridge *= float(np.sqrt(np.mean(centred**2)))
    strength = problem.l1 + ridge
    session = Session(problem, x, np.array([strength]), problem.l1 / strength)

    def solve(tolerance: float) -> Model:
        rows = session.solve(tolerance)[0]
        return Model.of(rows[:, 1:], rows[:, 0])

    return solve


LIBRARY = Library("glmnet", _load)

PEERS = (Peer(LIBRARY, "", ("csc", "column-major"), lambda _: True, _set_up, threaded=False),)
