"""Peak memory of all ranks together, over the bytes of X."""

from collections.abc import Iterator

from ..context import Context
from ..results import Figure
from ._large import LARGE, footprint


def measure(context: Context) -> Iterator[Figure]:
    for name, source in LARGE.items():
        used = footprint(context.programs, context.work, source, runs=1)
        yield Figure(
            f"Peak memory of both ranks over the bytes of X, {name}",
            used.peak_bytes / used.data_bytes,
            detail=f"{source.kind}, {source.rows:,} x {source.columns:,}: "
            f"{used.peak_bytes / 1e9:.2f} GB for {used.data_bytes / 1e9:.2f} GB",
        )
