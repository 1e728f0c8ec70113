import csv
import json
import re
import shutil
import subprocess

import h5py
import numpy as np
import pytest
from sklearn import metrics
from support.programs import ROOT, fit, refusal, run, write_hdf5

FORMATS = ROOT / "tests" / "formats"


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def predict(folder, model, *words, **options):
    out, summary = folder / "out.csv", folder / "scores.json"
    run("shardfit", "predict", model, *words, "-o", out, "--summary", summary, **options)
    return table(out), json.loads(summary.read_text())


def sample(classes):
    """Whole numbers as features, so that many scores tie."""
    random = np.random.default_rng(classes)
    x = random.integers(0, 3, (200, 3)).astype(float)
    z = x @ [1.0, -2.0, 0.5] + random.normal(size=200)
    return x, np.digitize(z, np.linspace(-2, 1, classes - 1)) * 3.0 - 1 if classes else z


def write_libsvm(path, x, y):
    pairs = (" ".join(f"{j + 1}:{value}" for j, value in enumerate(row)) for row in x)
    path.write_text("".join(f"{label} {text}\n" for label, text in zip(y, pairs, strict=True)))
    return path


@pytest.mark.parametrize(("loss", "classes", "ranks"), [("logistic", 2, 3), ("softmax", 4, 5)])
def test_class_scores_equal_scikit_learns(tmp_path, loss, classes, ranks):
    x, y = sample(classes)
    data = write_hdf5(tmp_path / "data.h5", x, y)
    model = fit(tmp_path, data, "--loss", loss)
    rows, scores = predict(tmp_path, model.model, data, "--probabilities", ranks=ranks)

    z = x @ model.coef.T + model.intercept
    odds = np.exp(z if classes > 2 else np.hstack([0 * z, z]))
    expected = odds / odds.sum(axis=1, keepdims=True)
    written = np.array(rows[1:], dtype=float)
    assert rows[0] == ["prediction", *(f"probability_{label:g}" for label in np.unique(y))]
    np.testing.assert_allclose(written[:, 1:], expected, rtol=1e-12)
    np.testing.assert_array_equal(written[:, 0], np.unique(y)[expected.argmax(axis=1)])
    assert scores["accuracy"] == metrics.accuracy_score(y, written[:, 0])
    assert scores["log_loss"] == pytest.approx(metrics.log_loss(y, expected), rel=1e-12)
    area = metrics.roc_auc_score(y, written[:, 2]) if classes == 2 else None
    assert scores.get("auc") == pytest.approx(area, rel=1e-12)


def test_regression_scores_and_refusals(tmp_path):
    x, y = sample(0)
    data = write_hdf5(tmp_path / "data.h5", x, y)
    model = fit(tmp_path, data, "--loss", "squared")
    rows, scores = predict(tmp_path, model.model, data, ranks=2)
    expected = x @ model.coef[0] + model.intercept
    np.testing.assert_allclose(np.array(rows[1:], dtype=float)[:, 0], expected, rtol=1e-10)
    assert scores["rmse"] == pytest.approx(np.sqrt(np.mean((y - expected) ** 2)), rel=1e-12)
    assert scores["r2"] == pytest.approx(metrics.r2_score(y, expected), rel=1e-12)

    assert "defines none" in refusal("shardfit", "predict", model.model, data, "--probabilities")
    assert "is an input" in refusal("shardfit", "predict", model.model, data, "-o", model.model)
    assert "not a model" in refusal("shardfit", "predict", data, model.model, ranks=2)
    full = run("shardfit", "predict", model.model, data, "-o", "/dev/full", ranks=2, expect=1)
    assert "No space left" in full.stderr


def test_names_and_labels_stay_text(tmp_path):
    data = tmp_path / "my $(data).csv"
    data.write_text('=1+1,kind\n1,"a, ""b"""\n2,"a, ""b"""\n8,=2+2\n9,=2+2\n')
    model = fit(tmp_path, data, "--loss", "logistic").model
    rows, scores = predict(tmp_path, model, data)
    assert rows == [["prediction"], ['a, "b"'], ['a, "b"'], ["'=2+2"], ["'=2+2"]]
    assert scores["accuracy"] == 1
    exported = json.loads(run("shardfit", "export", model, "--to", "json").stdout)
    assert (exported["feature_names"], exported["classes"]) == (["=1+1"], ["=2+2", 'a, "b"'])
    run("shardfit", "export", model, "--to", "csv", "-o", tmp_path / "coef.csv")
    rows = table(tmp_path / "coef.csv")
    assert [row[0] for row in rows] == ["feature", "'=1+1", "(intercept)"]
    assert [float(row[1]) for row in rows[1:]] == exported["coef"][0] + exported["intercept"]


@pytest.mark.skipif(not shutil.which("liblinear-predict"), reason="needs liblinear-tools")
@pytest.mark.parametrize(
    ("loss", "classes"),
    [("logistic", 2), ("huber-hinge", 2), ("softmax", 2), ("softmax", 4), ("huber", 0)],
)
def test_liblinear_agrees(tmp_path, loss, classes):
    data = write_libsvm(tmp_path / "data.svm", *sample(classes))
    model = fit(tmp_path, data, "--loss", loss).model
    run("shardfit", "export", model, "--to", "liblinear", "-o", tmp_path / "model.txt")
    line = ["liblinear-predict", "-q", data, "model.txt", "theirs.txt"]
    subprocess.run(line, cwd=tmp_path, check=True, timeout=60)
    ours = np.array(predict(tmp_path, model, data)[0][1:], dtype=float)[:, 0]
    np.testing.assert_allclose(np.loadtxt(tmp_path / "theirs.txt"), ours, atol=1e-12)


def test_the_manuals_python_lines_work(tmp_path, monkeypatch):
    def blocks(page):
        return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)

    monkeypatch.chdir(tmp_path)
    x, y = sample(3)
    names = {"X": x, "y": y}
    for block in blocks("data.md"):
        exec(block, names)
    dense = fit(tmp_path, "dense.h5", "--loss", "softmax", "--tol", 1e-12, name="first")
    sparse = fit(tmp_path, "sparse.h5", "--loss", "softmax", "--tol", 1e-12)
    np.testing.assert_allclose(sparse.coef, dense.coef, atol=1e-4)

    for block in blocks("predict.md"):
        exec(block, names)
    written = np.array(predict(tmp_path, "model.h5", "dense.h5", "--probabilities")[0][1:], float)
    np.testing.assert_array_equal(names["estimator"].predict(x), written[:, 0])
    np.testing.assert_allclose(names["estimator"].predict_proba(x), written[:, 1:], rtol=1e-10)


@pytest.mark.parametrize("data", ["table.csv", "table_v1.h5", "parts_v1.h5"])
def test_files_of_version_1_are_read(tmp_path, data):
    model = FORMATS / "model_v1.h5"
    with h5py.File(model) as file:
        coef, intercept = file["coef"][0], file["intercept"][0]
    x = np.hstack([np.c_[[1.5, 2, 3, 4.5, 6, 7]], np.eye(4)[[1, 2, 0, 3, 1, 2]]])
    rows, scores = predict(tmp_path, model, FORMATS / data, "--probabilities")
    assert [row[0] for row in rows[1:]] == ["no", "no", "no", "yes", "yes", "yes"]
    expected = 1 / (1 + np.exp(-x @ coef - intercept))
    assert [float(row[2]) for row in rows[1:]] == pytest.approx(expected, rel=1e-12)
    assert scores["accuracy"] == 1


@pytest.mark.parametrize(
    ("name", "options", "rows", "columns", "score", "least"),
    [
        ("adult-train", "--loss logistic --missing mean", 32561, 105, "accuracy", 0.84),
        ("insurance", "--loss squared", 1338, 11, "r2", 0.74),
        ("penguins", "--loss softmax --target species --missing drop", 344, 10, "accuracy", 0.97),
        ("sonar", "--loss logistic", 208, 60, "accuracy", 0.8),
        ("winequality-white", "--loss huber", 4898, 11, "r2", 0.25),
        ("wisc_bc_data", "--loss logistic --target diagnosis --drop id", 569, 30, "auc", 0.99),
    ],
)
def test_real_tables(tmp_path, public_data, name, options, rows, columns, score, least):
    data = public_data / "csv" / f"{name}.csv"
    model = fit(tmp_path, data, *options.split(), ranks=2).model
    scores = predict(tmp_path, model, data)[1]
    assert (scores["rows"], scores["columns"]) == (rows, columns)
    assert scores[score] >= least


def test_swapped_arguments_and_an_idle_weight_are_pointed_out(tmp_path):
    data, model = tmp_path / "rows.csv", tmp_path / "m.h5"
    data.write_text("x,w,y\n1,1,2\n2,5,3\n3,1,7\n")
    run("shardfit", "fit", data, "--loss", "squared", "--weight", "w", "-o", model)
    assert "the model comes first" in refusal("shardfit", "predict", data, model)
    assert "the model comes first" not in refusal("shardfit", "predict", data, data)
    assert predict(tmp_path, model, data)[1]["warnings"] == []
    assert (
        "weigh all rows alike" in predict(tmp_path, model, data, "--weight", "w")[1]["warnings"][0]
    )
