"""The search for the loosest power-of-ten tolerance at which a solver reaches the target."""

import math
from collections.abc import Callable
from dataclasses import dataclass

TARGET = 1e-6  # on (F - F*) / F*
LOOSEST, TIGHTEST = 1, 14  # tolerances, as digits: 3 stands for 1e-3
VAST = -8  # digits; where gradients are huge, an absolute tolerance far over 1 can be enough
LONGEST_STRIDE = 3  # digits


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
    return float(f"1e{-digits}")


def relative_error(objective: float, optimum: float, gap: float = 0.0) -> float:
    """(F - F*) / F*, where the true F* may lie up to `gap` below `optimum`.

    An objective clearly lower still proves F* or the data wrong.
    """
    if not math.isfinite(objective):
        return math.inf
    error = (objective - optimum) / optimum
    if error < -TARGET / 100 - gap / optimum:
        raise WrongOptimum(f"the objective {objective!r} is below the supposed optimum {optimum!r}")
    return error


def _stride(error: float) -> int:
    """The digits still wanted, if the error falls with the square of the tolerance."""
    return math.ceil(min(math.log10(error / TARGET) / 2, LONGEST_STRIDE))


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
    digits, stride = start, 1
    while True:
        trial = attempt(digits)
        if trial.reached or trial.error is None:
            enough = trial
        else:
            short, stride = digits, _stride(trial.error)
            finished = enough is not None and enough.reached
            if not finished and (short == TIGHTEST or trial.seconds > patience):
                return trial
        if enough is None:
            digits = min(short + stride, TIGHTEST)
        elif enough.digits == short + 1:
            return enough
        else:  # runs that are cut off cost the most, so those are approached from the loose side
            digits = enough.digits - 1 if enough.reached else min(short + stride, enough.digits - 1)


def looser_still(attempt: Callable[[int], Trial], trial: Trial) -> Trial:
    """Goes on past the usual range, for as long as the target is still reached."""
    while trial.reached and VAST < trial.digits <= LOOSEST:
        looser = attempt(trial.digits - 1)
        if not looser.reached:
            break
        trial = looser
    return trial
