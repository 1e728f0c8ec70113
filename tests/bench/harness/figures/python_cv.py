"""`LogisticRegressionCV` and `LassoCV`, ours and scikit-learn's, with every default.

At its defaults scikit-learn may stop short of each optimum, and is timed as it is.
"""

import statistics
from collections.abc import Iterator
from functools import partial
from typing import Any

from ..context import Context
from ..problem import Problem
from ..results import Figure
from ..workloads import WORKLOADS
from ._python import child_for, estimator_peer, timed

CASES = {
    "LogisticRegressionCV": ("a9a", "w8a", "madelon", "synthetic-c"),
    "LassoCV": ("a9a", "madelon", "covtype-lasso"),
}


def _make(name: str, module: Any, problem: Problem) -> Any:
    return getattr(module, name)()


def _race(context: Context, name: str, workload: str) -> Figure:
    problem = WORKLOADS[workload].load(context.data(workload))
    limit = min(context.time_limit, context.peer_limit)
    with child_for(context, estimator_peer(partial(_make, name)), problem) as child:
        times = [timed(context, child)[0]]
        while context.wants_more(times):
            times.append(timed(context, child)[0])
    with child_for(context, estimator_peer(partial(_make, name), ours=False), problem) as child:
        outcome = child.solve(0, limit)
    ours, theirs = statistics.median(times), outcome[0] if outcome else limit
    return Figure(
        f"Speed of `{name}` over scikit-learn's, {workload} (target: 5x)",
        theirs / ours,
        detail=f"{ours:.3g} s against {'' if outcome else 'over '}{theirs:.3g} s",
    )


def measure(context: Context) -> Iterator[Figure]:
    for name, workloads in CASES.items():
        for workload in workloads:
            yield _race(context, name, workload)
