"""The settings of one run of the benchmark, shared by the races and the further figures."""

import math
import statistics
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from .datasets import Unavailable
from .peers.base import Library
from .programs import Programs
from .workloads import WORKLOADS


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@dataclass
class Context:
    work: Path
    programs: Programs
    repeats: int = 5  # the most runs behind a median
    time_limit: float = 180.0  # seconds, for any one run
    peer_limit: float = math.inf  # seconds, for any one run of a peer
    brief: float = 1.0  # seconds; runs under this are repeated most, and over five times it, never
    against: Programs | None = None  # another build, which stands in for the peers
    contenders_only: bool = False
    recalibrate: bool = False
    versions: dict[str, str] = field(default_factory=dict)  # of the libraries that were used
    absent: dict[str, str] = field(default_factory=dict)  # library -> why

    def data(self, workload: str) -> Path:
        """The prepared file of a workload."""
        return WORKLOADS[workload].prepare(self.work, self.programs)

    def require(self, library: Library) -> str:
        """Loads a library and returns its version, or raises Unavailable. The report names both."""
        if library.name not in self.versions and library.name not in self.absent:
            try:
                self.versions[library.name] = library.load()
            except Unavailable as error:
                self.absent[library.name] = str(error)
        if library.name in self.absent:
            raise Unavailable(self.absent[library.name])
        return self.versions[library.name]

    def wants_more(self, times: list[float]) -> bool:
        """Whether to run again for a median: short runs are repeated most, long ones not at all."""
        length = min(times) / self.brief
        wanted = self.repeats if length < 1 else min(self.repeats, 3) if length < 5 else 1
        return len(times) < wanted

    def median(self, measure: Callable[[], float]) -> float:
        """The median of up to three measurements."""
        return statistics.median(measure() for _ in range(min(self.repeats, 3)))
