"""Seconds a pass of `--solver saga` on one rank, against scikit-learn's saga."""

from collections.abc import Iterator
from dataclasses import replace

from ..child import Child, PeerFailed
from ..context import Context
from ..peers import PEERS
from ..peers.scikit_learn import LIBRARY, saga_for_passes
from ..problem import Layout, Problem
from ..results import Figure
from ..workloads import WORKLOADS
from ._timing import seconds_a_pass

PASSES = 10
# The local mode also counts its full gradients as passes, which are cheaper than row steps.
OPTIONS = ("--solver", "saga", "--inner", "root")


def _peer_seconds_a_pass(context: Context, problem: Problem, layout: Layout) -> float:
    peer = replace(PEERS["scikit-learn saga"], set_up=saga_for_passes(PASSES))
    with Child(peer, problem, layout, threads=1) as child:

        def once() -> float:
            outcome = child.solve(0.0, context.time_limit)
            if outcome is None:
                raise PeerFailed("scikit-learn's saga ran out of time")
            return outcome[0] / PASSES

        return context.median(once)


def measure(context: Context) -> Iterator[Figure]:
    context.require(LIBRARY)
    for name in ("covtype", "news20"):
        ours = seconds_a_pass(context, name, 1, OPTIONS, PASSES)
        problem = WORKLOADS[name].load(context.data(name))
        layouts = problem.worthwhile(("csr", "row-major"))
        theirs = min(_peer_seconds_a_pass(context, problem, layout) for layout in layouts)
        yield Figure(
            f"Speed of a `saga` pass on one rank, over scikit-learn's, {name}",
            theirs / ours,
            detail=f"{1000 * ours:.3g} ms against {1000 * theirs:.3g} ms",
        )
