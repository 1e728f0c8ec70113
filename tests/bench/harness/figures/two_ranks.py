"""Solve time on two ranks against one, at the default tolerance."""

from collections.abc import Iterator

from ..context import Context
from ..results import Figure
from ._timing import seconds_to_converge


def measure(context: Context) -> Iterator[Figure]:
    for name in ("fashion", "zipf"):
        one, two = (seconds_to_converge(context, name, ranks) for ranks in (1, 2))
        yield Figure(
            f"Speed on 2 ranks over 1, {name}", one / two, detail=f"{two:.3g} s against {one:.3g} s"
        )
