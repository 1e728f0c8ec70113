import csv
import lzma

import numpy as np
import pytest
import scipy.sparse
from sklearn.datasets import load_svmlight_file
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from support import programs


def classes_of_rows(rows=240, columns=6):
    random = np.random.default_rng(3)
    y = np.sort(random.choice(3, rows, p=[0.2, 0.3, 0.5]))
    x = random.normal(size=(rows, columns)) @ random.normal(size=(columns, columns))
    return (x + random.normal(size=(3, columns))[y]) * (random.random(x.shape) < 0.7), y


def solve_directly(x, y, l2):
    means = np.array([x[y == k].mean(axis=0) for k in range(3)])
    centred = x - means[y]
    covariance = centred.T @ centred / (len(x) - 3) + l2 * np.eye(x.shape[1])
    coef = np.linalg.solve(covariance, (means - x.mean(axis=0)).T).T
    middles = (means + x.mean(axis=0)) / 2
    return coef, np.log(np.bincount(y) / len(y)) - (coef * middles).sum(axis=1)


def fit_lda(folder, x, y, *words, weights=None, **options):
    data = programs.write_hdf5(folder / "data.h5", x, y, weights)
    return programs.fit(folder, data, "--model", "lda", *words, **options)


@pytest.mark.parametrize(
    ("ranks", "inner", "sparse", "l2"),
    [(1, "local", False, 0), (5, "local", True, 0.5), (2, "root", True, 0), (3, "root", False, 30)],
)
def test_solves_the_systems_on_raw_columns(tmp_path, ranks, inner, sparse, l2):
    x, y = classes_of_rows()
    x = x * [1e4, 1, 1e-3, 1, 30, 1] + [0, 1e4, 0, 0, 0, 0]
    stored = scipy.sparse.csr_matrix(x) if sparse else x
    fit = fit_lda(tmp_path, stored, y, "--l2", l2, "--inner", inner, "--tol", 1e-9, ranks=ranks)
    coef, intercept = solve_directly(x, y, l2)
    np.testing.assert_allclose(fit.coef * x.std(axis=0), coef * x.std(axis=0), atol=1e-7)
    np.testing.assert_allclose(fit.intercept, intercept, rtol=1e-6)
    assert fit.summary["gap"] is None
    assert fit.summary["passes"] < 150


def test_weights_count_as_repeated_rows(tmp_path):
    x, y = classes_of_rows()
    weights = np.arange(len(y)) % 4
    fit = fit_lda(tmp_path, x, y, "--tol", 1e-10, weights=weights, ranks=2)
    coef, intercept = solve_directly(x.repeat(weights, axis=0), y.repeat(weights), 0)
    np.testing.assert_allclose(fit.coef, coef, atol=1e-8)
    np.testing.assert_allclose(fit.intercept, intercept, atol=1e-8)


def test_constant_and_duplicated_columns_change_no_score(tmp_path):
    x, y = classes_of_rows()
    padded = np.column_stack([x, np.full(len(y), 0.1), np.zeros(len(y)), x[:, 0]])
    fit = fit_lda(tmp_path, padded, y, "--tol", 1e-10)
    coef, intercept = solve_directly(x, y, 0)
    np.testing.assert_allclose(
        padded @ fit.coef.T + fit.intercept, x @ coef.T + intercept, atol=1e-7
    )


def test_a_singular_covariance_is_unbounded_until_it_is_regularized(tmp_path):
    wide, y = classes_of_rows(30, 50)
    for x in (wide, np.column_stack([wide[:, :3], y])):
        fit = fit_lda(tmp_path, x, y, expect=3)
        assert fit.summary["status"] == "unbounded"
        assert "covariance" in fit.process.stderr and "--l2" in fit.process.stderr
        assert np.isfinite(fit.coef).all()
        fit = fit_lda(tmp_path, x, y, "--l2", 1, "--tol", 1e-9)
        np.testing.assert_allclose(fit.coef, solve_directly(x, y, 1)[0], atol=1e-6)


@pytest.mark.parametrize(
    ("words", "advice"),
    [("--l1 1", "use --l2"), ("--solver saga", "use qsvrg"), ("--no-intercept", "leave out")],
)
def test_refuses_what_it_cannot_take(tmp_path, words, advice):
    data = programs.write_hdf5(tmp_path / "data.h5", *classes_of_rows())
    assert advice in programs.refusal("shardfit", "fit", data, "--model", "lda", *words.split())


def test_predicts_dna_as_scikit_learn_does(public_data, tmp_path):
    train, test = public_data / "dna.svm.xz", public_data / "dna.t.svm.xz"
    fit = programs.fit(tmp_path, train, "--model", "lda", ranks=3)
    programs.run("shardfit", "predict", fit.model, test, "-o", tmp_path / "out.csv")
    with (tmp_path / "out.csv").open() as file:
        predictions = [float(row["prediction"]) for row in csv.DictReader(file)]

    with lzma.open(train) as train_file, lzma.open(test) as test_file:
        x, y = load_svmlight_file(train_file)
        unseen, _ = load_svmlight_file(test_file, n_features=x.shape[1])
    peer = LinearDiscriminantAnalysis().fit(x.toarray(), y)
    assert predictions == list(peer.predict(unseen.toarray()))
