"""Generalized linear models, and quantile regression."""

from typing import Any, Self

import numpy as np
from sklearn import linear_model

from .._types import Keywords
from ._releases import given, note_solver
from ._solver import Solver, Task, warm_start_of
from ._validation import checked, checked_weights, float_type, matrix_of


def _fit(
    estimator: Any, X: Any, y: Any, sample_weight: Any, loss: Keywords, l1_ratio: float
) -> None:
    targets = np.ascontiguousarray(y, np.float64)
    task = Task(matrix_of(X), targets, checked_weights(sample_weight, len(y)), loss)
    solution = Solver(estimator).fit(task, estimator.alpha, l1_ratio, warm_start_of(estimator))
    [parameters] = solution.parameters.astype(float_type(X))
    estimator.coef_, estimator.intercept_ = parameters[:-1], parameters[-1]
    estimator.n_iter_ = solution.epochs
    estimator.dual_gap_, estimator.summary_ = solution.gap, solution.summary


class _Generalized:
    """Half the mean deviance, plus alpha (l1_ratio |w|_1 + (1 - l1_ratio)/2 |w|^2)."""

    _get_loss: Any
    summary_: Keywords

    def _library_loss(self) -> Keywords:
        raise NotImplementedError

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits the model to a certified optimum."""
        X, y = checked(self, X, y, y_numeric=True)
        _fit(self, X, y, sample_weight, self._library_loss(), given(self, "l1_ratio", 0))
        note_solver(self, self.summary_)
        self._base_loss = self._get_loss()  # scikit-learn predicts and scores by it.
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.array_api_support = False
        return tags


class PoissonRegressor(_Generalized, linear_model.PoissonRegressor):
    """For counts, with a log link. See `sklearn.linear_model.PoissonRegressor`."""

    def _library_loss(self) -> Keywords:
        return {"loss": "poisson"}


class GammaRegressor(_Generalized, linear_model.GammaRegressor):
    """For positive amounts, with a log link. See `sklearn.linear_model.GammaRegressor`."""

    def _library_loss(self) -> Keywords:
        return {"loss": "gamma"}


class TweedieRegressor(_Generalized, linear_model.TweedieRegressor):
    """See `sklearn.linear_model.TweedieRegressor`. It takes the problems that are convex: `power`
    0 with the identity link, and 1 to 2 with the log link."""

    def _library_loss(self) -> Keywords:
        if self.power == 0 and self.link in ("auto", "identity"):
            return {"loss": "squared"}
        if 1 <= self.power <= 2 and self.link in ("auto", "log"):
            return {"loss": "tweedie", "power": float(self.power)}
        raise ValueError(
            f"`power={self.power}` with `link={self.link!r}` is not supported: use `power=0` with "
            "the identity link, or a power from 1 to 2 with the log link"
        )


class QuantileRegressor(linear_model.QuantileRegressor):
    """The mean pinball loss, plus alpha |w|_1. See `sklearn.linear_model.QuantileRegressor`."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits the model to a certified optimum."""
        X, y = checked(self, X, y, y_numeric=True)
        _fit(self, X, y, sample_weight, {"loss": "quantile", "quantile": float(self.quantile)}, 1)
        return self
