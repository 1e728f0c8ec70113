"""What the grid finds on one case."""

from dataclasses import dataclass, field

from ..results import Entry, fastest
from .cases import Case

HORIZON = 12.0  # a case that no peer finishes within this many times our time counts as this ratio


@dataclass
class Outcome:
    case: Case
    ours: Entry
    peers: dict[str, Entry] = field(default_factory=dict)  # by their keys
    waiting: list[str] = field(default_factory=list)  # the keys of entrants that could still win
    spent: float = 0.0  # seconds, on the peers

    @property
    def solved(self) -> bool:
        return self.ours.status == "reached"

    @property
    def winner(self) -> Entry | None:
        """The fastest peer, if any got there."""
        return fastest([entry for entry in self.peers.values() if entry.status == "reached"])

    @property
    def ratio(self) -> float | None:
        """The winner's time over ours, up to HORIZON; with no winner, the least time given."""
        if not (self.solved and self.peers):
            return None
        given = [entry.cap for entry in self.peers.values() if entry.cap]
        if self.winner or given:
            theirs = self.winner.seconds if self.winner else min(given)
            return min(theirs / self.ours.seconds, HORIZON)
        return None if self.waiting else HORIZON

    @property
    def beaten(self) -> bool:
        return self.solved and self.winner is not None and self.winner.seconds < self.ours.seconds
