"""Logistic regression and the linear support vector machine."""

import warnings
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn import linear_model, svm

from .._types import Array, Floats
from ._releases import given, note_solver
from ._solver import Solver, Task, warm_start_of
from ._validation import (
    checked,
    checked_weights,
    class_factors,
    encode_classes,
    float_type,
    matrix_of,
    weighted_by_class,
)

# Stands for `penalty` where it is not set, or does not exist.
BY_THE_RATIO = "l1_ratio"


class LogisticRows:
    """The rows of a logistic regression, and the way between its parameters and the library's."""

    def __init__(self, estimator: Any, X: Any, y: Array, weights: Floats | None) -> None:
        self.classes, self.codes = encode_classes(y)
        scheme = given(estimator, "multi_class", "auto")
        if scheme not in ("auto", "ovr" if len(self.classes) == 2 else "multinomial"):
            raise ValueError(
                f"`multi_class={scheme!r}` is not supported with {len(self.classes)} classes: "
                "leave it out, or use OneVsRestClassifier"
            )
        factors = class_factors(estimator.class_weight, self.classes, self.codes, weights)
        self.weights = weighted_by_class(weights, factors, self.codes)
        self._keywords: dict[str, Any] = {
            "loss": "softmax" if len(self.classes) > 2 else "logistic"
        }
        self._constant = None
        if estimator.solver == "liblinear" and len(self.classes) > 2:
            raise ValueError(
                "`solver='liblinear'` does not support multiclass classification: leave it out, "
                "or use OneVsRestClassifier"
            )
        # With this solver the objective is another: the intercept is a penalized coefficient.
        if estimator.solver == "liblinear" and estimator.fit_intercept:
            self._constant = given(estimator, "intercept_scaling", 1)
            self._keywords["intercept"] = False
            column = np.full((len(y), 1), self._constant, float_type(X))
            X = sparse.hstack([X, column], "csr") if sparse.issparse(X) else np.hstack([X, column])
        self._rows = X

    def task(self, chosen: Array | None = None) -> Task:
        part: Any = slice(None) if chosen is None else chosen
        matrix = matrix_of(self._rows if chosen is None else self._rows[chosen])
        weights = None if self.weights is None else self.weights[part]
        targets = self.codes[part].astype(np.float64)
        return Task(matrix, targets, weights, self._keywords, len(self.classes))

    def as_fitted(self, parameters: Floats) -> Floats:
        if self._constant is None:
            return parameters
        parameters[..., -2] *= self._constant
        return parameters[..., :-1]


def l1_ratio_of(penalty: str | None, l1_ratio: float | None) -> float:
    """`penalty`, which newer releases of scikit-learn leave out, overrides the ratio."""
    if penalty == "elasticnet" and l1_ratio is None:
        raise ValueError("`penalty='elasticnet'` needs an l1 ratio")
    if penalty in ("l1", "l2", None) and l1_ratio and l1_ratio != (penalty == "l1"):
        warnings.warn(f"`penalty={penalty!r}` overrides the l1 ratio {l1_ratio}", stacklevel=3)
    return float(penalty == "l1" if penalty in ("l1", "l2", None) else l1_ratio or 0)


def store_classifier(estimator: Any, parameters: Floats, dtype: Any) -> None:
    estimator.coef_ = parameters[:, :-1].astype(dtype)
    estimator.intercept_ = parameters[:, -1].astype(dtype)


class LogisticRegression(linear_model.LogisticRegression):
    """Minimizes the summed log loss, plus alpha or 1/C times the penalty; with more than two
    classes, the multinomial loss. See `sklearn.linear_model.LogisticRegression`."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits the model to a certified optimum."""
        X, y = checked(self, X, y)
        rows = LogisticRows(self, X, y, checked_weights(sample_weight, len(y)))
        task = rows.task()
        penalty = given(self, "penalty", BY_THE_RATIO)
        strength = self._alpha(penalty) / task.total_weight
        l1_ratio = l1_ratio_of(penalty, self.l1_ratio)
        solution = Solver(self).fit(task, strength, l1_ratio, warm_start_of(self))
        store_classifier(self, rows.as_fitted(solution.parameters), float_type(X))
        self.classes_ = rows.classes
        self.n_iter_ = np.array([solution.epochs], np.int32)
        self.dual_gap_, self.summary_ = solution.gap, solution.summary
        note_solver(self, solution.summary)
        return self

    def _alpha(self, penalty: str | None) -> float:
        alpha, C = given(self, "alpha", 1), given(self, "C", None)
        if C is not None and alpha != 1:
            raise ValueError("You must set either 'alpha' or the deprecated 'C', but not both.")
        if penalty is None and C != 1:
            warnings.warn("`penalty=None` overrides `C`", stacklevel=3)
        return float(0 if penalty is None else alpha if C is None else 1 / C)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.array_api_support = False
        return tags


class LinearSVC(svm.LinearSVC):
    """See `sklearn.svm.LinearSVC`. Here the intercept is not penalized."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits two classes, or each of more against the rest, to a certified optimum."""
        X, y = checked(self, X, y)
        if self.multi_class != "ovr":
            raise ValueError(f"`multi_class={self.multi_class!r}` is not supported: use 'ovr'")
        if self.fit_intercept and self.intercept_scaling != 1:
            raise ValueError("leave `intercept_scaling` out: here the intercept is not penalized")
        weights = checked_weights(sample_weight, len(y))
        classes, codes = encode_classes(y)
        factors = class_factors(self.class_weight, classes, codes, weights)
        matrix, solver = matrix_of(X), Solver(self)
        keywords = {"loss": self.loss.replace("_", "-")}

        solutions = []
        for own in range(len(classes)) if len(classes) > 2 else [1]:
            own_factors = factors
            if factors is not None and len(classes) > 2:
                # As in LIBLINEAR, "the rest" has no class weight.
                own_factors = np.where(np.arange(len(classes)) == own, factors, 1)
            own_weights = weighted_by_class(weights, own_factors, codes)
            task = Task(matrix, (codes == own).astype(np.float64), own_weights, keywords, 2)
            strength = 1 / (self.C * task.total_weight)
            solutions.append(solver.fit(task, strength, l1_ratio_of(self.penalty, None)))

        store_classifier(self, np.concatenate([each.parameters for each in solutions]), np.float64)
        self.intercept_: Any = self.intercept_ if self.fit_intercept else 0.0
        self.classes_ = classes
        self.n_iter_ = max(each.epochs for each in solutions)
        one: Any = 0 if len(solutions) == 1 else slice(None)
        self.dual_gap_ = np.array([each.gap for each in solutions])[one]
        self.summary_ = [each.summary for each in solutions][one]
        return self
