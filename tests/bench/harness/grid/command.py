"""The command line behind `tests/bench/run.sh grid`."""

import argparse
import datetime
import shlex
from dataclasses import replace

from .. import machine, options
from ..context import Context, progress
from ..datasets import Unavailable
from ..report import Report
from . import summary
from .cases import DATA_SETS, PENALTIES, select
from .log import Log
from .tournament import Tournament

BRIEF = 0.1  # seconds; see Context.brief


def parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="tests/bench/run.sh grid",
        description="Times shardfit beside its peers on the grid. See docs/benchmark.md.",
        epilog="Groups: core, glm. "
        f"Data: {', '.join(data.name for data in DATA_SETS)}; narrow, wide. "
        f"Penalties: {', '.join(penalty.name for penalty in PENALTIES)}; l1, l2.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("patterns", nargs="*", metavar="PATTERN", help="such as a9a:logistic:l2=1/n or 'news*:l1'")
    add("--resume", action="store_true", help="go on with the last such run; --budget 0 reports it")
    options.add_shared(parser, repeats=3, time_limit=60)
    arguments = options.parse(parser, words)
    try:
        arguments.cases = select(arguments.patterns)
    except ValueError as error:
        parser.error(str(error))
    return arguments


def _stem(arguments: argparse.Namespace) -> str:
    """A quick look must not overwrite a whole race."""
    side = "-alone" if arguments.only_shardfit else "-against" if arguments.against else ""
    return f"grid{side}{'-part' if arguments.patterns else ''}"


def _notes(context: Context, words: list[str]) -> str:
    return Report(
        shlex.join(["tests/bench/run.sh", "grid", *words]),
        datetime.date.today().isoformat(),
        machine.hardware(),
        machine.shardfit_version(context.programs),
        context.versions,
        context.absent,
    ).as_markdown()


def main(words: list[str]) -> int:
    arguments = parse(words)
    context = replace(options.context(arguments), brief=BRIEF)
    stem = (arguments.output or context.work / "results") / _stem(arguments)
    log = Log(stem.with_suffix(".jsonl"), arguments.resume)
    tournament = Tournament(context, arguments.cases, log, arguments.budget)
    try:
        tournament.time_shardfit(arguments.options)
        if arguments.only_shardfit:
            tournament.recall_peers()
        elif arguments.peers:
            tournament.time_peers(arguments.peers)
    except Unavailable as error:
        progress(f"The grid cannot run: {error}")
        return 1
    except KeyboardInterrupt:
        progress("Interrupted; --resume goes on from here.")

    outcomes = tournament.outcomes()
    text = f"{summary.as_markdown(outcomes)}\n{_notes(context, words)}"
    if missing := len(arguments.cases) - len(outcomes):
        text += f"- Not run yet: {missing} of {len(arguments.cases)} cases.\n"
    if arguments.only_shardfit:
        text += "- Any peers' times are remembered from earlier runs: a guide only.\n"
    stem.with_suffix(".md").write_text(text)
    stem.with_suffix(".tsv").write_text(summary.as_tsv(outcomes))
    print(text)
    progress(f"Every case is in {stem.with_suffix('.tsv')}")
    return 0 if not missing and all(outcome.solved for outcome in outcomes) else 1
