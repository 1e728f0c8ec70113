"""Timing the peers on one workload, each at its best layout, thread count and tolerance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .child import Child, PeerFailed
from .context import Context, progress
from .datasets import Unavailable
from .memory import Memory
from .peers import PEERS
from .peers.base import Peer
from .problem import Layout, Problem
from .programs import CORES
from .results import Entry, Race
from .search import LOOSEST, Trial, loosest_tolerance, relative_error, tolerance
from .workloads import Workload

CONTENDER = 2.0  # peers within this factor of the fastest are timed again under --contenders
CLOSE = 1.25  # peers within this factor of the fastest are repeated for a median
BRIEF = 2.0  # seconds; in runs this short a second thread can cost more than it gains
LONG = 3.0  # seconds; under --contenders, races this long try no new peer
REFERENCE_TOLERANCE = 1e-10


def cut_off(best: float, time_limit: float) -> float:
    """How long a run may take, given the best time so far. Long runs get a smaller margin."""
    return min(max(3 * best, 0.25), 1.2 * best + 2, time_limit)


def find_optimum(context: Context, workload: Workload, problem: Problem, memory: Memory) -> float:
    """F*: the known value, or else that of a Newton or direct peer at a very tight tolerance."""
    optimum = workload.optimum or memory.optimum()
    if optimum is None:
        peer = PEERS[workload.first_peer]
        context.require(peer.library)
        progress(f"  computing the optimum with {peer.name}")
        with Child(peer, problem, problem.worthwhile(peer.layouts)[0], CORES) as child:
            outcome = child.solve(REFERENCE_TOLERANCE, 10 * context.time_limit)
        if outcome is None:
            raise PeerFailed(f"{peer.name} did not find the optimum in time")
        optimum = problem.objective(outcome[1])
        memory.keep_optimum(optimum)
    return optimum


@dataclass
class PeerRace:
    context: Context
    problem: Problem
    optimum: float
    memory: Memory
    best: float = math.inf  # the fastest time to the target in this run

    def run(self, race: Race, peers: Sequence[Peer], first_peer: str) -> None:
        """Adds the peers' entries to the race. The likely winner goes first, to set the cut-off."""
        earlier = {peer.name: self.memory.entry(peer.name) for peer in PEERS.values()}
        seconds = {name: entry.seconds if entry else math.inf for name, entry in earlier.items()}
        able = [peer for peer in PEERS.values() if peer.solves(self.problem)]
        entrants = [peer for peer in able if peer in peers]
        race.not_tried += [peer.name for peer in able if peers and peer not in peers]
        entrants.sort(key=lambda peer: (seconds[peer.name], peer.name != first_peer))
        for peer in entrants:
            known = earlier[peer.name]
            behind = seconds[peer.name] > CONTENDER * min(seconds.values())
            behind = behind or (not known and self.best > LONG)
            if behind and self.context.contenders_only and self.best < math.inf:
                (race.not_timed if known else race.not_tried).append(peer.name)
                continue
            try:
                version = self.context.require(peer.library)
            except Unavailable:
                continue
            entry = self._enter(peer, known, self.memory.is_current(peer.name, version))
            self.memory.keep_entry(entry, version)
            race.peers.append(entry)
            progress(f"  {peer.name}: {entry.describe()}")

    def _enter(self, peer: Peer, known: Entry | None, current: bool) -> Entry:
        """The peer in its remembered configuration, or else in the best of those worth trying."""
        start = LOOSEST
        if known and known.layout and known.threads and known.digits:
            if current and not self.context.recalibrate:
                return self._time(peer, known.layout, known.threads, known.digits, known.digits)
            if known.status == "reached":
                start = known.digits
        first, *others = self.problem.worthwhile(peer.layouts)
        entry = self._time(peer, first, CORES, start)
        for layout in others:
            entry = self._vary(peer, entry, layout, CORES)
        if entry.layout and peer.threaded and self.best < BRIEF:
            entry = self._vary(peer, entry, entry.layout, 1)
        return entry

    def _vary(self, peer: Peer, entry: Entry, layout: Layout, threads: int) -> Entry:
        """The better of `entry` and another configuration, which needs about the same tolerance."""
        digits = entry.digits or LOOSEST
        # To a peer that ran out of time, looser tolerances are already known to be of no use.
        loosest = digits if entry.status == "slower" else LOOSEST
        return min(entry, self._time(peer, layout, threads, digits, loosest), key=_standing)

    def _time(
        self, peer: Peer, layout: Layout, threads: int, start: int, loosest: int = LOOSEST
    ) -> Entry:
        cap = cut_off(self.best, self.context.time_limit)
        patience = min(CONTENDER * self.best, self.best + 1)
        entry = Entry(peer.name, "failed", layout=layout, threads=threads)

        def attempt(digits: int) -> Trial:
            outcome = child.solve(tolerance(digits), cap)
            if outcome is None:
                return Trial(digits, cap, None)
            error = relative_error(self.problem.objective(outcome[1]), self.optimum)
            return Trial(digits, outcome[0], error)

        with Child(peer, self.problem, layout, threads) as child:
            try:
                if peer.direct:
                    trial = attempt(start)
                else:
                    trial = loosest_tolerance(attempt, start, loosest, patience)
                entry.digits, entry.error = trial.digits, trial.error
                if trial.reached:
                    entry.status, entry.times = "reached", [trial.seconds]
                    cap = self.context.time_limit
                    while self._repeats(entry.times):
                        entry.times.append(attempt(trial.digits).seconds)
                    self.best = min(self.best, entry.seconds)
                elif trial.error is None or trial.seconds > patience:
                    entry.status, entry.cap = "slower", trial.seconds
                else:
                    entry.status = "short"
            except PeerFailed as error:
                entry.status, entry.note = "failed", str(error)
        return entry

    def _repeats(self, times: list[float]) -> bool:
        """Only a possible winner is run again. A first run may have paid for starting threads."""
        return self.context.wants_more(times) and min(times) <= CLOSE * self.best + 0.1


def _standing(entry: Entry) -> tuple[float, int, int]:
    """Orders a peer's configurations: by time, then by how far the search had come."""
    outcome = ("reached", "slower", "short", "failed").index(entry.status)
    return entry.seconds, outcome, -(entry.digits or 0)
