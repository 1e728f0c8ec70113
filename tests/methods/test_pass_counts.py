"""Passes and epochs on public data, against independent sequential implementations."""

import lzma
import sys

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file
from support import programs

sys.path.insert(0, str(programs.ROOT / "data_tools"))
import redo_experiments
import redo_paper
from redo_experiments import Panel


def expect_passes(lab, data, prepare, problem, optimum, expected):
    """Each solver's passes to 1e-10 of the first suboptimality are at most 1.5 times `expected`."""
    solvers = {solver: solver for solver in expected}
    budget = int(1.5 * max(expected.values()))
    found, curves, _ = lab.run(Panel(data, prepare, problem, solvers, budget, "--tol 1e-12"))
    assert found == pytest.approx(optimum, rel=1e-12)
    passes = {solver: redo_paper.passes_to_goal(curves[solver], optimum) for solver in expected}
    assert all(passes[s] and passes[s] <= 1.5 * expected[s] for s in expected), passes


@pytest.fixture(scope="module")
def lab(public_data, tmp_path_factory):
    return redo_paper.Lab(programs.BIN, public_data, tmp_path_factory.mktemp("lab"))


@pytest.mark.parametrize(
    ("l2", "ratio", "optimum", "passes"),
    [
        ("61/n", 1, 0.2711281896795643, (40, 40, 42, 40, 111, 129, 426)),
        ("6.1/n", 10, 0.2188945326166001, (176, 176, 129, 298, 893, 1035, 3599)),
        ("0.61/n", 100, 0.1943567833454661, (808, 808, 267, 1184, 3562, 4131, 14346)),
    ],
)
def test_ridge_on_sonar(lab, l2, ratio, optimum, passes):
    solvers = (
        f"qsvrg:epoch-length={ratio}n",
        "qsvrg",
        "sag:sampling=importance",
        "sag",
        "saga",
        "svrg:sampling=importance:step=0.1/L",
        f"lsvrg:step={1 / 6}/L",
    )
    expected = dict(zip(solvers, passes, strict=True))
    expect_passes(
        lab, "sonar", redo_experiments.standardized, f"--loss squared --l2 {l2}", optimum, expected
    )


def test_ridge_on_ijcnn1(lab):
    expected = {
        "svrg:step=0.03/L": 15,
        "svrg-sd:step=0.1/L": 9,
        "svrg-sdi:step=0.1/L": 12,
        "saga:step=0.03/L": 15,
        "saga-sd:step=0.03/L": 15,
        "saga-sdi:step=0.03/L": 16,
        "katyusha:step=0.1/L": 12,
        "qsvrg": 8,
        "sag:step=0.03/L": 22,
    }
    problem = "--loss squared --l2 1e-4"
    expect_passes(lab, "ijcnn1", redo_experiments.unit_rows, problem, 0.1290243104039662, expected)


def test_lasso_on_ijcnn1(lab):
    expected = {
        "svrg:step=0.03/L": 15,
        "svrg-sd:step=0.1/L": 12,
        "saga:step=0.03/L": 15,
        "katyusha:step=0.1/L": 12,
    }
    problem = "--loss squared --l1 1e-4"
    expect_passes(lab, "ijcnn1", redo_experiments.unit_rows, problem, 0.1297416641047508, expected)


def test_ill_conditioned_logistic_regression(lab):
    expected = {
        "mbsvrp": 100,
        "mbsvrp-2": 100,
        "svrg:step=1/L": 285,
        "saga:step=1/L": 190,
        "katyusha": 150,
    }
    problem = "--loss logistic --l2 0.01/n"
    prepare = redo_experiments.unit_longest_row
    expect_passes(lab, "svmguide3", prepare, problem, 0.4917359780723328, expected)


def test_ill_conditioned_ridge(lab):
    expected = {"mbsvrp": 75, "svrg:step=1/L": 486, "saga:step=1/L": 324, "katyusha": 228}
    problem = "--loss squared --l2 0.01/n"
    prepare = redo_experiments.unit_columns_and_longest_row
    expect_passes(lab, "space_ga", prepare, problem, 0.009274815764105805, expected)


def test_svrg_on_rows_sorted_by_label_needs_few_more_epochs_on_more_ranks(public_data, tmp_path):
    with lzma.open(public_data / "a9a.svm.xz") as file:
        x, y = load_svmlight_file(file)
    order = np.argsort(y, kind="stable")
    data = programs.write_hdf5(tmp_path / "sorted.h5", x[order], y[order])
    epochs = {}
    for ranks in (1, 2, 8):
        fit = programs.fit(tmp_path, data, "--loss", "logistic", "--solver", "svrg", ranks=ranks)
        assert fit.summary["objective"] == pytest.approx(0.323349173261, rel=1e-6)
        epochs[ranks] = fit.summary["epochs"]
    assert epochs[1] <= 14
    assert epochs[2] <= 1.3 * epochs[1]
    assert epochs[8] <= 1.6 * epochs[1]


def test_snvrgs_default_nesting_suits_sparse_rows(public_data, tmp_path):
    words = ("--loss", "logistic", "--solver", "snvrg", "--max-passes", 500)
    fit = programs.fit(tmp_path, public_data / "a9a.svm.xz", *words)
    assert fit.summary["objective"] == pytest.approx(0.323349173261, rel=1e-6)
