import csv
import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest
from support import programs


@pytest.fixture
def data(tmp_path):
    random = np.random.default_rng(0)
    x = random.normal(size=(300, 8))
    return programs.write_hdf5(tmp_path / "data.h5", x, x[:, 0] + random.normal(size=300))


def compare(data, solvers, *words, ranks=1):
    """The table's rows and the trace's, each by solver."""
    trace = data.with_name("trace.csv")
    line = ["compare", data, "--loss", "squared", "--solvers", solvers, "--trace", trace, *words]
    header, *lines = map(
        str.split, programs.run("shardfit", *line, ranks=ranks).stdout.splitlines()
    )
    epochs = {}
    with trace.open() as file:
        for row in csv.DictReader(file):
            epochs.setdefault(row["solver"], []).append(row)
    return {cells[0]: dict(zip(header, cells, strict=True)) for cells in lines}, epochs


def plot(*words):
    script = programs.ROOT / "data_tools" / "plot_trace.py"
    line = [sys.executable, script, *words]
    return subprocess.run(line, capture_output=True, text=True, check=False, timeout=120)


def test_runs_each_solver_as_fit_does_and_outlives_a_divergence(data, tmp_path):
    solvers = ["svrg:step=100/L", "saga", "saga:inner=local", "lbfgs", "auto"]
    table, epochs = compare(data, ",".join(solvers), ranks=3)
    assert list(table) == list(epochs) == solvers
    assert [row["status"] for row in table.values()] == ["diverged"] + 4 * ["converged"]

    alone = programs.fit(tmp_path, data, "--loss", "squared", "--solver", "saga", "--inner", "root")
    last = epochs["saga"][-1]
    assert float(last["passes"]) == float(table["saga"]["passes"]) == alone.summary["passes"]
    assert float(last["objective"]) == pytest.approx(alone.summary["objective"], rel=1e-12)

    assert plot(tmp_path / "trace.csv", "--title", "$x^$").returncode == 0
    assert matplotlib.image.imread(tmp_path / "trace.png").std() > 0.05


def test_tuning_keeps_the_step_with_the_fewest_passes(data):
    steps = ("3/L", "1/L", "0.3/L", "0.1/L", "0.03/L")
    each, _ = compare(data, ",".join(f"sag:step={step}" for step in steps))
    passes = {r["step"]: float(r["passes"]) for r in each.values() if r["status"] == "converged"}
    tuned, epochs = compare(data, "sag,lbfgs,svrg-sd:decrease-steps=5", "--tune-step", ranks=2)
    assert float(tuned["sag"]["passes"]) <= min(passes.values())
    again, _ = compare(data, f"sag:step={tuned['sag']['step']}")
    assert [row["passes"] for row in again.values()] == [tuned["sag"]["passes"]]
    assert tuned["lbfgs"]["step"] == "default"
    assert [int(row["epoch"]) for row in epochs["sag"]] == list(range(len(epochs["sag"])))


def test_tuning_goes_past_the_grid_and_between_its_steps(tmp_path):
    """One long row sets L, so the best step is many times 1/L."""
    random = np.random.default_rng(0)
    x = random.normal(size=(2000, 40)) * np.logspace(0, -2, 40)
    x[0] = 10
    y = np.sign(x[:, 0] + random.normal(size=len(x)))
    y[0] = 1
    data = programs.write_hdf5(tmp_path / "long.h5", x, y)

    def rows(*words):
        line = ["compare", data, "--loss", "logistic", "--max-passes", 150, "--solvers", *words]
        return [row.split() for row in programs.run("shardfit", *line).stdout.splitlines()[1:]]

    grid = rows(",".join(f"svrg:step={step}/L" for step in (3, 10, 30, 100, 300, 1000)))
    [(_, status, step, passes, *_)] = rows("svrg", "--tune-step")
    assert status == "converged"
    assert float(step.removesuffix("/L")) > 10
    assert float(passes) < min(float(row[3]) for row in grid if row[1] == "converged")


def test_tuning_goes_down_until_a_step_works(tmp_path):
    """On rows that are alike, IAG diverges at any step far above 1 / (n L)."""
    random = np.random.default_rng(0)
    x = 1 + random.normal(size=(150_000, 3)) / 10
    data = programs.write_hdf5(tmp_path / "alike.h5", x, x @ [1, 2, -1])
    line = ["compare", data, "--loss", "squared", "--max-passes", 40, "--solvers", "iag"]
    usual, tuned = (
        programs.run("shardfit", *line, *more).stdout.splitlines()[1].split()
        for more in ([], ["--tune-step"])
    )
    assert float(tuned[2].removesuffix("/L")) < 1e-4
    assert float(tuned[5]) < float(usual[5])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "--solvers is required"),
        ("--solvers svrg,sgdd", "sgdd"),
        ("--solvers svrg,svrg", "twice"),
        ("--solvers svrg:fast", "no setting"),
        ("--solvers svrg,sag --l1 0.1", "sag cannot take --l1: use saga"),
        ("--solvers svrg,lbfgs --step 0.1", "lbfgs does not use --step"),
        ("--solvers svrg --step 0.1 --tune-step", "leave out --step"),
    ],
)
def test_refuses_before_any_solver_runs(data, tmp_path, words, cause):
    trace = tmp_path / "trace.csv"
    line = ["compare", data, "--loss", "squared", "--trace", trace, *words.split()]
    assert cause in programs.refusal("shardfit", *line)
    assert not trace.exists()


def test_the_plot_names_a_bad_line(tmp_path):
    trace = tmp_path / "trace.csv"
    trace.write_text("solver,epoch,passes,seconds,objective,gap\ngd,0,0,0,1,\ngd,1,1\n")
    process = plot(trace)
    assert process.returncode == 2
    assert "trace.csv, line 3" in process.stderr
    assert list(tmp_path.iterdir()) == [trace]


@pytest.mark.parametrize("solver", ["mbsvrp", "mbsvrp-2", "acc-mbsvrp"])
def test_the_default_eta_does_not_overshoot(solver, tmp_path):
    """On rows that share a direction, the printed eta of 4 overshoots whatever the batch."""
    random = np.random.default_rng(0)
    x = 1.0 * (random.random(size=(30_000, 12)) < 0.7)
    y = np.sign(x[:, 0] - x[:, 1] + 2 * random.normal(size=len(x)))
    data = programs.write_hdf5(tmp_path / "data.h5", x, y)
    words = ["--loss", "logistic", "--solver", solver, "--inner", "root", "--max-passes", 300]
    summary = programs.fit(tmp_path, data, *words).summary
    assert summary["status"] == "converged"
    optimum = programs.fit(tmp_path, data, "--loss", "logistic").summary["objective"]
    assert summary["objective"] == pytest.approx(optimum, rel=1e-6)
