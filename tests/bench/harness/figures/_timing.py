"""Timings of shardfit that several figures take."""

from collections.abc import Sequence

from ..context import Context
from ..programs import ProgramFailed
from ..workloads import WORKLOADS


def seconds_to_converge(context: Context, workload: str, ranks: int) -> float:
    def once() -> float:
        fit = context.programs.fit(context.data(workload), WORKLOADS[workload].options(), ranks)
        if fit.summary["status"] != "converged":
            raise ProgramFailed(f"{workload} ended with the status {fit.summary['status']}")
        return fit.seconds

    return context.median(once)


def seconds_a_pass(
    context: Context, workload: str, ranks: int, options: Sequence[str], passes: int
) -> float:
    """Over a run of about `passes` passes, its set-up and its checks of the gap included."""
    budget = ["--tol", "1e-12", "--max-passes", str(passes)]
    all_options = [*WORKLOADS[workload].options(), *options, *budget]

    def once() -> float:
        fit = context.programs.fit(context.data(workload), all_options, ranks)
        return fit.seconds / float(fit.summary["passes"])

    return context.median(once)
