"""Folds that say nothing about the penalty must not choose it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import problem
from shardfit import linear_model
from sklearn.model_selection import KFold

X, SCORE = problem(240, 5)
FOLDS = list(KFold(4).split(X))
ROWS = np.arange(len(X))
ESTIMATORS = [
    (linear_model.LassoCV, {}, SCORE),
    (linear_model.ElasticNetCV, {"l1_ratio": [0.3, 1]}, SCORE),
    (linear_model.LogisticRegressionCV, {"scoring": "accuracy"}, SCORE > 0),
    (linear_model.LogisticRegressionCV, {"scoring": "neg_log_loss", "refit": False}, SCORE > 0),
]


@pytest.mark.parametrize(("kind", "parameters", "y"), ESTIMATORS)
@pytest.mark.parametrize(
    ("useless", "cause"),
    [
        (FOLDS[1], "has no weight in its test rows"),
        (FOLDS[1][::-1], "has no weight in its training rows"),
        ((ROWS, ROWS[:0]), "has no test rows"),
    ],
)
def test_a_fold_without_weight_is_left_out_and_named(kind, parameters, y, useless, cause):
    weights = np.isin(ROWS, FOLDS[1][0]) * 2.0
    rest = [FOLDS[0], *FOLDS[2:]]
    expected = kind(cv=rest, **parameters).fit(X, y, sample_weight=weights)
    with pytest.warns(UserWarning, match=f"fold 1 of 4 {cause}"):
        model = kind(cv=[useless, *rest], **parameters).fit(X, y, sample_weight=weights)
    assert np.abs(model.coef_).max() > 0.1
    assert_allclose(model.coef_, expected.coef_)
    with pytest.raises(ValueError, match=f"no fold of `cv` can be used: fold 1 of 1 {cause}"):
        kind(cv=[useless], **parameters).fit(X, y, sample_weight=weights)


def test_a_fold_without_a_score_does_not_choose():
    y = SCORE > 0

    def score(estimator, rows, labels):
        if labels.all():
            return np.nan
        return -np.mean((estimator.predict_proba(rows)[:, 1] - labels) ** 2)

    one_class = (ROWS, np.flatnonzero(y))
    expected = linear_model.LogisticRegressionCV(cv=FOLDS, scoring=score).fit(X, y)
    with pytest.warns(UserWarning, match="fold 5 of 5 has no score"):
        model = linear_model.LogisticRegressionCV(cv=[*FOLDS, one_class], scoring=score).fit(X, y)
    assert_allclose(model.coef_, expected.coef_, atol=1e-3)
