"""Input whose reading would never end."""

import os
import re
import signal
import subprocess

import h5py
import numpy as np
import pytest
from support.programs import command, refusal, run

WORDS = ["--loss", "squared", "--target", "y", "--categorical", "batch"]


def write_cells(path, **options):
    """An AnnData file, whose texts are of varying length as h5py writes them."""
    rng = np.random.default_rng(3)
    with h5py.File(path, "w", **options) as file:
        file.attrs["encoding-type"] = "anndata"
        file["X"] = rng.normal(size=(400, 2))
        file["obs/y"] = rng.normal(size=400)
        file["obs/batch"] = [f"batch {row % 3}" for row in range(400)]
        file["obs/_index"] = [str(row) for row in range(400)]
        file["var/_index"] = ["first", "second"]
        for name, columns in (("obs", ["y", "batch"]), ("var", [])):
            file[name].attrs.update({"_index": "_index", "encoding-type": "dataframe"})
            file[name].attrs["column-order"] = columns
    return path


@pytest.mark.parametrize("user_block", [0, 1024])
@pytest.mark.parametrize("filler", [b"\0", b"\xff"])
@pytest.mark.parametrize("heap", [0, 1])
def test_a_damaged_heap_of_texts_is_refused(tmp_path, user_block, filler, heap):
    """HDF5 walks a heap by its objects' sizes, and so never gets past zeros."""
    data = write_cells(tmp_path / "cells.h5ad", userblock_size=user_block)
    run("shardfit", "fit", data, *WORDS)
    content = data.read_bytes()
    first = [found.start() for found in re.finditer(b"GCOL", content)][heap] + 1000
    data.write_bytes(content[:first] + filler * 80 + content[first + 80 :])
    for threads in (1, 3):
        message = refusal("shardfit", "fit", data, *WORDS, "--threads", threads)
        assert "cells.h5ad: the file is damaged" in message


@pytest.mark.parametrize("threads", [1, 2])
def test_the_time_limit_ends_a_loop_inside_hdf5(tmp_path, threads):
    """A virtual array keeps its sources in a heap, which HDF5 reads as soon as it is opened."""
    data = tmp_path / "virtual.h5"
    with h5py.File(data, "w") as file:
        file["rows"], file["y"] = np.eye(4), np.arange(4)
        layout = h5py.VirtualLayout((4, 4), float)
        layout[:] = h5py.VirtualSource(file["rows"])
        file.create_virtual_dataset("X", layout)
    words = ["fit", data, "--loss", "squared", "--threads", threads, "--time-limit"]
    run("shardfit", *words, "1h")
    content = data.read_bytes()
    first = content.index(b"GCOL") + 16
    data.write_bytes(content[:first] + bytes(16) + content[first + 16 :])
    assert "virtual.h5" in refusal("shardfit", *words, "0.1s")


@pytest.mark.timeout(120)
@pytest.mark.parametrize("checkpointed", [False, True])
def test_a_signal_names_what_was_being_read(tmp_path, checkpointed):
    os.mkfifo(pipe := tmp_path / "rows.csv")
    saving = ["--checkpoint", tmp_path / "state.h5"] if checkpointed else []
    line = command("shardfit", "fit", pipe, "--loss", "squared", *saving)
    # Opening a pipe to write to it waits for its reader.
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as job, pipe.open("w"):
        job.terminate()
        assert f"interrupted while reading the data in {pipe}" in job.communicate()[1]
    assert job.returncode == (75 if checkpointed else -signal.SIGTERM)
