import pickle

import matplotlib
import numpy as np
import pandas as pd
import shardfit
from numpy.testing import assert_allclose, assert_array_equal
from samples import command, policies, problem, target_for


def test_a_path_is_the_command_line_s(tmp_path):
    (frame := policies()).to_csv(tmp_path / "table.csv", index=False)
    line = "path table.csv --loss poisson --standardize --folds 4 --count 12 --choose 1se"
    command(*line.split(), "--trace", "trace.csv", cwd=tmp_path)
    trace = pd.read_csv(tmp_path / "trace.csv")
    result = shardfit.path(
        frame, "claims", "poisson", standardize=True, folds=4, count=12, choose="1se"
    )
    result = pickle.loads(pickle.dumps(result))
    assert_allclose(result.penalties, trace.penalty)
    assert_allclose(result.validation_loss, trace.validation_loss)
    assert_allclose(result.coefs[:, 0, 1], trace["coef:power"])
    assert trace.chosen[result.chosen] == 1
    assert_allclose(result.model.coef, result.coefs[result.chosen], atol=1e-3)


def test_every_coefficient_of_a_wide_path_is_kept():
    X, score = problem(30, 1200)
    labels = target_for("softmax", score)
    result = shardfit.path(X, labels, "softmax", l1_ratio=0, penalties=[1, 0.1], tol=1e-12)
    assert result.coefs.shape == (2, 3, 1200) and result.coefs.all()
    assert result.validation_loss is None
    first = result.model_at(0)
    assert_array_equal(first.coef, result.coefs[0])
    assert first.summary["l2"] == 1
    assert_allclose(first.coef, shardfit.fit(X, labels, "softmax", l2=1, tol=1e-12).coef, atol=1e-6)


def test_folds_from_a_value_for_each_row():
    X, y = problem()
    groups = np.array(["b", "a", "c", "c"] * 50)
    result = shardfit.path(X, y, "squared", penalties=[0.1], fold_column=groups, tol=1e-12)
    for group, loss in zip("abc", result.fold_losses[0], strict=True):
        held = groups == group
        model = shardfit.fit(X[~held], y[~held], "squared", l1=0.1, tol=1e-12)
        assert_allclose(loss, np.mean((model.predict(X[held]) - y[held]) ** 2) / 2, rtol=1e-5)


def test_a_path_plots_itself():
    matplotlib.use("agg")
    result = shardfit.path(policies(), "claims", "squared", standardize=True, folds=3, count=8)
    coefficients, losses = result.plot().axes
    curves = {line.get_label(): line.get_ydata() for line in coefficients.lines}
    assert_array_equal(curves["power"], result.coefs[:, 0, 1])
    assert_array_equal(losses.lines[0].get_ydata(), result.validation_loss)
