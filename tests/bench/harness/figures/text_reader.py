"""Uncompressed LIBSVM text to memory, against the reader of LIBLINEAR's `train`."""

import lzma
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ..context import Context
from ..datasets import libsvm_path
from ..programs import CORES, ProgramFailed, run
from ..results import Figure


def _liblinear_seconds(text: Path) -> float:
    """`train` checks its options after reading the data, so with C = 0 it reads and stops."""
    start = time.perf_counter()
    try:
        run(["liblinear-train", "-c", "0", text, "/dev/null"])
    except ProgramFailed as error:
        if "C <= 0" not in str(error):
            raise
        return time.perf_counter() - start
    raise ProgramFailed("liblinear-train did not stop after reading")


def _shardfit_seconds(context: Context, text: Path, ranks: int) -> float:
    fit = context.programs.fit(text, ["--loss", "logistic", "--tol", "0.1"], ranks)
    return float(fit.summary["seconds"]["load"])


def measure(context: Context) -> Iterator[Figure]:
    text = context.work / "data" / "covtype.svm"
    if not text.exists():
        text.parent.mkdir(parents=True, exist_ok=True)
        unfinished = text.with_name(f"{text.name}.partial")
        unfinished.write_bytes(lzma.decompress(libsvm_path("covtype_binary").read_bytes()))
        unfinished.replace(text)
    megabytes = len(text.read_bytes()) / 1e6  # which also brings the file into the page cache
    theirs = context.median(partial(_liblinear_seconds, text))
    for ranks in (1, CORES):
        ours = context.median(partial(_shardfit_seconds, context, text, ranks))
        yield Figure(
            f"Speed of reading LIBSVM text on {ranks} rank{'s' * (ranks > 1)}, over LIBLINEAR's",
            theirs / ours,
            detail=f"covtype, {megabytes:.0f} MB: {ours:.3g} s against {theirs:.3g} s",
        )
