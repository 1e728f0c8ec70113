"""Snap ML's coordinate descent. It computes in float32, and is given its data in that type."""

from functools import partial

import numpy as np

from ..problem import Matrix, Model, Problem
from .base import UNLIMITED, Peer, Solve, python_library

LIBRARY = python_library("Snap ML", "snapml", "snapml")


def _set_up(dual: bool, problem: Problem, x: Matrix, threads: int) -> Solve:
    from snapml import LinearRegression, LogisticRegression

    make = LinearRegression if problem.loss == "squared" else LogisticRegression
    x, y = x.astype(np.float32), problem.y.astype(np.float32)

    def solve(tolerance: float) -> Model:
        estimator = make(
            penalty="l1" if problem.l1 else "l2",
            regularizer=problem.rows * (problem.l1 + problem.l2),
            dual=dual,
            tol=tolerance,
            max_iter=UNLIMITED,
            n_jobs=threads,
        )
        estimator.fit(x, y)
        return Model.of(np.ravel(estimator.coef_))

    return solve


def _primal_solves(problem: Problem) -> bool:
    # Snap ML penalizes the intercept, and fits several classes one against the rest.
    return problem.loss in ("squared", "logistic") and not problem.intercept


def _dual_solves(problem: Problem) -> bool:
    return _primal_solves(problem) and not problem.l1


PEERS = (
    Peer(LIBRARY, "dual", ("csr", "row-major"), _dual_solves, partial(_set_up, True)),
    Peer(LIBRARY, "primal", ("csc", "column-major"), _primal_solves, partial(_set_up, False)),
)
