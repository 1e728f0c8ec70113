"""The command-line options that the workloads and the grid share."""

import argparse
import math
import os
import shlex
from collections.abc import Callable
from pathlib import Path

from .context import Context
from .peers import PEERS
from .programs import Programs


def add_shared(
    parser: argparse.ArgumentParser, repeats: int, time_limit: float
) -> Callable[..., object]:
    """Returns the function that adds a further choice of who runs, of which one can be made."""
    add = parser.add_argument
    sides = parser.add_mutually_exclusive_group().add_argument
    sides("--only-shardfit", action="store_true", help="no peers; print passes too")
    sides("--against", type=Path, metavar="BUILD", help="another build, in place of the peers")
    add("--contenders", action="store_true", help="leave out peers that an earlier run cut off")
    add("--peers", metavar="A,B", default="", help="only peers whose names contain one of these")
    add("--recalibrate", action="store_true", help="search the peers' tolerances again")
    add("--update", action="store_true", help="upgrade the peers to their current releases")
    add("--repeats", type=int, metavar="N", help=f"most runs for a median ({repeats}; alone: 1)")
    for option, default, meaning in (
        ("--time-limit", time_limit, f"for any one run ({time_limit:g})"),
        ("--peer-limit", math.inf, "for any one run of a peer"),
        ("--budget", math.inf, "for the whole run; the least likely peers are left untried"),
    ):
        add(option, type=float, default=default, metavar="S", help=meaning)
    add("--options", default="", metavar="TEXT", help="for experiments: --options='--solver svrg'")
    add("--output", type=Path, metavar="DIR", help="for the results (results/ in the work folder)")
    parser.set_defaults(usual_repeats=repeats)
    return sides


def parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    arguments = parser.parse_intermixed_args(words)
    parts = arguments.peers.lower().split(",")
    for part in parts:
        if not any(part in name.lower() for name in PEERS):
            parser.error(f"no peer's name contains '{part}'; the peers: {', '.join(PEERS)}")
    chosen = [peer for peer in PEERS.values() if any(part in peer.name.lower() for part in parts)]
    arguments.peers = [] if arguments.only_shardfit or arguments.against else chosen
    arguments.options = shlex.split(arguments.options)
    if arguments.repeats is None:
        arguments.repeats = 1 if arguments.only_shardfit else arguments.usual_repeats
    if not (arguments.repeats > 0 and arguments.time_limit > 0 and arguments.peer_limit > 0):
        parser.error("--repeats, --time-limit and --peer-limit must be above zero")
    if not arguments.budget >= 0:
        parser.error("--budget must be zero or more")
    return arguments


def context(arguments: argparse.Namespace) -> Context:
    return Context(
        Path(os.environ["SHARDFIT_BENCH_DIR"]),
        Programs(Path(os.environ["SHARDFIT_BUILD"]), arguments.time_limit),
        arguments.repeats,
        arguments.time_limit,
        arguments.peer_limit,
        against=arguments.against and Programs(arguments.against, arguments.time_limit),
        contenders_only=arguments.contenders,
        recalibrate=arguments.recalibrate,
    )
