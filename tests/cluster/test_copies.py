"""Hosts with copies of an input. A rank's working folder stands for its host's disk."""

import shutil
import subprocess

import pytest
from cluster.jobs import PATIENCE
from support.programs import BIN, fit, mpirun

# Over a megabyte, so that a host's ranks share the comparing.
ROWS = "".join(f"{row % 2} 1:{row % 7}.000000000000000000 2:1\n" for row in range(80_000))
FIT = ("fit", "--loss", "logistic", "-o", "model.h5")


@pytest.fixture
def disks(tmp_path):
    (tmp_path / "near" / "parts").mkdir(parents=True)
    (tmp_path / "near" / "parts" / "a").write_text(ROWS)
    (tmp_path / "near" / "parts" / "b").write_text(ROWS[:30_000].rpartition("\n")[0])
    return tmp_path / "near", shutil.copytree(tmp_path / "near", tmp_path / "far")


def run_on(disks, *words):
    """One rank on the first disk, and two on the second."""
    near, far = (["-wdir", disk, BIN / "shardfit", *words] for disk in disks)
    line = [*mpirun(), "-n", "1", *near, ":", "-n", "2", *far]
    return subprocess.run(
        line, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=PATIENCE
    )


def test_equal_copies_are_one_data_set(disks):
    assert run_on(disks, *FIT, "parts").returncode == 0


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a", ROWS[:-3000], f"parts/a: has {len(ROWS)} bytes on rank 0 but"),
        ("a", ROWS[:-2] + "2\n", "parts/a: has other contents on rank 1"),
        ("b", None, "parts/b: No such file or directory on rank 1"),
        ("c", ROWS, "parts/c: exists on rank 1"),
    ],
    ids=["shorter", "one digit", "absent", "one more"],
)
def test_unlike_copies_are_refused(disks, name, text, cause):
    path = disks[1] / "parts" / name
    path.write_text(text) if text else path.unlink()
    done = run_on(disks, *FIT, "parts")
    assert (done.returncode, done.stderr.count(cause)) == (2, 1), done.stderr
    assert not (disks[0] / "model.h5").exists()


def test_unlike_models_and_settings_are_refused(disks):
    for disk, l2 in zip(disks, (1, 2), strict=True):
        fit(disk, disk / "parts" / "b", "--loss", "logistic", "--l2", l2, name="start")
        (disk / "settings").write_text(f"l2 = {l2}\n")
    for words, name in [
        (("predict", "start.h5"), "start.h5"),
        ((*FIT, "--init", "start.h5"), "start.h5"),
        ((*FIT, "--config", "settings"), "settings"),
    ]:
        done = run_on(disks, *words, "parts/b")
        assert done.returncode == 2
        assert f"error: {name}: has " in done.stderr
