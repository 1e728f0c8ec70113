"""Nets, the sigmoid loss and the finite-sum methods, through the programs."""

import csv
import gzip
import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from support.programs import fit, refusal, run, sanitized, write_hdf5

FASHION = Path("/usr/share/datasets/fashion-mnist")
METHODS = ["snvrg", "snvrg-pl", "scsg", "sgd", "momentum", "adam"]


def score(folder, model, *data, **options):
    summary = folder / "scores.json"
    run("shardfit", "predict", model, *data, "--summary", summary, **options)
    return json.loads(summary.read_text())


def three_rings(rows=1200):
    x = np.random.default_rng(0).uniform(-1, 1, (rows, 2))
    return x, np.digitize(np.hypot(*x.T), [0.6, 0.9])


def two_clouds(rows=200):
    random = np.random.default_rng(1)
    x = random.normal(size=(rows, 4)) * (random.random((rows, 4)) < 0.7)
    return x, np.sign(x @ [1, -2, 0.5, 0] + 0.3 + random.normal(size=rows))


@pytest.fixture
def rings(tmp_path):
    return write_hdf5(tmp_path / "rings.h5", *three_rings())


@pytest.fixture
def clouds(tmp_path):
    return write_hdf5(tmp_path / "clouds.h5", *two_clouds())


def mlp_layers(coef, sizes):
    """The weights and biases in a model file, as the manual lays them out."""
    for inputs, outputs in itertools.pairwise(sizes):
        weights, biases, coef = np.split(coef, [inputs * outputs, (inputs + 1) * outputs])
        yield weights.reshape(inputs, outputs), biases
    assert coef.size == 0


@pytest.mark.parametrize("solver", ["auto", *METHODS])
def test_every_method_trains_an_mlp_at_its_defaults(tmp_path, rings, solver):
    found = fit(tmp_path, rings, "--model", "mlp:32,16", "--solver", solver, "--max-passes", 300)
    assert found.summary["status"] == "max-passes"
    assert found.summary["gap"] is None
    assert score(tmp_path, found.model, rings)["accuracy"] > 0.93


@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csr_matrix])
def test_auto_trains_on_raw_columns_and_reports_the_models_objective(tmp_path, storage):
    x, y = three_rings()
    x = np.column_stack([x * [1e4, 1] + [3e4, 20], np.full(len(y), 7.0)])
    weights = np.arange(len(y)) % 4
    data = write_hdf5(tmp_path / "raw.h5", storage(x), y, weights)
    found = fit(tmp_path, data, "--model", "mlp:32,16", "--l2", 1e-4, "--max-passes", 150, ranks=2)

    layers = list(mlp_layers(found.coef, [3, 32, 16, 3]))
    z = x @ layers[0][0] + layers[0][1]
    for w, b in layers[1:]:
        z = np.maximum(z, 0) @ w + b
    losses = np.logaddexp.reduce(z, axis=1) - z[np.arange(len(y)), y]
    penalty = 1e-4 / 2 * sum((w**2).sum() for w, _ in layers)
    objective = np.average(losses, weights=weights) + penalty
    assert found.summary["objective"] == pytest.approx(objective, rel=1e-4)
    assert np.mean(z.argmax(axis=1) == y) > 0.93


def test_an_mlp_fits_a_regression_with_large_targets(tmp_path):
    x, _ = three_rings()
    data = write_hdf5(tmp_path / "prices.h5", x, 3e5 + 1e5 * x[:, 0] * x[:, 1])
    found = fit(tmp_path, data, "--model", "mlp:32", "--loss", "squared", "--max-passes", 100)
    assert score(tmp_path, found.model, data)["r2"] > 0.95
    assert "--loss squared" in refusal("shardfit", "fit", data, "--model", "mlp:32")


def test_a_net_stops_on_its_gradient_and_starts_warm(tmp_path, rings):
    first = fit(tmp_path, rings, "--model", "mlp:8", "--l2", 0.1, "--tol", 0.02)
    assert first.summary["status"] == "converged"
    assert 0 < first.summary["passes"] < 1000
    words = ["--model", "mlp:8", "--l2", 0.1, "--init", first.model, "--max-passes", 0]
    again = fit(tmp_path, rings, *words, name="again")
    assert again.coef == pytest.approx(first.coef, abs=1e-12)


def test_lenet_learns_fashion_from_idx_files_on_two_ranks(tmp_path):
    if not FASHION.is_dir():
        pytest.skip("Debian's package dataset-fashion-mnist is not installed")
    if sanitized():
        pytest.skip("too slow under AddressSanitizer; smaller tests run the same code")

    def part(name):
        labels = FASHION / f"{name}-labels-idx1-ubyte.gz"
        return [FASHION / f"{name}-images-idx3-ubyte.gz", "--labels", labels]

    words = ["--model", "lenet", "--solver", "snvrg", "--max-passes", 2]
    found = fit(tmp_path, *part("train"), *words, ranks=2)
    assert score(tmp_path, found.model, *part("t10k"), ranks=2)["accuracy"] > 0.78

    # The same pixels, said to be 14 x 56.
    content = bytearray(gzip.decompress(part("t10k")[0].read_bytes()))
    content[11], content[15] = 14, 56
    wide = [tmp_path / "wide.idx", *part("t10k")[1:]]
    wide[0].write_bytes(content)
    assert "14x56" in refusal("shardfit", "fit", *wide, "--model", "lenet")
    assert "14x56" in refusal("shardfit", "predict", found.model, *wide).replace(" x ", "x")


def test_lenet_tells_colours_apart_and_has_the_same_steps_on_any_ranks(tmp_path):
    random = np.random.default_rng(2)
    y = np.arange(150) // 50
    x = random.uniform(0, 200, (150, 3, 1024))
    x[np.arange(150), y] += 55
    data = write_hdf5(tmp_path / "colours.h5", x.reshape(150, -1), y)
    lenet = [data, "--model", "lenet", "--image-shape", "3x32x32"]
    assert score(tmp_path, fit(tmp_path, *lenet, "--max-passes", 10).model, data)["accuracy"] == 1

    words = [*lenet, "--solver", "snvrg", "--step", 1e-8, "--max-passes", 1]
    start = fit(tmp_path, *words[:-1], 0).coef
    one, three = (fit(tmp_path, *words, ranks=ranks).coef - start for ranks in (1, 3))
    assert np.linalg.norm(one - three) < 1e-3 * np.linalg.norm(one)


@pytest.mark.parametrize("solver", ["auto", "snvrg", "scsg"])
def test_sigmoid_loss_reaches_a_local_minimum(tmp_path, clouds, solver):
    x, y = two_clouds()

    def objective(w):
        return np.mean(1 / (1 + np.exp(y * (x @ w[:4] + w[4])))) + w[:4] @ w[:4] / 2 / len(y)

    found = fit(tmp_path, clouds, "--loss", "sigmoid", "--solver", solver, ranks=2)
    best = scipy.optimize.minimize(objective, np.zeros(5), tol=1e-9)
    assert found.summary["status"] == "converged"
    assert found.summary["objective"] == pytest.approx(best.fun, rel=1e-7)
    assert np.append(found.coef, found.intercept) == pytest.approx(best.x, abs=1e-3)


@pytest.mark.parametrize("solver", ["snvrg", "snvrg-pl", "scsg"])
def test_heart_scale_reaches_the_optimum(tmp_path, public_data, solver):
    words = [public_data / "heart_scale.svm.xz", "--loss", "logistic"]
    optimum = fit(tmp_path, *words, "--tol", 1e-12).summary["objective"]
    for ranks in (1, 3):
        summary = fit(tmp_path, *words, "--solver", solver, ranks=ranks).summary
        assert summary["status"] == "converged"
        assert -1e-12 <= summary["objective"] - optimum <= summary["gap"] <= 1e-6 * optimum


@pytest.mark.parametrize(
    "loss", ["squared", "huber", "poisson", "logistic", "squared-hinge", "huber-hinge", "softmax"]
)
def test_snvrg_converges_on_every_convex_loss_with_weights(tmp_path, loss):
    x, y = two_clouds()
    targets = y + 1 + (loss in ("softmax", "poisson")) * (x[:, 3] > 0)
    data = write_hdf5(tmp_path / "weighted.h5", x, targets, np.arange(len(y)) % 3)
    found = fit(tmp_path, data, "--loss", loss, "--solver", "snvrg", "--l2", 0.02)
    assert found.summary["gap"] <= 1e-6 * found.summary["objective"]


@pytest.mark.parametrize("solver", ["snvrg", "momentum", "adam"])
def test_iterates_do_not_depend_on_storage_or_ranks(tmp_path, clouds, solver):
    x, y = two_clouds()
    sparse = write_hdf5(tmp_path / "sparse.h5", scipy.sparse.csr_matrix(x), y)
    words = ["--loss", "logistic", "--solver", solver, "--max-passes", 6]
    dense = fit(tmp_path, clouds, *words, expect=3).coef
    assert fit(tmp_path, sparse, *words, expect=3, ranks=5).coef == pytest.approx(dense, abs=1e-9)


@pytest.mark.parametrize(
    "words",
    [
        "--model mlp:8 --decay-every 5",
        "--model mlp:8 --solver momentum --decay-factor 1",
        "--model mlp:8 --solver snvrg --iterate random --decay-every 3",
        "--loss sigmoid --solver snvrg-pl --batch 20",
    ],
)
def test_a_resumed_run_repeats_an_unbroken_one(tmp_path, clouds, words):
    words = [clouds, *words.split(), "--max-passes"]
    unbroken = fit(tmp_path, *words, 8, name="unbroken")
    first, second = tmp_path / "first.h5", tmp_path / "second.h5"
    fit(tmp_path, *words, 4, "--checkpoint", first)
    shutil.copy(first, second)

    resumed = fit(tmp_path, *words, 8, "--checkpoint", first, "--resume")
    assert np.array_equal(resumed.coef, unbroken.coef)
    assert resumed.summary["passes"] == unbroken.summary["passes"]
    assert resumed.summary["epochs"] == unbroken.summary["epochs"]
    moved = fit(tmp_path, *words, 8, "--checkpoint", second, "--resume", ranks=3)
    assert moved.coef == pytest.approx(unbroken.coef, abs=1e-4)


def test_compare_traces_a_nets_true_loss(tmp_path, rings):
    trace = tmp_path / "trace.csv"
    words = [rings, "--model", "mlp:8", "--max-passes", 3]
    solvers = [*METHODS, "snvrg:loop-lengths=2,4"]
    run("shardfit", "compare", *words, "--solvers", ",".join(solvers), "--trace", trace)
    last = {row["solver"]: row for row in csv.DictReader(trace.read_text().splitlines())}
    assert list(last) == solvers
    alone = fit(tmp_path, *words, "--solver", "snvrg").summary["objective"]
    assert float(last["snvrg"]["objective"]) == pytest.approx(alone, rel=1e-9)


@pytest.mark.parametrize("solver, step", [("sgd", 100), ("snvrg", 1e30), ("adam", 1e6)])
def test_a_diverging_step_is_an_error(tmp_path, rings, solver, step):
    model = tmp_path / "model.h5"
    words = ["--model", "mlp:32,16", "--solver", solver, "--step", step, "-o", model]
    message = run("shardfit", "fit", rings, *words, ranks=2, expect=1).stderr
    assert "diverged" in message and "--step" in message
    assert "--standardize" not in message
    assert not model.exists()


@pytest.mark.parametrize(
    "words, cause",
    [
        ("--model lenet", "--image-shape"),
        ("--model lenet --image-shape 28x28", "784 values, but the rows have 4"),
        ("--model lenet --image-shape 2x2", "28x28 or 32x32"),
        ("--model mlp:8,,4", "layer 2"),
        ("--model mlp:8 --l1 0.1", "--l1"),
        ("--model mlp:8 --no-intercept", "--no-intercept"),
        ("--model mlp:8 --inner root", "--inner"),
        ("--model mlp:8 --solver saga", "use auto, snvrg"),
        ("--model mlp:8 --solver sgd --levels 3", "--levels"),
        ("--loss logistic --solver snvrg --l1 0.1", "use auto"),
    ],
)
def test_refusals_name_the_cause(clouds, words, cause):
    assert cause in refusal("shardfit", "fit", clouds, *words.split())


def test_values_beyond_float32_are_refused(tmp_path):
    x, y = two_clouds()
    data = write_hdf5(tmp_path / "huge.h5", x * [1, 1e100, 1, 1], y)
    assert "column 2" in refusal("shardfit", "fit", data, "--model", "mlp:4", ranks=2)


def test_the_example_finds_its_circle_and_resumes(tmp_path):
    unbroken = run("finite_sum_example", "snvrg", ranks=3).stdout.splitlines()
    words = unbroken[-1].split()
    assert words[0] == "converged:"
    assert [float(words[at]) for at in (2, 3, 5)] == pytest.approx([1, -2, 3], abs=1e-3)

    checkpoint = tmp_path / "circle.h5"
    assert "max-passes" in run("finite_sum_example", "snvrg", 8, checkpoint, ranks=3).stdout
    resumed = run("finite_sum_example", "snvrg", 1000, checkpoint, ranks=3).stdout.splitlines()
    assert 2 < len(resumed) < len(unbroken)
    assert resumed[1:] == unbroken[1 - len(resumed) :]
