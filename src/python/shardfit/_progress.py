"""What happens after each epoch: a progress bar, a caller's function, a trace."""

import math
import sys
from collections.abc import Callable

from ._core import Progress, StopFlag
from ._types import Keywords

Listener = Callable[[Progress], object]
BAR_WIDTH = 24
SECONDS_BETWEEN_DRAWINGS = 0.1


class Bar:
    """One line on standard error, drawn over and over."""

    def __init__(self, keywords: Keywords, is_path: bool) -> None:
        self._tolerance = max(keywords.get("tol", 1e-6), sys.float_info.epsilon)
        steps = (
            len(keywords["penalties"]) if "penalties" in keywords else keywords.get("count", 100)
        )
        self._fits = (keywords.get("folds", 0) + 1) * steps + 1 if is_path else 0
        self._most_passes = keywords.get("max_passes", 1000)
        self._share = 0.0
        self._drawn_at = -math.inf
        self._line = ""

    def _measure(self, state: Progress) -> tuple[float, str]:
        """How much is done, and the same in words."""
        if self._fits:
            return state.epoch / self._fits, f"fit {state.epoch}"
        if state.gap is None or state.objective <= 0:
            return state.passes / max(self._most_passes, 1), f"objective {state.objective:.6g}"
        # The gap falls by about the same factor in each epoch.
        gap = max(state.gap / state.objective, sys.float_info.min)
        return math.log(gap) / math.log(min(self._tolerance, 0.5)), f"gap {gap:.1e}"

    def __call__(self, state: Progress) -> None:
        share, words = self._measure(state)
        self._share = min(max(self._share, share), 1)
        bar = "#" * round(BAR_WIDTH * self._share)
        self._line = (
            f"\r[{bar:<{BAR_WIDTH}}] {words}, {state.passes:.0f} passes, {state.seconds:.1f} s  "
        )
        if state.seconds >= self._drawn_at + SECONDS_BETWEEN_DRAWINGS:
            self._drawn_at = state.seconds
            print(self._line, end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._line:
            print(self._line, file=sys.stderr, flush=True)


def notify(listeners: list[Listener], stop: StopFlag) -> Callable[[Progress], None] | None:
    """One function that calls them all. A listener ends the fit by raising StopIteration."""

    def call(state: Progress) -> None:
        for listener in listeners:
            try:
                listener(state)
            except StopIteration:
                stop.set()

    return call if listeners else None
