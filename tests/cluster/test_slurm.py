"""launch/fit.sbatch under a real Slurm."""

import json
import os
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from cluster.jobs import (
    ENDLESS,
    PATIENCE,
    NotedProgram,
    coefficient_bits,
    read_whole,
    send,
    wait_until,
)
from support.programs import BIN, ROOT, fit, mpi_kind

LAUNCHERS = ("srun", "mpirun")
# A second or two of work, in epochs that are long enough to be caught in.
PROBLEM = (
    "--loss",
    "logistic",
    "--solver",
    "svrg",
    "--epoch-length",
    "3000n",
    "--max-passes",
    "1e9",
)
ENDED = {"COMPLETED", "FAILED", "CANCELLED", "TIMEOUT"}


class BatchJob:
    def __init__(self, slurm, folder, launcher, words, minutes=60, **variables):
        folder.mkdir(exist_ok=True)
        self.slurm, self.folder, self.program = slurm, folder, NotedProgram(folder)
        line = ["sbatch", "--parsable", "-n", 2, "-t", minutes, "-o", "log.txt"]
        line += [ROOT / "launch" / "fit.sbatch", *words, "-o", "model.h5", "--summary", "fit.json"]
        variables |= {"SHARDFIT_PROGRAM": str(self.program.path), "SHARDFIT_LAUNCHER": launcher}
        self.id = slurm.run(*line, cwd=folder, **variables)
        self.checkpoint = folder / f"shardfit-{self.id}.checkpoint.h5"

    def log(self):
        path = self.folder / "log.txt"
        return path.read_text() if path.exists() else ""

    def summary(self):
        return json.loads((self.folder / "fit.json").read_text())

    def is_solving(self):
        assert "fit.sbatch:" not in self.log()
        return "epoch 1 " in self.log()

    def wait_for_state(self, states):
        wait_until(lambda: self.slurm.facts(self.id)["JobState"] in states, str(states), 0.2)
        return self.slurm.facts(self.id)

    def release(self):
        """Slurm holds a requeued job for two minutes. This cuts that short, though not to the
        second in which the old run's credential was revoked, and rules out another warning."""
        update = ["scontrol", "update", f"JobId={self.id}"]
        self.slurm.run(*update, "TimeLimit=60")
        self.slurm.run(*update, "StartTime=now+3")


def holds_usr1(pid):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    mask = next(line.split()[1] for line in lines if line.startswith("ShdPnd"))
    return int(mask, 16) >> (signal.SIGUSR1 - 1) & 1


def test_a_job_near_its_time_limit_is_requeued_and_finishes(slurm, data, tmp_path):
    # With a limit of two minutes the script's warning is due at once, but Slurm looks only every
    # 30 s. Until it does the ranks are held, so that they neither finish nor burn the CPU.
    jobs = [BatchJob(slurm, tmp_path / name, name, [data, *PROBLEM], 2) for name in LAUNCHERS]
    held = {}

    def hold_all():
        for job in jobs:
            if job not in held and job.is_solving():
                held[job] = job.program.pids()
                send(held[job], signal.SIGSTOP)
        return len(held) == len(jobs)

    try:
        wait_until(hold_all, "the jobs to start")
        unbroken = fit(tmp_path, data, *PROBLEM, ranks=2)
        ranks = [pid for pids in held.values() for pid in pids]
        wait_until(lambda: all(map(holds_usr1, ranks)), "Slurm's warning", 0.1)
    finally:
        for pids in held.values():
            send(pids, signal.SIGCONT)

    for job in jobs:
        job.wait_for_state({"PENDING", *ENDED})
        assert job.summary()["status"] == "interrupted", job.log()
        assert 1 <= read_whole(job.checkpoint)["epochs"] < unbroken.summary["epochs"]
        job.release()
    for job in jobs:
        facts = job.wait_for_state(ENDED)
        assert (facts["JobState"], facts["ExitCode"]) == ("COMPLETED", "0:0"), job.log()
        assert facts["Restarts"] == "1"
        assert job.log().count("epoch 0 ") == 1
        assert job.summary()["status"] == "converged"
        assert coefficient_bits(job.folder / "model.h5") == coefficient_bits(unbroken.model)


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_cancelled_job_checkpoints_and_stays_cancelled(launcher, slurm, data, tmp_path):
    words = [data, *ENDLESS, "--max-passes", "1e9", "--checkpoint", "my state.h5", "--resume"]
    job = BatchJob(slurm, tmp_path, launcher, words)
    wait_until(job.is_solving, "the job to start")
    slurm.run("scancel", job.id)
    facts = job.wait_for_state({"PENDING", *ENDED})
    assert (facts["JobState"], facts["Restarts"]) == ("CANCELLED", "0"), job.log()
    assert read_whole(tmp_path / "my state.h5")["epochs"] >= 1
    assert not job.checkpoint.exists()


def test_failures_and_too_many_restarts_are_not_requeued(slurm, data, tmp_path):
    hurried = [data, *ENDLESS, "--time-limit", "0s"]
    expected = [
        (BatchJob(slurm, tmp_path / "a", "srun", ["absent.h5", *ENDLESS]), 2, "absent.h5"),
        (BatchJob(slurm, tmp_path / "b", "aprun", hurried), 2, "takes srun or mpirun"),
        (BatchJob(slurm, tmp_path / "c", "srun", hurried, SHARDFIT_MAX_RESTARTS="0"), 75, "is 0"),
    ]
    for job, code, message in expected:
        facts = job.wait_for_state(ENDED)
        assert (facts["ExitCode"], facts["Restarts"]) == (f"{code}:0", "0"), job.log()
        assert message in job.log()


def test_a_site_without_pmix_gets_another_launcher(slurm, data, tmp_path):
    stand_in = tmp_path / "srun"
    real = shutil.which("srun")
    stand_in.write_text(f'#!/bin/sh\ncase "$*" in *--mpi=pmix*) exit 1; esac\nexec {real} "$@"\n')
    stand_in.chmod(0o755)
    path = f"{tmp_path}:{os.environ['PATH']}"
    job = BatchJob(slurm, tmp_path, "", [data, "--loss", "logistic"], PATH=path)
    assert job.wait_for_state(ENDED)["ExitCode"] == "0:0", job.log()
    assert job.summary()["ranks"] == 2
    assert "pmix" not in job.log().splitlines()[0]


def test_plain_srun_runs_one_task_and_refuses_more(slurm, data, tmp_path):
    words = [BIN / "shardfit", "fit", data, "--loss", "logistic", "-o", tmp_path / "model.h5"]
    line = ["srun", "--mpi=none", "-n", "2", *words]
    done = subprocess.run(
        line, env=slurm.environment, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 2
    assert "pmix or pmi2" in done.stderr
    assert list(tmp_path.iterdir()) == []
    assert "shardfit 0." in slurm.run(*line[:5], "--version")
    assert "converged" in slurm.run("srun", "--mpi=none", "-n", 1, *words)


@pytest.mark.parametrize("plugin", ["none", "pmix"])
def test_a_command_in_an_srun_shell_runs_alone_unless_it_is_launched(plugin, slurm, data, tmp_path):
    shutil.copy(data, tmp_path / "data.h5")
    command = f"'{BIN}/shardfit' fit data.h5 --loss logistic --quiet --summary"
    for_mpich = "env -u PMIX_NAMESPACE SLURM_MPI_TYPE=none SLURM_OVERLAP=1"
    prefix = for_mpich if mpi_kind().family == "MPICH" else ""
    typed = f"{command} alone.json; {prefix} mpirun -n 2 {command} launched.json; exit"
    # Task 0 has the terminal, and there the shell does job control as an interactive one would.
    script = f'if [ "$SLURM_PROCID" = 0 ]; then set -m; {typed}; fi'
    line = ["srun", f"--mpi={plugin}", "-n", "2", "--pty", "bash", "-c", script]
    in_terminal = ["script", "--quiet", "--command", shlex.join(line), "/dev/null"]
    with subprocess.Popen(
        in_terminal, stdin=subprocess.PIPE, cwd=tmp_path, env=slurm.environment
    ) as shell:
        try:
            shell.wait(PATIENCE)
        finally:
            shell.kill()
    for name, ranks in [("alone", 1), ("launched", 2)]:
        assert json.loads((tmp_path / f"{name}.json").read_text())["ranks"] == ranks
