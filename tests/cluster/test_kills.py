"""SIGKILL at random instants."""

import json
import random
import signal
import time

from cluster.jobs import Job, coefficient_bits, read_whole, send
from support.programs import fit

KILLS = 50
SOLVERS = (
    ("--solver", "saga", "--inner", "root"),
    ("--solver", "auto"),
    ("--solver", "svrg"),
)
# A checkpoint after every short epoch, so that most kills land inside a write.
PROBLEM = ("--loss", "logistic", "--l2", "1e-3", "--checkpoint-every", "0s")


def assert_files_are_whole(job):
    """Returns the epochs in the checkpoint."""
    if job.model.exists():
        assert read_whole(job.model)["kind"] == b"model"
    if job.summary_path.exists():
        assert json.loads(job.summary_path.read_text())["status"] == "converged"
    return read_whole(job.checkpoint)["epochs"] if job.checkpoint.exists() else -1


def time_unbroken_run(folder, words):
    """The finished job, and the seconds from its first epoch to its last output."""
    folder.mkdir()
    with Job(folder, words) as job:
        job.wait_for_output("epoch")
        start = time.monotonic()
        job.wait_for(job.summary_path.exists, "its summary")
        seconds = time.monotonic() - start
        assert job.wait() == 0
    return job, seconds


def kill_at_random(job, seconds, dice):
    """Kills one rank, or both and mpirun. Returns whether that ended the job."""
    job.wait_for_output("rows x")
    time.sleep(dice.uniform(0, seconds))
    if job.ended():
        return False
    first, second = job.pids()
    send(dice.choice([[first], [second], [first, second, job.process.pid]]), signal.SIGKILL)
    return job.wait() != 0


def test_every_killed_job_resumes_to_the_bits_of_an_unbroken_one(data, tmp_path):
    optimum = fit(tmp_path, data, *PROBLEM[:4], "--tol", 1e-12).summary["objective"]
    commands = [[data, *PROBLEM, *solver] for solver in SOLVERS]
    unbroken = [
        time_unbroken_run(tmp_path / f"whole{at}", words) for at, words in enumerate(commands)
    ]
    dice = random.Random(1)
    kills = torn_writes = jobs = 0
    while kills < KILLS:
        folder = tmp_path / f"job{jobs}"
        folder.mkdir()
        words, (whole, seconds) = commands[jobs % len(SOLVERS)], unbroken[jobs % len(SOLVERS)]
        jobs += 1
        saved = -1
        # The instant is drawn over the work that is left, so a job dies several times.
        while not (folder / "model.json").exists() and kills < KILLS:
            left = 1 - saved / (whole.summary()["epochs"] + 1)
            with Job(folder, words) as job:
                kills += kill_at_random(job, left * seconds, dice)
            torn_writes += any(folder.glob(".state.h5.*.tmp"))
            earlier, saved = saved, assert_files_are_whole(job)
            assert saved >= earlier

        with Job(folder, words) as job:
            assert job.wait() == 0, job.errors()
        assert coefficient_bits(job.model) == coefficient_bits(whole.model)
        assert job.summary()["passes"] == whole.summary()["passes"]
        assert job.summary()["objective"] <= (1 + 1e-6) * optimum
        assert not list(folder.glob(".state.h5.*.tmp"))
    print(f"{kills} kills in {jobs} jobs, {torn_writes} of them inside a checkpoint's write")
    assert torn_writes > 0
