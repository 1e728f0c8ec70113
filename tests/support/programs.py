"""Runs the built programs as a user would."""

import functools
import json
import os
import re
import signal
import subprocess
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import scipy.sparse

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("SHARDFIT_BUILD", ROOT / "build")).resolve()
BIN = BUILD / "bin"


def built_with(option):
    return f"{option}:BOOL=ON" in (BUILD / "CMakeCache.txt").read_text()


def sanitized():
    return built_with("SHARDFIT_SANITIZE") or built_with("SHARDFIT_SANITIZE_THREADS")


@dataclass(frozen=True)
class MpiKind:
    family: str  # Open MPI or MPICH
    version: int


@functools.cache
def mpi_kind():
    text = subprocess.check_output(["mpirun", "--version"], text=True)
    return MpiKind("MPICH" if "HYDRA" in text else "Open MPI", int(re.search(r"\d+", text)[0]))


def mpirun():
    """Quiet, where that can be asked for."""
    return ["mpirun", "-q"] if mpi_kind() == MpiKind("Open MPI", 4) else ["mpirun"]


def without_banner(errors):
    """Leaves out what the mpirun of Open MPI 5 adds to a non-zero exit."""
    return re.sub(r"-{70,}\nprterun detected.*?-{70,}\n", "", errors, flags=re.DOTALL)


def command(program, *words, ranks=1):
    launcher = [*mpirun(), "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, str(BIN / program), *map(str, words)]


def run(program, *words, ranks=1, expect=0, timeout=120, **options):
    """Returns the finished process. `expect` is its exit code, or None for any."""
    line = command(program, *words, ranks=ranks)
    pipe = subprocess.PIPE
    options.setdefault("stdin", subprocess.DEVNULL)
    with subprocess.Popen(
        line, stdout=pipe, stderr=pipe, text=True, errors="replace", **options
    ) as process:
        try:
            out, err = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGTERM if ranks > 1 else signal.SIGKILL)
            raise
    assert expect in (None, process.returncode), f"exit {process.returncode}: {line}\n{out}{err}"
    return subprocess.CompletedProcess(line, process.returncode, out, without_banner(err))


def refusal(program, *words, ranks=1):
    """The one message of a run that must end with exit code 2."""
    message = run(program, *words, ranks=ranks, expect=2).stderr
    assert message.count(f"{program}: error") == 1, message
    assert "HDF5-DIAG" not in message
    return message


@dataclass
class Fit:
    process: subprocess.CompletedProcess
    summary: dict
    model: Path

    def array(self, name):
        with h5py.File(self.model) as file:
            return file[name][()]

    @property
    def coef(self):
        return self.array("coef")

    @property
    def intercept(self):
        return self.array("intercept")


def fit(folder, *words, name="model", **options):
    """Runs `shardfit fit`, with its model and summary in `folder`."""
    model, summary = folder / f"{name}.h5", folder / f"{name}.json"
    process = run("shardfit", "fit", *words, "-o", model, "--summary", summary, **options)
    return Fit(process, json.loads(summary.read_text()), model)


def write_table(path, **columns):
    """A CSV file with a header. No cell may need quotes."""
    rows = [columns, *zip(*columns.values(), strict=True)]
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def write_hdf5(path, x, y, weights=None, offsets=None):
    """Stores a NumPy array or a SciPy sparse matrix as a data set."""
    with h5py.File(path, "w") as file:
        if scipy.sparse.issparse(x):
            x = x.tocsr()
            group = file.create_group("X")
            group.update(data=x.data, indices=x.indices, indptr=x.indptr)
            group.attrs["shape"] = x.shape
        else:
            file["X"] = x
        file["y"] = np.asarray(y)
        if weights is not None:
            file["weights"] = weights
        if offsets is not None:
            file["offsets"] = offsets
    return path
