"""The benchmark's objective, against sums worked out by hand and against scikit-learn."""

import math
from typing import get_args

import numpy as np
import pytest
from harness.datasets import read_hdf5, write_hdf5
from harness.memory import Memory
from harness.problem import BINARY, Loss, Model, Problem
from harness.results import Entry
from scipy import optimize, sparse
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

X = np.array([[1.0, 0.0], [0.0, 2.0]])


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_squared_loss_with_both_penalties_and_a_free_intercept(form):
    problem = Problem(form(X), np.array([1.0, 2.0]), "squared", l2=0.5, l1=0.1)
    # The scores are 5 and 1.
    expected = (4**2 / 2 + 1**2 / 2) / 2 + 0.5 / 2 * (4 + 1) + 0.1 * (2 + 1)
    assert problem.objective(Model.of([2.0, -1.0], 3.0)) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("loss", "y", "losses"),
    [
        ("huber", [0.25, 1.0], [0.25**2 / 2, 3 - 0.5]),
        ("poisson", [0.0, 3.0], [math.exp(0.5), math.exp(-2) + 6 + 3 * math.log(3) - 3]),
        ("gamma", [1.0, 1.0], [math.exp(-0.5) - 0.5, math.exp(2) - 3]),
        ("tweedie", [0.0, 4.0], [2 * math.exp(0.25), -8 + 8 * math.e + 2 / math.e]),
        ("negative-binomial", [0.0, 0.0], np.log1p(np.exp([0.5, -2]))),
        ("binomial", [1.0, 0.5], [math.log1p(math.exp(-0.5)), math.log(math.cosh(1))]),
        ("hinge", [1.0, -1.0], [0.5, 0.0]),
        ("quantile", [0.0, 1.0], [0.25, 1.5]),
        ("squared-hinge", [1.0, -1.0], [0.25, 0.0]),
        ("squared-hinge", [-1.0, 1.0], [1.5**2, 3**2]),
    ],
)
def test_the_other_losses_at_scores_of_a_half_and_minus_two(loss, y, losses):
    objective = Problem(X, np.array(y), loss).objective(Model.of([0.5, -1.0]))
    assert objective == pytest.approx(np.mean(losses), rel=1e-14)


@pytest.mark.parametrize("loss", [loss for loss in get_args(Loss) if loss != "hinge"])
def test_l1_max_is_the_steepest_slope_at_the_best_constant_model(loss):
    random = np.random.default_rng(1)
    labels = random.integers(2 if loss in BINARY else 4, size=41).astype(float)
    if loss in ("gamma", "binomial", "quantile"):
        labels = random.uniform(0.1, 0.9, size=41)
    problem = Problem.of(random.standard_normal((41, 3)) + 1, labels, loss)
    zero = np.zeros((problem.outputs, 3))
    intercept = np.median(labels)
    if loss not in ("huber", "quantile"):
        constant = optimize.minimize(
            lambda b: problem.objective(Model.of(zero, b)), zero[:, 0], jac="3-point", tol=1e-10
        )
        intercept = constant.x
    steps = 1e-6 * np.eye(zero.size).reshape(-1, *zero.shape)
    ends = [[problem.objective(Model.of(w, intercept)) for w in (step, -step)] for step in steps]
    assert problem.l1_max() == pytest.approx(np.abs(np.diff(ends)).max() / 2e-6, rel=1e-5)


def test_offsets_factors_and_bounds():
    problem = Problem(X, np.zeros(2), "squared", l2=1, l1=1, offsets=np.array([1.0, 0.0]))
    problem.factors, problem.bounds = np.array([0.0, 3.0]), (np.full(2, -1), np.full(2, 9))
    # The coefficients count as 2 and -1, so the scores are 3 and -2.
    assert problem.objective(Model.of([2.0, -5.0])) == (4.5 + 2) / 2 + 3 * 1.5


def test_logistic_loss_survives_huge_margins():
    problem = Problem(X, np.array([1.0, -1.0]), "logistic")
    assert problem.objective(Model.of([0.0, 0.0])) == pytest.approx(math.log(2), rel=1e-15)
    assert problem.objective(Model.of([1e4, 1e4])) == 1e4


@pytest.mark.parametrize(("loss", "classes"), [("logistic", 2), ("softmax", 3)])
def test_agrees_with_scikit_learn_and_is_least_at_its_solution(loss, classes):
    random = np.random.default_rng(0)
    x, labels = random.standard_normal((60, 4)), random.integers(classes, size=60)
    y = 2.0 * labels - 1 if loss == "logistic" else labels.astype(float)
    problem = Problem(x, y, loss, l2=0.1)
    fitted = LogisticRegression(C=1 / (60 * 0.1), tol=1e-10).fit(x, y)
    least = problem.objective(Model.of(fitted.coef_, fitted.intercept_))
    penalty = 0.05 * np.sum(fitted.coef_**2)
    assert least == pytest.approx(log_loss(y, fitted.predict_proba(x)) + penalty, rel=1e-12)
    for factor in (0.99, 1.01):
        assert problem.objective(Model.of(factor * fitted.coef_, fitted.intercept_)) > least


def test_a_model_of_another_problem_is_refused():
    problem = Problem(X, np.array([1.0, -1.0]), "logistic", intercept=False)
    with pytest.raises(ValueError, match="intercept"):
        problem.objective(Model.of([1.0, 1.0], 0.5))
    with pytest.raises(ValueError, match="shape"):
        problem.objective(Model.of(np.ones((2, 2))))


@pytest.mark.parametrize(("size", "is_sparse"), [(3, False), (4, True)])
def test_files_are_sparse_under_a_third_nonzero(tmp_path, size, is_sparse):
    write_hdf5(tmp_path / "x.h5", np.eye(size), np.ones(size))
    x, _ = read_hdf5(tmp_path / "x.h5")
    assert sparse.issparse(x) == is_sparse
    assert np.array_equal(x @ np.eye(size), np.eye(size))


def test_other_data_or_another_release_voids_what_is_remembered(tmp_path):
    def memory(y):
        return Memory(tmp_path, "tiny", Problem(X, np.array(y), "squared"))

    memory([1.0, 2.0]).keep_optimum(0.25)
    memory([1.0, 2.0]).keep_entry(Entry("peer", "reached", [1.0], digits=3), "1.0")
    same, other = memory([1.0, 2.0]), memory([1.0, 3.0])
    assert (same.optimum(), other.optimum()) == (0.25, None)
    assert same.is_current("peer", "1.0")
    assert not same.is_current("peer", "1.1")
    assert not other.is_current("peer", "1.0")
