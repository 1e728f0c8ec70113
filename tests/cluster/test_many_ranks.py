"""Epochs and traffic as the ranks grow."""

import lzma

import numpy as np
import pytest
from cluster.traffic import Problem, count_traffic
from sklearn.datasets import load_svmlight_file
from sklearn.preprocessing import normalize
from support.programs import fit, mpi_kind, write_hdf5

NEWS20_OPTIMUM = 0.0274375441639


@pytest.fixture(scope="module")
def sorted_news20(public_data, tmp_path_factory):
    with lzma.open(public_data / "news20.svm.xz") as text:
        x, y = load_svmlight_file(text, zero_based=False)
    order = np.argsort(y, kind="stable")
    path = tmp_path_factory.mktemp("news20") / "sorted.h5"
    return write_hdf5(path, normalize(x)[order], (y[order] > 10).astype(int))


@pytest.mark.parametrize("solver", ["auto", "svrg"])
def test_64_ranks_take_at_most_three_times_the_passes(solver, sorted_news20, tmp_path):
    words = [sorted_news20, "--loss", "logistic", "--l2", "0.01/n", "--no-intercept"]
    one, many = (
        fit(tmp_path, *words, "--solver", solver, ranks=ranks, timeout=500).summary
        for ranks in (1, 64)
    )
    print(f"{solver}: {one['passes']} passes on 1 rank, {many['passes']} on 64")
    assert many["objective"] == pytest.approx(NEWS20_OPTIMUM, rel=1e-6)
    assert many["passes"] <= 3 * one["passes"]


@pytest.mark.parametrize("solver", ["auto", "svrg"])
def test_no_rank_sends_more_as_the_ranks_grow(solver, tmp_path):
    if mpi_kind().family != "Open MPI":
        pytest.skip("the counts come from Open MPI's monitoring")
    data = Problem("wide", "zipf", 4000, 40_000).write(tmp_path, "sorted")
    few, many = (count_traffic(ranks, [data, "--solver", solver], tmp_path) for ranks in (2, 8))
    # A sum over P ranks makes each send 2 (P - 1) / P vectors: 1.75 here, and never 2.
    assert 0 < many.bytes / many.epochs < 2.5 * few.bytes / few.epochs
    assert many.bytes < 1.5 * many.mean_bytes
