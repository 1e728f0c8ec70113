"""The time to write one checkpoint, in epochs of the same solver."""

import statistics
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..context import Context
from ..programs import ProgramFailed
from ..results import Figure
from ..workloads import WORKLOADS


def _one_run(context: Context, options: Sequence[str]) -> tuple[float, float, int]:
    """The seconds of an epoch, and the seconds and bytes of the last and largest checkpoint."""
    data = context.data("zipf")
    epochs_alone = context.programs.fit(data, options)
    # On the disk of the work folder: the system's temporary folder may be in memory.
    with tempfile.TemporaryDirectory(dir=context.work) as folder:
        state = Path(folder, "state.h5")
        summary = context.programs.fit(data, [*options, "--checkpoint", str(state)]).summary
        if not summary["checkpoints"]:
            raise ProgramFailed("shardfit fit wrote no checkpoint")
        return (
            epochs_alone.seconds / epochs_alone.summary["epochs"],
            summary["seconds"]["checkpoint"] / summary["checkpoints"],
            state.stat().st_size,
        )


def measure(context: Context) -> Iterator[Figure]:
    for solver in ("saga", "auto"):
        options = [*WORKLOADS["zipf"].options(), "--solver", solver]
        runs = [_one_run(context, options) for _ in range(min(context.repeats, 3))]
        epoch, write, size = (statistics.median(column) for column in zip(*runs, strict=True))
        yield Figure(
            f"Writing a checkpoint of `{solver}`, over one of its epochs, zipf",
            write / epoch,
            detail=f"{size / 1e6:.0f} MB in {1000 * write:.0f} ms against {1000 * epoch:.0f} ms",
        )
