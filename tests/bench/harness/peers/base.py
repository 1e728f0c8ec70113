"""What the harness needs to know about a peer."""

import importlib
import importlib.metadata
import os
import resource
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from ..datasets import Unavailable
from ..problem import Extra, Layout, Matrix, Model, Problem

# Tolerance -> model, from a cold start. This call is all that is timed.
Solve: TypeAlias = Callable[[float], Model]

# An iteration limit that leaves the stopping to the tolerance and the time cap.
UNLIMITED = 100_000
# Solvers that factorize the Hessian stay out when it would have more rows than this.
LARGEST_HESSIAN = 10_000


@dataclass(frozen=True)
class Library:
    name: str
    # Loads the library and returns its version, or raises Unavailable.
    load: Callable[[], str]


def python_library(name: str, distribution: str, module: str) -> Library:
    def load() -> str:
        try:
            importlib.import_module(module)
        except Exception as error:
            raise Unavailable(f"{distribution} does not import: {error}") from error
        return importlib.metadata.version(distribution)

    return Library(name, load)


@dataclass(frozen=True)
class Peer:
    """One solver of a library."""

    library: Library
    solver: str
    layouts: tuple[Layout, ...]
    solves: Callable[[Problem], bool]
    # (problem, X in one of the layouts, threads). Not timed: it may build the peer's own format.
    set_up: Callable[[Problem, Matrix, int], Solve]
    # A direct method, which ignores the tolerance.
    direct: bool = False
    # Runs in a process of its own, which warms itself up.
    external: bool = False
    # Whether the number of threads can matter to it.
    threaded: bool = True
    takes: tuple[Extra, ...] = ()

    def enters(self, problem: Problem) -> bool:
        return problem.extras <= set(self.takes) and self.solves(problem)

    @property
    def name(self) -> str:
        return f"{self.library.name} {self.solver}".strip()


def cap_memory(pid: int) -> None:
    """Leaves a peer's process three quarters of the machine's memory."""
    limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") * 3 // 4
    resource.prlimit(pid, resource.RLIMIT_DATA, (limit, limit))


def inverse_penalty(problem: Problem) -> float:
    """C of the objective C sum_i loss_i + penalty(w), for a problem with one penalty."""
    return 1 / (problem.rows * (problem.l2 + problem.l1))
