"""Signals and time limits end a job with a checkpoint, from which it goes on as if unbroken."""

import os
import signal
import time

import pytest
from cluster.jobs import ENDLESS, Job, coefficient_bits, read_whole, send
from support.programs import MpiKind, fit, mpi_kind, mpirun

FOREVER = ("--max-passes", "1e9")


def assert_goes_on_as_if_unbroken(job, data, folder, ranks):
    words = [data, *ENDLESS, "--max-passes", read_whole(job.checkpoint)["passes"] + 3]
    unbroken = fit(folder, *words, name="unbroken", ranks=ranks, expect=3)
    resumed = fit(folder, *words, "--checkpoint", job.checkpoint, "--resume", ranks=ranks, expect=3)
    assert resumed.summary["passes"] == unbroken.summary["passes"]
    assert coefficient_bits(resumed.model) == coefficient_bits(unbroken.model)


@pytest.mark.parametrize(
    ("number", "ranks", "receiver"),
    [
        (signal.SIGINT, 1, 0),
        (signal.SIGTERM, 2, 0),
        (signal.SIGUSR1, 3, 2),
        (signal.SIGUSR1, 2, "mpirun"),
    ],
)
def test_a_signal_to_one_process_checkpoints_all(number, ranks, receiver, data, tmp_path):
    with Job(tmp_path, [data, *ENDLESS, *FOREVER], ranks) as job:
        job.wait_for_output("epoch 2")
        send([job.process.pid if receiver == "mpirun" else job.pids()[receiver]], number)
        assert job.wait() == 75
    assert job.summary()["status"] == "interrupted"
    assert job.errors().count("--resume goes on from") == 1
    assert read_whole(job.checkpoint)["epochs"] >= 1
    assert read_whole(job.model)["kind"] == b"model"
    assert_goes_on_as_if_unbroken(job, data, tmp_path, ranks)


def test_sigterm_to_mpirun_leaves_a_checkpoint_if_mpirun_waits(data, tmp_path):
    if mpi_kind() == MpiKind("Open MPI", 5):
        pytest.skip("Open MPI 5 cannot be made to wait")
    launcher = ["env", "OMPI_MCA_odls_base_sigkill_timeout=3", *mpirun()]
    with Job(tmp_path, [data, *ENDLESS, *FOREVER], launcher=launcher) as job:
        job.wait_for_output("epoch 2")
        job.process.terminate()
        job.wait()
    assert read_whole(job.checkpoint)["epochs"] >= 2


def test_the_time_limit_checkpoints(data, tmp_path):
    with Job(tmp_path, [data, *ENDLESS, *FOREVER, "--time-limit", "0.2s"]) as job:
        assert job.wait() == 75
    assert job.summary()["status"] == "time-limit"
    assert_goes_on_as_if_unbroken(job, data, tmp_path, 2)


@pytest.mark.parametrize("inner", ["local", "root"])
def test_a_signal_is_answered_inside_an_epoch_of_minutes(inner, data, tmp_path):
    words = [data, "--loss", "logistic", "--solver", "saga", "--inner", inner]
    with Job(tmp_path, [*words, "--epoch-length", "1000000n", *FOREVER]) as job:
        job.wait_for_output("epoch 0")
        time.sleep(0.3)
        send(job.pids()[1:], signal.SIGUSR1)
        assert job.wait() == 75
    assert read_whole(job.checkpoint)["epochs"] == 0


def test_a_signal_ends_a_load_that_hangs_and_keeps_the_checkpoint(tmp_path):
    os.mkfifo(tmp_path / "silent")
    (tmp_path / "state.h5").write_text("older")
    with Job(tmp_path, [tmp_path / "silent", "--loss", "logistic"], ranks=1) as job:
        job.wait_for(lambda: any(tmp_path.glob(".shardfit-pipe*")), "loading")
        send(job.pids(), signal.SIGUSR1)
        assert job.wait() == 75
    assert "interrupted while reading the data" in job.errors()
    assert job.checkpoint.read_text() == "older"
    assert not any(tmp_path.glob(".shardfit-pipe*"))
