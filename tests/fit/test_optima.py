"""`auto` against known optima, and on shapes that a fixed method would fail."""

import csv
import os
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from scipy.special import logsumexp
from support.programs import fit, write_hdf5


def known_optima():
    table = Path(os.environ.get("SHARDFIT_DATA", "")) / "optima.tsv"
    if not table.is_file():
        return [pytest.param(None, marks=pytest.mark.skip("SHARDFIT_DATA has no optima.tsv"))]
    rows = csv.DictReader(table.read_text().splitlines(), delimiter="\t")
    return [pytest.param(row, id="-".join(list(row.values())[:5])) for row in rows]


@pytest.mark.parametrize("row", known_optima())
def test_auto_reaches_the_optimum_with_a_true_gap(row, public_data, tmp_path):
    words = [public_data / f"{row['data']}.svm.xz", "--loss", row["loss"]]
    words += ["--l2", row["l2"], "--l1", row["l1"], "--trace", tmp_path / "trace.csv"]
    words += ["--no-intercept"] if row["intercept"] == "no" else []
    optimum = float(row["objective"])
    digits = 5e-12 * optimum  # The table has twelve.
    for ranks in (1, 2, 3):
        summary = fit(tmp_path, *words, ranks=ranks).summary
        assert -digits <= summary["objective"] - optimum <= 1e-6 * optimum
        if row["l2"] == row["l1"] == "0":
            assert summary["gap"] is None
            continue
        assert summary["gap"] <= 1e-6 * summary["objective"]
        for epoch in csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()):
            assert float(epoch["gap"]) >= float(epoch["objective"]) - optimum - digits


def correlated(rng, rows, columns):
    return np.cumsum(rng.normal(size=(rows, columns)), axis=1)


def raw_units(rng, rows, columns):
    scales = 10 ** rng.uniform(-3, 5, columns)
    return (correlated(rng, rows, columns) + rng.uniform(0, 50, columns)) * scales


def heavy_tailed(rng, rows, columns):
    return rng.standard_cauchy(size=(rows, columns))


def powers(rng, rows, columns):
    return rng.uniform(0, 3, size=(rows, 1)) ** np.arange(1, columns + 1)


def word_counts(rng, rows, columns):
    words = (columns ** rng.random(rows * 30)).astype(int)
    return scipy.sparse.csr_matrix(
        (np.ones(rows * 30), (np.repeat(np.arange(rows), 30), words)), shape=(rows, columns)
    )


SHAPES = [
    (raw_units, 6000, 40, 2),
    (raw_units, 3000, 30, 12),
    (raw_units, 100, 1500, 2),
    (correlated, 300, 12000, 2),
    (heavy_tailed, 20000, 30, 2),
    (powers, 5000, 10, 2),
    (word_counts, 3000, 200000, 2),
    (word_counts, 1500, 4000, 8),
    (correlated, 3000, 20, 60),
]


@pytest.mark.parametrize("penalty", ["--l2", "--l1"])
@pytest.mark.parametrize(("make", "rows", "columns", "classes"), SHAPES)
def test_auto_converges_on_every_shape(make, rows, columns, classes, penalty, tmp_path):
    rng = np.random.default_rng(rows + columns)
    x = make(rng, rows, columns)
    signal = x @ (
        rng.normal(size=columns) / (1e-3 + np.asarray(abs(x).mean(axis=0)).ravel() ** 0.9)
    )
    order = np.argsort(np.argsort(np.argsort(signal)) + rng.normal(size=rows) * rows / 8)
    x, y = x[order], np.arange(rows) * classes // rows
    strength = 1 / rows if penalty == "--l2" else 5 / rows

    data = write_hdf5(tmp_path / "data.h5", x, y)
    loss = "logistic" if classes == 2 else "softmax"
    result = fit(tmp_path, data, "--loss", loss, penalty, strength, ranks=2)
    assert "epoch 1 " in result.process.stdout
    values = [float(text) for text in re.findall(r"s  objective (\S+)", result.process.stdout)]
    # The log starts with epochs 0 and 1, and the pattern must find every line that it has.
    assert len(values) == len(re.findall(r"^epoch \d", result.process.stdout, re.MULTILINE)) >= 2
    assert values == sorted(values, reverse=True)

    scores = x @ result.coef.T + result.intercept
    scores = np.hstack([np.zeros((rows, 1)), scores]) if classes == 2 else scores
    size = np.sum(result.coef**2) / 2 if penalty == "--l2" else np.abs(result.coef).sum()
    losses = logsumexp(scores - scores[np.arange(rows), y][:, None], axis=1)
    assert result.summary["objective"] == pytest.approx(losses.mean() + strength * size, rel=1e-7)
    assert result.summary["gap"] <= 1e-6 * result.summary["objective"]


@pytest.mark.parametrize(
    ("loss", "rows", "columns"),
    [("huber", 1000, 200), ("huber-hinge", 200, 2500), ("squared-hinge", 200, 300)],
)
def test_auto_converges_where_most_rows_lie_beyond_a_kink(loss, rows, columns, tmp_path):
    rng = np.random.default_rng(columns)
    x = np.tile(rng.normal(size=(rows, columns // 2)), 2)
    signal = x @ rng.normal(size=columns) / np.sqrt(columns) + 0.3 * rng.normal(size=rows)
    data = write_hdf5(
        tmp_path / "data.h5", x, 5000 * signal if loss == "huber" else np.sign(signal)
    )
    summary = fit(tmp_path, data, "--loss", loss, "--l2", "0.01/n").summary
    assert summary["gap"] <= 1e-6 * summary["objective"]


@pytest.mark.parametrize("loss", ["logistic", "squared", "huber", "poisson", "softmax"])
@pytest.mark.parametrize("intercept", [[], ["--no-intercept"]])
def test_gaps_on_tall_data_cover_the_distance_to_the_optimum(loss, intercept, tmp_path):
    """Such fits start on a few of the rows, and take their certificate from a sample."""
    rng = np.random.default_rng(7)
    rows = 200_000
    x = np.column_stack([raw_units(rng, rows, 4), rng.random(rows) < 2e-4])
    signal = (x - x.mean(axis=0)) / x.std(axis=0) @ [1, -1, 0.5, 0, 0.02] + rng.normal(size=rows)
    y = {"logistic": np.sign(signal), "softmax": np.digitize(signal, [-1, 4])}.get(
        loss, abs(signal)
    )
    stored = scipy.sparse.csr_matrix(x) if intercept else x
    data = write_hdf5(tmp_path / "data.h5", stored, y, rng.integers(0, 3, rows))
    words = [data, "--loss", loss, *intercept]
    best = fit(tmp_path, *words, "--solver", "newton", "--sample-rows", "1n").summary
    assert best["gap"] <= 1e-6 * best["objective"]
    for tolerance, ranks in [(1e-2, 1), (1e-4, 3), (1e-6, 2)]:
        summary = fit(tmp_path, *words, "--tol", tolerance, ranks=ranks).summary
        assert summary["objective"] - best["objective"] <= summary["gap"]
        assert summary["gap"] <= tolerance * summary["objective"]
