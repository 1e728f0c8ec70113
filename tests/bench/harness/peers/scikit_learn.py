"""scikit-learn's LogisticRegression, Ridge, Lasso, and its regressors for other losses."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..problem import POWERS, Layout, Matrix, Model, Problem
from .base import LARGEST_HESSIAN, UNLIMITED, Peer, Solve, inverse_penalty, python_library

LIBRARY = python_library("scikit-learn", "scikit-learn", "sklearn.linear_model")


def _fit(estimator: Any, problem: Problem, x: Matrix, weights: Any = None) -> Model:
    import sklearn

    with sklearn.config_context(assume_finite=True):
        estimator.fit(x, problem.y, sample_weight=weights)
    return Model.of(estimator.coef_, estimator.intercept_)


def _logistic(
    solver: str, problem: Problem, x: Matrix, threads: int, max_iter: int = UNLIMITED
) -> Solve:
    from sklearn.linear_model import LogisticRegression

    estimator = LogisticRegression(
        C=inverse_penalty(problem),
        l1_ratio=1.0 if problem.l1 else 0.0,
        fit_intercept=problem.intercept,
        solver=solver,
        max_iter=max_iter,
        random_state=0,
    )
    return lambda tolerance: _fit(estimator.set_params(tol=tolerance), problem, x)


def saga_for_passes(passes: int) -> Callable[[Problem, Matrix, int], Solve]:
    """At a tolerance of zero, this saga makes exactly `passes` passes."""
    return partial(_logistic, "saga", max_iter=passes)


def _deviance(solver: str, problem: Problem, x: Matrix, threads: int) -> Solve:
    """It has no offsets, but the rates y/e with the weights e^(2 - power) pose the same problem."""
    from sklearn.linear_model import GammaRegressor, PoissonRegressor, TweedieRegressor

    power, weights, alpha = POWERS[problem.loss], None, problem.l2
    if problem.offsets is not None:
        weights = np.exp((2 - power) * problem.offsets)
        alpha /= weights.mean()
        problem = replace(problem, y=problem.y * np.exp(-problem.offsets))
    make = {"poisson": PoissonRegressor, "gamma": GammaRegressor}.get(
        problem.loss, partial(TweedieRegressor, power=power, link="log")
    )
    estimator = make(
        alpha=alpha, fit_intercept=problem.intercept, solver=solver, max_iter=UNLIMITED
    )
    return lambda tolerance: _fit(estimator.set_params(tol=tolerance), problem, x, weights)


def _quantile(solver: str, problem: Problem, x: Matrix, threads: int) -> Solve:
    from sklearn.linear_model import QuantileRegressor

    estimator = QuantileRegressor(alpha=problem.l1, fit_intercept=problem.intercept, solver=solver)
    return lambda _: _fit(estimator, problem, x)


def _ridge(solver: str, problem: Problem, x: Matrix, threads: int) -> Solve:
    from sklearn.linear_model import Ridge

    estimator = Ridge(
        alpha=problem.rows * problem.l2,
        fit_intercept=problem.intercept,
        copy_X=problem.intercept,  # only centring writes to X
        solver=solver,
        max_iter=UNLIMITED,
    )
    return lambda tolerance: _fit(estimator.set_params(tol=tolerance), problem, x)


def _lasso(gram: bool, problem: Problem, x: Matrix, threads: int) -> Solve:
    from sklearn.linear_model import Lasso

    estimator = Lasso(
        alpha=problem.l1, fit_intercept=problem.intercept, precompute=gram, max_iter=UNLIMITED
    )
    return lambda tolerance: _fit(estimator.set_params(tol=tolerance), problem, x)


def _classifies(problem: Problem) -> bool:
    return problem.loss in ("logistic", "softmax")


def _smooth_classifier(problem: Problem) -> bool:
    return _classifies(problem) and not problem.l1


def _narrow_classifier(problem: Problem) -> bool:
    return _smooth_classifier(problem) and problem.columns * problem.outputs <= LARGEST_HESSIAN


def _smooth_deviance(problem: Problem) -> bool:
    return problem.loss in POWERS and not problem.l1


def _narrow_deviance(problem: Problem) -> bool:
    return _smooth_deviance(problem) and problem.columns <= LARGEST_HESSIAN


def _is_linear_program(problem: Problem) -> bool:
    return problem.loss == "quantile" and not problem.l2


def _is_ridge(problem: Problem) -> bool:
    return problem.loss == "squared" and not problem.l1


def _is_lasso(problem: Problem) -> bool:
    return problem.loss == "squared" and not problem.l2


_ROWS: tuple[Layout, ...] = ("csr", "row-major")
_DENSE: tuple[Layout, ...] = ("column-major", "row-major")

PEERS = (
    Peer(
        LIBRARY, "newton-cholesky", _ROWS, _narrow_classifier, partial(_logistic, "newton-cholesky")
    ),
    Peer(LIBRARY, "newton-cg", _ROWS, _smooth_classifier, partial(_logistic, "newton-cg")),
    Peer(LIBRARY, "lbfgs", _ROWS, _smooth_classifier, partial(_logistic, "lbfgs")),
    Peer(LIBRARY, "saga", _ROWS, _classifies, partial(_logistic, "saga"), threaded=False),
    *(
        Peer(LIBRARY, f"{name} (GLM)", _ROWS, solves, partial(_deviance, name), takes=("offsets",))
        for name, solves in (("newton-cholesky", _narrow_deviance), ("lbfgs", _smooth_deviance))
    ),
    *(
        Peer(
            LIBRARY,
            f"{name} (quantile)",
            ("csc",),
            _is_linear_program,
            partial(_quantile, name),
            direct=True,
            threaded=False,
        )
        for name in ("highs-ipm", "highs")
    ),
    Peer(LIBRARY, "Ridge (Cholesky)", _DENSE, _is_ridge, partial(_ridge, "cholesky"), direct=True),
    Peer(LIBRARY, "Ridge (CG)", _ROWS, _is_ridge, partial(_ridge, "sparse_cg")),
    Peer(LIBRARY, "Ridge (LSQR)", _ROWS, _is_ridge, partial(_ridge, "lsqr")),
    Peer(LIBRARY, "Lasso (Gram)", _DENSE, _is_lasso, partial(_lasso, True)),
    Peer(LIBRARY, "Lasso", ("csc", "column-major"), _is_lasso, partial(_lasso, False)),
)
