"""The folds of a cross-validating estimator."""

from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import process_routing

from .._columns import factorize
from .._types import Array, Floats, Keywords

USUAL_FOLDS = 5


def split(
    estimator: Any, X: Any, y: Array, weights: Floats | None, params: Keywords
) -> tuple[list[tuple[Array, Array]], Keywords]:
    """The training and test rows of each fold, and what a scorer is to be given for each row."""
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
    return folds, for_scorer
