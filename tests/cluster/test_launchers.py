"""Launchers that cannot join this build's ranks. test_slurm.py has srun's cases."""

import os
import subprocess

import pytest
from cluster.jobs import PATIENCE
from support.programs import command, fit, mpi_kind, run

# What the other family's launcher tells each of two processes.
FOREIGN = {
    "Open MPI": {"PMI_RANK": "0", "PMI_SIZE": "2", "MPI_LOCALNRANKS": "2"},
    "MPICH": {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "2"},
}


def test_a_process_of_a_foreign_launcher_is_refused_unless_it_is_to_work_alone(data, tmp_path):
    launched = os.environ | FOREIGN[mpi_kind().family]
    words = ["fit", data, "--loss", "logistic", "-o", tmp_path / "model.h5"]
    message = run("shardfit", *words, env=launched, expect=2).stderr
    assert f"this build's MPI ({mpi_kind().family}" in message
    assert list(tmp_path.iterdir()) == []
    assert run("shardfit", "--version", env=launched).stdout.startswith("shardfit 0.")
    run("shardfit", *words, env=launched | {"SHARDFIT_START_MPI": "no"})
    unclear = launched | {"SHARDFIT_START_MPI": "0"}
    assert "takes yes or no" in run("shardfit", *words, env=unclear, expect=2).stderr


@pytest.mark.skipif(not os.environ.get("SHARDFIT_OTHER_MPIRUN"), reason="no second MPI is named")
def test_a_real_foreign_launcher_writes_nothing(data, tmp_path):
    words = ["fit", data, "--loss", "logistic", "-o", tmp_path / "model.h5"]
    line = [os.environ["SHARDFIT_OTHER_MPIRUN"], "-n", "2", *command("shardfit", *words)]
    done = subprocess.run(line, stdin=subprocess.DEVNULL, capture_output=True, timeout=PATIENCE)
    assert done.returncode != 0
    assert list(tmp_path.iterdir()) == []


def test_an_outer_launchers_variables_do_not_count(data, tmp_path):
    step = os.environ | {"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "1"}
    for ranks in (1, 2):
        result = fit(tmp_path, data, "--loss", "logistic", ranks=ranks, env=step)
        assert result.summary["ranks"] == ranks


@pytest.mark.parametrize(
    "variables",
    [
        {"SLURM_STEP_ID": "-5", "SLURM_NTASKS": "4"},
        {"SLURM_STEP_ID": "4294967291", "SLURM_NTASKS": "4"},
        # A script that was submitted from a step inherits that step's variables.
        {"SLURM_STEP_ID": "-5", "SLURM_STEP_NUM_TASKS": "4"},
        {"SLURM_STEP_ID": "4294967290", "SLURM_STEP_NUM_TASKS": "4"},
    ],
)
def test_a_batch_script_or_salloc_s_shell_is_no_task_of_srun(data, tmp_path, variables):
    words = [data, "--loss", "logistic"]
    inside = os.environ | variables
    assert fit(tmp_path, *words, "--threads", 2, env=inside).summary["ranks"] == 2
    assert fit(tmp_path, *words, ranks=2, env=inside).summary["ranks"] == 2
