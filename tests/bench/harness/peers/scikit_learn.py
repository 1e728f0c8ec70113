"""scikit-learn's LogisticRegression, PoissonRegressor, Ridge and Lasso."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..problem import Layout, Matrix, Model, Problem
from .base import LARGEST_HESSIAN, UNLIMITED, Peer, Solve, inverse_penalty, python_library

LIBRARY = python_library("scikit-learn", "scikit-learn", "sklearn.linear_model")


def _fit(estimator: Any, problem: Problem, x: Matrix) -> Model:
    import sklearn

    with sklearn.config_context(assume_finite=True):
        estimator.fit(x, problem.y)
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


def _poisson(solver: str, problem: Problem, x: Matrix, threads: int) -> Solve:
    from sklearn.linear_model import PoissonRegressor

    estimator = PoissonRegressor(
        alpha=problem.l2, fit_intercept=problem.intercept, solver=solver, max_iter=UNLIMITED
    )
    return lambda tolerance: _fit(estimator.set_params(tol=tolerance), problem, x)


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


def _smooth_poisson(problem: Problem) -> bool:
    return problem.loss == "poisson" and not problem.l1


def _narrow_poisson(problem: Problem) -> bool:
    return _smooth_poisson(problem) and problem.columns <= LARGEST_HESSIAN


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
    Peer(
        LIBRARY,
        "newton-cholesky (Poisson)",
        _ROWS,
        _narrow_poisson,
        partial(_poisson, "newton-cholesky"),
    ),
    Peer(LIBRARY, "lbfgs (Poisson)", _ROWS, _smooth_poisson, partial(_poisson, "lbfgs")),
    Peer(LIBRARY, "Ridge (Cholesky)", _DENSE, _is_ridge, partial(_ridge, "cholesky"), direct=True),
    Peer(LIBRARY, "Ridge (CG)", _ROWS, _is_ridge, partial(_ridge, "sparse_cg")),
    Peer(LIBRARY, "Ridge (LSQR)", _ROWS, _is_ridge, partial(_ridge, "lsqr")),
    Peer(LIBRARY, "Lasso (Gram)", _DENSE, _is_lasso, partial(_lasso, True)),
    Peer(LIBRARY, "Lasso", ("csc", "column-major"), _is_lasso, partial(_lasso, False)),
)
