"""LeNet's rows a second on Fashion-MNIST, against PyTorch on the same cores and batch size."""

import csv
import importlib.metadata
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..context import Context
from ..datasets import FASHION_FOLDER, Unavailable
from ..peers.base import Library
from ..programs import run
from ..results import Figure

BATCH = 256
ROWS = 60_000
IMAGES = FASHION_FOLDER / "train-images-idx3-ubyte.gz"
LABELS = FASHION_FOLDER / "train-labels-idx1-ubyte.gz"
SOLVERS = {"sgd": ["--solver", "sgd", "--batch", str(BATCH)], "snvrg": ["--solver", "snvrg"]}


def _torch_version() -> str:
    """Leaves it unimported: its OpenMP would not survive the forks of other peers."""
    try:
        return importlib.metadata.version("torch")
    except importlib.metadata.PackageNotFoundError:
        raise Unavailable("torch is not installed") from None


def _our_rate(context: Context, ranks: int, options: Sequence[str]) -> float:
    """Over two passes, by the trace, which leaves out the set-up and its own losses."""

    def once() -> float:
        with tempfile.TemporaryDirectory() as folder:
            trace = Path(folder, "trace.csv")
            fit: list[str | Path] = ["fit", IMAGES, "--labels", LABELS, "--model", "lenet"]
            fit += [*options, "--max-passes", "2", "--quiet", "--trace", trace]
            context.programs.mpirun("shardfit", fit, ranks)
            first, *_, last = csv.DictReader(trace.read_text().splitlines())
        return ROWS * float(last["passes"]) / (float(last["seconds"]) - float(first["seconds"]))

    return context.median(once)


def _torch_rate(context: Context, threads: int) -> float:
    command = [sys.executable, "-m", f"{__package__}._torch_lenet", str(threads), str(BATCH)]
    return context.median(lambda: float(run(command, context.time_limit)))


def measure(context: Context) -> Iterator[Figure]:
    if not IMAGES.is_file():
        raise Unavailable("Debian's package dataset-fashion-mnist is not installed")
    rates = {}
    for solver, options in SOLVERS.items():
        rates[solver] = [_our_rate(context, ranks, options) for ranks in (1, 2)]
        one, two = rates[solver]
        yield Figure(
            f"Speed on 2 ranks over 1, LeNet with `{solver}`",
            two / one,
            detail=f"{two:,.0f} rows a second against {one:,.0f}",
        )

    context.require(Library("PyTorch", _torch_version))
    for cores, ours in enumerate(rates["sgd"], start=1):
        theirs = _torch_rate(context, cores)
        yield Figure(
            f"Speed of LeNet over PyTorch's, batches of {BATCH}, {cores} of 2 cores",
            ours / theirs,
            detail=f"{ours:,.0f} rows a second against {theirs:,.0f}",
        )
