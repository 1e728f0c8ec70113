"""`tests/bench/run.sh ablation`: the counted work that each part of `auto` saves."""

import argparse
import json
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from .datasets import Unavailable, read_hdf5
from .grid.cases import CASES
from .long_jobs import LONG_JOBS
from .programs import CORES, STOPPED_SHORT, Programs, run
from .workloads import CORE, WORKLOADS

# Each switch, with a case that needs it. `--cases` searches for one.
METHODS = {
    "diagonal": "rcv1_part:logistic+unpenalized:l2=1/n",
    "class-factors": "mnist-digits:softmax:l2=1/n",
    "factor": "w8a:squared-hinge:l2=0.001/n",
    "row-factor": "leukemia:squared:l2=0.001/n",
    "dual-descent": "rcv1_part:squared-hinge:l2=0.001/n",
    "matrix-lasso": "yearmsd_part12:squared:l1=1/n",
    "column-descent": "news20-counts:squared-hinge:l1=0.001max",
    "projected-gradients": "clicks-l1",
}
DEVICES = {
    "continuation": "leukemia:squared+boxed:l1=0.001max",
    "slow-growth": "mnist-digits:softmax:l1=0.001max",
    "subsample-start": "covtype-raw",
    "rare-class-start": "w8a:logistic:l2=0.001/n",
    "model-scaling": "mushrooms:logistic:l2=0.001/n",
    "sampled-search": "cadata:gamma:l1=0.01max",
    "row-norms": "mushrooms:logistic:l1=0.001max",
    "single-precision": "mnist-halves:logistic:l2=1/n",
    "hessian-updates": "a9a:hinge:l1=0.01max",
    "larger-samples": "mnist-halves:logistic:l2=1/n",
    "exact-quadratic": "cadata:squared:l2=1/n",
    "exact-at-kinks": "mnist-halves:squared-hinge:l2=0.001/n",
    "kink-smoothing": "cadata:huber:l1=0.001max",
    "surrogate-curvature": "cadata:huber:l1=0.001max",
    "shifted-gap": "physician:poisson+non-negative:l1=1/n",
    "momentum": "rcv1_part:squared:l1=0.001max",
    "face-steps": "physician:poisson+non-negative:l2=1/n",
    "bfgs-updates": "cadata-shares:binomial:l1=0.01max",
    "column-revisits": "news20-counts:squared:l1=1/n",
    "flat-rows": "news20-counts:logistic:l1=0.001max",
    "row-revisits": "news20-unit:squared:l2=0.001/n",
    "row-blocks": "news20-counts:logistic:l2=0.001/n",
    "shrinking": "news20-counts:squared:l2=1/n",
}
SWITCHES = METHODS | DEVICES
NAMES = (*(case.name for case in CASES), *CORE, *(job.name for job in LONG_JOBS))
# A fit with a part switched off is stopped after so many times the whole one's seconds, or after
# the least time, whichever is longer.
PATIENCE = 4
LEAST_SECONDS = 3


@dataclass(frozen=True)
class Effort:
    work: float
    seconds: float
    status: str


def pose(name: str, folder: Path, programs: Programs) -> list[str]:
    """The arguments of `shardfit` for a case of the grid, a long job or a workload."""
    for case in CASES:
        if case.name == name:
            data = case.data.prepare(folder)
            return ["fit", str(data), *case.pose(*read_hdf5(data), data.parent)[1]]
    for job in LONG_JOBS:
        if job.name == name:
            return [job.command, str(job.prepare(folder)), *job.options]
    return ["fit", str(WORKLOADS[name].prepare(folder, programs)), *WORKLOADS[name].options()]


def measure(programs: Programs, arguments: list[str], limit: float, switch: str = "") -> Effort:
    devices = f"SHARDFIT_DEVICES_OFF={switch if switch in DEVICES else ''}"
    methods = ["--solver", "newton", f"--methods=-{switch}"] if switch in METHODS else []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "summary.json")
        options = ["--threads", "1", "--quiet", "--summary", str(file), "--time-limit", str(limit)]
        command = ["env", devices, str(programs.path("shardfit")), *arguments, *options, *methods]
        run(command, limit + programs.time_limit, accept=(0, STOPPED_SHORT))
        summary = json.loads(file.read_text())
    return Effort(summary["work"]["total"], summary["seconds"]["solve"], summary["status"])


def table_row(switch: str, whole: dict[str, Effort], without: dict[str, Effort]) -> str:
    """Names a case that fails, or else the one whose work grows most."""
    for name, effort in without.items():
        if effort.status not in ("converged", "time-limit"):
            return f"| `{switch}` | {name} | ends `{effort.status}` |"
    factors = {name: without[name].work / whole[name].work for name in without}
    name = max(factors, key=factors.__getitem__)
    bound = "over " if without[name].status == "time-limit" else ""
    return f"| `{switch}` | {name} | {bound}{factors[name]:.1f} |"


def parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="tests/bench/run.sh ablation",
        description="Switches off each part of `auto` in turn. See docs/internals.md.",
        epilog=f"Switches: {', '.join(SWITCHES)}.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("switches", nargs="*", metavar="SWITCH", help="all by default")
    add("--cases", nargs="+", default=[], metavar="GLOB", help="in place of each switch's own case")
    arguments = parser.parse_args(words)
    for switch in arguments.switches:
        if switch not in SWITCHES:
            parser.error(f"'{switch}' is not a switch; --help lists them")
    for glob in arguments.cases:
        if not any(fnmatchcase(name, glob) for name in NAMES):
            parser.error(f"no case matches '{glob}'")
    return arguments


def main(words: list[str]) -> int:
    arguments = parse(words)
    folder = Path(os.environ["SHARDFIT_BENCH_DIR"])
    programs = Programs(Path(os.environ["SHARDFIT_BUILD"]))
    asked = [name for name in NAMES if any(fnmatchcase(name, glob) for glob in arguments.cases)]
    cases = {switch: asked or [SWITCHES[switch]] for switch in arguments.switches or SWITCHES}
    try:
        names = dict.fromkeys(name for own in cases.values() for name in own)
        posed = {name: pose(name, folder, programs) for name in names}
    except Unavailable as error:
        print(f"The ablation cannot run: {error}")
        return 1

    # Work is counted, not timed, so fits may run side by side.
    with ThreadPoolExecutor(CORES) as pool:
        efforts = pool.map(partial(measure, programs, limit=programs.time_limit), posed.values())
        whole = dict(zip(posed, efforts, strict=True))
        limits = {name: max(PATIENCE * whole[name].seconds, LEAST_SECONDS) for name in whole}
        pending = {
            switch: {n: pool.submit(measure, programs, posed[n], limits[n], switch) for n in own}
            for switch, own in cases.items()
        }
        print("| Switched off | Case | Times the work |\n|---|---|---|")
        for switch, fits in pending.items():
            without = {name: fit.result() for name, fit in fits.items()}
            print(table_row(switch, whole, without), flush=True)
    return 0 if all(effort.status == "converged" for effort in whole.values()) else 1
