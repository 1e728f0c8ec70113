"""What the grid's outcomes add up to."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from ..report import table
from .outcome import Outcome

WORST_SHOWN = 10
COLUMNS = ["Case", "shardfit", "Passes", "Objective", "Fastest peer", "Peer", "Ratio", "Untried"]


@dataclass(frozen=True)
class Totals:
    cases: int
    solved: int
    raced: int  # have a ratio
    settled: int  # of those, have no entrant left that could win
    beaten: int
    mean: float | None  # geometric
    worst: float | None

    @staticmethod
    def of(outcomes: Sequence[Outcome]) -> "Totals":
        ratios = [outcome.ratio for outcome in outcomes if outcome.ratio]
        return Totals(
            len(outcomes),
            sum(outcome.solved for outcome in outcomes),
            len(ratios),
            sum(not outcome.waiting for outcome in outcomes if outcome.ratio),
            sum(outcome.beaten for outcome in outcomes),
            statistics.geometric_mean(ratios) if ratios else None,
            min(ratios, default=None),
        )


def worst_first(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """The unsolved, then the lowest ratios, then the longest times."""
    return sorted(outcomes, key=lambda o: (o.solved, o.ratio or math.inf, -o.ours.seconds))


def as_markdown(outcomes: Sequence[Outcome]) -> str:
    """The totals, and the worst cases."""
    patterns = ("core", "core:narrow", "core:wide", "glm", "glm:narrow", "glm:wide")
    groups = {name: [o for o in outcomes if o.case.matches(name)] for name in patterns}
    header = ["Cases", "Solved", "Raced", "Against every peer", "Geometric mean", "Worst"]
    rows = [_totals(name, Totals.of(group)) for name, group in groups.items() if group]
    worst = map(_case, worst_first(outcomes)[:WORST_SHOWN])
    return f"{table([*header, 'Slower than a peer'], rows)}\n\n{table(COLUMNS, worst)}\n"


def as_tsv(outcomes: Sequence[Outcome]) -> str:
    """Every case."""
    return "".join("\t".join(row) + "\n" for row in [COLUMNS, *map(_case, outcomes)])


def _times(ratio: float | None) -> str:
    return "" if ratio is None else f"{ratio:.3g}x"


def _totals(name: str, totals: Totals) -> list[str]:
    solved = f"{totals.solved} of {totals.cases} ({totals.solved / totals.cases:.1%})"
    counts = [str(totals.raced), str(totals.settled)]
    return [name, solved, *counts, _times(totals.mean), _times(totals.worst), str(totals.beaten)]


def _case(outcome: Outcome) -> list[str]:
    ours, winner = outcome.ours, outcome.winner
    return [
        outcome.case.name,
        ours.describe(),
        f"{ours.summary['passes']:.0f}" if ours.summary else "",
        f"{ours.objective:.9g}" if ours.objective else "",
        winner.key if winner else "none got there" if outcome.peers else "",
        winner.describe() if winner else "",
        _times(outcome.ratio),
        str(len(outcome.waiting) or ""),
    ]
