"""The tutorial's commands. Its Python part runs in tests/python."""

import shutil

from cluster.jobs import wait_until
from support.programs import BIN, ROOT
from support.tutorial import PYTHON, SECTIONS, SLURM, TABLE, shows, steps


def test_on_the_command_line(tmp_path):
    for step in steps(*(title for title in SECTIONS if title not in (PYTHON, SLURM))):
        step.run(tmp_path, BIN)


def test_under_slurm(slurm, tmp_path):
    shutil.copy(ROOT / "launch" / "fit.sbatch", tmp_path)
    for step in steps(TABLE, SLURM):
        step.run(tmp_path, BIN, slurm.environment)
        wait_until(lambda: not slurm.run("squeue", "--noheader"), "the job to end", 0.2)


def test_an_output_that_differs_is_noticed():
    assert shows("auc 0.823 of ...", "auc    0.822955 of 1000 rows")
    for printed in ("auc 0.8212", "auc -0.823", "accuracy 0.823", "auc 0.823 0.5"):
        assert not shows("auc 0.823", printed)
    assert not shows("nonzeros 4 of 7", "nonzeros 5 of 7")
