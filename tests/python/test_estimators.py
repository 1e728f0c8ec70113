"""Each estimator passes scikit-learn's checks, and finds what scikit-learn's own does."""

import inspect
import pickle

import numpy as np
import pytest
import sklearn.linear_model
import sklearn.svm
from numpy.testing import assert_allclose
from samples import problem, target_for
from scipy import sparse
from shardfit import linear_model
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Inconsistent values")

X, SCORE = problem(400, 8)
WEIGHTS = np.random.default_rng(2).uniform(0.2, 3, len(X))
TWO, THREE = target_for("logistic", SCORE), np.array([*"bca"])[target_for("softmax", SCORE)]
COUNTS = target_for("poisson", SCORE)
BOTH = np.column_stack([SCORE, COUNTS])


@pytest.mark.parametrize("name", linear_model.__all__)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learn_s_checks(name):
    results = check_estimator(getattr(linear_model, name)(), on_fail=None)
    assert len(results) > 50
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}


def peer_of(name):
    return getattr(sklearn.svm if name == "LinearSVC" else sklearn.linear_model, name)


def for_this_release(name, parameters):
    """The same model in the installed release's words, or None if that has no words for it."""
    taken = inspect.signature(peer_of(name)).parameters
    parameters = dict(parameters)
    ratios = parameters.keys() & {"l1_ratio", "l1_ratios"}
    if ratios and "penalty" in taken and taken["penalty"].default == "l2":
        parameters["penalty"] = "elasticnet"
    if isinstance(parameters.get("alphas"), int) and "n_alphas" in taken:
        parameters["n_alphas"] = parameters.pop("alphas")
    return parameters if parameters.keys() <= taken.keys() else None


CASES = [
    ("LogisticRegression", {"C": 0.05}, TWO),
    ("LogisticRegression", {"C": np.inf, "fit_intercept": False}, TWO),
    ("LogisticRegression", {"class_weight": "balanced"}, THREE),
    ("LogisticRegression", {"class_weight": {"a": 3}, "C": 0.1}, THREE),
    ("LogisticRegression", {"l1_ratio": 0.4, "C": 0.05, "solver": "saga"}, THREE),
    ("LogisticRegression", {"penalty": "l1", "C": 0.05, "solver": "saga"}, TWO),
    ("LogisticRegression", {"solver": "liblinear", "C": 0.01, "intercept_scaling": 2}, TWO),
    ("LogisticRegressionCV", {"Cs": 4, "cv": 3}, TWO),
    ("LogisticRegressionCV", {"Cs": [1, 0.01], "scoring": "neg_log_loss", "refit": False}, THREE),
    ("LogisticRegressionCV", {"Cs": 3, "use_legacy_attributes": False}, THREE),
    ("LogisticRegressionCV", {"Cs": [0.03, 0.1], "l1_ratios": [0.2, 1], "solver": "saga"}, TWO),
    ("LogisticRegression", {"alpha": 20}, TWO),
    ("LogisticRegression", {"alpha": 0}, THREE),
    ("LogisticRegression", {"alpha": 10, "l1_ratio": 1}, TWO),
    ("LogisticRegression", {"solver": "liblinear", "C": 0.01}, TWO),
    ("LogisticRegression", {"multi_class": "multinomial"}, THREE),
    ("LogisticRegression", {"multi_class": "ovr"}, TWO),
    ("LogisticRegressionCV", {"scoring": "neg_log_loss"}, TWO),
    ("LogisticRegressionCV", {"alphas": [1, 30, 0], "scoring": "neg_log_loss"}, THREE),
    ("LogisticRegressionCV", {"alphas": [90, 3], "l1_ratios": [0, 0.5], "refit": False}, TWO),
    ("LogisticRegressionCV", {"alphas": 3, "use_legacy_attributes": True}, THREE),
    ("LinearSVC", {"C": 0.1, "fit_intercept": False, "class_weight": {"a": 3}}, THREE),
    ("LinearSVC", {"C": 0.01, "fit_intercept": False, "penalty": "l1"}, TWO),
    ("LinearSVC", {"loss": "hinge", "fit_intercept": False, "class_weight": "balanced"}, TWO),
    ("Ridge", {"alpha": 30}, SCORE),
    ("Ridge", {"alpha": np.array([1, 100])}, BOTH),
    ("Ridge", {"positive": True}, SCORE),
    ("Ridge", {}, SCORE[:, None]),
    ("Lasso", {"alpha": 0.05}, BOTH),
    ("Lasso", {"alpha": 0.01, "positive": True}, SCORE),
    ("ElasticNet", {"alpha": 0.1, "l1_ratio": 0.3, "fit_intercept": False}, SCORE),
    ("LassoCV", {}, SCORE),
    ("LassoCV", {"alphas": [0.01, 1, 0.1], "cv": ShuffleSplit(3, random_state=0)}, SCORE),
    ("ElasticNetCV", {"l1_ratio": [0.2, 0.9], "alphas": 10, "positive": True}, SCORE),
    ("PoissonRegressor", {"alpha": 0.1}, COUNTS),
    ("GammaRegressor", {"alpha": 0}, np.exp(SCORE)),
    ("TweedieRegressor", {"power": 1.3}, COUNTS),
    ("TweedieRegressor", {}, SCORE),
    ("PoissonRegressor", {"alpha": 0.2, "l1_ratio": 1}, COUNTS),
    ("GammaRegressor", {"alpha": 0.2, "l1_ratio": 0.5}, np.exp(SCORE)),
    ("TweedieRegressor", {"power": 1.5, "alpha": 0.2, "l1_ratio": 0.7}, COUNTS),
    ("TweedieRegressor", {"alpha": 0.2, "l1_ratio": 0.7}, SCORE),
    ("QuantileRegressor", {"quantile": 0.8, "alpha": 0.01}, SCORE),
]
CASES = [(name, for_this_release(name, parameters), y) for name, parameters, y in CASES]
CASES = [case for case in CASES if case[1] is not None]
# These count a solver's steps, name it, or measure where it stopped.
OF_THE_SOLVER = {"n_iter_", "solver_", "dual_gap_"}


def assert_alike(ours, theirs, name):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys(), name
        ours, theirs = list(ours.values()), list(theirs.values())
    assert np.shape(ours) == np.shape(theirs), name
    if np.asarray(theirs).dtype.kind == "f":
        assert_allclose(ours, theirs, rtol=2e-3, atol=2e-4, err_msg=name)
    else:
        assert np.array_equal(ours, theirs), name


@pytest.mark.parametrize(("name", "parameters", "y"), CASES)
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted-sparse"])
@pytest.mark.filterwarnings("error:.*did not converge.*`tol`")
def test_the_fitted_attributes_are_scikit_learn_s(name, parameters, y, weights):
    exact = {} if name == "QuantileRegressor" else {"tol": 1e-10, "max_iter": 100_000}
    theirs = peer_of(name)(**parameters, **exact).fit(X, y, sample_weight=weights)
    rows = X if weights is None else sparse.csc_array(X)
    ours = getattr(linear_model, name)(**parameters, **exact).fit(rows, y, sample_weight=weights)
    ours = pickle.loads(pickle.dumps(ours))
    stored = {each for each in vars(theirs) if each.endswith("_") and each[0] != "_"}
    deprecated = {each for each in ("C_", "Cs_") if hasattr(theirs, each)}
    for attribute in stored | deprecated:
        own = getattr(ours, attribute)
        if attribute not in OF_THE_SOLVER:
            assert_alike(own, getattr(theirs, attribute), attribute)
    assert ours.score(X, y) == pytest.approx(theirs.score(X, y), abs=3e-3)
    assert hasattr(ours, "dual_gap_") and hasattr(ours, "summary_")


@pytest.mark.parametrize("name", linear_model.__all__)
def test_bytes_give_the_coefficients_of_doubles(name):
    codes = np.clip(np.round(8 * X / X.std(axis=0)), -128, 127).astype(np.int8)
    make = getattr(linear_model, name)
    y = TWO if is_classifier(make()) else COUNTS + 1
    fitted, expected = make().fit(codes, y), make().fit(codes.astype(float), y)
    assert fitted.coef_.dtype == np.float64
    assert_allclose(fitted.coef_, expected.coef_, atol=1e-3 * np.abs(expected.coef_).max())


def test_in_a_pipeline_and_a_grid_search():
    def best(module):
        pipeline = make_pipeline(StandardScaler(), module.LogisticRegression())
        grid = {"logisticregression__C": [1e-3, 1e-2, 1]}
        return GridSearchCV(pipeline, grid, scoring="neg_log_loss", cv=3).fit(X, THREE)

    ours, theirs = best(linear_model), best(sklearn.linear_model)
    assert ours.best_params_ == theirs.best_params_
    assert ours.best_score_ == pytest.approx(theirs.best_score_, rel=1e-3)


def test_max_iter_and_warm_start_are_honoured():
    with pytest.warns(ConvergenceWarning, match="`max_iter`"):
        model = linear_model.LogisticRegression(max_iter=1, warm_start=True).fit(X, THREE)
    assert model.n_iter_ == 1
    first = model.summary_["objective"]
    with pytest.warns(ConvergenceWarning):
        assert model.fit(X, THREE).summary_["objective"] < first


def test_a_fold_may_train_on_one_class():
    order = np.argsort(TWO)
    first = np.flatnonzero(~TWO[order])
    folds = [(first[10:], first[:10]), (np.arange(0, 400, 2), np.arange(1, 400, 2))]
    model = linear_model.LogisticRegressionCV(Cs=2, cv=folds).fit(X[order], TWO[order])
    scores = model.scores_[True] if isinstance(model.scores_, dict) else model.scores_
    assert scores[0].ravel().tolist() == [1, 1]


def test_a_class_without_weight_gets_no_probability():
    labels = np.where(np.arange(len(X)) < 5, "aa", THREE)
    model = linear_model.LogisticRegression().fit(X, labels, sample_weight=labels != "aa")
    rest = linear_model.LogisticRegression().fit(X[5:], labels[5:])
    assert_allclose(model.predict_proba(X)[:, [0, 2, 3]], rest.predict_proba(X), atol=1e-3)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("LinearSVC", {"multi_class": "crammer_singer"}),
        ("LinearSVC", {"intercept_scaling": 10}),
        ("TweedieRegressor", {"power": 3}),
        ("TweedieRegressor", {"link": "log"}),
    ],
)
def test_what_cannot_be_honoured_is_refused(name, parameters):
    with pytest.raises(ValueError, match=next(iter(parameters))):
        getattr(linear_model, name)(**parameters).fit(X, COUNTS + 1)
