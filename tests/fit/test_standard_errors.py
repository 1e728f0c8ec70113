"""Standard errors, deviances and inspect's table, against statsmodels."""

import re

import numpy as np
import pytest
import scipy.sparse
import statsmodels.api as sm
from scipy.special import expit
from support.programs import fit, refusal, run, write_hdf5, write_table

RNG = np.random.default_rng(11)
ROWS = 300
X = RNG.normal(size=(ROWS, 4)) * (RNG.random((ROWS, 4)) < [1, 0.3, 0.7, 1])
SCORES = X @ [0.5, -0.4, 0.3, 0]
X = X * [1, 1e3, 1e-2, 1] + [0, 0, 0, 2020]
WEIGHTS = RNG.uniform(0.5, 3, ROWS)
OFFSETS = RNG.normal(0, 0.4, ROWS)
MEANS = np.exp(SCORES + OFFSETS)
CHANCES = expit(SCORES + OFFSETS)
LOG = sm.families.links.Log()
FAMILIES = {
    "squared": (sm.families.Gaussian(), SCORES + OFFSETS + RNG.normal(size=ROWS)),
    "logistic": (sm.families.Binomial(), RNG.binomial(1, CHANCES)),
    "binomial": (sm.families.Binomial(), RNG.binomial(4, CHANCES) / 4),
    "poisson": (sm.families.Poisson(), RNG.poisson(MEANS)),
    "gamma": (sm.families.Gamma(LOG), RNG.gamma(2, 500 * MEANS)),
    "tweedie --power 1.3": (sm.families.Tweedie(LOG, 1.3), RNG.gamma(RNG.poisson(MEANS), 40)),
    "negative-binomial --overdispersion 0.6": (
        sm.families.NegativeBinomial(alpha=0.6),
        RNG.poisson(MEANS * RNG.gamma(2, 1, ROWS)),
    ),
}


def reference(loss, x, **options):
    family, y = FAMILIES[loss]
    model = sm.GLM(y, x, family, offset=OFFSETS, var_weights=WEIGHTS)
    return model.fit(tol=1e-13, tol_criterion="params", maxiter=60, **options)


def errors(result):
    return np.column_stack(
        [result.array("intercept_standard_errors"), result.array("standard_errors")]
    )


@pytest.mark.parametrize("loss", FAMILIES)
def test_model_errors_agree_with_statsmodels(tmp_path, loss):
    sparse = len(loss) % 2 == 0
    x = scipy.sparse.csr_matrix(X) if sparse else X
    data = write_hdf5(tmp_path / "x.h5", x, FAMILIES[loss][1], WEIGHTS, OFFSETS)
    ours = fit(
        tmp_path, data, "--loss", *loss.split(), "--standard-errors", "model", "--threads", 3
    )
    theirs = reference(loss, sm.add_constant(X))
    np.testing.assert_allclose([*ours.intercept, *ours.coef[0]], theirs.params, rtol=1e-7)
    np.testing.assert_allclose(errors(ours)[0], theirs.bse, rtol=1e-7)
    assert ours.summary["dispersion"] == pytest.approx(theirs.scale, rel=1e-8)
    plain = fit(tmp_path, data, "--loss", *loss.split(), "--l2", 0, name="plain")
    np.testing.assert_allclose(plain.coef[0], theirs.params[1:], rtol=1e-7)
    assert ours.summary["deviance"] == pytest.approx(theirs.deviance, rel=1e-8)
    null = reference(loss, np.ones((ROWS, 1)))
    assert ours.summary["null_deviance"] == pytest.approx(null.deviance, rel=1e-8)


@pytest.mark.parametrize(
    ("loss", "words", "ranks"),
    [("gamma", ["--standardize"], 2), ("poisson", ["--no-intercept"], 5), ("logistic", [], 1)],
)
def test_robust_errors_are_the_sandwich_and_rows_of_weight_0_are_no_rows(
    tmp_path, loss, words, ranks
):
    family, y = FAMILIES[loss]
    padded = [np.concatenate([array, array[:9]]) for array in (X, y, WEIGHTS, OFFSETS)]
    padded[2][ROWS:] = 0
    data = write_hdf5(tmp_path / "x.h5", *padded)
    ours = fit(tmp_path, data, "--loss", loss, "--standard-errors", "robust", *words, ranks=ranks)
    x = X if "--no-intercept" in words else sm.add_constant(X)
    theirs = reference(loss, x)
    slopes = WEIGHTS * (theirs.mu - y) / family.variance(theirs.mu) / family.link.deriv(theirs.mu)
    influences = slopes[:, None] * x @ theirs.normalized_cov_params
    expected = np.linalg.norm(influences, axis=0)
    np.testing.assert_allclose(errors(ours)[0, -len(expected) :], expected, rtol=1e-7)
    assert ours.summary["dispersion"] == pytest.approx(theirs.scale, rel=1e-8)
    if "--no-intercept" in words:
        null = family.deviance(y, np.exp(OFFSETS), WEIGHTS)
        assert ours.summary["null_deviance"] == pytest.approx(null, rel=1e-10)


@pytest.mark.parametrize(("kind", "covariance"), [("model", "nonrobust"), ("robust", "HC0")])
def test_softmax_errors_are_those_of_coefficients_that_sum_to_zero(tmp_path, kind, covariance):
    x, y = X[:, :2] / [1, 1e3] + [3, 0], np.digitize(FAMILIES["squared"][1], [-0.5, 0.5])
    data = write_hdf5(tmp_path / "x.h5", x, y)
    ours = fit(tmp_path, data, "--loss", "softmax", "--standard-errors", kind, ranks=2)
    theirs = sm.MNLogit(y, sm.add_constant(x)).fit(disp=False, tol=1e-12, cov_type=covariance)
    centring = np.kron((np.eye(3) - 1 / 3)[:, 1:], np.eye(3))
    estimates = np.column_stack([ours.intercept, ours.coef]).ravel()
    np.testing.assert_allclose(estimates, centring @ theirs.params.ravel("F"), rtol=1e-7)
    variances = np.diag(centring @ theirs.cov_params() @ centring.T)
    np.testing.assert_allclose(errors(ours).ravel(), np.sqrt(variances), rtol=1e-7)
    assert ours.summary["null_deviance"] == pytest.approx(-2 * theirs.llnull, rel=1e-7)


@pytest.mark.parametrize(("loss", "statistic"), [("gamma", "t"), ("poisson", "z")])
def test_inspect_prints_the_table_of_a_fit_to_text_columns(tmp_path, loss, statistic):
    area = np.array(["north", "east", "south"])[np.arange(ROWS) % 3]
    columns = {"size": X[:, 0], "area": area, "years": np.exp(OFFSETS), "w": WEIGHTS}
    table = write_table(tmp_path / "t.csv", **columns, y=FAMILIES[loss][1])
    words = ["--loss", loss, "--exposure", "years", "--weight", "w", "--standard-errors", "model"]
    text = run("shardfit-data", "inspect", fit(tmp_path, table, *words).model).stdout
    x = np.column_stack([np.ones(ROWS), X[:, 0], area == "north", area == "south"])
    theirs = reference(loss, x, use_t=statistic == "t")
    header, *rows = (line.split() for line in text.split("\n\n")[-1].splitlines())
    assert header == ["estimate", "std.", "error", statistic, "p"]
    assert [row[0] for row in rows] == ["(intercept)", "size", "area=north", "area=south"]
    shown = np.array([[cell.lstrip("<") for cell in row[1:]] for row in rows], dtype=float).T
    np.testing.assert_allclose(shown[:2], [theirs.params, theirs.bse], rtol=1e-6)
    np.testing.assert_allclose(shown[2], theirs.tvalues, atol=1e-3)
    np.testing.assert_allclose(shown[3], theirs.pvalues, rtol=1e-3, atol=1e-300)


def test_collinear_columns_are_named(tmp_path):
    a, b, c = X[:, 0], X[:, 3], X[:, 1]
    columns = {"a": a, "b": b, "c": c, "total": 2 * a - b + 7, "flat": np.full(ROWS, 0.1)}
    table = write_table(tmp_path / "t.csv", **columns, y=SCORES)
    words = [table, "--loss", "squared", "--standard-errors", "model"]
    message = refusal("shardfit", "fit", *words, ranks=3)
    assert re.search("'total' follows from (the intercept, )?'a', 'b'; 'flat' is constant", message)


def test_separable_rows_get_no_errors(tmp_path):
    counts = FAMILIES["poisson"][1]
    data = write_hdf5(
        tmp_path / "x.h5", np.column_stack([X, (counts == 0) & (X[:, 0] > 1)]), counts
    )
    result = fit(tmp_path, data, "--loss", "poisson", "--standard-errors", "model", expect=3)
    assert result.summary["status"] == "unbounded"
    assert "no standard errors" in result.process.stderr
    with pytest.raises(KeyError):
        errors(result)


def test_a_saturated_model_has_errors_unless_a_count_is_zero(tmp_path):
    words = ["--loss", "poisson", "--standard-errors", "model"]
    result = fit(tmp_path, write_hdf5(tmp_path / "x.h5", [[0], [1]], [4, 9]), *words)
    np.testing.assert_allclose(errors(result)[0] ** 2, [1 / 4, 1 / 4 + 1 / 9])
    for counts in ([4, 0], [0, 0]):
        result = fit(tmp_path, write_hdf5(tmp_path / "x.h5", [[0], [1]], counts), *words, expect=3)
        assert result.summary["status"] == "unbounded"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("squared --l2 1/n", "no penalty"),
        ("squared --non-negative", "no bounds"),
        ("huber", "huber is not"),
        ("squared", "at least 6 rows"),
    ],
)
def test_refusals(tmp_path, words, cause):
    data = write_hdf5(tmp_path / "x.h5", X[:5], SCORES[:5])
    assert cause in refusal(
        "shardfit", "fit", data, "--standard-errors", "model", "--loss", *words.split()
    )
