"""What a run of the benchmark finds."""

import statistics
from dataclasses import dataclass, field
from typing import Any, Literal

from .problem import Layout


def entrant_key(name: str, layout: Layout | None, threads: int | None) -> str:
    """Names a peer in one configuration."""
    return f"{name} ({layout}, {threads} thread{'s' * (threads != 1)})" if layout else name


@dataclass
class Entry:
    """How one entrant did on one workload."""

    name: str
    # reached: met the target. slower: had not met it after `cap` seconds.
    # short: missed the target at the tightest tolerance. failed: see `note`.
    status: Literal["reached", "slower", "short", "failed"]
    times: list[float] = field(default_factory=list)
    cap: float | None = None
    digits: int | None = None  # the tolerance is 10^-digits
    error: float | None = None
    objective: float | None = None  # of shardfit's model, recomputed
    layout: Layout | None = None
    threads: int | None = None
    note: str = ""
    summary: dict[str, Any] | None = None  # shardfit's own

    @property
    def seconds(self) -> float:
        """The median time to the target; infinite for an entrant that did not get there."""
        return statistics.median(self.times) if self.status == "reached" else float("inf")

    @property
    def key(self) -> str:
        return entrant_key(self.name, self.layout, self.threads)

    def describe(self) -> str:
        if self.status == "reached":
            return f"{self.seconds:.3g} s"
        if self.status == "slower":
            return f"slower than {self.cap:.3g} s"
        if self.status == "short":
            after = f" after {self.times[0]:.3g} s" if self.times else ""
            return f"stops at an error of {self.error:.0e}{after}"
        return f"failed: {self.note}"


def fastest(entries: list[Entry]) -> Entry | None:
    return min(entries, key=lambda entry: entry.seconds) if entries else None


@dataclass
class Race:
    """All entrants on one workload."""

    workload: str
    target: float | None = None  # the ratio aimed at
    optimum: float | None = None
    peers: list[Entry] = field(default_factory=list)
    loosest: Entry | None = None  # shardfit, at the loosest tolerance that reaches the target
    certified: Entry | None = None  # shardfit, at its default tolerance
    not_timed: list[str] = field(default_factory=list)  # peers left out as known to be slow
    not_tried: list[str] = field(default_factory=list)  # peers left out for any other reason
    remembered_peer: Entry | None = None  # the fastest of an earlier run, when none ran in this one
    skipped: str = ""  # what the workload needs and this machine lacks
    failure: str = ""  # what went wrong, if the race as a whole did

    @property
    def failed(self) -> bool:
        ours = filter(None, (self.loosest, self.certified))
        return bool(self.failure) or any(entry.status != "reached" for entry in ours)

    @property
    def fastest_peer(self) -> Entry | None:
        finishers = [entry for entry in self.peers if entry.status == "reached"]
        return fastest(finishers)

    @property
    def peer_seconds(self) -> float | None:
        """The fastest peer's time. If none got there, the shortest time that one was given,
        or else the shortest after which one gave up.
        """
        if peer := self.fastest_peer:
            return peer.seconds
        given = [entry.cap for entry in self.peers if entry.cap]
        gave_up = [time for entry in self.peers if entry.status == "short" for time in entry.times]
        return min(given or gave_up, default=None)

    def ratio(self, ours: Entry | None) -> float | None:
        """`peer_seconds` over shardfit's time."""
        theirs = self.peer_seconds
        return theirs / ours.seconds if theirs and ours and ours.status == "reached" else None

    def describe_peer(self) -> tuple[str, str]:
        """The fastest peer's name and time."""
        if peer := self.fastest_peer:
            return peer.name, peer.describe()
        return "none got there", f"over {self.peer_seconds:.3g} s" if self.peer_seconds else ""

    def describe_ratio(self, ours: Entry | None) -> str:
        ratio = self.ratio(ours)
        return "" if ratio is None else f"{'' if self.fastest_peer else 'over '}{ratio:.1f}x"


@dataclass
class Figure:
    """One row of the table of further figures."""

    what: str
    value: float | None  # None when it could not be measured; `detail` then says why
    unit: str = "x"
    detail: str = ""  # the measurements behind the value
    failed: bool = False
