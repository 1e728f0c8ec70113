"""The losses of generalized linear models, offsets and column settings, from file to prediction."""

import json

import h5py
import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.metrics import mean_tweedie_deviance
from support.programs import ROOT, fit, refusal, run, write_hdf5, write_table

RNG = np.random.default_rng(5)
ROWS = 200
SIZE, AGE = RNG.normal(size=ROWS), RNG.uniform(20, 70, ROWS)
AREA = np.array(["east", "north", "south"])[RNG.integers(3, size=ROWS)]
X = np.column_stack([SIZE, AGE, AREA[:, None] == ["east", "north", "south"]])
YEARS = RNG.uniform(0.1, 2, ROWS)
COUNTS = RNG.poisson(YEARS * np.exp(X @ [0.5, -0.02, 1, 1.5, 2]))


@pytest.fixture
def table(tmp_path):
    return write_table(
        tmp_path / "t.csv", size=SIZE, years=YEARS, age=AGE, area=AREA, claims=COUNTS
    )


def version(path):
    with h5py.File(path) as file:
        return file.attrs["format_version"]


def predictions(folder, model, data, **options):
    output, scores = folder / "out.csv", folder / "scores.json"
    run("shardfit", "predict", model, data, "-o", output, "--summary", scores, **options)
    return np.loadtxt(output, skiprows=1), json.loads(scores.read_text())


@pytest.mark.parametrize("power", [1, 1.4])
def test_predict_includes_the_exposure_and_scores_the_deviance(tmp_path, table, power):
    result = fit(tmp_path, table, "--loss", "tweedie", "--power", power, "--exposure", "years")
    means = YEARS * np.exp(X @ result.coef[0] + result.intercept)
    converted = tmp_path / "t.h5"
    run("shardfit-data", "convert", table, "--exposure", "years", "-o", converted)
    assert version(result.model) == version(converted) == 2
    for data in (table, converted):
        values, scores = predictions(tmp_path, result.model, data, ranks=2)
        np.testing.assert_allclose(values, means, rtol=1e-12)
        assert scores["deviance"] == pytest.approx(
            mean_tweedie_deviance(COUNTS, means, power=power)
        )
        # The null model is the exposure times the best rate, which has a closed form.
        rate = np.sum(COUNTS * YEARS ** (1 - power)) / np.sum(YEARS ** (2 - power))
        null = mean_tweedie_deviance(COUNTS, rate * YEARS, power=power)
        assert scores["d2"] == pytest.approx(1 - scores["deviance"] / null)

    bare = write_hdf5(tmp_path / "bare.h5", X, COUNTS)
    assert "offsets" in refusal("shardfit", "predict", result.model, bare)
    exported = json.loads(run("shardfit", "export", result.model, "--to", "json").stdout)
    assert exported["exposure"] == "years"
    assert "'years'" in run("shardfit", "export", result.model, "--to", "csv").stderr
    assert "LIBLINEAR has no" in refusal("shardfit", "export", result.model, "--to", "liblinear")


def test_a_model_without_offsets_takes_none(tmp_path, table):
    result = fit(tmp_path, write_hdf5(tmp_path / "bare.h5", X, COUNTS), "--loss", "squared")
    data = write_hdf5(tmp_path / "x.h5", X, COUNTS, offsets=YEARS)
    values = predictions(tmp_path, result.model, data)[0]
    np.testing.assert_allclose(values, X @ result.coef[0] + result.intercept)
    assert "takes none" in refusal("shardfit", "predict", result.model, table, "--offset", "years")


def test_only_a_model_that_version_1_would_misread_has_version_2(tmp_path, table):
    assert version(fit(tmp_path, table, "--loss", "poisson", "--non-negative").model) == 1
    for words in ("negative-binomial", "squared --offset years", "squared --base-level first"):
        assert version(fit(tmp_path, table, "--loss", *words.split()).model) == 2


def test_files_of_version_2_open(tmp_path):
    # Never write these anew: they stand for the files that users hold.
    formats = ROOT / "tests" / "formats"
    rows = np.genfromtxt(
        formats / "claims.csv", delimiter=",", names=True, dtype=None, encoding=None
    )
    with h5py.File(formats / "model_v2.h5") as file:
        margins = np.column_stack([rows["age"], rows["area"] == "south"]) @ file["coef"][0]
        means = rows["years"] * np.exp(margins + file["intercept"][0])
    for data in ("claims.csv", "table_v2.h5"):
        values, scores = predictions(tmp_path, formats / "model_v2.h5", formats / data)
        np.testing.assert_allclose(values, means, rtol=1e-12)
        assert scores["deviance"] == pytest.approx(
            mean_tweedie_deviance(rows["cost"], means, power=1.25)
        )
    assert "std. error" in run("shardfit-data", "inspect", formats / "model_v2.h5").stdout


@pytest.mark.parametrize(
    ("text", "ranks"),
    [
        ("column,factor,lower,upper\n1,3,,0.3\nage,,-inf,\narea,0.5,,\narea=east,,0.1,\n", 1),
        ('\ufeff"";"Upper";"Column";"Factor";"Lower"\r\n1;0,3;size;3;NA\r\n2;Inf;3;;-Inf\r\n'
         "3;;area;0,5\r\n4;;area=east;;0,1", 3),
    ],
)  # fmt: skip
def test_column_settings_override_the_flags_on_the_columns_own_scale(tmp_path, table, text, ranks):
    settings = tmp_path / "settings.csv"
    settings.write_text(text)
    words = [
        "--loss",
        "poisson",
        "--exposure",
        "years",
        "--l2",
        0.2,
        "--standardize",
        "--tol",
        1e-10,
    ]
    words += ["--unpenalized", "age,area", "--non-negative", "--column-settings", settings]
    result = fit(tmp_path, table, *words, ranks=ranks)
    strengths = 0.2 * np.array([3, 0, 0.5, 0.5, 0.5]) * X.var(axis=0)
    centres = X.mean(axis=0)

    def objective(w):
        margins = (X - centres) @ w[:5] + w[5] + np.log(YEARS)
        return (
            mean_tweedie_deviance(COUNTS, np.exp(margins), power=1) / 2 + strengths @ w[:5] ** 2 / 2
        )

    bounds = [(0, 0.3), (-0.2, 0.2), (0.1, 5), (0, 5), (0, 5), (-5, 5)]
    best = minimize(objective, np.zeros(6), jac="3-point", bounds=bounds, tol=1e-14)
    assert result.summary["objective"] == pytest.approx(best.fun, rel=1e-8)
    np.testing.assert_allclose(result.coef[0], best.x[:5], atol=1e-4)
    assert result.coef[0, 0] <= 0.3
    assert result.coef[0, 2] >= 0.1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("column,penalty\nage,1", "'penalty'"),
        ("factor,lower\n1,1", "lacks 'column'"),
        ("column,factor\nage,1\nheight,1", "line 3"),
        ("column,factor\nclaims,1", "'claims'"),
        ("column,factor\nage,-1", "0 or more"),
        ("column,lower\nage,low", "'low'"),
        ("column,lower,upper\nage,2,1", "'age' has the lower bound 2"),
    ],
)
def test_bad_column_settings_are_refused(tmp_path, table, text, cause):
    (tmp_path / "s.csv").write_text(text)
    words = [table, "--loss", "poisson", "--column-settings", tmp_path / "s.csv", "--threads", 2]
    assert cause in refusal("shardfit", "fit", *words)


def test_binomial_with_labels_points_to_logistic(table):
    assert "--loss logistic" in refusal(
        "shardfit", "fit", table, "--loss", "binomial", "--target", "area"
    )


def test_a_checkpoint_belongs_to_its_offsets_bounds_and_power(tmp_path):
    data = write_hdf5(tmp_path / "x.h5", X, COUNTS, offsets=np.log(YEARS))
    other = write_hdf5(tmp_path / "other.h5", X, COUNTS, offsets=YEARS)
    words = ["--loss", "tweedie", "--non-negative", "--checkpoint", tmp_path / "job.h5", "--resume"]
    fit(tmp_path, data, *words, "--max-passes", 2, expect=3)
    assert "other offsets" in refusal("shardfit", "fit", other, *words)
    assert "power was 1.5" in refusal("shardfit", "fit", data, *words, "--power", 1.2)
    assert "factors" in refusal("shardfit", "fit", data, *words, "--unpenalized", 1)
    assert "bounds" in refusal("shardfit", "fit", data, *words[:2], *words[3:])
    whole = fit(tmp_path, data, *words[:3]).summary["objective"]
    assert fit(tmp_path, data, *words, ranks=2).summary["objective"] == pytest.approx(whole)


@pytest.mark.parametrize(
    ("words", "y", "offsets", "cause"),
    [
        ("gamma", COUNTS, None, "above 0"),
        ("tweedie --power 2", COUNTS, None, "above 0"),
        ("tweedie --power 2.5", COUNTS, None, "from 1 to 2"),
        ("binomial", COUNTS, None, "from 0 to 1"),
        ("softmax", COUNTS % 3, YEARS, "one output"),
        ("poisson", COUNTS, np.where(np.arange(ROWS) == 7, np.inf, 0), "/offsets[7] is inf"),
        ("poisson", COUNTS, YEARS[1:], "lengths must agree"),
        ("logistic", AGE, None, "--loss squared"),
        ("logistic", COUNTS % 3, None, "--loss softmax"),
        ("logit", COUNTS, None, "it is --loss logistic"),
        ("Squared_Hinge", COUNTS, None, "it is --loss squared-hinge"),
    ],
)
def test_refusals(tmp_path, words, y, offsets, cause):
    data = write_hdf5(tmp_path / "x.h5", X, y, offsets=offsets)
    assert cause in refusal("shardfit", "fit", data, "--loss", *words.split())


@pytest.mark.parametrize(("unit", "cause"), [(1e5, "far beyond"), (1e-4, "no residual reaches")])
def test_huber_warns_of_a_delta_far_from_the_residuals_and_names_a_good_one(tmp_path, unit, cause):
    words = [write_hdf5(tmp_path / "x.h5", X, unit * COUNTS), "--loss", "huber"]
    warning = fit(tmp_path, *words, ranks=2).process.stderr
    assert cause in warning
    assert fit(tmp_path, *words, *warning.split()[-2:]).process.stderr == ""


@pytest.mark.parametrize("words", [[], ["--standardize"]])
def test_inspect_ranks_by_coefficient_times_deviation(tmp_path, words):
    table = write_table(tmp_path / "t.csv", tiny=SIZE / 100, age=AGE, y=SIZE + AGE)
    result = fit(tmp_path, table, "--loss", "squared", "--l2", 0, *words)
    *_, first, second = run("shardfit-data", "inspect", result.model).stdout.splitlines()
    assert first.split() == [f"{AGE.std():.6g}", "1", "age"]
    assert second.split() == [f"{SIZE.std():.6g}", "100", "tiny"]


@pytest.mark.parametrize("loss", ["poisson", "gamma", "tweedie", "negative-binomial", "binomial"])
def test_d2_with_offsets_follows_from_the_fit_s_own_deviances(tmp_path, loss):
    targets = {"gamma": COUNTS + 0.5, "binomial": COUNTS / (1 + COUNTS)}.get(loss, COUNTS)
    data = write_hdf5(tmp_path / "data.h5", X[:, :4], targets, offsets=2 * np.log(YEARS))
    result = fit(tmp_path, data, "--loss", loss, "--standard-errors", "model")
    expected = 1 - result.summary["deviance"] / result.summary["null_deviance"]
    for threads in (1, 3):
        scores = tmp_path / "scores.json"
        run("shardfit", "predict", result.model, data, "--summary", scores, "--threads", threads)
        assert json.loads(scores.read_text())["d2"] == pytest.approx(expected, abs=1e-6)
