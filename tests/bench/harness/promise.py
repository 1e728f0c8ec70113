"""Which entrant to time next, and from what tolerance. These guesses save time; they bar no one."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from .peer_race import Entrant, PeerRace
from .programs import CORES
from .results import Entry
from .search import LOOSEST

# Races on other problems, each with a weight for its likeness to the one at hand.
Precedents: TypeAlias = Sequence[tuple[float, PeerRace]]

# The beginnings of peers' names, the usual winners first.
USUAL_WITH_L1 = (
    "skglm",
    "LIBLINEAR",
    "glmnet",
    "glum",
    "scikit-learn Lasso",
    "Cyanure auto",
)
USUAL_WITH_L2 = (
    "scikit-learn Ridge (CG)",
    "LIBLINEAR",
    "scikit-learn newton",
    "glum",
    "scikit-learn Ridge",
    "Snap ML",
    "Cyanure auto",
    "scikit-learn lbfgs",
)
PRIOR_WEIGHT = 16.0  # of those lists, against the precedents' weights
FURTHER_TRY = 0.5  # the discount on another configuration of a peer that has had one


def _pace(entries: Mapping[str, Entry], key: str) -> float:
    """The best time over the entrant's: 1 for the winner, 0 for one that did not get there."""
    if entries[key].status != "reached":
        return 0.0
    return min(entry.seconds for entry in entries.values()) / entries[key].seconds


def _prior(entrant: Entrant, with_l1: bool) -> float:
    usual = USUAL_WITH_L1 if with_l1 else USUAL_WITH_L2
    places = (place for place, name in enumerate(usual) if entrant.peer.name.startswith(name))
    held_back = entrant.peer.threaded and entrant.threads < CORES
    return (FURTHER_TRY if held_back else 1.0) / (2 + next(places, 2 * len(usual)))


def _promise(
    race: PeerRace, entrant: Entrant, precedents: Precedents, favourites: Sequence[str]
) -> float:
    """About the chance that the entrant wins."""
    key, name = entrant.key, entrant.peer.name
    if key in race.remembered and (pace := _pace(race.remembered, key)):
        return 1 + pace
    votes = [(weight, _pace(r.entries, key)) for weight, r in precedents if key in r.entries]
    votes.append((PRIOR_WEIGHT, _prior(entrant, race.problem.l1 > 0) + (name in favourites)))
    promise = sum(weight * vote for weight, vote in votes) / sum(weight for weight, _ in votes)
    if key in race.remembered:
        promise *= FURTHER_TRY**2
    paces = [_pace(race.entries, e.key) for e in race.entries.values() if e.name == name]
    return FURTHER_TRY ** len(paces) * max([promise, *paces])


def most_promising(
    race: PeerRace,
    waiting: Sequence[Entrant],
    precedents: Precedents = (),
    favourites: Sequence[str] = (),
) -> Entrant:
    return max(waiting, key=lambda entrant: _promise(race, entrant, precedents, favourites))


def likely_digits(entrant: Entrant, precedents: Precedents) -> int:
    """The tolerance that the peer needed on the likest problem, or the last that it got through."""
    for _, race in sorted(precedents, key=lambda precedent: -precedent[0]):
        for entry in race.entries.values():
            told = entry.name == entrant.peer.name and entry.status != "short"
            if told and entry.digits is not None:
                return max(entry.digits - (entry.status != "reached"), LOOSEST)
    return LOOSEST
