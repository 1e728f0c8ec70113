"""glum's iteratively reweighted least squares."""

from ..problem import POWERS, Matrix, Model, Problem
from .base import LARGEST_HESSIAN, UNLIMITED, Peer, Solve, python_library

LIBRARY = python_library("glum", "glum", "glum")

FAMILIES = {
    "squared": "normal",
    "logistic": "binomial",
    "binomial": "binomial",
    "poisson": "poisson",
    "gamma": "gamma",
    "tweedie": f"tweedie ({POWERS['tweedie']})",
    "negative-binomial": "negative.binomial (1)",
}


def _set_up(problem: Problem, x: Matrix, threads: int) -> Solve:
    import pandas as pd
    import tabmat
    from glum import GeneralizedLinearRegressor

    if isinstance(x, pd.DataFrame):
        x = tabmat.from_pandas(x)
    factors = "identity" if problem.factors is None else problem.factors
    lower, upper = problem.bounds or (None, None)
    y = (problem.y + 1) / 2 if problem.loss == "logistic" else problem.y

    def solve(tolerance: float) -> Model:
        estimator = GeneralizedLinearRegressor(
            family=FAMILIES[problem.loss],
            alpha=problem.l1 + problem.l2,
            l1_ratio=problem.l1 / (problem.l1 + problem.l2),
            P1=factors,
            P2=factors,
            lower_bounds=lower,
            upper_bounds=upper,
            fit_intercept=problem.intercept,
            gradient_tol=tolerance,
            max_iter=UNLIMITED,
        ).fit(x, y, offset=problem.offsets)
        return Model.of(estimator.coef_, estimator.intercept_)

    return solve


def _solves(problem: Problem) -> bool:
    # With l1 too, glum allocates the whole Hessian.
    return problem.loss in FAMILIES and problem.columns <= LARGEST_HESSIAN


PEERS = (
    Peer(
        LIBRARY,
        "",
        ("frame", "csc", "column-major"),
        _solves,
        _set_up,
        takes=("offsets", "factors", "bounds"),
    ),
)
