"""Timing the peers on one problem, one entrant at a time, each cut off once it cannot win."""

import contextlib
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from .child import Child, PeerFailed
from .context import Context
from .datasets import Unavailable
from .memory import Memory
from .peers.base import Peer
from .problem import Layout, Problem
from .programs import CORES
from .results import Entry, entrant_key
from .search import (
    LOOSEST,
    TIGHTEST,
    Trial,
    looser_still,
    loosest_tolerance,
    relative_error,
    tolerance,
)

# What a run is allowed beyond the best time, so that noise does not cost a peer its win. Each
# loser spends the whole allowance.
MARGIN = 1.2
GRACE = 0.02  # seconds, for a first run's page faults and cold caches


@dataclass(frozen=True)
class Entrant:
    """A peer in one configuration."""

    peer: Peer
    layout: Layout
    threads: int

    @property
    def key(self) -> str:
        return entrant_key(self.peer.name, self.layout, self.threads)


def _entrants(context: Context, problem: Problem, peer: Peer) -> list[Entrant]:
    if not peer.enters(problem):
        return []
    try:
        context.require(peer.library)
    except Unavailable:
        return []
    layouts, counts = problem.worthwhile(peer.layouts), (CORES, 1) if peer.threaded else (1,)
    return [Entrant(peer, layout, threads) for threads in counts for layout in layouts]


def _loosest_left(entry: Entry) -> int:
    """The loosest tolerance that the entry does not show to fall short."""
    assert entry.digits is not None
    fell_short = entry.status != "reached" and entry.error is not None
    return min(entry.digits + fell_short, TIGHTEST)


class PeerRace:
    """The peers on one problem, whose F* lies between `optimum` - `gap` and `optimum`.

    No run is given more than `horizon` seconds.
    """

    def __init__(
        self,
        context: Context,
        problem: Problem,
        memory: Memory,
        peers: Sequence[Peer],
        optimum: float,
        horizon: float,
        gap: float = 0.0,
    ) -> None:
        self._context, self._memory = context, memory
        self._optimum, self._gap = optimum, gap
        self._horizon = min(horizon, context.peer_limit)
        self.problem = problem
        self.entries: dict[str, Entry] = {}
        self.spent = 0.0  # seconds
        self.remembered = {} if context.recalibrate else {e.key: e for e in memory.peers()}
        everyone = [entrant for peer in peers for entrant in _entrants(context, problem, peer)]
        losers = {key for key, entry in self.remembered.items() if entry.status != "reached"}
        narrowed = context.contenders_only and len(losers) < len(self.remembered)
        self.known_slow = [entrant for entrant in everyone if narrowed and entrant.key in losers]
        self._entrants = [entrant for entrant in everyone if entrant not in self.known_slow]

    @property
    def best(self) -> float:
        """The fastest time to the target so far."""
        return min((entry.seconds for entry in self.entries.values()), default=math.inf)

    @property
    def cut_off(self) -> float:
        return min(MARGIN * self.best, self._horizon) + GRACE

    def waiting(self) -> list[Entrant]:
        """Those that could still win: not yet run, or cut off by a lower limit than today's."""
        to_beat = min(self.best, self._horizon)

        def could_win(entry: Entry | None) -> bool:
            return entry is None or (entry.cap is not None and entry.cap < to_beat)

        return [entrant for entrant in self._entrants if could_win(self.entries.get(entrant.key))]

    def enter(self, entrant: Entrant, guess: int = LOOSEST) -> Entry:
        """Times an entrant. Its tolerance is searched from `guess`, unless more is known."""
        peer = entrant.peer
        version = self._context.require(peer.library)
        entry = Entry(peer.name, "failed", layout=entrant.layout, threads=entrant.threads)
        began = None
        try:
            with Child(peer, self.problem, entrant.layout, entrant.threads) as child:
                began = time.monotonic()  # compilation serves other races too
                self._time(child, entry, peer.direct, *self._range(entrant, version, guess))
        except PeerFailed as error:
            entry.status, entry.note = "failed", str(error)
        self.spent += time.monotonic() - began if began else 0.0
        self.entries[entry.key] = entry
        self._memory.keep_entry(entry, version)
        return entry

    def _range(self, entrant: Entrant, version: str, guess: int) -> tuple[int, int]:
        """The tolerance to start at, and the loosest that is not known to fall short."""
        known = [entry for entry in self.entries.values() if entry.name == entrant.peer.name]
        if entrant.key in self.remembered and self._memory.is_current(entrant.key, version):
            known.append(self.remembered[entrant.key])
        known = [entry for entry in known if entry.digits is not None]
        if same := [_loosest_left(entry) for entry in known if entry.layout == entrant.layout]:
            return max(same), max(same)
        if known:  # another layout can mean another stopping rule
            start = max(map(_loosest_left, known))
            return max(start - 1, LOOSEST), LOOSEST
        return guess, LOOSEST

    def _time(self, child: Child, entry: Entry, direct: bool, start: int, loosest: int) -> None:
        cap = self.cut_off

        def attempt(digits: int, limit: float = cap) -> Trial:
            outcome = child.solve(tolerance(digits), limit)
            if outcome is None:
                return Trial(digits, limit, None)
            objective = self.problem.objective(outcome[1])
            return Trial(digits, outcome[0], relative_error(objective, self._optimum, self._gap))

        if direct:
            trial = attempt(start)
        else:
            trial = loosest_tolerance(attempt, start, loosest, patience=cap)
            with contextlib.suppress(PeerFailed):  # a peer may refuse such tolerances
                trial = looser_still(attempt, trial)
        entry.digits, entry.error = trial.digits, trial.error
        if trial.reached:
            entry.status, entry.times = "reached", [trial.seconds]
            while self._context.wants_more(entry.times) and self._may_lead(entry.times):
                entry.times.append(attempt(trial.digits, 2 * cap).seconds)
        elif trial.error is None or trial.seconds > cap:
            entry.status, entry.cap = "slower", trial.seconds
        else:
            entry.status, entry.times = "short", [trial.seconds]

    def _may_lead(self, times: list[float]) -> bool:
        """Whether a median could win. Only a first run is excused for being cold."""
        return min(times) <= MARGIN * self.best + (GRACE if len(times) == 1 else 0.0)
