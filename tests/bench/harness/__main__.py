"""The command line behind tests/bench/run.sh."""

import argparse
import datetime
import os
import shlex
import signal
import sys
from pathlib import Path

from . import chart, figures, machine
from .context import Context, progress
from .peers import PEERS
from .programs import Programs
from .race import run_race
from .report import Report, tuning_table
from .workloads import WORKLOADS


def parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="tests/bench/run.sh",
        description="Times shardfit beside its peers. docs/benchmark.md gives the method.",
        epilog=f"Workloads: {', '.join(WORKLOADS)}. Figures: {', '.join(figures.names())}.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="a workload, a figure, 'workloads' or 'figures'")
    alone = parser.add_mutually_exclusive_group().add_argument
    alone("--only-shardfit", action="store_true", help="no peers; print passes and epochs too")
    alone("--only-peers", action="store_true", help="no shardfit; calibrates the peers")
    add("--contenders", action="store_true", help="only peers found within 2x of the fastest")
    add("--peers", metavar="A,B", default="", help="only peers whose names contain one of these")
    add("--recalibrate", action="store_true", help="search layouts and tolerances again")
    add("--update", action="store_true", help="upgrade the peers to their current releases")
    add("--repeats", type=int, metavar="N", help="most runs for a median (5; --only-shardfit: 1)")
    add("--time-limit", type=float, default=180, metavar="S", help="for any one run (180)")
    add("--options", default="", metavar="TEXT", help="for experiments: --options='--solver svrg'")
    add("--output", type=Path, metavar="DIR", help="for the results (results/ in the work folder)")
    arguments = parser.parse_intermixed_args(words)

    groups = {"workloads": list(WORKLOADS), "figures": figures.names()}
    one_sided = arguments.only_shardfit or arguments.only_peers
    asked = arguments.names or (["workloads"] if one_sided else list(groups))
    arguments.names = list(dict.fromkeys(n for name in asked for n in groups.get(name, [name])))
    for name in arguments.names:
        if name not in WORKLOADS and name not in groups["figures"]:
            parser.error(f"'{name}' is not a workload or a figure; --help lists them")
    parts = arguments.peers.lower().split(",")
    for part in parts:
        if not any(part in name.lower() for name in PEERS):
            parser.error(f"no peer's name contains '{part}'; the peers: {', '.join(PEERS)}")
    arguments.peers = [p for p in PEERS.values() if any(part in p.name.lower() for part in parts)]
    if arguments.repeats is None:
        arguments.repeats = 1 if arguments.only_shardfit else 5
    if arguments.repeats < 1 or not arguments.time_limit > 0:
        parser.error("--repeats and --time-limit must be above zero")
    return arguments


def save(report: Report, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "benchmark.md").write_text(report.as_markdown())
    (folder / "peers.md").write_text(report.peers_as_markdown())
    (folder / "benchmark.json").write_text(report.as_json())


def main(words: list[str]) -> int:
    arguments = parse(words)
    # Unwinds as Ctrl-C does, which ends the running peer or mpirun.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    work = Path(os.environ["SHARDFIT_BENCH_DIR"])
    programs = Programs(Path(os.environ["SHARDFIT_BUILD"]), arguments.time_limit)
    context = Context(
        work,
        programs,
        arguments.repeats,
        arguments.time_limit,
        arguments.contenders,
        arguments.recalibrate,
    )
    output = arguments.output or (None if arguments.only_shardfit else work / "results")
    report = Report(
        shlex.join(["tests/bench/run.sh", *words]),
        datetime.date.today().isoformat(),
        machine.hardware(),
        machine.shardfit_version(programs),
        context.versions,
        context.absent,
    )
    peers = [] if arguments.only_shardfit else arguments.peers
    options = None if arguments.only_peers else shlex.split(arguments.options)
    for name in arguments.names:
        if name in WORKLOADS:
            report.races.append(run_race(context, WORKLOADS[name], peers, options))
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
