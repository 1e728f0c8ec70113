#!/usr/bin/env python3
"""Redoes the SNVRG paper's comparison of five methods on LeNet. See docs/papers.md.

There are three rounds: the paper's grid with work counted in epochs of base batches, then every
method tuned beyond that grid, then tuned again with every gradient counted. Short trials choose
three settings of each method by their training loss, and those are run in full.
"""

import argparse
import itertools
import math
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from matplotlib.figure import Figure
from redo_lenet_runs import FASHION, LEVELS, Point, Runs, Setting

COLOURS = {
    "sgd": "#0072b2",
    "momentum": "#009e73",
    "adam": "#e69f00",
    "scsg": "#cc79a7",
    "snvrg": "#000000",
}
# What tuning may choose from. The paper's grid is a part of it.
LADDERS: dict[str, tuple[float, ...]] = {
    "step": (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3),
    "batch": (64, 128, 256, 512, 1024, 2048),
    "ratio": (2, 4, 8),
}
# A short trial favours a step that is too long for a full run, so more than its winner go on.
FINALISTS = 3


def paper_grid(solver: str) -> Iterator[Setting]:
    steps = (0.01, 0.001, 0.0001) if solver == "adam" else (1, 0.1, 0.01)
    ratios = (2, 4, 8) if solver in LEVELS else (1,)
    for batch, step, ratio in itertools.product((256, 512, 1024, 2048), steps, ratios):
        yield Setting(solver, batch, step, ratio)


def neighbours(setting: Setting) -> Iterator[Setting]:
    """The settings that are one rung away on one ladder."""
    for name, ladder in LADDERS.items():
        if (value := getattr(setting, name)) in ladder:
            rung = ladder.index(value)
            for other in ladder[max(rung - 1, 0) : rung] + ladder[rung + 1 : rung + 2]:
                yield replace(setting, **{name: other})  # type: ignore[arg-type]


@dataclass
class Search:
    """One method's trials, on one axis of work."""

    runs: Runs
    trial_length: int
    axis: str
    losses: dict[Setting, float] = field(default_factory=dict)

    def unit(self, setting: Setting) -> float:
        return setting.passes_in_an_epoch if self.axis == "epochs" else 1

    def ranking(self) -> list[Setting]:
        finite = (setting for setting, loss in self.losses.items() if math.isfinite(loss))
        return sorted(finite, key=self.losses.__getitem__)

    def try_out(self, settings: list[Setting]) -> None:
        for setting in settings:
            self.losses[setting] = self.runs.trial(setting, self.trial_length, self.unit(setting))
            print(f"{self.axis}, {setting.options}: {self.losses[setting]:.4f}", file=sys.stderr)

    def climb(self) -> None:
        """Goes on until no neighbour of the best setting is better."""
        while untried := [s for s in neighbours(self.ranking()[0]) if s not in self.losses]:
            self.try_out(untried)

    def full_run(self, length: int, *others: Setting) -> tuple[Setting, list[Point]]:
        """The one that ends lowest, of those of the best settings and of `others`."""
        finalists = [*self.ranking()[:FINALISTS], *others]
        curves = [(s, self.runs.curve(s, length, self.unit(s))) for s in finalists]
        finished = [(setting, points) for setting, points in curves if points]
        if not finished:
            sys.exit(f"the best settings of {finalists[0].solver} all diverged in their full runs")
        return min(finished, key=lambda run: run[1][-1].loss)


Round = dict[Setting, list[Point]]


def race(runs: Runs, trial_length: int, length: int) -> dict[tuple[str, str], Round]:
    """The rounds, by their settings and their axis."""
    rounds: dict[tuple[str, str], Round] = {}

    def enter(settings: str, search: Search, *last_winner: Setting) -> Setting:
        setting, points = search.full_run(length, *last_winner)
        rounds.setdefault((settings, search.axis), {})[setting] = points
        return setting

    for solver in COLOURS:
        by_epochs = Search(runs, trial_length, "epochs")
        by_epochs.try_out(list(paper_grid(solver)))
        winner = enter("the paper's grid", by_epochs)
        by_epochs.climb()
        winner = enter("tuned", by_epochs, winner)
        by_passes = Search(runs, trial_length, "passes")
        by_passes.try_out(by_epochs.ranking()[:FINALISTS])
        by_passes.climb()
        enter("tuned", by_passes, winner)
    return rounds


def draw(rounds: dict[tuple[str, str], Round], path: Path) -> None:
    figure = Figure(figsize=(3.6 * len(rounds), 5.6), layout="constrained")
    panels = figure.subplots(2, len(rounds), sharey="row")
    for ((settings, axis), curves), loss, error in zip(rounds.items(), *panels, strict=True):
        for setting, points in curves.items():
            work, colour = [point.work for point in points], COLOURS[setting.solver]
            loss.plot(work, [p.loss for p in points], color=colour, label=setting.solver)
            error.plot(work, [p.test_error for p in points], color=colour)
        loss.set_title(settings, fontsize="medium")
        error.set_xlabel(axis)
        loss.grid(alpha=0.3)
        error.grid(alpha=0.3)
    panels[0][0].set(ylabel="training loss", ylim=(0, None))
    panels[1][0].set_ylabel("test error, %")
    panels[0][0].legend()
    figure.savefig(path, dpi=72)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the runs and the figure, snvrg.png")
    parser.add_argument(
        "--images",
        choices=("fashion", "mnist"),
        default="fashion",
        help="Fashion-MNIST (default), or mnist_test10k.svm.xz in $SHARDFIT_DATA",
    )
    parser.add_argument("--passes", type=int, default=30, help="or epochs, of a full run (30)")
    parser.add_argument("--trial-passes", type=int, default=3, help="or epochs, of a trial (3)")
    parser.add_argument("--ranks", type=int, default=1, help="of each run (1)")
    parser.add_argument("--seed", type=int, default=0, help="of each run (0)")
    parser.add_argument(
        "--programs",
        type=Path,
        default=Path(__file__).resolve().parents[1] / "build" / "bin",
        help="the folder of shardfit and shardfit-data (default: build/bin)",
    )
    arguments = parser.parse_args()
    if not (arguments.programs / "shardfit").is_file():
        parser.error(f"{arguments.programs} holds no shardfit: build it, or give --programs")
    if arguments.images == "fashion" and not FASHION.is_dir():
        parser.error(f"{FASHION} is missing: install Debian's package dataset-fashion-mnist")
    if arguments.images == "mnist" and "SHARDFIT_DATA" not in os.environ:
        parser.error("name the folder of mnist_test10k.svm.xz with SHARDFIT_DATA")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    folder = arguments.folder / arguments.images
    folder.mkdir(parents=True, exist_ok=True)
    runs = Runs(arguments.programs.resolve(), folder, arguments.ranks, arguments.seed)
    if arguments.images == "fashion":
        runs.prepare_fashion()
    else:
        runs.prepare_mnist(Path(os.environ["SHARDFIT_DATA"]))

    rounds = race(runs, arguments.trial_passes, arguments.passes)
    draw(rounds, arguments.folder / "snvrg.png")
    print("| Round | Options | Training loss | Test error |\n|---|---|---|---|")
    for (settings, axis), curves in rounds.items():
        for setting, points in curves.items():
            result = f"{points[-1].loss:.3g} | {points[-1].test_error:.1f}%"
            print(f"| {settings}, by {axis} | `{setting.options}` | {result} |")


if __name__ == "__main__":
    main()
