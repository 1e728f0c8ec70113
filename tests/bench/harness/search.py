"""The search for the loosest power-of-ten tolerance at which a solver reaches the target."""

import math
from collections.abc import Callable
from dataclasses import dataclass

TARGET = 1e-6  # on (F - F*) / F*
LOOSEST, TIGHTEST = 1, 14  # tolerances, as digits: 3 stands for 1e-3
FAR = 1e-3  # from an error above this, the search moves two digits at a time


class WrongOptimum(Exception):
    """An entrant went below the value taken for F*."""


@dataclass(frozen=True)
class Trial:
    """One run. A run that was cut off has no error, and `seconds` is its cap."""

    digits: int
    seconds: float
    error: float | None

    @property
    def reached(self) -> bool:
        return self.error is not None and self.error <= TARGET


def tolerance(digits: int) -> float:
    return float(f"1e-{digits}")


def relative_error(objective: float, optimum: float) -> float:
    """(F - F*) / F*. An objective clearly below F* proves F* or the data wrong."""
    if not math.isfinite(objective):
        return math.inf
    error = (objective - optimum) / optimum
    if error < -TARGET / 100:
        raise WrongOptimum(f"the objective {objective!r} is below the supposed optimum {optimum!r}")
    return error


def loosest_tolerance(
    attempt: Callable[[int], Trial],
    start: int = LOOSEST,
    loosest: int = LOOSEST,
    patience: float = math.inf,
) -> Trial:
    """Returns the loosest trial that reached the target or was cut off, else the last short one.

    A tighter tolerance is taken to be no faster and no less accurate. So the search may begin
    anywhere, and it can give up once a run has fallen short after `patience` seconds.
    """
    short = loosest - 1  # the tightest tolerance known to fall short
    enough: Trial | None = None  # the loosest trial that reached the target or was cut off
    digits = start
    while True:
        trial = attempt(digits)
        if trial.reached or trial.error is None:
            enough = trial
        else:
            short = digits
            finished = enough is not None and enough.reached
            if not finished and (short == TIGHTEST or trial.seconds > patience):
                return trial
        if enough is None:
            digits = min(short + (2 if (trial.error or 0) > FAR else 1), TIGHTEST)
        elif enough.digits == short + 1:
            return enough
        else:  # runs that are cut off cost the most, so those are approached from the loose side
            digits = enough.digits - 1 if enough.reached else short + 1
