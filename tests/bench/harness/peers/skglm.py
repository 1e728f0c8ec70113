"""skglm's working-set solvers."""

from ..problem import Matrix, Model, Problem
from .base import Peer, Solve, python_library

LIBRARY = python_library("skglm", "skglm", "skglm")

MAX_WORKING_SETS = 1000


def _set_up(problem: Problem, x: Matrix, threads: int) -> Solve:
    from skglm import ElasticNet, SparseLogisticRegression

    make = ElasticNet if problem.loss == "squared" else SparseLogisticRegression

    def solve(tolerance: float) -> Model:
        estimator = make(
            alpha=problem.l1 + problem.l2,
            l1_ratio=problem.l1 / (problem.l1 + problem.l2),
            fit_intercept=problem.intercept,
            tol=tolerance,
            max_iter=MAX_WORKING_SETS,
        ).fit(x, problem.y)
        return Model.of(estimator.coef_, estimator.intercept_)

    return solve


def _solves(problem: Problem) -> bool:
    return problem.loss != "softmax"


PEERS = (
    Peer(LIBRARY, "", ("csc", "column-major"), _solves, _set_up, just_in_time=True, threaded=False),
)
