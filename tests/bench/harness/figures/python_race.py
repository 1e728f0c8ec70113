"""An estimator of `shardfit.linear_model`, as it comes, beside scikit-learn's fastest solver.

scikit-learn has its loosest sufficient tolerance and its best layout of X, as in the other races.
"""

import statistics
from collections.abc import Iterator

from ..context import Context
from ..memory import Memory
from ..peer_race import PeerRace
from ..peers import scikit_learn
from ..programs import ProgramFailed
from ..promise import most_promising
from ..results import Figure, fastest
from ..search import TARGET
from ..workloads import CORE
from ._python import child_for, estimator_for, estimator_peer, timed

AIM = 5  # a workload is left out if --peer-limit is too short to show this ratio
HORIZON = 15  # no run of scikit-learn gets more than so many times our time
TURNS = 2  # no further solver is started after so many horizons


def _race(context: Context, name: str) -> Figure:
    what = f"Speed of the estimator over scikit-learn's fastest solver, {name}"
    workload = CORE[name]
    problem = workload.load(context.data(name))
    with child_for(context, estimator_peer(estimator_for), problem) as child:
        seconds, model = timed(context, child)
        if AIM * seconds > context.peer_limit:
            return Figure(what, None, detail=f"left out: {seconds:.3g} s is too near --peer-limit")
        times = [seconds]
        while context.wants_more(times):
            times.append(timed(context, child)[0])
    seconds, objective = statistics.median(times), problem.objective(model)
    if workload.optimum and objective > (1 + TARGET) * workload.optimum:
        raise ProgramFailed(f"{name}: the estimator's model is not the optimum")

    horizon = min(HORIZON * seconds, context.peer_limit)
    memory, optimum = Memory(context.work, name, problem), workload.optimum or objective
    gap = 0 if workload.optimum else TARGET * objective
    race = PeerRace(context, problem, memory, scikit_learn.PEERS, optimum, horizon, gap)
    while (waiting := race.waiting()) and race.spent < TURNS * horizon:
        race.enter(most_promising(race, waiting, favourites=workload.favourites))
    best = fastest(list(race.entries.values()))
    theirs = (
        f"{best.seconds:.3g} s by {best.key}" if best and best.times else f"over {horizon:.3g} s"
    )
    tried = f"{len(race.entries)} of {len(race.entries) + len(waiting)} entrants tried"
    ratio = (race.best if best and best.times else horizon) / seconds
    return Figure(what, ratio, detail=f"{seconds:.3g} s against {theirs}; {tried}")


def measure(context: Context) -> Iterator[Figure]:
    ratios = []
    for name in CORE:
        yield (figure := _race(context, name))
        ratios += [figure.value] if figure.value else []
    yield Figure(
        f"Speed of the estimators over scikit-learn's fastest solver (target: {AIM}x)",
        statistics.geometric_mean(ratios) if ratios else None,
        detail=f"geometric mean of {len(ratios)}; a solver that was cut off counts with its limit",
    )
