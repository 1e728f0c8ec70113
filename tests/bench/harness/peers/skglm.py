"""skglm's working-set solvers."""

from typing import Any

from ..problem import Matrix, Model, Problem
from .base import Peer, Solve, python_library

LIBRARY = python_library("skglm", "skglm", "skglm")

MAX_WORKING_SETS = 1000


def _estimator(problem: Problem, tolerance: float) -> Any:
    import skglm
    from skglm import datafits, penalties, solvers

    alpha = problem.l1 + problem.l2
    penalty = {"alpha": alpha, "l1_ratio": problem.l1 / alpha}
    settings = {"fit_intercept": problem.intercept, "tol": tolerance, "max_iter": MAX_WORKING_SETS}
    if problem.loss == "poisson":
        return skglm.GeneralizedLinearEstimator(
            datafits.Poisson(), penalties.L1_plus_L2(**penalty), solvers.ProxNewton(**settings)
        )
    make = skglm.ElasticNet if problem.loss == "squared" else skglm.SparseLogisticRegression
    return make(**penalty, **settings)


def _set_up(problem: Problem, x: Matrix, threads: int) -> Solve:
    def solve(tolerance: float) -> Model:
        estimator = _estimator(problem, tolerance).fit(x, problem.y)
        return Model.of(estimator.coef_, estimator.intercept_)

    return solve


def _solves(problem: Problem) -> bool:
    return problem.loss in ("squared", "logistic", "poisson")


PEERS = (Peer(LIBRARY, "", ("csc", "column-major"), _solves, _set_up, threaded=False),)
