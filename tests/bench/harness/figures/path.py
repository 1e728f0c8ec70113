"""A path of 100 penalties, from the least that zeroes the model to the workload's, beside glmnet.

Each side gets the loosest tolerance at which all 100 objectives are within 1e-6 of the optimum,
for which shardfit's certified path at a tolerance of 1e-8 stands.
"""

import csv
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ..context import Context
from ..peers import glmnet
from ..problem import Array, Problem
from ..programs import ProgramFailed
from ..results import Figure
from ..search import TARGET, Trial, loosest_tolerance, tolerance
from ..workloads import WORKLOADS

PATIENCE = 10  # glmnet's search ends once it has missed the target in this many times our time


def _objectives(problem: Problem, penalties: Array, models: Array) -> Array:
    """`models` has a row for each penalty: the intercept, then the coefficients."""
    scores = problem.x @ models[:, 1:].T + models[:, 0]
    y = problem.y[:, None]
    losses = (scores - y) ** 2 / 2 if problem.loss == "squared" else np.logaddexp(0.0, -y * scores)
    return np.asarray(losses.mean(axis=0) + penalties * np.abs(models[:, 1:]).sum(axis=1))


def _our_path(
    context: Context, name: str, problem: Problem, options: list[str]
) -> tuple[float, Array, Array]:
    """Seconds, penalties and models."""
    with tempfile.TemporaryDirectory() as folder:
        summary, trace = Path(folder, "summary.json"), Path(folder, "trace.csv")
        outputs: list[str | Path] = ["--quiet", "--summary", summary, "--trace", trace]
        data = context.data(name)
        context.programs.mpirun(
            "shardfit", ["path", data, "--loss", problem.loss, *options, *outputs]
        )
        rows = list(csv.DictReader(trace.read_text().splitlines()))
        seconds = json.loads(summary.read_text())["seconds"]["solve"]
    names = ["intercept", *(f"coef:{j}" for j in range(problem.columns))]
    models = np.array([[float(row.get(key, 0)) for key in names] for row in rows])
    return seconds, np.array([float(row["l1"]) for row in rows]), models


def _race(context: Context, name: str) -> Figure:
    problem = WORKLOADS[name].load(context.data(name))
    first = _our_path(context, name, problem, ["--count", "1"])[1][0]
    span = ["--min-ratio", repr(float(problem.l1 / first))]
    _, penalties, models = _our_path(context, name, problem, [*span, "--tol", "1e-8"])
    optima = _objectives(problem, penalties, models)

    def trials(solve: Callable[[float], tuple[float, Array]]) -> Callable[[int], Trial]:
        def attempt(digits: int) -> Trial:
            seconds, models = solve(tolerance(digits))
            errors = _objectives(problem, penalties, models) / optima - 1
            if errors.min() < -TARGET / 100:
                raise ProgramFailed("an objective is below the certified one")
            return Trial(digits, seconds, float(errors.max()))

        return attempt

    def ours(tol: float) -> tuple[float, Array]:
        seconds, _, models = _our_path(context, name, problem, [*span, "--tol", repr(tol)])
        return seconds, models

    our_attempt = trials(ours)
    our_digits = loosest_tolerance(our_attempt, 4).digits
    our_seconds = context.median(lambda: our_attempt(our_digits).seconds)
    certified = our_attempt(6)
    if not certified.reached:
        raise ProgramFailed("the path at the default tolerance misses the target")

    outcomes = []
    for layout in problem.worthwhile(glmnet.PEERS[0].layouts):
        with glmnet.Session(problem, problem.matrix(layout), penalties) as session:

            def theirs(tol: float, session: glmnet.Session = session) -> tuple[float, Array]:
                start = time.perf_counter()
                models = session.solve(tol)
                return time.perf_counter() - start, models[:, 0]

            patience = max(PATIENCE * our_seconds, 5)
            outcomes.append(loosest_tolerance(trials(theirs), 7, patience=patience))
    best = min(outcomes, key=lambda trial: trial.seconds)
    short = "" if best.reached else f", where it was still {best.error:.1e} from the optimum"
    return Figure(
        f"Speed of a path of 100 penalties over glmnet's, {name}",
        best.seconds / our_seconds,
        detail=f"{our_seconds:.3g} s ({certified.seconds:.3g} s certified) against "
        f"{best.seconds:.3g} s at thresh 1e-{best.digits}{short}",
    )


def measure(context: Context) -> Iterator[Figure]:
    context.require(glmnet.LIBRARY)
    for name in ("covtype-lasso", "fashion-l1"):
        yield _race(context, name)
