"""The command line behind tests/bench/run.sh."""

import argparse
import datetime
import shlex
import signal
import sys
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from . import ablation, chart, figures, machine, options
from .context import progress
from .grid import command as grid
from .race import run_race
from .report import Report, tuning_table
from .workloads import CORE, GLM, WORKLOADS


def parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="tests/bench/run.sh",
        description="Times shardfit beside its peers. docs/benchmark.md gives the method.",
        epilog=f"Workloads: {', '.join(WORKLOADS)}. Figures: {', '.join(figures.names())}. "
        "The grid and the ablation are commands of their own: run.sh grid --help.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "names",
        nargs="*",
        metavar="NAME",
        help="a workload, a figure, or all 'workloads', 'figures' or 'glm'",
    )
    sides = options.add_shared(parser, repeats=5, time_limit=180)
    sides("--only-peers", action="store_true", help="no shardfit; calibrates the peers")
    arguments = options.parse(parser, words)

    groups = {"workloads": list(CORE), "figures": figures.names(), "glm": list(GLM)}
    one_sided = arguments.only_shardfit or arguments.only_peers or arguments.against
    asked = arguments.names or (["workloads"] if one_sided else ["workloads", "figures"])
    arguments.names = list(dict.fromkeys(n for name in asked for n in groups.get(name, [name])))
    for name in arguments.names:
        if name not in WORKLOADS and name not in groups["figures"]:
            parser.error(f"'{name}' is not a workload or a figure; --help lists them")
    return arguments


def save(report: Report, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "benchmark.md").write_text(report.as_markdown())
    (folder / "peers.md").write_text(report.peers_as_markdown())
    (folder / "benchmark.json").write_text(report.as_json())


def main(words: list[str]) -> int:
    # Unwinds as Ctrl-C does, which ends the running peer or mpirun.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    threadpool_limits(1)  # an idle BLAS thread of this process would spin beside a timed run
    if words[:1] == ["grid"]:
        return grid.main(words[1:])
    if words[:1] == ["ablation"]:
        return ablation.main(words[1:])
    arguments = parse(words)
    deadline = time.monotonic() + arguments.budget
    context = options.context(arguments)
    usual = context.work / ("results/glm" if set(arguments.names) <= set(GLM) else "results")
    output = arguments.output or (None if arguments.only_shardfit else usual)
    report = Report(
        shlex.join(["tests/bench/run.sh", *words]),
        datetime.date.today().isoformat(),
        machine.hardware(),
        machine.shardfit_version(context.programs),
        context.versions,
        context.absent,
    )
    extra = None if arguments.only_peers else arguments.options
    for name in arguments.names:
        if name in WORKLOADS:
            remaining = sum(other in WORKLOADS for other in arguments.names) - len(report.races)
            share = (deadline - time.monotonic()) / remaining
            report.races.append(run_race(context, WORKLOADS[name], arguments.peers, extra, share))
        else:
            report.figures += figures.measure(name, context)
        if output:
            save(report, output)  # so that an interrupted run keeps what it has

    if arguments.only_shardfit:
        print(tuning_table(report.races))
    if report.figures or not arguments.only_shardfit:
        print(report.as_markdown())
    if output:
        chart.draw(report.races, report.hardware, output / "benchmark.png")
        progress(f"The tables, the JSON and the chart are in {output}")
    failed = any(race.failed for race in report.races) or any(f.failed for f in report.figures)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
