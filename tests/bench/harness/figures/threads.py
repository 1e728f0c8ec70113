"""Solve time on two threads of one process against two ranks, and how far the models differ."""

import statistics
from collections.abc import Iterator

import numpy as np

from ..context import Context
from ..programs import Fit, ProgramFailed
from ..results import Figure
from ..workloads import WORKLOADS

TARGET = 1.1  # the most that threads may take, over ranks


def _largest_difference(one: Fit, other: Fit) -> float:
    coef, intercept = one.model.coef - other.model.coef, one.model.intercept - other.model.intercept
    return float(max(np.abs(coef).max(), np.abs(intercept).max()))


def measure(context: Context) -> Iterator[Figure]:
    programs = context.programs
    for name in ("fashion", "covtype", "zipf"):
        data, options = context.data(name), WORKLOADS[name].options()
        # In turns, so that a slow spell of the machine falls on both.
        pairs = [
            (programs.fit_on_threads(data, options), programs.fit(data, options))
            for _ in range(context.repeats)
        ]
        for status in {fit.summary["status"] for pair in pairs for fit in pair} - {"converged"}:
            raise ProgramFailed(f"{name} ended with the status {status}")
        threads, ranks = (statistics.median(pair[i].seconds for pair in pairs) for i in (0, 1))
        difference = max(_largest_difference(*pair) for pair in pairs)
        yield Figure(
            f"Time on 2 threads over 2 ranks, {name} (target: at most {TARGET:g}x)",
            threads / ranks,
            detail=f"{threads:.3g} s against {ranks:.3g} s; the models differ by {difference:.2g}",
        )
