"""Checkpoints of other releases."""

import shutil

import h5py
import pytest
from cluster.jobs import read_whole
from sklearn.datasets import load_svmlight_file
from support.programs import ROOT, fit, refusal

# Written in format version 1 by a fit of `rows` with PROBLEM and --solver svrg --max-passes 8.
# Never write it anew: it stands for the files that users hold.
VERSION_1 = ROOT / "tests" / "formats" / "checkpoint-v1.h5"
PROBLEM = ("--loss", "logistic", "--l2", "0.001", "--tol", "1e-12")


def write_rows(path):
    lines = (
        f"{int(row % 7 + row % 3 > 3)} 1:{row % 7 / 4} 2:{row % 5 - 2} 3:{row * row % 11 / 8}\n"
        for row in range(24)
    )
    path.write_text("".join(lines))
    return path


@pytest.fixture
def rows(tmp_path):
    return write_rows(tmp_path / "rows.svm")


def resume(rows, state, solver, *words, **options):
    words = [rows, *PROBLEM, "--solver", solver, "--checkpoint", state, "--resume", *words]
    return fit(state.parent, *words, **options).summary


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_version_1_checkpoint_resumes(ranks, rows, tmp_path):
    state = shutil.copyfile(VERSION_1, tmp_path / "state.h5")
    saved = read_whole(state)
    assert saved["format_version"] == 1
    at_once = resume(rows, state, "svrg", "--max-passes", 1, ranks=ranks, expect=3)
    assert (at_once["epochs"], at_once["passes"]) == (saved["epochs"], saved["passes"])
    assert at_once["objective"] == pytest.approx(saved["objective"], rel=1e-13)
    optimum = fit(tmp_path, rows, *PROBLEM).summary["objective"]
    assert resume(rows, state, "svrg", ranks=ranks)["objective"] == pytest.approx(
        optimum, rel=2e-12
    )


def drop_a_piece(state):
    del state[
        {b"svrg": "move_4", b"newton": "margins", b"sdca": "move_4"}[state.file.attrs["method"]]
    ]


def reshape_a_piece(state):
    del state["margins"]
    state.copy("w", "margins")


def raise_the_revision(state):
    del state["revision"]
    state.copy("passes", "revision")


@pytest.mark.parametrize(
    ("solver", "change", "ranks"),
    [
        ("svrg", drop_a_piece, 2),
        ("svrg", reshape_a_piece, 1),
        ("auto", raise_the_revision, 1),
        ("auto", drop_a_piece, 1),
        ("sdca", drop_a_piece, 1),
    ],
)
def test_a_solver_whose_state_has_changed_restarts(solver, change, ranks, rows, tmp_path):
    state = tmp_path / "state.h5"
    words = ["--no-intercept", "--max-passes"]
    first = resume(rows, state, solver, *words, 2, expect=3)
    with h5py.File(state, "r+") as file:
        change(file["state"])
    at_once = resume(rows, state, solver, *words, 1, ranks=ranks, expect=3)
    assert "another release" in at_once["detail"]
    assert at_once["passes"] >= first["passes"]
    assert at_once["objective"] == pytest.approx(first["objective"], rel=1e-13)
    assert resume(rows, state, solver, *words, 1e5, ranks=ranks)["status"] == "converged"


@pytest.mark.parametrize("settings", [["svrg"], ["sdca", "--combine", "add"]])
def test_rows_that_were_dealt_out_are_stored_in_the_order_of_the_input(settings, rows, tmp_path):
    state = tmp_path / "state.h5"
    words = [*settings, "--no-intercept", "--max-passes"]
    first = resume(rows, state, *words, 8, ranks=3, expect=3)
    x, _ = load_svmlight_file(str(rows))
    with h5py.File(state) as file:
        saved = {name: piece[()] for name, piece in file["state"].items()}
    assert saved["margins"] == pytest.approx(x @ saved["w"][:3], abs=1e-12)
    if "duals" in saved:
        assert saved["w"][:3] == pytest.approx(-saved["duals"] @ x / 24 / 0.001, abs=1e-10)
    at_once = resume(rows, state, *words, 1, "--threads", 2, expect=3)
    assert at_once["objective"] == pytest.approx(first["objective"], rel=1e-13)
    optimum = fit(tmp_path, rows, *PROBLEM, "--no-intercept").summary["objective"]
    last = resume(rows, state, *words, 1100, ranks=2, expect=None)
    assert last["objective"] == pytest.approx(optimum, rel=1e-6)


def test_a_later_format_is_refused(rows, tmp_path):
    state = shutil.copyfile(VERSION_1, tmp_path / "state.h5")
    with h5py.File(state, "r+") as file:
        file.attrs["format_version"] = 99
    words = [rows, *PROBLEM, "--solver", "svrg", "--checkpoint", state, "--resume"]
    assert "format_version is 99" in refusal("shardfit", "fit", *words)
