"""Prints the tables of scaling in docs/benchmark.md.

counts   epochs, collectives and bytes on 1, 2, 8 and 64 ranks
network  the model against two hosts over TCP, with and without delay (needs root)
project  the model at 1,024 ranks and a billion rows
"""

import argparse
import itertools
import math
import statistics
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from cluster.hosts import NoPrivilege, two_hosts
from cluster.traffic import ONE_HOST, Network, Problem, count_traffic, launch_fit

PROBLEMS = (Problem("dense", "synthetic-c", 64_000, 100), Problem("wide", "zipf", 64_000, 100_000))
SOLVERS = ("auto", "svrg")
RANKS = (1, 2, 8, 64)
DELAYS = (0, 0.002)
FAR_RANKS, FAR_ROWS = 1024, 10**9
FAR_NETWORKS = {"2 us, 10 GB/s": Network(2e-6, 1e10), "50 us, 1 GB/s": Network(5e-5, 1e9)}


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print("|" + "---|" * len(names))


def median_seconds(launcher: Sequence[str], ranks: int, words: list[object], folder: Path) -> float:
    runs = (launch_fit(launcher, ranks, words, folder) for _ in range(3))
    return statistics.median(summary["seconds"]["solve"] for summary in runs)


def fit_words(data: Path, solver: str, order: str) -> list[object]:
    """Shuffled rows are not dealt out, so that their traffic is the epochs' alone."""
    dealing = ["--deal", "none"] if solver != "auto" and order == "shuffled" else []
    return [data, "--solver", solver, *dealing]


def print_counts(folder: Path) -> None:
    print_header(
        "Data", "Solver", "Epochs on 1, 2, 8, 64", "Collectives on 1, 2, 8, 64",
        "Messages a collective on 2, 8, 64", "MB an epoch on 2, 8, 64", "Over the mean on 64",
    )  # fmt: skip
    for problem, order in itertools.product(PROBLEMS, ("sorted", "shuffled")):
        data = problem.write(folder, order)
        for solver in SOLVERS:
            runs = [count_traffic(ranks, fit_words(data, solver, order), folder) for ranks in RANKS]
            print_row(
                f"{problem.name}, {order}",
                f"`{solver}`",
                ", ".join(str(run.epochs) for run in runs),
                ", ".join(str(run.collectives) for run in runs),
                ", ".join(f"{run.messages / run.collectives:.1f}" for run in runs[1:]),
                ", ".join(f"{run.bytes / run.epochs / 1e6:.2g}" for run in runs[1:]),
                f"{runs[-1].bytes / runs[-1].mean_bytes:.2f}",
            )


def print_network_check(folder: Path) -> None:
    fits = []
    for problem in PROBLEMS:
        data = problem.write(folder, "sorted")
        for solver in SOLVERS:
            words = fit_words(data, solver, "sorted")
            counts = count_traffic(2, words, folder)
            fits.append(
                (problem, solver, words, counts, median_seconds(ONE_HOST, 2, words, folder))
            )
    print_header(
        "Added delay", "Latency, bandwidth", "Fit", "One host, s", "Model, s", "Two hosts, s",
        "Over the model",
    )  # fmt: skip
    for delay in DELAYS:
        with two_hosts(folder, delay) as hosts:
            network = Network.measure(hosts.launcher())
            for problem, solver, words, counts, one_host in fits:
                model = one_host + network.seconds(2, counts.collectives, counts.bytes)
                measured = median_seconds(hosts.launcher(), 2, words, folder)
                print_row(
                    f"{1e3 * delay:g} ms",
                    f"{1e6 * network.latency:,.0f} us, {network.bandwidth / 1e9:.2g} GB/s",
                    f"{problem.name}, `{solver}`",
                    *(f"{seconds:.3f}" for seconds in (one_host, model, measured)),
                    f"{measured / model:.2f}",
                )


def print_projection(folder: Path) -> None:
    networks = (f"Network at {name}" for name in FAR_NETWORKS)
    print_header("Projected epoch", "Computing", *networks)
    for problem in PROBLEMS:
        data = problem.write(folder, "shuffled")
        for solver in SOLVERS:
            words = fit_words(data, solver, "shuffled")
            # On one rank, `auto` may take other steps than on many.
            epochs = launch_fit(ONE_HOST, 2, words, folder)["epochs"]
            seconds_a_row = 2 * median_seconds(ONE_HOST, 2, words, folder) / epochs / problem.rows
            counts = count_traffic(RANKS[-1], words, folder)
            computing = seconds_a_row * FAR_ROWS / FAR_RANKS
            # Short vectors are sent whole in every round, so allow all bytes to grow that way.
            far_bytes = counts.bytes * math.log2(FAR_RANKS) / math.log2(counts.ranks)
            waits = [
                network.seconds(FAR_RANKS, counts.collectives, far_bytes) / counts.epochs
                for network in FAR_NETWORKS.values()
            ]
            print_row(
                f"{problem.name}, `{solver}`",
                f"{1e3 * computing:.0f} ms",
                *(f"{1e3 * wait:.2g} ms ({wait / (wait + computing):.1%})" for wait in waits),
            )


def main() -> None:
    tables = {"counts": print_counts, "network": print_network_check, "project": print_projection}
    parser = argparse.ArgumentParser(
        "scaling.sh", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("table", choices=tables)
    table = tables[parser.parse_args().table]
    with tempfile.TemporaryDirectory() as folder:
        try:
            table(Path(folder))
        except NoPrivilege as reason:
            sys.exit(f"cannot make two hosts: {reason}")


if __name__ == "__main__":
    main()
