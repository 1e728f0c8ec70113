"""One workload from start to finish."""

from collections.abc import Sequence

from .child import PeerFailed
from .context import Context, progress
from .datasets import Unavailable
from .memory import Memory
from .peer_race import PeerRace, find_optimum
from .peers import PEERS
from .peers.base import Peer
from .programs import ProgramFailed
from .results import Race, fastest
from .search import WrongOptimum
from .shardfit_race import ShardfitRace
from .workloads import Workload


def run_race(
    context: Context, workload: Workload, peers: Sequence[Peer], extra_options: list[str] | None
) -> Race:
    """Times the given peers, then shardfit with `extra_options`, unless those are None."""
    race = Race(workload.name)
    progress(workload.name)
    try:
        data = context.data(workload.name)
        problem = workload.load(data)
        memory = Memory(context.work, workload.name, problem)
        race.optimum = find_optimum(context, workload, problem, memory)
        PeerRace(context, problem, race.optimum, memory).run(race, peers, workload.first_peer)
        if not peers:
            known = [entry for name in PEERS if (entry := memory.entry(name)) and entry.times]
            race.remembered_peer = fastest(known)
        if extra_options is not None:
            options = [*workload.options(), *extra_options]
            ours = ShardfitRace(context, data, options, problem, race.optimum)
            race.loosest, race.certified = ours.loosest(memory), ours.certified()
            for entry in (race.loosest, race.certified):
                progress(f"  {entry.name}: {entry.describe()}")
    except Unavailable as error:
        race.skipped = str(error)
    except (PeerFailed, ProgramFailed, WrongOptimum) as error:
        race = Race(workload.name, failure=str(error))
    if race.skipped or race.failure:
        progress(f"  not run: {race.skipped or race.failure}")
    return race
