"""Timing shardfit on one problem: at its loosest sufficient tolerance, and at its default."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from .context import Context
from .memory import Memory
from .problem import Problem
from .programs import Fit, ProgramFailed
from .results import Entry
from .search import TARGET, Trial, loosest_tolerance, relative_error, tolerance

LOOSEST_NAME = "shardfit"
CERTIFIED_NAME = "shardfit, default tolerance"
FIRST_GUESS = 4  # digits
OTHER_BUILD_NAME = "the other build"
DEFAULT_DIGITS = 6
ROUNDING = TARGET / 1000  # relative slack in checking shardfit's own figures; F* has 11 digits


@dataclass
class ShardfitRace:
    context: Context
    data: Path
    options: list[str]
    problem: Problem
    optimum: float | None  # with none, the fit's own certificate has to vouch for it

    def loosest(self, memory: Memory) -> Entry:
        """The tolerance is searched in every run; the remembered one is only where it starts."""
        known = memory.entries().get(LOOSEST_NAME)
        start = known.digits if known and known.digits and known.times else FIRST_GUESS
        entry = self._enter(LOOSEST_NAME, start)
        if entry.status == "reached":
            memory.keep_entry(entry, "")
        return entry

    def certified(self) -> Entry:
        return self._enter(CERTIFIED_NAME, None)

    def other_build(self) -> list[Entry]:
        """The entry of the build to compare with, at its default tolerance, if there is one."""
        if not self.context.against:
            return []
        other = replace(self, context=replace(self.context, programs=self.context.against))
        return [replace(other.certified(), name=OTHER_BUILD_NAME)]

    def _enter(self, name: str, start: int | None) -> Entry:
        fits: dict[int, Fit] = {}

        def attempt(digits: int) -> Trial:
            chosen = [] if start is None else ["--tol", str(tolerance(digits))]
            fits[digits] = self.context.programs.fit(self.data, [*self.options, *chosen])
            return Trial(digits, fits[digits].seconds, self._checked_error(fits[digits]))

        try:
            trial = attempt(DEFAULT_DIGITS) if start is None else loosest_tolerance(attempt, start)
            times = [trial.seconds]
            while trial.reached and self.context.wants_more(times):
                trial = attempt(trial.digits)
                times.append(trial.seconds)
        except ProgramFailed as error:
            return Entry(name, "failed", note=str(error))
        summary = fits[trial.digits].summary
        entry = Entry(name, "short", times, digits=trial.digits, error=trial.error, summary=summary)
        entry.objective = self.problem.objective(fits[trial.digits].model)
        if start is None and summary["status"] != "converged":
            entry.status, entry.note = "failed", f"no certificate, status {summary['status']}"
        elif trial.reached:
            entry.status = "reached"
        return entry

    def _checked_error(self, fit: Fit) -> float:
        """The model's error, or its bound. A wrong objective or a false gap is a failure."""
        objective = self.problem.objective(fit.model)
        claimed, gap = fit.summary["objective"], fit.summary["gap"]
        if claimed is None or abs(claimed - objective) > ROUNDING * objective:
            raise ProgramFailed(f"reported the objective {claimed!r} for a model at {objective!r}")
        if self.optimum is None:
            return math.inf if gap is None else max(float(gap) / objective - ROUNDING, 0.0)
        error = relative_error(objective, self.optimum)
        if gap is not None and gap / self.optimum < error - ROUNDING:
            raise ProgramFailed(f"reported the gap {gap:.3g} at a relative error of {error:.3g}")
        return error
