"""The steps that `auto` takes on word counts, whose choice depends on the rank count."""

import numpy as np
import pytest
import scipy.sparse
from support.programs import fit, run, write_hdf5

ROWS, COLUMNS = 4000, 16000


@pytest.fixture(scope="module")
def counts(tmp_path_factory):
    rng = np.random.default_rng(3)
    words = (COLUMNS ** rng.random(ROWS * 600)).astype(int)
    places = (np.repeat(np.arange(ROWS), 600), words)
    x = scipy.sparse.csr_matrix((np.ones(words.size), places), shape=(ROWS, COLUMNS))
    x.data = 1 + np.log(x.data)
    signal = x @ rng.normal(size=COLUMNS) + rng.normal(size=ROWS)
    order = np.argsort(signal)
    path = tmp_path_factory.mktemp("counts") / "sorted.h5"
    return write_hdf5(path, x[order], (np.arange(ROWS) >= ROWS / 2).astype(float))


CASES = [
    ("softmax", "--l2", "1/n", 3, "dual coordinate descent over all rows"),
    ("logistic", "--l2", "0.003/n", 24, "dual coordinate descent on each rank's rows"),
    ("logistic", "--l1", "1/n", 2, "by coordinate descent"),
    ("softmax", "--l1", "10/n", 1, "by coordinate descent"),
    ("logistic", "--l1", "1/n", 32, "by conjugate gradients"),
]


@pytest.mark.parametrize(("loss", "penalty", "strength", "threads", "detail"), CASES)
def test_each_step_reaches_the_optimum_and_resumes_to_the_bit(
    loss, penalty, strength, threads, detail, counts, tmp_path
):
    words = [counts, "--loss", loss, penalty, strength]
    alone = fit(tmp_path, *words, name="alone").summary
    words += ["--threads", threads]
    unbroken = fit(tmp_path, *words, name="unbroken")
    assert detail in unbroken.summary["detail"]
    assert unbroken.summary["objective"] == pytest.approx(alone["objective"], rel=1e-6)

    words += ["--checkpoint", tmp_path / "state.h5", "--resume"]
    fit(tmp_path, *words, "--max-passes", 3, expect=3)
    assert np.array_equal(fit(tmp_path, *words).coef, unbroken.coef)


def test_a_poisson_path_on_large_counts(tmp_path):
    rng = np.random.default_rng(5)
    x = rng.normal(size=(300, 8)) * 10 ** rng.uniform(-1, 3, 8)
    y = rng.poisson(np.exp(14 + (x / x.std(axis=0)) @ rng.normal(size=8) / 2))
    data = write_hdf5(tmp_path / "data.h5", x, y)
    for options in ([], ["--standardize", "--min-ratio", "1e-8"]):
        words = [data, "--loss", "poisson", "--folds", 3, *options, "-o", tmp_path / "model.h5"]
        assert "converged" in run("shardfit", "path", *words, ranks=2).stdout
