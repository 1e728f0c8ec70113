"""The lasso and the elastic net, with the penalty chosen by cross-validation."""

import numbers
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn import linear_model
from sklearn.utils import assert_all_finite

from .._types import Array, Floats
from ._least_squares import squared_tasks, store
from ._solver import Solver, Task
from ._splits import split
from ._validation import checked, checked_weights

LEAST_ALPHA = np.finfo(np.float64).resolution


def _steepest_slope(estimator: Any, X: Any, task: Task) -> float:
    """The least l1 penalty at which all coefficients are zero."""
    residuals = task.targets
    if estimator.fit_intercept:
        residuals = residuals - np.average(residuals, weights=task.weights)
    if task.weights is not None:
        residuals = residuals * task.weights
    if X.dtype != np.float64 and isinstance(X, np.ndarray):
        slopes = np.einsum("ij,i->j", X, residuals)  # `@` would copy X to float64.
    else:
        slopes = X.T @ residuals
    if not np.isfinite(slopes).all():
        assert_all_finite(X, estimator_name=type(estimator).__name__, input_name="X")
    return float(np.max(slopes if estimator.positive else np.abs(slopes))) / task.total_weight


def _alpha_request(estimator: Any) -> Any:
    """A count or a list. Older releases of scikit-learn keep the count in `n_alphas`."""
    count = getattr(estimator, "n_alphas", None)
    if estimator.alphas is None or isinstance(estimator.alphas, str):
        return count if isinstance(count, numbers.Integral) else 100
    return estimator.alphas


def _grids(estimator: Any, X: Any, task: Task, l1_ratios: Floats) -> Floats:
    """Falling alphas for each ratio."""
    wanted = _alpha_request(estimator)
    if not isinstance(wanted, numbers.Integral):
        alphas = np.sort(np.asarray(wanted, np.float64))[::-1]
        if alphas.ndim != 1 or not alphas.size or not (alphas >= 0).all():
            raise ValueError("`alphas` takes a count, or a list of numbers that are 0 or more")
        return np.tile(alphas, (len(l1_ratios), 1))
    if not l1_ratios.all():
        raise ValueError("no alpha zeroes a model with `l1_ratio=0`: give a list as `alphas`")
    firsts = _steepest_slope(estimator, X, task) / l1_ratios
    shares = np.geomspace(1, estimator.eps, int(wanted))
    return np.where(firsts[:, None] > LEAST_ALPHA, np.outer(firsts, shares), LEAST_ALPHA)


def _test_errors(
    solver: Solver, X: Any, task: Task, fold: tuple[Array, Array], alphas: Floats, l1_ratio: float
) -> Floats:
    """A fold's mean squared error at each alpha."""
    train, test = fold
    weights = np.bincount(train, minlength=len(task.targets)).astype(np.float64)
    training = replace(task, weights=weights if task.weights is None else weights * task.weights)
    parameters = solver.path(training, alphas, l1_ratio)[0][:, 0]
    residuals = X[test] @ parameters[:, :-1].T
    residuals += parameters[:, -1]
    residuals -= task.targets[test, None]
    shares = np.ones(len(test)) if task.weights is None else task.weights[test]
    return np.asarray(shares @ np.square(residuals, out=residuals) / shares.sum())


def _fit(estimator: Any, X: Any, y: Any, sample_weight: Any, params: dict[str, Any]) -> float:
    """Returns the chosen l1 ratio."""
    X, y = checked(estimator, X, y, y_numeric=True)
    weights = checked_weights(sample_weight, len(y))
    [task] = squared_tasks(estimator, X, y, weights)
    l1_ratios = np.atleast_1d(np.asarray(getattr(estimator, "l1_ratio", 1), np.float64))
    grids = _grids(estimator, X, task, l1_ratios)
    folds, _ = split(estimator, X, y, weights, params, weights)

    solver = Solver(estimator)
    jobs = [(fold, *pair) for pair in zip(grids, l1_ratios, strict=True) for fold in folds]
    found = solver.map(lambda each, job: _test_errors(each, X, task, *job), jobs, task.matrix)
    errors = np.reshape(found, (len(l1_ratios), len(folds), -1)).transpose(0, 2, 1)
    best = np.unravel_index(np.argmin(errors.mean(axis=2)), grids.shape)

    store(estimator, [solver.fit(task, grids[best], l1_ratios[best[0]])], X, y)
    counted = isinstance(_alpha_request(estimator), numbers.Integral)
    estimator.alphas_ = grids if counted and len(grids) > 1 else grids[0]
    estimator.alpha_ = grids[best]
    estimator.mse_path_ = np.squeeze(errors)
    return float(l1_ratios[best[0]])


class LassoCV(linear_model.LassoCV):
    """The lasso at the alpha of least held-out error. See `sklearn.linear_model.LassoCV`."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Fits a path on each fold, and then all rows at the best alpha."""
        _fit(self, X, y, sample_weight, params)
        return self


class ElasticNetCV(linear_model.ElasticNetCV):
    """Like `LassoCV`, for one or more l1 ratios. See `sklearn.linear_model.ElasticNetCV`."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Fits a path on each fold for each ratio, and then all rows at the best penalty."""
        self.l1_ratio_ = _fit(self, X, y, sample_weight, params)
        return self
