"""glmnet, in an R process that holds the data and fits once for each tolerance sent to it."""

import subprocess
from pathlib import Path

import numpy as np
from scipy import sparse

from ..datasets import Unavailable
from ..problem import Matrix, Model, Problem
from ..programs import ProgramFailed, run
from .base import Library, Peer, Solve

FAMILIES = {"squared": "gaussian", "logistic": "binomial", "softmax": "multinomial"}


def _load() -> str:
    try:
        return run(["Rscript", "-e", "cat(format(packageVersion('glmnet')))"])
    except ProgramFailed as error:
        raise Unavailable("Debian's package r-cran-glmnet is not installed") from error


def _set_up(problem: Problem, x: Matrix, threads: int) -> Solve:
    ridge = problem.l2
    if problem.loss == "squared":
        # glmnet scales y to unit variance, which divides the l2 penalty by y's deviation.
        centred = problem.y - problem.y.mean() if problem.intercept else problem.y
        ridge *= float(np.sqrt(np.mean(centred**2)))
    strength = problem.l1 + ridge
    nonzeros = x.nnz if sparse.issparse(x) else -1
    script = Path(__file__).with_suffix(".R")
    process = subprocess.Popen(
        ["Rscript", script, FAMILIES[problem.loss]], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    assert process.stdin and process.stdout
    requests, replies = process.stdin, process.stdout

    def send(values: object, dtype: type = np.float64) -> None:
        requests.write(np.asarray(values, dtype=dtype).tobytes(order="F"))
        requests.flush()

    send([*x.shape, nonzeros, strength, problem.l1 / strength, problem.intercept])
    send(problem.y)
    if sparse.issparse(x):
        send(x.indices, np.int32)
        send(x.indptr, np.int32)
        send(x.data)
    else:
        send(x)
    if not replies.read(8):
        raise ProgramFailed("R did not take the data")

    def solve(tolerance: float) -> Model:
        send([tolerance])
        reply = replies.read(8 * problem.outputs * (problem.columns + 1))
        if not reply:
            raise ProgramFailed("glmnet stopped with an error")
        rows = np.frombuffer(reply).reshape(problem.outputs, -1)
        return Model.of(rows[:, 1:], rows[:, 0])

    return solve


LIBRARY = Library("glmnet", _load)

PEERS = (Peer(LIBRARY, "", ("csc", "column-major"), lambda _: True, _set_up, threaded=False),)
