"""Cyanure: its own choice of solver, and the accelerated MISO that it passes over at times."""

import contextlib
import ctypes
from functools import partial

from ..problem import Matrix, Model, Problem
from .base import Library, Peer, Solve, python_library


def _load() -> str:
    # The wheel brings an old, single-threaded OpenBLAS. The system's is faster, and takes its
    # place when it is loaded first.
    with contextlib.suppress(OSError):
        ctypes.CDLL("libopenblas.so.0", ctypes.RTLD_GLOBAL)
    return python_library("Cyanure", "cyanure", "cyanure.estimators").load()


LIBRARY = Library("Cyanure", _load)

# Cyanure allocates its log for this many epochs, so the limit is lower than other peers'.
MAX_EPOCHS = 10_000


def _set_up(solver: str, problem: Problem, x: Matrix, threads: int) -> Solve:
    from cyanure.estimators import Classifier, Regression

    make = Regression if problem.loss == "squared" else partial(Classifier, loss="logistic")

    def solve(tolerance: float) -> Model:
        estimator = make(
            penalty="l1" if problem.l1 else "l2",
            lambda_1=problem.l1 or problem.l2,
            fit_intercept=problem.intercept,
            solver=solver,
            tol=tolerance,
            max_iter=MAX_EPOCHS,
            duality_gap_interval=5,
            n_threads=threads,
            verbose=False,
            safe=False,
        ).fit(x, problem.y)
        return Model.of(estimator.coef_.T, estimator.intercept_ if problem.intercept else 0.0)

    return solve


PEERS = tuple(
    Peer(LIBRARY, solver, ("row-major", "csr"), lambda _: True, partial(_set_up, solver))
    for solver in ("auto", "catalyst-miso")
)
