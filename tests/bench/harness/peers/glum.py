"""glum's iteratively reweighted least squares."""

from ..problem import Matrix, Model, Problem
from .base import LARGEST_HESSIAN, UNLIMITED, Peer, Solve, python_library

LIBRARY = python_library("glum", "glum", "glum")


def _set_up(problem: Problem, x: Matrix, threads: int) -> Solve:
    from glum import GeneralizedLinearRegressor

    logistic = problem.loss == "logistic"
    y = (problem.y + 1) / 2 if logistic else problem.y

    def solve(tolerance: float) -> Model:
        estimator = GeneralizedLinearRegressor(
            family="binomial" if logistic else "normal",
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
    return problem.loss != "softmax" and problem.columns <= LARGEST_HESSIAN


PEERS = (Peer(LIBRARY, "", ("csc", "column-major"), _solves, _set_up),)
