"""Fits of generated data of over 1 GB, and of a tenth of it, with their time and peak memory."""

import statistics
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import h5py

from ..programs import CORES, ProgramFailed, Programs
from ..workloads import Generated

LARGE = {
    "dense": Generated("synthetic-c", 140_000, 1_000),
    "sparse": Generated("zipf", 1_700_000, 1_000_000),
}


@dataclass(frozen=True)
class Footprint:
    seconds: float
    peak_bytes: int  # the sum of the ranks' peak resident sets
    data_bytes: int  # X as it is held: its values, and 32-bit indices and 64-bit offsets if sparse


def _data_bytes(path: Path) -> int:
    with h5py.File(path, "r") as file:
        x = file["X"]
        if isinstance(x, h5py.Dataset):
            return int(x.size * x.dtype.itemsize)
        return int(x["data"].size * (x["data"].dtype.itemsize + 4) + x["indptr"].size * 8)


def _fit(programs: Programs, data: Path) -> tuple[float, int]:
    with tempfile.NamedTemporaryFile("r") as log:
        gnu_time = ["/usr/bin/time", "--quiet", "--append", "--output", log.name, "--format", "%M"]
        fit = programs.fit(data, ["--loss", "logistic"], wrapper=gnu_time)
        kibibytes = [int(line) for line in log]
    if fit.summary["status"] != "converged":
        raise ProgramFailed(f"{data.stem} ended with the status {fit.summary['status']}")
    if len(kibibytes) != CORES:
        raise ProgramFailed(f"only {len(kibibytes)} of {CORES} ranks reported their memory")
    return fit.seconds, 1024 * sum(kibibytes)


@cache
def footprint(programs: Programs, work: Path, source: Generated, runs: int) -> Footprint:
    """A default logistic fit: its median time and its largest memory over `runs` runs."""
    data = work / "data" / f"{source.kind}-{source.rows}x{source.columns}.h5"
    if not data.exists():
        data.parent.mkdir(parents=True, exist_ok=True)
        programs.generate(source.kind, source.rows, source.columns, data)
    seconds, peaks = zip(*(_fit(programs, data) for _ in range(runs)), strict=True)
    return Footprint(statistics.median(seconds), max(peaks), _data_bytes(data))
