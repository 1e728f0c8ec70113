"""The whole of a call of `shardfit.fit`, over the command line's solve time on as many threads."""

import statistics
from collections.abc import Iterator

from ..context import Context
from ..problem import Matrix, Model, Problem
from ..programs import ProgramFailed
from ..results import Figure
from ..search import TARGET
from ..workloads import CORE
from ._python import as_peer, child_for, timed


def _fit(problem: Problem, x: Matrix) -> Model:
    import shardfit

    penalty = {"l1": problem.l1, "l2": problem.l2}
    model = shardfit.fit(x, problem.y, problem.loss, intercept=problem.intercept, **penalty)
    return Model.of(model.coef, model.intercept)


def measure(context: Context) -> Iterator[Figure]:
    peer, ratios = as_peer(_fit), {}
    for name, workload in CORE.items():
        problem = workload.load(data := context.data(name))
        calls: list[float] = []
        solves: list[float] = []
        with child_for(context, peer, problem) as child:
            # In turns, so that a slow spell of the machine falls on both.
            while not calls or context.wants_more(calls):
                seconds, model = timed(context, child)
                fit = context.programs.fit_on_threads(data, workload.options())
                calls.append(seconds)
                solves.append(fit.seconds)
        if problem.objective(model) > (1 + 2 * TARGET) * fit.summary["objective"]:
            raise ProgramFailed(f"{name}: the model from Python is not the optimum")
        call, solve = statistics.median(calls), statistics.median(solves)
        ratios[name] = call / solve
        what = f"Time of `shardfit.fit` over the command's solve time, {name}"
        yield Figure(what, ratios[name], detail=f"{call:.3g} s against {solve:.3g} s")
    worst = max(ratios, key=ratios.__getitem__)
    yield Figure(
        "Time of `shardfit.fit` over the command's solve time (target: at most 1.2x)",
        statistics.geometric_mean(ratios.values()),
        detail=f"geometric mean of {len(ratios)}; at worst {ratios[worst]:.3g}x, on {worst}",
    )
