import sys
from pathlib import Path

import pytest
from samples import PROGRAMS, run


@pytest.mark.parametrize("ranks", [1, 2, 3, 5])
def test_ranks_share_their_model_and_their_errors(ranks, tmp_path):
    program = Path(__file__).with_name("on_ranks.py")
    done = run("mpirun", "-n", ranks, sys.executable, "-m", "mpi4py", program, tmp_path)
    assert done.stdout.count("done") == ranks


def test_under_a_launcher_the_program_asks_for_the_mpi_build():
    done = run(
        "mpirun", "-n", 2, PROGRAMS / "shardfit", "fit", "x.csv", "--loss", "squared", code=2
    )
    assert "MPI build" in done.stderr
