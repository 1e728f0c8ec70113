"""glum's iteratively reweighted least squares."""

from ..problem import Matrix, Model, Problem
from .base import LARGEST_HESSIAN, UNLIMITED, Peer, Solve, python_library

LIBRARY = python_library("glum", "glum", "glum")

FAMILIES = {"squared": "normal", "logistic": "binomial", "poisson": "poisson"}


def _set_up(problem: Problem, x: Matrix, threads: int) -> Solve:
    from glum import GeneralizedLinearRegressor

    y = (problem.y + 1) / 2 if problem.loss == "logistic" else problem.y

    def solve(tolerance: float) -> Model:
        estimator = GeneralizedLinearRegressor(
            family=FAMILIES[problem.loss],
            alpha=problem.l1 + problem.l2,
            l1_ratio=problem.l1 / (problem.l1 + problem.l2),
            fit_intercept=problem.intercept,
            gradient_tol=tolerance,
            max_iter=UNLIMITED,
        ).fit(x, y)
        return Model.of(estimator.coef_, estimator.intercept_)

    return solve


def _solves(problem: Problem) -> bool:
    # With l1 too, glum allocates the whole Hessian.
    return problem.loss in FAMILIES and problem.columns <= LARGEST_HESSIAN


PEERS = (Peer(LIBRARY, "", ("csc", "column-major"), _solves, _set_up),)
