"""Cyanure: its own choice of solver, and the accelerated MISO that it passes over at times."""

import contextlib
import ctypes
import logging
from functools import partial

from ..problem import Matrix, Model, Problem
from .base import Library, Peer, Solve, python_library


def _load() -> str:
    # The wheel brings an old, single-threaded OpenBLAS. The system's is faster, and takes its
    # place when it is loaded first.
    with contextlib.suppress(OSError):
        ctypes.CDLL("libopenblas.so.0", ctypes.RTLD_GLOBAL)
    logging.disable(logging.INFO)  # it announces its choice of loss at each fit
    return python_library("Cyanure", "cyanure", "cyanure.estimators").load()


LIBRARY = Library("Cyanure", _load)

# Cyanure allocates its log for this many epochs, so the limit is lower than other peers'.
MAX_EPOCHS = 10_000


def _set_up(solver: str, problem: Problem, x: Matrix, threads: int) -> Solve:
    from cyanure.estimators import Classifier, Regression

    hinge = problem.loss == "squared-hinge"
    classifier = partial(Classifier, loss="sqhinge" if hinge else "logistic")
    make = Regression if problem.loss == "squared" else classifier
    # Cyanure's squared hinge has a factor 1/2.
    strength = (problem.l1 or problem.l2) / (2 if hinge else 1)

    def solve(tolerance: float) -> Model:
        estimator = make(
            penalty="l1" if problem.l1 else "l2",
            lambda_1=strength,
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


def _solves(problem: Problem) -> bool:
    return problem.loss in ("squared", "logistic", "squared-hinge", "softmax")


PEERS = tuple(
    Peer(LIBRARY, solver, ("row-major", "csr"), _solves, partial(_set_up, solver))
    for solver in ("auto", "catalyst-miso")
)
