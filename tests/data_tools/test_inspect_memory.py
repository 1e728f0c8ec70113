"""`inspect`'s estimate of a fit's memory, against the fit's own peak."""

import re
import subprocess
import sys

import numpy as np
import pytest
from support.programs import command, run, sanitized, write_hdf5, write_table

# A child's peak includes what its parent held when it forked, so the parent must be small.
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024)
"""


def estimates(data):
    """By the number of classes, in the order in which they are shown. A plain fit has none."""
    found = re.findall(
        r"(?:(\d+) classes|a fit), roughly\n +1 rank +([\d.]+) ([MG])B",
        run("shardfit-data", "inspect", data).stdout,
    )
    return {classes: float(size) * {"M": 1e6, "G": 1e9}[unit] for classes, size, unit in found}


@pytest.mark.parametrize(("rows", "classes", "text"), [(4000, 500, True), (40000, 60, False)])
def test_the_estimate_for_many_classes_is_near_the_peak(tmp_path, rows, classes, text):
    if sanitized():
        pytest.skip("a sanitizer takes memory of its own")
    rng = np.random.default_rng(classes)
    y = np.arange(rows) % classes
    x = rng.normal(size=(classes, 12))[y] + rng.normal(size=(rows, 12))
    if text:
        columns = {f"x{j}": x[:, j] for j in range(12)}
        data = write_table(tmp_path / "data.csv", **columns, y=[f"kind{each}" for each in y])
    else:
        data = write_hdf5(tmp_path / "data.h5", x, y)
    said = estimates(data)
    assert list(said) == ([str(classes)] if text else [str(classes), ""])
    line = command("shardfit", "fit", data, "--loss", "softmax", "--quiet")
    peak = float(subprocess.check_output([sys.executable, "-c", PEAK, *line]).split()[-1])
    assert peak / 1.5 < said[str(classes)] < peak * 1.5


def test_a_response_is_not_taken_for_classes(tmp_path):
    x, counts = np.ones((1000, 2)), np.arange(1000) % 50
    assert list(estimates(write_hdf5(tmp_path / "shares.h5", x, counts / 50))) == [""]
    assert list(estimates(write_hdf5(tmp_path / "counts.h5", x, counts**2))) == ["", "50"]
