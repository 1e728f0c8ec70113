import csv
import json
import sys

import h5py
import numpy as np
import pytest
import scipy.sparse
from sklearn.linear_model import ElasticNet, LogisticRegression
from support.programs import ROOT, refusal, run, write_hdf5

RNG = np.random.default_rng(3)
X = RNG.normal(size=(240, 12)) * (RNG.random((240, 12)) < 0.6) * RNG.uniform(0.5, 4, 12) + 0.0
X[:, 11] = X[:, 10]
SCORES = X[:, 0] - 0.5 * X[:, 1] + 0.3 * X[:, 2] + 2
RESPONSE = SCORES + RNG.normal(size=240)
CLASSES = np.digitize(RESPONSE, [1.5, 3.0])
BINARY = (CLASSES == 2).astype(int)


def path(folder, *words, name="path", **options):
    """The trace's columns, the summary and the model's coefficients."""
    trace, summary, model = (folder / f"{name}.{kind}" for kind in ("csv", "json", "h5"))
    run("shardfit", "path", *words, "--trace", trace, "--summary", summary, "-o", model, **options)
    rows = list(csv.DictReader(trace.read_text().splitlines()))
    columns = {
        key: np.array([float(row[key] or "nan") for row in rows])
        for key in rows[0]
        if key != "status"
    }
    with h5py.File(model) as file:
        return columns, json.loads(summary.read_text()), file["coef"][()]


def coefficients(trace, columns):
    zeros = np.zeros(len(trace["step"]))
    return np.column_stack([trace.get(f"coef:{j}", zeros) for j in range(columns)])


@pytest.mark.parametrize(
    ("rows", "ratio", "intercept", "sparse", "ranks"),
    [(240, 1, True, False, 1), (240, 0.5, False, True, 3), (10, 0.8, True, False, 2)],
)
def test_least_squares_paths_match_scikit_learn(tmp_path, rows, ratio, intercept, sparse, ranks):
    x, y, weights = X[:rows], RESPONSE[:rows], 1 + np.arange(rows) % 3
    data = write_hdf5(tmp_path / "x.h5", scipy.sparse.csr_matrix(x) if sparse else x, y, weights)
    words = [data, "--loss", "squared", "--l1-ratio", ratio, "--count", 12]
    trace, summary, coef = path(
        tmp_path, *words, *([] if intercept else ["--no-intercept"]), ranks=ranks
    )

    def objective(w, b, step):
        loss = np.average((x @ w + b - y) ** 2, weights=weights) / 2
        return loss + trace["l1"][step] * abs(w).sum() + trace["l2"][step] / 2 * w @ w

    for step, w in enumerate(coefficients(trace, 12)):
        peer = ElasticNet(
            trace["penalty"][step], l1_ratio=ratio, fit_intercept=intercept, tol=1e-12
        )
        peer.set_params(max_iter=10**6).fit(x, y, sample_weight=weights)
        ours = objective(w, trace["intercept"][step], step)
        assert ours == pytest.approx(trace["objective"][step], rel=1e-10)
        assert ours <= objective(peer.coef_, peer.intercept_, step) * (1 + 1e-6)
    assert summary["l1"] == trace["l1"][-1]
    np.testing.assert_allclose(coef[0], coefficients(trace, 12)[-1], atol=1e-3)


@pytest.mark.parametrize(
    ("loss", "y"),
    [
        ("squared", RESPONSE),
        ("huber", RESPONSE),
        ("poisson", abs(RESPONSE)),
        ("logistic", BINARY),
        ("huber-hinge", BINARY),
        ("softmax", CLASSES),
    ],
)
def test_a_path_starts_at_the_least_penalty_that_zeroes_the_model(tmp_path, loss, y):
    data = write_hdf5(tmp_path / "x.h5", X, y)
    words = ["--loss", loss, "--count", 2, "--min-ratio", 0.99, "--tol", 1e-9]
    trace = path(tmp_path, data, *words)[0]
    assert trace["nonzeros"][0] == 0 < trace["nonzeros"][1]


def test_a_ridge_path_matches_scikit_learn(tmp_path):
    data = write_hdf5(tmp_path / "x.h5", X, BINARY)
    words = ["--loss", "logistic", "--l1-ratio", 0, "--count", 6, "--tol", 1e-12]
    trace = path(tmp_path, data, *words, ranks=2)[0]
    for l2, w in zip(trace["l2"], coefficients(trace, 12), strict=True):
        peer = LogisticRegression(C=1 / (240 * l2), solver="newton-cholesky", tol=1e-10).fit(
            X, BINARY
        )
        np.testing.assert_allclose(w, peer.coef_[0], atol=1e-4)


@pytest.mark.parametrize("loss", ["squared", "huber"])
def test_leaving_one_out_gives_the_loss_of_separate_fits(tmp_path, loss):
    x, y = X[:30, :3], RESPONSE[:30]
    data = write_hdf5(tmp_path / "x.h5", x, y)
    words = ["--loss", loss, *(["--delta", 1000] if loss == "huber" else []), "--tol", 1e-12]
    trace, summary, _ = path(tmp_path, data, *words, "--folds", 30, "--count", 8, ranks=2)
    for step, penalty in enumerate(trace["penalty"]):
        losses = []
        for row in range(30):
            peer = ElasticNet(penalty, l1_ratio=1, tol=1e-12)
            peer.fit(np.delete(x, row, 0), np.delete(y, row))
            losses.append((peer.predict(x[[row]])[0] - y[row]) ** 2 / 2)
        assert trace["validation_loss"][step] == pytest.approx(np.mean(losses), rel=1e-4)
        assert trace["standard_error"][step] == pytest.approx(
            np.std(losses, ddof=1) / np.sqrt(30), rel=1e-4
        )
    best = trace["validation_loss"].argmin()
    assert trace["chosen"].argmax() == best
    assert summary["l1"] == trace["l1"][best]


def test_sorted_rare_classes_give_the_same_choice_on_any_rank_count(tmp_path):
    y = CLASSES.copy()
    y[:2] = 3
    order = np.argsort(y, kind="stable")
    data = write_hdf5(tmp_path / "x.h5", X[order], y[order])
    words = [data, "--loss", "softmax", "--folds", 4, "--count", 15, "--min-ratio", 0.003]
    first, summary, coef = path(tmp_path, *words)
    for ranks in (3, 5):
        other, other_summary, other_coef = path(tmp_path, *words, ranks=ranks)
        assert other_summary["l1"] == summary["l1"]
        np.testing.assert_allclose(other["validation_loss"], first["validation_loss"], rtol=1e-3)
        np.testing.assert_allclose(other["objective"], first["objective"], rtol=1e-6)
        assert other_coef.shape == coef.shape == (4, 12)

    simple = path(tmp_path, *words, "--choose", "1se")[0]
    best = first["chosen"].argmax()
    within = first["validation_loss"] <= (first["validation_loss"] + first["standard_error"])[best]
    assert simple["chosen"].argmax() == within.argmax() < best


@pytest.mark.parametrize(("loss", "y"), [("squared", RESPONSE), ("logistic", BINARY)])
def test_a_path_that_stops_after_every_fit_ends_with_the_same_bits(tmp_path, loss, y):
    data = write_hdf5(tmp_path / "x.h5", X, y)
    words = [data, "--loss", loss, "--folds", 2, "--count", 3, "--l1-ratio", 0.7]
    trace, summary, coef = path(tmp_path, *words, name="whole")
    words += ["--checkpoint", tmp_path / "job.h5", "--resume"]
    for _ in range(summary["epochs"]):
        run("shardfit", "path", *words, "--time-limit", "0s", expect=75)
    again, _, same = path(tmp_path, *words)
    np.testing.assert_equal(again, trace)
    np.testing.assert_array_equal(same, coef)
    assert "--l1-ratio was 0.7" in refusal("shardfit", "path", *words[:7], *words[9:])


def test_a_table_keeps_its_names_and_scale_through_the_trace_and_the_plot(tmp_path):
    table = tmp_path / "my $(table).csv"
    with table.open("w", newline="") as file:
        rows = [['=a "b", $c$', "big", "y"], *zip(X[:, 0], 50 + 9 * X[:, 1], RESPONSE, strict=True)]
        csv.writer(file).writerows(rows)
    trace, _, coef = path(tmp_path, table, "--loss", "squared", "--standardize", "--folds", 3)
    step = trace["chosen"].argmax()
    w = np.array([trace['coef:=a "b", $c$'][step], trace["coef:big"][step]])
    np.testing.assert_allclose(w, coef[0], rtol=1e-3)
    centres = [X[:, 0].mean(), 50 + 9 * X[:, 1].mean()]
    assert trace["intercept"][step] == pytest.approx(RESPONSE.mean() - w @ centres)

    sys.path.insert(0, str(ROOT / "data_tools"))
    import plot_path

    plot_path.plot(tmp_path / "path.csv", tmp_path / "path.png", "a $title$")
    assert (tmp_path / "path.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "y", "cause"),
    [
        (["--loss", "sigmoid"], BINARY, "convex"),
        (["--loss", "squared", "--l1-ratio", "2"], RESPONSE, "--l1-ratio"),
        (["--loss", "squared", "--choose", "1se"], RESPONSE, "--folds"),
        (["--loss", "squared", "--folds", "241"], RESPONSE, "240 rows"),
        (["--loss", "squared"], np.full(240, 0.1), "no column bears"),
        (["--loss", "logistic", "--folds", "3"], np.arange(240) == 5, "two rows of each class"),
    ],
)
def test_refusals_name_their_cause(tmp_path, words, y, cause):
    data = write_hdf5(tmp_path / "x.h5", X, y.astype(float))
    assert cause in refusal("shardfit", "path", data, *words, ranks=2)
