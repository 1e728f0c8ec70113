"""One workload from start to finish."""

import math
import time
from collections.abc import Sequence

from .child import Child, PeerFailed
from .context import Context, progress
from .datasets import Unavailable
from .memory import Memory
from .peer_race import PeerRace
from .peers import PEERS
from .peers.base import Peer
from .problem import Problem
from .programs import CORES, ProgramFailed
from .promise import most_promising
from .results import Race, fastest
from .search import WrongOptimum
from .shardfit_race import ShardfitRace
from .workloads import Workload

REFERENCE_TOLERANCE = 1e-10
CERTIFIED_TOLERANCE = 1e-9


def find_optimum(context: Context, workload: Workload, problem: Problem, memory: Memory) -> float:
    """F*: the known value, or else that of a Newton or direct solver at a very tight tolerance."""
    optimum = workload.optimum or memory.optimum()
    if optimum is None and workload.certified_optimum:
        options = [*workload.options(), "--tol", str(CERTIFIED_TOLERANCE)]
        fit = context.programs.fit(context.data(workload.name), options)
        if fit.summary["status"] != "converged":
            raise ProgramFailed(f"the fit for the optimum ended {fit.summary['status']}")
        optimum = problem.objective(fit.model)
        memory.keep_optimum(optimum)
    elif optimum is None:
        peer = PEERS[workload.favourites[0]]
        context.require(peer.library)
        progress(f"  computing the optimum with {peer.name}")
        with Child(peer, problem, problem.worthwhile(peer.layouts)[0], CORES) as child:
            outcome = child.solve(REFERENCE_TOLERANCE, 10 * context.time_limit)
        if outcome is None:
            raise PeerFailed(f"{peer.name} did not find the optimum in time")
        optimum = problem.objective(outcome[1])
        memory.keep_optimum(optimum)
    return optimum


def _time_peers(race: Race, peer_race: PeerRace, favourites: Sequence[str], budget: float) -> None:
    """The likeliest winners go first, to set the cut-off. One goes whatever the budget."""
    while (waiting := peer_race.waiting()) and (peer_race.spent < budget or not peer_race.entries):
        entry = peer_race.enter(most_promising(peer_race, waiting, favourites=favourites))
        progress(f"  {entry.key}: {entry.describe()}")
    race.peers = list(peer_race.entries.values())
    race.not_timed = [entrant.key for entrant in peer_race.known_slow]
    race.not_tried += [entrant.key for entrant in waiting]


def run_race(
    context: Context,
    workload: Workload,
    peers: Sequence[Peer],
    extra_options: list[str] | None,
    budget: float = math.inf,
) -> Race:
    """Times shardfit with `extra_options`, unless those are None, then the peers.

    No further peer is started after `budget` seconds.
    """
    deadline = time.monotonic() + budget
    race = Race(workload.name, workload.target)
    progress(workload.name)
    try:
        data = context.data(workload.name)
        problem = workload.load(data)
        memory = Memory(context.work, workload.name, problem)
        race.optimum = find_optimum(context, workload, problem, memory)
        if extra_options is not None:
            options = [*workload.options(), *extra_options]
            ours = ShardfitRace(context, data, options, problem, race.optimum)
            race.loosest, race.certified = ours.loosest(memory), ours.certified()
            for entry in (race.loosest, race.certified):
                progress(f"  {entry.name}: {entry.describe()}")
            race.peers = ours.other_build()
        if peers:
            able = [peer for peer in PEERS.values() if peer.enters(problem)]
            race.not_tried = [peer.name for peer in able if peer not in peers]
            horizon = min(context.time_limit, workload.peer_limit)
            peer_race = PeerRace(context, problem, memory, peers, race.optimum, horizon)
            _time_peers(race, peer_race, workload.favourites, deadline - time.monotonic())
        else:
            race.remembered_peer = fastest([e for e in memory.peers() if e.status == "reached"])
    except Unavailable as error:
        race.skipped = str(error)
    except (PeerFailed, ProgramFailed, WrongOptimum) as error:
        race = Race(workload.name, failure=str(error))
    if race.skipped or race.failure:
        progress(f"  not run: {race.skipped or race.failure}")
    return race
