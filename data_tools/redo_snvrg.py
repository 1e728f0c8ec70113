#!/usr/bin/env python3
"""Redoes the SNVRG paper's comparison of five methods on LeNet, with Fashion-MNIST as the data.

Every method gets six trials, and the one with the least training loss is then run in full. The
nested methods run once more, for as many epochs of base batches as the others had passes. Finished
runs are kept in the output folder and are not repeated. See docs/papers.md.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

FASHION = Path("/usr/share/datasets/fashion-mnist")

PLAIN_BATCHES = ("--batch 256", "--batch 512")
NESTED_BATCHES = ("--batch 256 --batch-ratio 2", "--batch 512 --batch-ratio 4")
GRIDS = {
    "sgd": (PLAIN_BATCHES, (0.03, 0.1, 0.3)),
    "momentum": (PLAIN_BATCHES, (0.01, 0.03, 0.1)),
    "adam": (PLAIN_BATCHES, (0.001, 0.003, 0.01)),
    "scsg": (NESTED_BATCHES, (0.03, 0.1, 0.3)),
    "snvrg": (NESTED_BATCHES, (0.03, 0.1, 0.3)),
}
COLOURS = ("#0072b2", "#009e73", "#e69f00", "#cc79a7", "#000000")


@dataclass(frozen=True)
class Point:
    passes: float
    loss: float
    test_error: float


@dataclass(frozen=True)
class Experiment:
    programs: Path
    folder: Path
    ranks: int
    seed: int

    def run(self, program: str, *words: object) -> subprocess.CompletedProcess[str]:
        launcher = ["mpirun", "-n", str(self.ranks)] if self.ranks > 1 else []
        command = [*launcher, str(self.programs / program), *map(str, words)]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    def data(self, part: str) -> Path:
        path = self.folder / f"{part}.h5"
        if not path.exists():
            images = FASHION / f"{part}-images-idx3-ubyte.gz"
            labels = FASHION / f"{part}-labels-idx1-ubyte.gz"
            words = ["convert", images, "--labels", labels, "--float32", "-o", path]
            if (process := self.run("shardfit-data", *words)).returncode != 0:
                sys.exit(process.stderr)
        return path

    def summary(self, name: str, *words: object) -> dict[str, Any]:
        """The summary of a run of shardfit; for a fit that diverged, only its status."""
        path = self.folder / f"{name}.json"
        if not path.exists():
            process = self.run("shardfit", *words, "--summary", path)
            if process.returncode != 0 and "diverged" not in process.stdout + process.stderr:
                sys.exit(process.stderr)
            if process.returncode != 0:
                path.write_text('{"status": "diverged"}')
        return dict(json.loads(path.read_text()))

    def name(self, options: str, decay: int) -> str:
        return "_".join([*options.replace("--", "").split(), f"decay{decay}", f"seed{self.seed}"])

    def fit(self, options: str, passes: int, decay: int, *more: object) -> dict[str, Any]:
        return self.summary(
            f"{self.name(options, decay)}_{passes}",
            *("fit", self.data("train"), "--model", "lenet", "--image-shape", "28x28", "--quiet"),
            *(*options.split(), "--sampling", "uniform", "--seed", self.seed),
            *("--max-passes", passes, "--decay-every", decay, *more),
        )

    def tune(self, solver: str, passes: int) -> str:
        """The options of the best trial. The last pass of a trial has a tenth of the step."""
        batches, steps = GRIDS[solver]
        losses = {}
        for options in (f"--solver {solver} {b} --step {step}" for b in batches for step in steps):
            summary = self.fit(options, passes, max(passes - 1, 1))
            diverged = summary["status"] == "diverged"
            losses[options] = float("inf") if diverged else summary["objective"]
            print(f"{options}: {losses[options]:.4f}", file=sys.stderr)
        return min(losses, key=lambda options: losses[options])

    def curve(self, options: str, passes: int) -> list[Point]:
        """One run, resumed after each pass so that its model can be scored."""
        decay = max(round(0.8 * passes), 1)
        name = self.name(options, decay)
        model, checkpoint = self.folder / f"{name}.model.h5", self.folder / f"{name}.state.h5"
        points = []
        for done in range(1, passes + 1):
            fit = self.fit(
                options, done, decay, "-o", model, "--checkpoint", checkpoint, "--resume"
            )
            if fit["status"] == "diverged":
                break
            test = self.summary(f"{name}_{done}_test", "predict", model, self.data("t10k"))
            points.append(Point(fit["passes"], fit["objective"], 100 * (1 - test["accuracy"])))
        return points

    def after_epochs(self, options: str, epochs: int) -> Point | None:
        """The end of a run whose base batches alone add up to so many passes."""
        passes = round(epochs * passes_in_an_epoch(options))
        decay = max(round(0.8 * passes), 1)
        name = self.name(options, decay)
        model = self.folder / f"{name}.model.h5"
        fit = self.fit(options, passes, decay, "-o", model)
        if fit["status"] == "diverged":
            return None
        test = self.summary(f"{name}_{passes}_test", "predict", model, self.data("t10k"))
        return Point(fit["passes"], fit["objective"], 100 * (1 - test["accuracy"]))


def passes_in_an_epoch(options: str) -> float:
    """Each level adds two gradients of B / b^l rows at all but one of every b of its turns."""
    words = options.split()
    levels = {"scsg": 1, "snvrg": 2}.get(words[1], 0)
    ratio = int(words[words.index("--batch-ratio") + 1]) if levels else 1
    return 1 + 2 * levels * (ratio - 1) / ratio


def cells(point: Point | None) -> str:
    return f"{point.loss:.3f}, {point.test_error:.1f}%" if point else "diverged"


def draw(curves: dict[str, list[Point]], path: Path) -> None:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    loss, error = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2)
    for (solver, points), colour in zip(curves.items(), COLOURS, strict=True):
        passes = [point.passes for point in points]
        loss.plot(passes, [point.loss for point in points], color=colour, label=solver)
        error.plot(passes, [point.test_error for point in points], color=colour)
    for axes, label in ((loss, "training loss"), (error, "test error, %")):
        axes.set(xlabel="passes (gradient evaluations / n)", ylabel=label)
        axes.grid(alpha=0.3)
    loss.legend()
    figure.suptitle("LeNet on Fashion-MNIST")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the runs and the figure, snvrg.png")
    parser.add_argument("--passes", type=int, default=10, help="of a full run (default: 10)")
    parser.add_argument("--trial-passes", type=int, default=3, help="of a trial (default: 3)")
    parser.add_argument("--ranks", type=int, default=1, help="of each run (default: 1)")
    parser.add_argument("--seed", type=int, default=0, help="of each run (default: 0)")
    parser.add_argument(
        "--programs",
        type=Path,
        default=Path(__file__).resolve().parents[1] / "build" / "bin",
        help="the folder of shardfit and shardfit-data (default: build/bin)",
    )
    arguments = parser.parse_args()
    if not (arguments.programs / "shardfit").is_file():
        parser.error(f"{arguments.programs} holds no shardfit: build it, or give --programs")
    if not FASHION.is_dir():
        parser.error(f"{FASHION} is missing: install Debian's package dataset-fashion-mnist")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    experiment = Experiment(
        arguments.programs.resolve(), arguments.folder, arguments.ranks, arguments.seed
    )

    best = {solver: experiment.tune(solver, arguments.trial_passes) for solver in GRIDS}
    curves = {solver: experiment.curve(best[solver], arguments.passes) for solver in GRIDS}
    draw(curves, arguments.folder / "snvrg.png")
    print("Training loss and test error:\n| Options | Equal passes | Equal epochs |\n|---|---|---|")
    for solver, points in curves.items():
        last = points[-1] if len(points) == arguments.passes else None
        by_epochs = experiment.after_epochs(best[solver], arguments.passes)
        print(f"| `{best[solver]}` | {cells(last)} | {cells(by_epochs)} |")


if __name__ == "__main__":
    main()
