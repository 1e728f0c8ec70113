"""glmnet, in an R process that holds the data and fits once for each tolerance sent to it.

R takes seconds to load glmnet. So one server does that, and forks a process for each session.
"""

import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse

from ..datasets import Unavailable
from ..problem import Array, Matrix, Model, Problem
from ..programs import ProgramFailed
from .base import Library, Peer, Solve, cap_memory

FAMILIES = {
    "squared": "gaussian",
    "logistic": "binomial",
    "softmax": "multinomial",
    "poisson": "poisson",
}


@cache
def _server() -> "subprocess.Popen[str]":
    """It serves one session at a time, and ends with its standard input."""
    command = ["Rscript", str(Path(__file__).with_suffix(".R"))]
    pipe = subprocess.PIPE
    quiet = subprocess.DEVNULL
    server = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=quiet, text=True)
    cap_memory(server.pid)
    return server


@cache
def _load() -> str:
    try:
        greeting = _server().stdout
    except FileNotFoundError:
        greeting = None
    if greeting and (version := greeting.readline().strip()):
        return version
    raise Unavailable("Debian's package r-cran-glmnet is not installed")


class Session:
    """An R process that holds a problem's data, and fits it at the given falling penalties.

    The server kills that process once the lifeline closes, as it does if this process is killed.
    """

    def __init__(self, problem: Problem, x: Matrix, penalties: Array, l1_ratio: float = 1) -> None:
        self._shape = (len(penalties), problem.outputs, problem.columns + 1)
        orders = _server().stdin
        assert orders
        with tempfile.TemporaryDirectory() as folder:
            for name in ("lifeline", "requests", "replies"):
                os.mkfifo(Path(folder, name))
            print(FAMILIES[problem.loss], folder, sep="\n", file=orders, flush=True)
            self._lifeline = Path(folder, "lifeline").open("wb")  # noqa: SIM115
            self._requests = Path(folder, "requests").open("wb")  # noqa: SIM115
            self._replies = Path(folder, "replies").open("rb")  # noqa: SIM115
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
        for pipe in (self._lifeline, self._requests, self._replies):
            pipe.close()

    def solve(self, tolerance: float) -> Array:
        """Penalties x outputs x (the intercept, then the coefficients)."""
        self._send([tolerance])
        return self._receive(int(np.prod(self._shape))).reshape(self._shape)

    def _send(self, values: object, dtype: type = np.float64) -> None:
        self._requests.write(np.asarray(values, dtype=dtype).tobytes(order="F"))
        self._requests.flush()

    def _receive(self, count: int) -> Array:
        reply = self._replies.read(8 * count)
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


def _solves(problem: Problem) -> bool:
    return problem.loss in FAMILIES


LIBRARY = Library("glmnet", _load)

PEERS = (
    Peer(LIBRARY, "", ("csc", "column-major"), _solves, _set_up, external=True, threaded=False),
)
