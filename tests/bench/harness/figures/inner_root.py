"""What `--inner root` pays on two ranks for shipping rows, against the same steps on one."""

from collections.abc import Iterator

from ..context import Context
from ..results import Figure
from ._timing import seconds_a_pass

PASSES = 10
OPTIONS = ("--solver", "svrg", "--inner", "root")


def measure(context: Context) -> Iterator[Figure]:
    for name in ("covtype", "news20"):
        one, two = (seconds_a_pass(context, name, ranks, OPTIONS, PASSES) for ranks in (1, 2))
        yield Figure(
            f"Time of `svrg --inner root` on 2 ranks over 1, {name}",
            two / one,
            detail=f"{1000 * two:.3g} ms a pass against {1000 * one:.3g} ms",
        )
