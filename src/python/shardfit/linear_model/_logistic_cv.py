"""Logistic regression, with the penalty chosen by cross-validation."""

import inspect
import numbers
from typing import Any, Self

import numpy as np
from sklearn import linear_model
from sklearn.metrics import get_scorer, make_scorer

from .._types import Array, Floats, Keywords
from ._classifiers import LogisticRegression, LogisticRows, l1_ratio_of, store_classifier
from ._solver import Solver, Task
from ._splits import split
from ._validation import checked, checked_weights


def _accuracies(X: Any, codes: Array, weights: Floats | None, parameters: Floats) -> Floats:
    """At all steps of a path at once."""
    steps, outputs, _ = parameters.shape
    flat = parameters.reshape(steps * outputs, -1)
    scores = (X @ flat[:, :-1].T + flat[:, -1]).reshape(-1, steps, outputs)
    guesses = scores[..., 0] > 0 if outputs == 1 else scores.argmax(axis=2)
    return np.asarray(np.average(guesses == codes[:, None], axis=0, weights=weights))


def _certain_of(only: int, task: Task, steps: int) -> tuple[Floats, Floats]:
    """What stands for a path on rows of one class, whose optimum is at infinity; and its passes."""
    parameters = np.zeros((steps, task.outputs, task.matrix.shape[1] + 1))
    is_it = np.arange(task.classes)[-task.outputs :] == only
    parameters[..., -1] = np.where(is_it, -1, 1) * np.log(np.finfo(np.float64).eps)
    return parameters, np.zeros(steps)


def _scorer_for_all(scoring: Any, classes: Array) -> Any:
    """A fold may lack a class, so a metric that can be told the labels is."""
    scorer = get_scorer(scoring)
    metric = getattr(scorer, "_score_func", None)
    taken = inspect.signature(metric).parameters if metric else {}
    if "labels" not in taken:
        return scorer
    positive = {"pos_label": classes[-1]} if "pos_label" in taken and len(classes) == 2 else {}
    return make_scorer(
        metric,
        greater_is_better=scorer._sign > 0,
        response_method=scorer._response_method,
        **{"labels": classes, **positive, **scorer._kwargs},
    )


class LogisticRegressionCV(linear_model.LogisticRegressionCV):
    """Logistic regression at the C, and the l1 ratio, of the best held-out score.
    See `sklearn.linear_model.LogisticRegressionCV`."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Fits a path on each fold for each ratio, and then all rows at the best penalty."""
        X, y = checked(self, X, y)
        weights = checked_weights(sample_weight, len(y))
        rows = LogisticRows(self, X, y, weights)
        folds, for_scorer = split(self, X, y, weights, params)
        self.classes_ = rows.classes
        self.Cs_, l1_ratios = self._grid()

        def validate(solver: Solver, job: tuple[Array, Array, float]) -> tuple[Floats, ...]:
            train, test, l1_ratio = job
            task = rows.task(train)
            if len(seen := np.flatnonzero(np.bincount(rows.codes[train], task.weights))) == 1:
                parameters, passes = _certain_of(seen[0], task, len(self.Cs_))
            else:
                parameters, passes = solver.path(task, 1 / (self.Cs_ * task.total_weight), l1_ratio)
            parameters = rows.as_fitted(parameters)
            extras = {name: _of_rows(value, test, len(y)) for name, value in for_scorer.items()}
            return parameters, self._scores(X[test], rows.codes[test], extras, parameters), passes

        solver, task = Solver(self), rows.task()
        jobs = [(*fold, l1_ratio) for fold in folds for l1_ratio in l1_ratios]
        # Each is folds x ratios x Cs, and the paths have outputs x parameters after that.
        paths, scores, passes = (
            np.reshape(part, (len(folds), len(l1_ratios), *part[0].shape))
            for part in zip(*solver.map(validate, jobs, task.matrix), strict=True)
        )

        if self.refit:
            step, ratio = _best(scores.sum(axis=0))
            C, l1_ratio = self.Cs_[step], l1_ratios[ratio]
            start = paths[:, ratio, step].mean(axis=0)
            solution = solver.fit(task, 1 / (C * task.total_weight), l1_ratio, start)
            parameters = rows.as_fitted(solution.parameters)
            self.dual_gap_, self.summary_ = solution.gap, solution.summary
        else:
            # The mean of the folds' best models is the optimum of no problem, and so has no gap.
            steps, ratios = np.transpose([_best(each) for each in scores])
            C, l1_ratio = self.Cs_[steps].mean(), l1_ratios[ratios].mean()
            parameters = paths[np.arange(len(folds)), ratios, steps].mean(axis=0)
            self.dual_gap_, self.summary_ = np.nan, {}
        store_classifier(self, parameters, np.float64)
        paths = paths if self.fit_intercept else paths[..., :-1]
        self._store_search(C, l1_ratio, paths, scores, np.ceil(passes).clip(1).astype(np.int32))
        return self

    def _given_ratios(self) -> Any:
        return None if isinstance(self.l1_ratios, str) else self.l1_ratios

    def _grid(self) -> tuple[Floats, Floats]:
        counted = isinstance(self.Cs, numbers.Integral)
        Cs = np.logspace(-4, 4, self.Cs) if counted else np.asarray(self.Cs, np.float64)
        if Cs.ndim != 1 or not Cs.size or not (Cs > 0).all():
            raise ValueError("`Cs` takes a count, or a list of positive numbers")
        given = [None] if self._given_ratios() is None else self._given_ratios()
        l1_ratios = np.array([l1_ratio_of(self.penalty, each) for each in given])
        if not l1_ratios.size or not ((l1_ratios >= 0) & (l1_ratios <= 1)).all():
            raise ValueError(f"`l1_ratios` takes a list of numbers from 0 to 1, not {given}")
        return Cs, l1_ratios

    def _scores(self, X: Any, codes: Array, extras: Keywords, parameters: Floats) -> Floats:
        if self.scoring in (None, "warn", "accuracy"):
            return _accuracies(X, codes, extras.get("sample_weight"), parameters)
        scorer = _scorer_for_all(self.scoring, self.classes_)
        candidate = LogisticRegression()
        candidate.classes_ = self.classes_
        scores = []
        for candidate.C, step in zip(self.Cs_, parameters, strict=True):
            store_classifier(candidate, step, np.float64)
            scores.append(scorer(candidate, X, self.classes_[codes], **extras))
        return np.array(scores)

    def _store_search(
        self, C: float, l1_ratio: float, paths: Floats, scores: Floats, passes: Array
    ) -> None:
        given = self._given_ratios()
        self.l1_ratios_ = np.asarray([None] if given is None else given)
        if not getattr(self, "use_legacy_attributes", True):
            self.C_: Any = float(C)
            self.l1_ratio_: Any = float(l1_ratio)
            self.coefs_paths_: Any = paths
            self.scores_: Any = scores
            self.n_iter_ = passes
            return

        def in_older_order(values: Array) -> Array:
            return values[:, 0] if given is None else values.swapaxes(1, 2)

        labels = self.classes_[-len(self.coef_) :]
        self.C_ = np.full(len(labels), C)
        self.l1_ratio_ = np.full(len(labels), None if given is None and self.refit else l1_ratio)
        self.coefs_paths_ = {
            each: in_older_order(paths[..., k, :]) for k, each in enumerate(labels)
        }
        self.scores_ = {each: in_older_order(scores) for each in labels}
        self.n_iter_ = in_older_order(passes)[np.newaxis]


def _best(scores: Floats) -> tuple[Any, ...]:
    """The C and the ratio of the best of ratios x Cs; of equals, the one with the first C."""
    return np.unravel_index(np.argmax(scores.T), scores.T.shape)


def _of_rows(value: Any, chosen: Array, rows: int) -> Any:
    return np.asarray(value)[chosen] if np.shape(value)[:1] == (rows,) else value
