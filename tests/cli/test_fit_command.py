import csv
import fcntl
import os
import pty
import struct
import subprocess
import termios

import numpy as np
import pytest
import scipy.sparse
from sklearn.linear_model import LogisticRegression
from support.programs import command, fit, refusal, run, write_hdf5

RNG = np.random.default_rng(5)
X = RNG.normal(size=(300, 6)) * (RNG.random((300, 6)) < 0.4) * [1, 20, 0.1, 3, 1, 500]
Y = (X[:, 0] + X[:, 1] / 20 + RNG.normal(size=300) > 1.2).astype(int)


@pytest.fixture
def data(tmp_path):
    return write_hdf5(tmp_path / "my data $(x).h5", X, Y)


@pytest.mark.parametrize("program", ["shardfit", "shardfit-data"])
def test_help_and_version_are_printed_once(program):
    assert run(program, "--version", ranks=2).stdout.count(f"{program} 0.") == 1
    assert "Examples:" in run(program, "--help").stdout
    assert "unknown command" in refusal(program, "frobnicate")


def test_a_word_that_belongs_elsewhere_is_pointed_there(data):
    assert "shardfit-data has convert, generate and inspect" in refusal("shardfit", "inspect", data)
    assert "shardfit has fit" in refusal("shardfit-data", "fit", data)
    assert "'shardfit path' takes it" in refusal("shardfit", "fit", data, "--folds=3")
    assert "takes it" not in refusal("shardfit", "fit", data, "--fold", 3)


def test_a_lone_process_needs_no_session_folder(data, tmp_path):
    """Fits that run side by side would share it, and remove it under one another."""
    blocked = tmp_path / "a file, so no folder can be made in it"
    blocked.touch()
    environment = os.environ | {"OMPI_MCA_orte_tmpdir_base": str(blocked)}
    result = fit(tmp_path, data, "--loss", "logistic", env=environment)
    assert result.summary["status"] == "converged"


def test_summary_and_trace_have_their_fields(data, tmp_path):
    trace = tmp_path / "trace.csv"
    result = fit(tmp_path, data, "--loss", "logistic", "--trace", trace, ranks=5)
    summary = result.summary
    assert (summary["status"], summary["solver"]) == ("converged", "newton")
    assert (summary["ranks"], summary["rows"], summary["columns"]) == (5, 300, 6)
    assert summary["collectives"] > summary["passes"] > summary["epochs"] > 0
    assert min(summary["seconds"][part] for part in ("load", "solve", "communication")) > 0
    rows = list(csv.DictReader(trace.read_text().splitlines()))
    assert ",".join(rows[0]) == (
        "solver,epoch,passes,seconds,objective,gap,method,work,step_length,reason"
    )
    work = summary["work"]
    assert work["total"] / 5 <= work["busiest_rank"] < work["total"]
    assert 0 < sum(float(row["work"]) for row in rows) <= work["total"]
    assert all(row["method"] and float(row["step_length"]) > 0 for row in rows[1:])
    assert [int(row["epoch"]) for row in rows] == list(range(summary["epochs"] + 1))
    assert float(rows[-1]["objective"]) == summary["objective"]
    assert "\x1b" not in result.process.stdout
    assert result.process.stdout.count("duality gap") == 1


def test_a_terminal_gets_one_live_line(data):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    line = command("shardfit", "fit", data, "--loss", "logistic")
    subprocess.run(line, stdout=theirs, check=True, timeout=60)
    shown = os.read(ours, 1 << 16)
    assert b"\repoch 0" in shown
    assert b"\nepoch" not in shown


@pytest.mark.parametrize("storage", [np.asarray, scipy.sparse.csr_matrix])
def test_standardize_and_class_weights_match_scikit_learn(storage, tmp_path):
    data = write_hdf5(tmp_path / "data.h5", storage(X), Y)
    words = ["--loss", "logistic", "--standardize", "--class-weight", "balanced", "--tol", 1e-13]
    result = fit(tmp_path, data, *words, ranks=3)
    peer = LogisticRegression(class_weight="balanced", solver="newton-cholesky", tol=1e-12)
    scaled = (X - X.mean(axis=0)) / X.std(axis=0)
    expected = peer.fit(scaled, Y).decision_function(scaled)
    np.testing.assert_allclose(X @ result.coef[0] + result.intercept, expected, atol=1e-5)

    again = fit(tmp_path, data, *words[:-2], "--init", result.model, name="again")
    assert again.summary["epochs"] == 0


def test_a_config_file_yields_to_the_command_line(data, tmp_path):
    config = tmp_path / "fit.ini"
    text = '[problem]\r\n; why\r\nloss = "huber"\r\nl2 = 3\r\nl1=0.5/n\r\nno-intercept = true\r\n'
    config.write_text(text, encoding="utf-8-sig")
    result = fit(tmp_path, data, "--config", config, "--l2", 2)
    assert (result.summary["l2"], result.summary["l1"]) == (2, 0.5 / 300)
    assert result.intercept[0] == 0
    config.write_text("loss = huber\nlambda = 3\n")
    assert "fit.ini, line 2" in refusal("shardfit", "fit", data, "--config", config)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--max-passes", 2], "max-passes", "--max-passes"),
        (["--time-limit", "0s"], "time-limit", "--time-limit"),
        (["--tol", 1e-20], "stalled", "against --tol 1e-20"),
    ],
)
def test_stopping_short_exits_3_with_a_model(words, status, message, data, tmp_path):
    result = fit(tmp_path, data, "--loss", "logistic", *words, expect=3, ranks=2)
    assert result.summary["status"] == status
    assert result.process.stderr.count(message) == 1
    assert np.isfinite(result.coef).all()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--loss is required"),
        (["--loss", "logistic", "--l2", "1/m"], "--l2 takes"),
        (["--loss", "logistic", "--l2", "-1"], "--l2 takes"),
        (["--loss", "logistic", "--tol", "nan"], "--tol takes"),
        (["--loss", "logistic", "--time-limit", "soon"], "--time-limit takes"),
        (["--loss", "logistic", "--max-pass", "3"], "--max-pass"),
        (["--loss", "logistic", "--delta", "2"], "only to --loss huber"),
        (["--loss", "logistic", "--step", "1"], "does not use --step"),
        (["--loss", "squared", "--class-weight", "balanced"], "needs classes"),
        (["--loss", "logistic", "--resume"], "--checkpoint"),
        (["--loss", "logistic", "--summary", "/nonexistent/summary.json"], "/nonexistent"),
    ],
)
def test_bad_options_get_one_message_and_leave_the_output_whole(words, message, data, tmp_path):
    output = tmp_path / "model.h5"
    output.write_text("older")
    assert message in refusal("shardfit", "fit", data, "-o", output, *words, ranks=2)
    assert output.read_text() == "older"


def test_an_input_is_never_an_output(data):
    before = data.read_bytes()
    assert data.name in refusal("shardfit", "fit", data, "--loss", "logistic", "-o", data)
    assert data.read_bytes() == before
