"""Ridge, the lasso and the elastic net."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn import linear_model

from .._types import Array, Floats
from ._solver import Solution, Solver, Task, warm_start_of
from ._validation import checked, checked_weights, float_type, matrix_of

# On dense rows scikit-learn solves ridge directly, whatever `tol` is, and its users rely on that.
DENSE_RIDGE_GAP = 1e-12


def squared_tasks(estimator: Any, X: Any, y: Array, weights: Floats | None) -> list[Task]:
    """One for each target."""
    matrix = matrix_of(X)
    keywords = {"loss": "squared", "non_negative": bool(estimator.positive)}
    targets = np.ascontiguousarray(y.reshape(len(y), -1).T, np.float64)
    return [Task(matrix, each, weights, keywords) for each in targets]


def store(estimator: Any, solutions: list[Solution], X: Any, y: Array) -> None:
    """With several targets, an attribute has an entry for each."""
    parameters = np.concatenate([each.parameters for each in solutions]).astype(float_type(X))
    one: Any = 0 if len(solutions) == 1 else slice(None)
    estimator.coef_ = parameters[one, :-1].copy()
    intercepts = parameters[0 if y.ndim == 1 else slice(None), -1].copy()
    estimator.intercept_ = intercepts if estimator.fit_intercept else 0.0
    estimator.dual_gap_ = np.array([each.gap for each in solutions])[one]
    estimator.n_iter_ = [each.epochs for each in solutions][one]
    estimator.summary_ = [each.summary for each in solutions][one]


class Ridge(linear_model.Ridge):
    """Minimizes |y - Xw|^2 + alpha |w|^2. See `sklearn.linear_model.Ridge`."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits each column of y to a certified optimum."""
        X, y = checked(self, X, y, multi_output=True, y_numeric=True)
        tasks = squared_tasks(self, X, y, checked_weights(sample_weight, len(y)))
        alphas = np.ravel(self.alpha)
        if len(alphas) not in (1, len(tasks)):
            raise ValueError(f"`alpha` has {len(alphas)} values, but y has {len(tasks)} targets")
        solver = Solver(self, np.inf if sparse.issparse(X) else DENSE_RIDGE_GAP)
        pairs = zip(tasks, np.resize(alphas, len(tasks)), strict=True)
        solutions = [solver.fit(task, alpha / task.total_weight, 0) for task, alpha in pairs]
        store(self, solutions, X, y)
        self.n_iter_ = np.array([each.epochs for each in solutions], np.int32)
        self.solver_ = solutions[0].summary["solver"]
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.array_api_support = False
        tags.input_tags.sparse = True
        return tags


class ElasticNet(linear_model.ElasticNet):
    """Least squares with an l1 and an l2 penalty. See `sklearn.linear_model.ElasticNet`."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Self:
        """Fits each column of y to a certified optimum. The input is always checked."""
        X, y = checked(self, X, y, multi_output=True, y_numeric=True)
        tasks = squared_tasks(self, X, y, checked_weights(sample_weight, len(y)))
        starts = warm_start_of(self)
        solver = Solver(self)
        solutions = []
        for number, task in enumerate(tasks):
            start = None if starts is None else starts[number : number + 1]
            solutions.append(solver.fit(task, self.alpha, self.l1_ratio, start))
        store(self, solutions, X, y)
        return self


class Lasso(linear_model.Lasso, ElasticNet):
    """Minimizes |y - Xw|^2 / 2n + alpha |w|_1. See `sklearn.linear_model.Lasso`."""
