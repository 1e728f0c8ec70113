"""Parquet to memory, against pyarrow's read_table on the same columns and cores."""

import importlib.metadata
import statistics
import sys
from collections.abc import Iterator
from pathlib import Path

from ..context import Context
from ..datasets import Unavailable
from ..peers.base import Library
from ..programs import CORES, run
from ..results import Figure

HELPER = [sys.executable, "-m", f"{__package__}._pyarrow_tables"]
# For each case, its table and the start of the names of the columns that are left out.
CASES = {
    "40 numbers": ("numbers", ""),
    "10 of 40 numbers": ("numbers", "spare"),
    "13 numbers and 8 texts": ("mixed", ""),
}


def _pyarrow_version() -> str:
    """Leaves it unimported: its threads would not survive the forks of other peers."""
    try:
        return importlib.metadata.version("pyarrow")
    except importlib.metadata.PackageNotFoundError:
        raise Unavailable("pyarrow is not installed") from None


def _our_seconds(context: Context, file: Path, unused: str, ranks: int) -> float:
    options = ["--loss", "squared", "--max-passes", "1"]
    options += ["--drop", f"{unused}*"] if unused else []
    return float(context.programs.fit(file, options, ranks).summary["seconds"]["load"])


def _their_seconds(file: Path, unused: str, threads: int) -> list[float]:
    return [float(word) for word in run([*HELPER, "read", file, str(threads), unused]).split()]


def measure(context: Context) -> Iterator[Figure]:
    context.require(Library("pyarrow", _pyarrow_version))
    if not (context.programs.build / "lib" / "shardfit" / "libshardfit_arrow.so").exists():
        raise Unavailable("the build has no Arrow: launch/arrow.sh adds it")
    for case, (table, unused) in CASES.items():
        file = context.work / "data" / f"{table}.parquet"
        if not file.exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            run([*HELPER, "write", file])
        for cores in (1, CORES):
            runs = [
                (_our_seconds(context, file, unused, cores), *_their_seconds(file, unused, cores))
                for _ in range(min(context.repeats, 3))
            ]
            ours, first, second = map(statistics.median, zip(*runs, strict=True))
            yield Figure(
                f"Time to load Parquet over pyarrow's, {case}, {cores} of {CORES} cores "
                "(target: at most 1.5x)",
                ours / first,
                detail=f"{ours:.3g} s against {first:.3g} s; "
                f"{ours / second:.3g}x its second read, {second:.3g} s",
            )
