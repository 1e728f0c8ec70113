"""Time and memory on ten times the rows."""

from collections.abc import Iterator
from dataclasses import replace

from ..context import Context
from ..results import Figure
from ._large import LARGE, footprint


def measure(context: Context) -> Iterator[Figure]:
    for name, source in LARGE.items():
        tenth = replace(source, rows=source.rows // 10)
        small = footprint(context.programs, context.work, tenth, runs=min(context.repeats, 3))
        large = footprint(context.programs, context.work, source, runs=1)
        sizes = f"{source.kind}, {source.rows:,} rows against {tenth.rows:,}"
        yield Figure(
            f"Time on ten times the rows, {name}",
            large.seconds / small.seconds,
            detail=f"{sizes}: {large.seconds:.3g} s against {small.seconds:.3g} s",
        )
        yield Figure(
            f"Memory on ten times the rows, {name}",
            large.peak_bytes / small.peak_bytes,
            detail=f"{large.peak_bytes / 1e9:.2f} GB against {small.peak_bytes / 1e9:.2f} GB",
        )
