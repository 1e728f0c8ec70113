"""Racing many cases in a limited time: shardfit on each, then one peer's entry at a time."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..context import Context, progress
from ..datasets import read_hdf5, read_offsets
from ..memory import Memory
from ..peer_race import PeerRace
from ..peers.base import Peer
from ..problem import Array, Layout, Matrix, Problem
from ..promise import likely_digits, most_promising
from ..search import WrongOptimum
from ..shardfit_race import ShardfitRace
from .cases import Case
from .log import Log
from .outcome import HORIZON, Outcome

# An entrant's search takes about this many cut-offs. So much is held back from the budget for
# each case that has not met a peer yet.
RUNS_AN_ENTRY = 2.0


def likeness(one: Case, other: Case) -> float:
    """How much one case's winners say about the other's."""
    if one is other or one.penalty.norm != other.penalty.norm:
        return 0.0
    traits = (
        (one.data is other.data, 16.0),
        (one.data.shape == other.data.shape, 4.0),
        (one.loss == other.loss, 4.0),
        (one.penalty == other.penalty, 2.0),
    )
    weight = 0.25
    for shared, factor in traits:
        weight *= factor if shared else 1.0
    return weight


def next_case(races: dict[Case, PeerRace], seconds_left: float) -> Case:
    """Every case weighs the same in a geometric mean, so each is given about the same time.

    The quick cases are thus raced to the end first, and show who is likely to win the slow ones.
    """
    unmet = {case: race for case, race in races.items() if not race.entries}
    if unmet and seconds_left < RUNS_AN_ENTRY * sum(race.cut_off for race in unmet.values()):
        races = unmet
    return min(races, key=lambda case: races[case].spent + RUNS_AN_ENTRY * races[case].cut_off)


class Tournament:
    def __init__(self, context: Context, cases: Sequence[Case], log: Log, budget: float) -> None:
        self._context, self._cases, self._log = context, cases, log
        self._deadline = time.monotonic() + budget
        self._contents: dict[Path, tuple[Matrix, Array, dict[Layout, Matrix]]] = {}
        self._races: dict[Case, PeerRace] = {}
        earlier = log.read()
        self._outcomes = {case: earlier[case.name] for case in cases if case.name in earlier}

    def outcomes(self) -> list[Outcome]:
        """Those of the cases that shardfit has been run on."""
        for case, race in self._races.items():
            self._outcomes[case].waiting = [entrant.key for entrant in race.waiting()]
        return [self._outcomes[case] for case in self._cases if case in self._outcomes]

    def time_shardfit(self, extra_options: Sequence[str]) -> None:
        for case in self._cases:
            if case in self._outcomes or self._seconds_left() <= 0:
                continue
            data, problem, options = self._pose(case)
            race = ShardfitRace(self._context, data, [*options, *extra_options], problem, None)
            ours = race.certified()
            others = race.other_build()
            outcome = self._outcomes[case] = Outcome(case, ours, {e.key: e for e in others})
            for entry in (ours, *others):
                self._log.add(outcome, entry)
            progress(f"{case.name}: {' against '.join(e.describe() for e in (ours, *others))}")

    def recall_peers(self) -> None:
        """Takes the peers' times from earlier runs."""
        for case, outcome in self._outcomes.items():
            remembered = self._memory(case, self._pose(case)[1]).peers()
            outcome.peers = {entry.key: entry for entry in remembered}

    def time_peers(self, peers: Sequence[Peer]) -> None:
        for case, outcome in self._outcomes.items():
            if outcome.solved:
                self._races[case] = self._open_race(outcome, peers)
        unsettled = {case: race for case, race in self._races.items() if race.waiting()}
        while unsettled and self._seconds_left() > 0:
            case = next_case(unsettled, self._seconds_left())
            self._enter_one(case)
            if case not in self._races or not self._races[case].waiting():
                del unsettled[case]

    def _open_race(self, outcome: Outcome, peers: Sequence[Peer]) -> PeerRace:
        """Our objective stands for F*. It is no lower, so a peer's target is no harder."""
        ours, problem = outcome.ours, self._pose(outcome.case)[1]
        assert ours.objective and ours.summary
        memory, horizon = self._memory(outcome.case, problem), HORIZON * ours.seconds
        gap = ours.summary["gap"]
        race = PeerRace(self._context, problem, memory, peers, ours.objective, horizon, gap)
        race.entries, race.spent = outcome.peers, outcome.spent
        return race

    def _enter_one(self, case: Case) -> None:
        race, outcome = self._races[case], self._outcomes[case]
        weighed = ((likeness(case, other), their) for other, their in self._races.items())
        precedents = [precedent for precedent in weighed if precedent[0]]
        entrant = most_promising(race, race.waiting(), precedents)
        try:
            entry = race.enter(entrant, likely_digits(entrant, precedents))
        except WrongOptimum as error:
            note = f"{entrant.peer.name} went below the certified bound: {error}"
            entry = outcome.ours = replace(outcome.ours, status="failed", note=note)
            del self._races[case]
        outcome.spent = race.spent
        self._log.add(outcome, entry)
        progress(f"{case.name}: {entry.key}: {entry.describe()}")

    def _pose(self, case: Case) -> tuple[Path, Problem, list[str]]:
        data = case.data.prepare(self._context.work)
        if data not in self._contents:
            self._contents[data] = (*read_hdf5(data), {})
        x, labels, copies = self._contents[data]
        problem, options = case.pose(x, labels, data.parent)
        return data, replace(problem, copies=copies, offsets=read_offsets(data)), options

    def _memory(self, case: Case, problem: Problem) -> Memory:
        return Memory(self._context.work, f"grid/{case.name.replace('/', '_')}", problem)

    def _seconds_left(self) -> float:
        return self._deadline - time.monotonic()
