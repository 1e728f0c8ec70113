"""`fit` and the model, on matrices."""

import datetime
import pickle
import re
import tracemalloc

import numpy as np
import pytest
import shardfit
from numpy.testing import assert_allclose, assert_array_equal
from samples import command, problem, target_for
from scipy import sparse, special

X, SCORE = problem()
SIGNS = SCORE > 0


def choices_of(option):
    listing = " ".join(command("fit", "--help").stdout.split())
    return re.search(rf"--{option} [A-Z]+ (?:one of )?((?:[\w-]+, )+[\w-]+)", listing)[1].split(
        ", "
    )


def test_ridge_is_the_closed_form_with_weights_and_offsets():
    weights, offsets = np.arange(len(X)) % 3, X[:, 0] ** 2
    model = shardfit.fit(X, SCORE, "squared", l2=0.1, weights=weights, offsets=offsets, tol=1e-14)
    design = np.column_stack([X, np.ones(len(X))])
    weighted = design.T * weights / weights.sum()
    exact = np.linalg.solve(
        weighted @ design + np.diag([0.1] * 6 + [0]), weighted @ (SCORE - offsets)
    )
    assert_allclose([*model.coef[0], *model.intercept], exact, atol=1e-7)
    assert_allclose(model.predict(X, offsets=offsets), design @ exact + offsets, atol=1e-6)
    with pytest.raises(ValueError, match="offset"):
        model.predict(X)


@pytest.mark.filterwarnings("ignore::shardfit.ConvergenceWarning")
def test_every_loss_and_solver_gives_the_command_line_s_model(tmp_path):
    losses, solvers = choices_of("loss"), choices_of("solver")
    assert len(losses) >= 12 and len(solvers) >= 10
    cases = [(loss, "auto") for loss in losses] + [("squared", solver) for solver in solvers]
    for loss, solver in cases:
        y = target_for(loss, SCORE)
        np.savetxt(tmp_path / "rows.csv", np.column_stack([X, y]), "%.17g", ",")
        line = f"fit rows.csv --loss {loss} --solver {solver} --l2 0.1 --max-passes 9 -o model.h5"
        if (done := command(*line.split(), cwd=tmp_path, code=None)).returncode == 2:
            assert solver != "auto", done.stderr
            with pytest.raises(ValueError, match=solver):
                shardfit.fit(X, y, loss, solver=solver, l2=0.1)
            continue
        model = shardfit.fit(X, y, loss, solver=solver, l2=0.1, max_passes=9)
        assert model.coef.any()
        assert_array_equal(model.coef, shardfit.load(tmp_path / "model.h5").coef, (loss, solver))


def scrambled_csr(dense):
    """Each row's entries backwards, and each split in two."""
    rows, columns = dense.shape
    indices = np.tile(np.arange(columns)[::-1], 2 * rows)
    values = np.tile(dense[:, ::-1] / 2, 2).ravel()
    return sparse.csr_matrix((values, indices, np.arange(rows + 1) * 2 * columns), dense.shape)


def wide_indices(dense):
    matrix = sparse.csr_array(dense)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


@pytest.mark.parametrize(
    "store",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        np.ma.masked_array,
        lambda dense: np.repeat(dense, 2, axis=1)[:, ::2],
        lambda dense: np.frombuffer(b"." + dense.tobytes(), offset=1).reshape(dense.shape),
        *(lambda dense, to=to: dense.astype(to) for to in ("f4", "f2", ">f8", "i1", object)),
        *(getattr(sparse, f"{name}_array") for name in ("csr", "csc", "coo", "lil", "dok", "bsr")),
        sparse.csr_matrix,
        scrambled_csr,
        wide_indices,
    ],
)
def test_any_storage_gives_one_model(store):
    whole, score = problem(600)
    whole = np.round(2 * whole)
    expected = shardfit.fit(whole, score, "squared", tol=1e-13)
    stored = store(whole)
    before = pickle.dumps(stored.data if sparse.issparse(stored) and stored.format == "csr" else 0)
    model = shardfit.fit(stored, score, "squared", tol=1e-13)
    assert_allclose(model.coef, expected.coef, atol=1e-6)
    assert_allclose(expected.predict(stored), expected.predict(whole), atol=1e-6)
    assert before == pickle.dumps(
        stored.data if sparse.issparse(stored) and stored.format == "csr" else 0
    )


@pytest.mark.parametrize("dtype", [np.int8, np.uint8])
@pytest.mark.parametrize("keywords", [{"l1": 0.1}, {"l2": 0.1, "standardize": True}])
def test_bytes_are_fitted_and_predicted_in_place(dtype, keywords):
    random = np.random.default_rng(0)
    rows = random.integers(-128, 128, (4000, 200)).astype(dtype)
    y = rows[:, :3] @ [0.1, -0.2, 0.3] + random.normal(size=len(rows))
    expected = shardfit.fit(rows.astype(float), y, "squared", tol=1e-12, **keywords)
    tracemalloc.start()
    predicted = shardfit.fit(rows, y, "squared", tol=1e-12, **keywords).predict(rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < rows.nbytes
    assert_allclose(predicted, expected.predict(rows.astype(float)), atol=1e-4)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_read_only_rows_are_used_in_place(tmp_path, dtype):
    rows, score = problem(4000, 100)
    np.save(tmp_path / "rows.npy", rows.astype(dtype))
    mapped = np.load(tmp_path / "rows.npy", mmap_mode="r")
    for stored in (mapped, sparse.csr_array(mapped)):
        tracemalloc.start()
        model = shardfit.fit(stored, score, "squared", standardize=True)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert model.summary["status"] == "converged"
        assert peak < mapped.nbytes / 8


@pytest.mark.parametrize(
    "pair",
    [
        [False, True],
        [-3, 7],
        [0.5, 1.5],
        ["no", "yes"],
        ["1", "NA"],
        [2**60, 2**60 + 1],
        [datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)],
        [("a", 1), ("b", 0)],
    ],
)
def test_labels_of_any_type_come_back(pair, tmp_path):
    labels = [pair[int(sign)] for sign in SIGNS]
    model = pickle.loads(pickle.dumps(shardfit.fit(X, labels, "logistic")))
    plain = shardfit.fit(X, SIGNS.astype(float), "logistic")
    assert model.classes.tolist() == pair
    assert type(model.classes.tolist()[0]) is type(pair[0])
    assert_array_equal(model.coef, plain.coef)
    assert model.predict(X).tolist() == [pair[int(sign)] for sign in plain.predict(X)]
    assert model.evaluate(X, labels) == plain.evaluate(X, SIGNS.astype(float))

    model.save(tmp_path / "model.h5")
    kept = isinstance(pair[0], float | str) or pair in ([False, True], [-3, 7])
    assert repr(shardfit.load(tmp_path / "model.h5").classes.tolist()) == repr(
        pair if kept else list(map(str, pair))
    )


def test_probabilities_and_scores_follow_from_the_coefficients():
    labels = np.array(["low", "middle", "high"])[target_for("softmax", SCORE)]
    model = shardfit.fit(X, labels, "softmax")
    scores = X @ model.coef.T + model.intercept
    assert model.classes.tolist() == ["high", "low", "middle"]
    assert_allclose(model.decision_function(X), scores)
    assert_allclose(model.predict_proba(X), special.softmax(scores, axis=1))
    assert model.evaluate(X, labels)["accuracy"] == pytest.approx(
        np.mean(model.predict(X) == labels)
    )
    assert model.predict(X[:0]).shape == (0,) and model.predict_proba(X[:0]).shape == (0, 3)
    assert shardfit.fit(X, labels, "softmax", init=model).summary["epochs"] <= 1


def test_other_models():
    labels = target_for("softmax", SCORE)
    assert shardfit.fit(X, labels, model="lda").evaluate(X, labels)["accuracy"] > 0.6
    net = shardfit.fit(X, labels, model="mlp:8", max_passes=40)
    assert net.coef.shape == (7 * 8 + 9 * 3,)
    assert pickle.loads(pickle.dumps(net)).evaluate(X, labels)["accuracy"] > 0.6


def test_factors_and_bounds_by_index():
    free = shardfit.fit(X, SCORE, "squared", l1=10, unpenalized=[0, -1])
    assert np.flatnonzero(free.coef).tolist() == [0, 5]
    same = shardfit.fit(X, SCORE, "squared", l1=10, factors=[0, 1, 1, 1, 1, 0])
    assert_array_equal(free.coef, same.coef)
    assert shardfit.fit(X, SCORE, "squared").coef.min() < 0
    assert shardfit.fit(X, SCORE, "squared", non_negative=True).coef.min() == 0
    pinned = shardfit.fit(X, SCORE, "squared", lower={1: 2}, upper={2: -3})
    assert pinned.coef[0, 1:3].tolist() == [2, -3]


def test_the_command_line_reads_a_model_of_a_matrix(tmp_path):
    labels = np.where(SIGNS, 1, -1)
    model = shardfit.fit(X, labels, "logistic")
    model.save(tmp_path / "model.h5")
    lines = [" ".join(f"{j + 1}:{value:.17g}" for j, value in enumerate(row)) for row in X]
    (tmp_path / "rows.svm").write_text(
        "".join(f"{y} {x}\n" for y, x in zip(labels, lines, strict=True))
    )
    np.savetxt(tmp_path / "rows.csv", np.column_stack([X, labels]), "%.17g", ",")
    for name in ("rows.svm", "rows.csv"):
        command("predict", "model.h5", name, "-o", "out.csv", cwd=tmp_path)
        assert_array_equal(np.loadtxt(tmp_path / "out.csv", skiprows=1), model.predict(X))
        assert_array_equal(model.predict(tmp_path / name), model.predict(X))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"X": np.where(X > 2, np.nan, X)}, "finite|NaN"),
        ({"X": np.ma.masked_greater(X, 2)}, "finite|NaN"),
        ({"X": X[:, 0]}, r"X.reshape\(-1, 1\)"),
        ({"X": X * 1j}, "real numbers"),
        ({"X": X[:0], "y": []}, "no rows"),
        ({"X": "absent.csv", "y": None}, "absent.csv"),
        ({"X": sparse.csr_array(X), "drop": [0]}, "`drop` needs a table"),
        ({"y": SCORE[1:]}, "each of the 200 rows"),
        ({"y": None}, "`y` is required"),
        ({"y": ["a", "b"] * 100}, "`y` must hold numbers"),
        ({"y": ["a", "b", "c", "d"] * 50, "loss": "logistic"}, "`loss='softmax'`"),
        ({"y": ["a", "b", None, "b"] * 50, "loss": "logistic"}, r"y\[2\] is missing"),
        ({"weights": -np.ones(200)}, "weight"),
        ({"exposure": np.zeros(200)}, "`exposure` must be positive"),
        ({"loss": None}, "`loss` is required"),
        ({"l2": "1/m"}, "`l2` takes a number"),
        ({"max_passes": -1}, "`max_passes` must be"),
        ({"intercept": "no"}, "True or False"),
        ({"delta": 2}, "only to `loss='huber'`"),
        ({"threads": 0}, "`threads` takes"),
        ({"separator": ";"}, "only to text files"),
        ({"unpenalized": [6]}, "none with the index 6"),
    ],
)
def test_bad_input_is_a_value_error_in_python_s_words(changes, words):
    with pytest.raises(ValueError, match=words) as error:
        shardfit.fit(**{"X": X, "y": SCORE, "loss": "squared", **changes})
    assert "--" not in str(error.value)


def test_bad_rows_are_not_predicted():
    model = shardfit.fit(X, SIGNS, "logistic")
    with pytest.raises(ValueError, match="5 columns"):
        model.predict(X[:, 1:])
    with pytest.raises(ValueError, match=r"X\[1\] holds NaN"):
        model.predict([X[0], X[1] * np.nan])


def test_a_fit_that_ends_short_warns_and_one_that_diverges_raises():
    with pytest.warns(shardfit.ConvergenceWarning, match="reached `max_passes`") as caught:
        model = shardfit.fit(X, SIGNS, "logistic", solver="sgd", max_passes=2, trace=True)
    assert caught[0].filename == __file__
    assert model.summary["status"] == "max-passes"
    assert model.trace[-1]["objective"] < model.trace[0]["objective"]
    with pytest.raises(RuntimeError, match="diverged"):
        shardfit.fit(X, SCORE, "squared", solver="svrg", inner="root", step=1e6)
