"""Whether a path's choice can be trusted: its grid, its folds and its warnings."""

import csv

import h5py
import numpy as np
import pytest
from support.programs import fit, refusal, run, write_hdf5, write_table

RNG = np.random.default_rng(8)
ROWS = 150
X = RNG.normal(size=(ROWS, 6))
SCORES = X @ [1, -0.7, 0.5, 0, 0, 0]
RESPONSE = SCORES + 0.5 * RNG.normal(size=ROWS)
OFFSETS = RNG.normal(0, 0.5, ROWS)
AMOUNTS = RNG.gamma(3, np.exp(SCORES / 2 + OFFSETS))


def path(folder, *words, **options):
    """The trace's rows, the chosen model's coefficients, and what was warned of."""
    trace, model = folder / "trace.csv", folder / "path.h5"
    process = run("shardfit", "path", *words, "--trace", trace, "-o", model, **options)
    with h5py.File(model) as file:
        return list(csv.DictReader(trace.read_text().splitlines())), file["coef"][0], process.stderr


@pytest.mark.parametrize(("ratio", "tolerance"), [(0, 1e-6), (1, 1e-6), (0.5, 0.03)])
def test_the_targets_unit_changes_the_chosen_model_by_that_factor(tmp_path, ratio, tolerance):
    models = []
    for unit in (1e-3, 1, 1e6):
        data = write_hdf5(tmp_path / "x.h5", X, unit * RESPONSE)
        _, coef, warnings = path(
            tmp_path, data, "--loss", "squared", "--l1-ratio", ratio, "--folds", 4
        )
        assert warnings == ""
        models.append(coef / unit)
    np.testing.assert_allclose(models, [models[1]] * 3, atol=tolerance)
    np.testing.assert_allclose(models[1][:3], [1, -0.7, 0.5], atol=0.15)


def test_a_grid_that_ends_too_soon_deepens_or_warns_and_survives_checkpoints(tmp_path):
    x = X[:, :3] * [1, 1e-2, 1e-4]
    data = write_hdf5(tmp_path / "x.h5", x, SCORES + 0.01 * X[:, 3])
    words = [data, "--loss", "squared", "--folds", 2, "--count", 4]
    steps, coef, warnings = path(tmp_path, *words)
    assert (len(steps), warnings) == (4, "")
    np.testing.assert_allclose(coef, [1, -70, 5000], rtol=0.02)
    assert "--min-ratio" in path(tmp_path, *words, "--min-ratio", 0.3, ranks=2)[2]

    words += ["--checkpoint", tmp_path / "job.h5", "--resume"]
    for _ in range(16):  # Twelve fits end the first grid.
        run("shardfit", "path", *words, "--time-limit", "0s", expect=75)
    assert path(tmp_path, *words)[0] == steps


def test_unlike_scales_are_warned_of_where_they_hold_a_column_back(tmp_path):
    table = write_table(tmp_path / "t.csv", ratio=X[:, 0], balance=1e7 * X[:, 4], y=RESPONSE > 0)
    words = [table, "--loss", "logistic", "--count", 10]
    warning = path(tmp_path, *words, ranks=3)[2]
    assert all(word in warning for word in ("'balance'", "'ratio'", "--standardize"))
    assert path(tmp_path, *words, "--standardize")[2] == ""
    assert path(tmp_path, *words, "--unpenalized", "ratio")[2] == ""


@pytest.mark.parametrize("loss", ["squared", "gamma", "tweedie", "negative-binomial"])
def test_a_path_with_offsets_factors_and_bounds_is_its_separate_fits(tmp_path, loss):
    data = write_hdf5(tmp_path / "x.h5", X, AMOUNTS, offsets=OFFSETS)
    settings = tmp_path / "s.csv"
    settings.write_text("column,factor,lower,upper\n1,0,,\n2,0.1,0,\n3,2,,\n4,,0.05,\n")
    problem = [data, "--loss", loss, "--column-settings", settings, "--tol", 1e-9]
    steps = path(tmp_path, *problem, "--count", 2, "--min-ratio", 0.99, "--threads", 2)[0]
    assert steps[0]["nonzeros"] == "2"
    assert steps[1]["nonzeros"] == "3"
    for step in path(tmp_path, *problem, "--count", 3, "--l1-ratio", 0.5)[0]:
        alone = fit(tmp_path, *problem, "--l1", step["l1"], "--l2", step["l2"]).summary
        assert float(step["objective"]) == pytest.approx(alone["objective"], rel=1e-8)


@pytest.mark.parametrize(
    ("loss", "y"),
    [
        ("hinge", RESPONSE > 0.7),
        ("quantile", np.round(RESPONSE)),
        ("binomial", AMOUNTS / AMOUNTS.max()),
    ],
)
def test_other_losses_start_at_zero_and_find_the_columns_that_matter(tmp_path, loss, y):
    data = write_hdf5(tmp_path / "x.h5", X, y.astype(float))
    steps, coef, warnings = path(
        tmp_path, data, "--loss", loss, "--folds", 3, "--count", 12, "--threads", 2
    )
    assert (steps[0]["nonzeros"], warnings) == ("0", "")
    # With unlike classes, the hinge loss starts above the least penalty that zeroes the model.
    assert steps[2 if loss == "hinge" else 1]["nonzeros"] != "0"
    assert set(np.argsort(-abs(coef))[:3]) == {0, 1, 2}


def test_each_value_of_a_fold_column_is_a_fold(tmp_path):
    site = np.array(["c", "a", "b"])[np.arange(ROWS) // 60]
    table = write_table(tmp_path / "t.csv", x=X[:, 0], o=OFFSETS, y=RESPONSE, site=site)
    words = [table, "--loss", "squared", "--offset", "o", "--fold-column", "site", "--l1-ratio", 0]
    losses = []
    steps = path(tmp_path, *words, "--count", 3, ranks=2)[0]
    for name in "abc":
        x, y, out = X[:, 0], RESPONSE - OFFSETS, site == name
        slope = np.cov(x[~out], y[~out], ddof=0)[0, 1] / (x[~out].var() + float(steps[1]["l2"]))
        losses.extend((y[out] - y[~out].mean() - slope * (x[out] - x[~out].mean())) ** 2 / 2)
    assert float(steps[1]["validation_loss"]) == pytest.approx(np.mean(losses), rel=1e-5)
    assert "3 values" in refusal("shardfit", "path", *words, "--folds", 4)


def test_a_class_that_only_one_fold_has_is_named(tmp_path):
    wood = np.where(np.arange(ROWS) < 2, "teak", np.where(RESPONSE > 0, "oak", "pine"))
    table = write_table(tmp_path / "t.csv", x=X[:, 0], site=np.arange(ROWS) // 50, wood=wood)
    assert "'teak'" in refusal(
        "shardfit", "path", table, "--loss", "softmax", "--fold-column", "site"
    )
    table = write_table(tmp_path / "t.csv", x=X[1:, 0], wood=wood[1:])
    assert "'teak'" in refusal(
        "shardfit", "path", table, "--loss", "softmax", "--folds", 3, ranks=2
    )


@pytest.mark.parametrize("folds", [[], ["--folds", 4]])
def test_uneven_factors_keep_no_real_column_off_the_grid(tmp_path, folds):
    data = write_hdf5(tmp_path / "x.h5", X, RESPONSE + 50 * X[:, 0])
    settings = tmp_path / "factors.csv"
    settings.write_text("column,factor\n1,1e-5\n")
    words = [data, "--loss", "squared", "--column-settings", settings, *folds]
    _, coef, warnings = path(tmp_path, *words, ranks=2)
    assert warnings == ""
    np.testing.assert_allclose(coef[:3], [51, -0.7, 0.5], atol=0.15)


@pytest.mark.parametrize("loss", ["quantile", "huber"])
@pytest.mark.parametrize("code", [99999999, -1e30])
def test_outliers_do_not_decide_the_choice(tmp_path, loss, code):
    data = write_hdf5(tmp_path / "x.h5", X, np.where(np.arange(ROWS) % 70 == 3, code, RESPONSE))
    steps, coef, _ = path(tmp_path, data, "--loss", loss, "--folds", 3, "--count", 20)
    np.testing.assert_allclose(coef[:3], [1, -0.7, 0.5], atol=0.25)
    assert float(steps[-1]["validation_loss"]) > abs(code) / ROWS


@pytest.mark.parametrize("folds", [[], ["--folds", 3]])
def test_a_group_without_weight_makes_no_fold(tmp_path, folds):
    groups = np.arange(ROWS) // 30
    columns = {f"x{j}": X[:, j] for j in range(6)} | {"g": groups, "w": np.sign(groups)}
    columns["y"] = RESPONSE
    whole = write_table(tmp_path / "whole.csv", **columns)
    rest = write_table(tmp_path / "rest.csv", **{name: each[30:] for name, each in columns.items()})
    words = ["--loss", "squared", "--weight", "w", "--fold-column", "g"]
    expected = path(tmp_path, rest, *words, *folds)[1]
    found = path(tmp_path, whole, *words, *folds, "--threads", 5)[1]
    assert abs(found[0]) > 0.5
    np.testing.assert_allclose(found, expected, atol=1e-3)
    message = refusal("shardfit", "path", whole, *words, "--folds", 5)
    assert "4 values of --fold-column in the rows that have weight" in message
