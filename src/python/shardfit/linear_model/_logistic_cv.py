"""Logistic regression, with the penalty chosen by cross-validation."""

import inspect
import numbers
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn import linear_model
from sklearn.metrics import get_scorer, make_scorer

from .._types import Array, Floats, Keywords
from ._classifiers import (
    BY_THE_RATIO,
    LogisticRegression,
    LogisticRows,
    l1_ratio_of,
    store_classifier,
)
from ._releases import SINCE_1_10, given, note_solver
from ._solver import Solver, Task
from ._splits import split, usable_folds
from ._validation import checked, checked_weights, float_type

USUAL_COUNT = 10


@dataclass
class _Grid:
    """Penalties as the user gave them: as alphas, or as their inverses."""

    values: Floats
    holds_Cs: bool

    def _inverses(self) -> Floats:
        with np.errstate(divide="ignore"):
            return 1 / self.values

    @property
    def alphas(self) -> Floats:
        return self._inverses() if self.holds_Cs else self.values

    @property
    def Cs(self) -> Floats:
        return self.values if self.holds_Cs else self._inverses()

    def mean_of(self, steps: Any) -> "_Grid":
        return _Grid(self.values[steps].mean(keepdims=True), self.holds_Cs)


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
    """Logistic regression at the alpha or C, and the l1 ratio, of the best held-out score.
    See `sklearn.linear_model.LogisticRegressionCV`."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Fits a path on each fold for each ratio, and then all rows at the best penalty."""
        X, y = checked(self, X, y)
        weights = checked_weights(sample_weight, len(y))
        rows = LogisticRows(self, X, y, weights)
        folds, for_scorer = split(self, X, y, weights, params, rows.weights)
        self.classes_ = rows.classes
        grid, l1_ratios = self._grid(), self._ratios()

        def validate(solver: Solver, job: tuple[Array, Array, float]) -> tuple[Floats, ...]:
            train, test, l1_ratio = job
            task = rows.task(train)
            if len(seen := np.flatnonzero(np.bincount(rows.codes[train], task.weights))) == 1:
                parameters, passes = _certain_of(seen[0], task, len(grid.alphas))
            else:
                parameters, passes = solver.path(task, grid.alphas / task.total_weight, l1_ratio)
            parameters = rows.as_fitted(parameters)
            extras = {name: _of_rows(value, test, len(y)) for name, value in for_scorer.items()}
            scores = self._scores(X[test], rows.codes[test], extras, grid, parameters)
            return parameters, scores, passes

        solver, task = Solver(self), rows.task()
        jobs = [(*fold, l1_ratio) for fold in folds for l1_ratio in l1_ratios]
        # Each is folds x ratios x penalties, and the paths have outputs x parameters after that.
        paths, scores, passes = (
            np.reshape(part, (len(folds), len(l1_ratios), *part[0].shape))
            for part in zip(*solver.map(validate, jobs, task.matrix), strict=True)
        )

        # A score such as the AUC has no value on a fold whose test rows lack a class.
        scored = usable_folds(["has no score" if np.isnan(each).all() else "" for each in scores])
        if self.refit:
            step, ratio = _best(scores[scored].sum(axis=0))
            chosen, l1_ratio = grid.mean_of([step]), l1_ratios[ratio]
            start = paths[:, ratio, step].mean(axis=0)
            solution = solver.fit(task, chosen.alphas[0] / task.total_weight, l1_ratio, start)
            parameters = rows.as_fitted(solution.parameters)
            self.dual_gap_, self.summary_ = solution.gap, solution.summary
        else:
            # The mean of the folds' best models is the optimum of no problem, and so has no gap.
            steps, ratios = np.transpose([_best(each) for each in scores[scored]])
            chosen, l1_ratio = grid.mean_of(steps), l1_ratios[ratios].mean()
            parameters = paths[scored, ratios, steps].mean(axis=0)
            self.dual_gap_, self.summary_ = np.nan, {}
        store_classifier(self, parameters, float_type(X) if SINCE_1_10 else np.float64)
        note_solver(self, self.summary_)
        paths = paths if self.fit_intercept else paths[..., :-1]
        self._store_penalties(grid, chosen)
        self._store_search(l1_ratio, paths, scores, np.ceil(passes).clip(1).astype(np.int32))
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.array_api_support = False
        return tags

    def _grid(self) -> _Grid:
        alphas, Cs = given(self, "alphas", USUAL_COUNT), given(self, "Cs", None)
        if Cs is None:
            counted = isinstance(alphas, numbers.Integral)
            alphas = np.logspace(4, -4, alphas) if counted else np.array(alphas, np.float64)
            if alphas.ndim != 1 or not alphas.size or not ((alphas >= 0) & (alphas < np.inf)).all():
                raise ValueError("`alphas` takes a count, or a list of numbers that are 0 or more")
            return _Grid(alphas, False)
        if not isinstance(alphas, numbers.Integral) or int(alphas) != USUAL_COUNT:
            raise ValueError("You must set either 'alphas' or the deprecated 'Cs', but not both.")
        counted = isinstance(Cs, numbers.Integral)
        Cs = np.logspace(-4, 4, Cs) if counted else np.array(Cs, np.float64)
        if Cs.ndim != 1 or not Cs.size or not (Cs > 0).all():
            raise ValueError("`Cs` takes a count, or a list of positive numbers")
        return _Grid(Cs, True)

    def _listed_ratios(self) -> Any:
        listed = given(self, "l1_ratios", None)
        return [None] if listed is None else listed

    def _ratios(self) -> Floats:
        listed, penalty = self._listed_ratios(), given(self, "penalty", BY_THE_RATIO)
        l1_ratios = np.array([l1_ratio_of(penalty, each) for each in listed])
        if not l1_ratios.size or not ((l1_ratios >= 0) & (l1_ratios <= 1)).all():
            raise ValueError(f"`l1_ratios` takes a list of numbers from 0 to 1, not {listed}")
        return l1_ratios

    def _scores(
        self, X: Any, codes: Array, extras: Keywords, grid: _Grid, parameters: Floats
    ) -> Floats:
        if self.scoring in (None, "warn", "accuracy"):
            return _accuracies(X, codes, extras.get("sample_weight"), parameters)
        scorer = _scorer_for_all(self.scoring, self.classes_)
        candidate = LogisticRegression()
        candidate.classes_ = self.classes_
        scores = []
        for value, step in zip(grid.values, parameters, strict=True):
            setattr(candidate, "C" if grid.holds_Cs else "alpha", value)
            store_classifier(candidate, step, np.float64)
            scores.append(scorer(candidate, X, self.classes_[codes], **extras))
        return np.array(scores)

    def _has_legacy_attributes(self) -> bool:
        return bool(given(self, "use_legacy_attributes", not SINCE_1_10))

    def _store_penalties(self, grid: _Grid, chosen: _Grid) -> None:
        def shaped(best: Floats) -> Any:
            return best.repeat(len(self.coef_)) if self._has_legacy_attributes() else float(best[0])

        if SINCE_1_10:
            self.alphas_, self.alpha_ = grid.alphas, shaped(chosen.alphas)
            # The deprecated properties `Cs_` and `C_` read these.
            self._Cs_, self._C_ = grid.Cs, shaped(chosen.Cs)
        else:
            self.Cs_, self.C_ = grid.Cs, shaped(chosen.Cs)

    def _store_search(self, l1_ratio: float, paths: Floats, scores: Floats, passes: Array) -> None:
        unlisted = given(self, "l1_ratios", None) is None
        self.l1_ratios_ = np.asarray(self._listed_ratios(), np.float64 if SINCE_1_10 else None)
        if not self._has_legacy_attributes():
            self.l1_ratio_: Any = float(l1_ratio)
            self.coefs_paths_: Any = paths
            self.scores_: Any = scores
            self.n_iter_ = passes
            return

        def in_older_order(values: Array) -> Array:
            return values[:, 0] if unlisted else values.swapaxes(1, 2)

        labels = self.classes_[-len(self.coef_) :]
        # Without a refit, releases that go by `penalty` have a ratio only for the elastic net.
        has_none = unlisted and (self.refit or given(self, "penalty", None) in ("l1", "l2"))
        self.l1_ratio_ = np.full(len(labels), None if has_none else l1_ratio)
        self.coefs_paths_ = {
            each: in_older_order(paths[..., k, :]) for k, each in enumerate(labels)
        }
        self.scores_ = {each: in_older_order(scores) for each in labels}
        self.n_iter_ = in_older_order(passes)[np.newaxis]


def _best(scores: Floats) -> tuple[Any, ...]:
    """The penalty and the ratio of the best of ratios x penalties; of equals, the one with the
    first penalty."""
    ranked = np.where(np.isnan(scores), -np.inf, scores).T
    return np.unravel_index(np.argmax(ranked), ranked.shape)


def _of_rows(value: Any, chosen: Array, rows: int) -> Any:
    return np.asarray(value)[chosen] if np.shape(value)[:1] == (rows,) else value
