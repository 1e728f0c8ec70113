"""The folds of a cross-validating estimator."""

import warnings
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import process_routing

from .._columns import factorize
from .._types import Array, Floats, Keywords

USUAL_FOLDS = 5
MOST_NAMED = 5


def split(
    estimator: Any,
    X: Any,
    y: Array,
    weights: Floats | None,
    params: Keywords,
    fit_weights: Floats | None,
) -> tuple[list[tuple[Array, Array]], Keywords]:
    """The training and test rows of each fold, and what a scorer is to be given for each row.
    `fit_weights` are the `weights` with any class weights."""
    for_splitter, for_scorer = {}, {} if weights is None else {"sample_weight": weights}
    if get_config()["enable_metadata_routing"]:
        routed = process_routing(estimator, "fit", **for_scorer, **params)
        for_splitter = routed.splitter.split
        for_scorer = routed.scorer.score if is_classifier(estimator) else {}
    elif params:
        raise ValueError(
            f"passing {sorted(params)} to `fit` is only supported if enable_metadata_routing=True"
        )
    cv = estimator.cv
    if cv is None and is_classifier(estimator):
        # Stratified folds need some class to have a row for each.
        cv = int(np.clip(np.bincount(factorize(y)[0]).max(), 2, USUAL_FOLDS))
    splitter = check_cv(cv, y, classifier=is_classifier(estimator))
    rows = np.arange(len(y))
    folds = [(rows[train], rows[test]) for train, test in splitter.split(X, y, **for_splitter)]
    if not folds:
        raise ValueError("`cv` gave no folds: an iterator of them can be used only once")
    score_weights = for_scorer.get("sample_weight") if is_classifier(estimator) else weights
    faults = [
        _lack(train, fit_weights, "training") or _lack(test, score_weights, "test")
        for train, test in folds
    ]
    return [folds[number] for number in usable_folds(faults)], for_scorer


def _lack(rows: Array, weights: Any, kind: str) -> str:
    if not len(rows):
        return f"has no {kind} rows"
    has_weight = weights is None or np.ndim(weights) == 0 or np.asarray(weights)[rows].any()
    return "" if has_weight else f"has no weight in its {kind} rows"


def usable_folds(faults: list[str]) -> list[int]:
    """The numbers of the folds that have no fault. A warning names the others."""
    usable = [number for number, fault in enumerate(faults) if not fault]
    named = [f"fold {n} of {len(faults)} {fault}" for n, fault in enumerate(faults, 1) if fault]
    listed = "; ".join(named[:MOST_NAMED]) + ("; ..." if len(named) > MOST_NAMED else "")
    if not usable:
        raise ValueError(f"no fold of `cv` can be used: {listed}")
    if named:
        warnings.warn(f"left out of the cross-validation: {listed}", stacklevel=4)
    return usable
