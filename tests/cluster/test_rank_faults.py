"""Trouble that only one rank sees, and files that others hold."""

import fcntl
import subprocess

import pytest
import scipy.sparse
from cluster.jobs import PATIENCE
from support.programs import command, fit, mpirun, refusal, sanitized, write_hdf5


def test_a_rank_that_runs_out_of_memory_ends_the_job(tmp_path):
    if sanitized():
        pytest.skip("AddressSanitizer cannot start under a memory limit")
    # The solver's vectors of 24 MB do not all fit on the second rank, though the least that any
    # solver needs, which is checked beforehand, does.
    x = scipy.sparse.eye(10, 3_000_000)
    data = write_hdf5(tmp_path / "wide.h5", x, [0, 1] * 5)
    model = tmp_path / "model.h5"
    model.write_text("older")
    line = command("shardfit", "fit", data, "--loss", "logistic", "--solver", "svrg", "-o", model)
    limited = ["prlimit", f"--data={400 << 20}", *line]
    alone = ["-n", "1", "env", "OPENBLAS_NUM_THREADS=1"]
    both = [*mpirun(), *alone, *line, ":", *alone, *limited]
    done = subprocess.run(
        both, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 1, done.stderr
    assert done.stderr.count("shardfit: error on rank 1: out of memory") == 1
    assert model.read_text() == "older"


def test_a_bad_value_in_the_last_shard_gets_one_message(tmp_path):
    rows = tmp_path / "rows.svm"
    rows.write_text("1 1:1\n0 2:1\n" * 500 + "1 1:one\n")
    state = tmp_path / "state.h5"
    message = refusal("shardfit", "fit", rows, "--loss", "logistic", "--checkpoint", state, ranks=3)
    assert "rows.svm" in message
    assert "line 1001" in message
    assert list(tmp_path.iterdir()) == [rows]


def test_locks_on_the_data_and_the_checkpoint_are_no_obstacle(data, tmp_path):
    state = tmp_path / "state.h5"
    words = [data, "--loss", "logistic", "--checkpoint", state, "--resume"]
    fit(tmp_path, *words, "--max-passes", 2, expect=3)
    with data.open() as held_data, state.open() as held_state:
        for file in (held_data, held_state):
            fcntl.flock(file, fcntl.LOCK_EX)
        assert fit(tmp_path, *words, ranks=2).summary["status"] == "converged"


@pytest.mark.parametrize("clash", ["is an input", "is named for two outputs"])
def test_a_checkpoint_never_replaces_the_data_or_the_model(clash, data, tmp_path):
    model = tmp_path / "model.h5"
    state = data if clash == "is an input" else model
    before = data.read_bytes()
    words = [data, "--loss", "logistic", "-o", model, "--checkpoint", state]
    assert clash in refusal("shardfit", "fit", *words)
    assert data.read_bytes() == before
