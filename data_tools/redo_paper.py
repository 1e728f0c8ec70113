#!/usr/bin/env python3
"""Redoes a paper's main experiment with `shardfit compare`, and draws its figure.

It prints each method's passes until the objective's distance from the optimum is 1e-10 of the
first, or else the fraction that is left when the passes run out.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import plot_trace
from matplotlib.figure import Figure
from redo_experiments import PAPERS, SYNTHETIC, TUNED, Array, Panel, as_given

GOAL = 1e-10


@dataclass(frozen=True)
class Lab:
    """Where the programs, the data sets and scratch files are."""

    programs: Path
    data: Path
    scratch: Path

    def call(self, program: str, *words: object) -> str:
        line = [str(self.programs / program), *map(str, words)]
        process = subprocess.run(line, capture_output=True, text=True, check=False)
        if process.returncode not in (0, 3):
            raise RuntimeError(process.stderr.strip())
        return process.stdout

    def read(self, name: str) -> tuple[Array, Array]:
        if name == "sonar":
            cells = np.loadtxt(self.data / "csv" / "sonar.csv", delimiter=",", dtype=str)
            return cells[:, :-1].astype(float), np.where(cells[:, -1] == "M", 1.0, -1.0)
        if name == "covtype":
            x, y = self.read("covtype_binary")
            return x, 2 * y - 3
        path = self.scratch / "converted.h5"
        if name in SYNTHETIC:
            rows, columns = SYNTHETIC[name]
            source = ["generate", name, "--rows", rows, "--columns", columns]
        else:
            source = ["convert", self.data / f"{name}.svm.xz"]
        self.call("shardfit-data", *source, "-o", path)
        with h5py.File(path) as file:
            stored, y = file["X"], file["y"][()]
            if isinstance(stored, h5py.Dataset):
                return stored[()], y
            x = np.zeros(stored.attrs["shape"])
            owners = np.repeat(np.arange(len(x)), np.diff(stored["indptr"]))
            x[owners, stored["indices"][()]] = stored["data"]
            return x, y

    def data_file(self, panel: Panel) -> Path:
        if panel.prepare is as_given:
            return self.data / f"{panel.data}.svm.xz"
        path = self.scratch / f"{panel.data}.h5"
        if not path.exists():
            x, y = self.read(panel.data)
            with h5py.File(path, "w") as file:
                file.update(X=panel.prepare(x), y=y)
        return path

    def run(self, panel: Panel) -> tuple[float, dict[str, plot_trace.Curve], str]:
        """The optimum, each method's curve, and the table of `compare`."""
        problem = [self.data_file(panel), *panel.problem.split(), "--no-intercept"]
        summary, trace = self.scratch / "optimum.json", self.scratch / "trace.csv"
        self.call("shardfit", "fit", *problem, "--tol", 1e-13, "--summary", summary)
        optimum = json.loads(summary.read_text())["objective"]
        items = [item for items in panel.solvers.values() for item in items.split("|")]
        found: dict[str, plot_trace.Curve] = {}
        table = ""
        for ending, flags in (("", []), (TUNED, ["--tune-step"])):
            labels = [i.removesuffix(ending) for i in items if i.endswith(TUNED) == bool(flags)]
            if labels:
                race = ["--solvers", ",".join(labels), "--max-passes", panel.passes, *flags]
                race += [*panel.options.split(), "--trace", trace]
                table += self.call("shardfit", "compare", *problem, *race)
                found |= {k + ending: curve for k, curve in plot_trace.read_trace(trace).items()}

        def merit(curve: plot_trace.Curve) -> tuple[float, float]:
            return passes_to_goal(curve, optimum) or np.inf, min(curve.objective)

        curves = {
            name: min((found[item] for item in choices.split("|")), key=merit)
            for name, choices in panel.solvers.items()
        }
        return optimum, curves, table


def passes_to_goal(curve: plot_trace.Curve, optimum: float) -> float | None:
    for passes, objective in zip(curve.passes, curve.objective, strict=True):
        if objective - optimum <= GOAL * (curve.objective[0] - optimum):
            return passes
    return None


def outcome(curve: plot_trace.Curve, optimum: float) -> str:
    if (passes := passes_to_goal(curve, optimum)) is not None:
        return f"{passes:.0f}"
    return f"({(min(curve.objective) - optimum) / (curve.objective[0] - optimum):.0e})"


def redo(panels: list[Panel], lab: Lab, output: Path) -> None:
    across = min(len(panels), 3 if len(panels) % 3 == 0 else 4)
    down = -(-len(panels) // across)
    figure = Figure(figsize=(3.6 * across + 1.8, 3 * down))
    names = list(panels[0].solvers)
    lines = [["problem", "budget", *names], ["---"] * (len(names) + 2)]
    for number, panel in enumerate(panels):
        optimum, curves, table = lab.run(panel)
        print(f"{panel.title}: optimum {optimum}\n{table}", flush=True)
        cells = [outcome(curve, optimum) for curve in curves.values()]
        lines.append([panel.title, str(panel.passes), *cells])
        axes = figure.add_subplot(down, across, number + 1)
        plot_trace.draw(axes, curves, optimum)
        axes.set_title(panel.title, fontsize="medium")
        if number % across == 0:
            axes.set_ylabel("objective - optimum")
        if number == across - 1:
            plot_trace.add_legend(figure, axes)
    plot_trace.save(figure, output, dpi=72)
    for line in lines:
        print("|", " | ".join(line), "|")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paper", choices=PAPERS)
    parser.add_argument(
        "--tuned", action="store_true", help="tune each step that the paper fixes or picks coarsely"
    )
    parser.add_argument("--only", nargs="+", metavar="TEXT", help="problems whose title has a TEXT")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("SHARDFIT_DATA"),
        help="the folder of NAME.svm.xz and csv/sonar.csv (default: $SHARDFIT_DATA)",
    )
    parser.add_argument(
        "--programs",
        type=Path,
        default=Path(__file__).resolve().parents[1] / "build" / "bin",
        help="the folder of shardfit and shardfit-data (default: build/bin)",
    )
    parser.add_argument("-o", "--output", type=Path, help="the figure (default: PAPER.png)")
    arguments = parser.parse_args()
    if arguments.data is None:
        parser.error("name the folder of data sets with --data or SHARDFIT_DATA")
    panels = [
        panel.with_tuned_steps() if arguments.tuned else panel
        for panel in PAPERS[arguments.paper]()
        if any(text in panel.title for text in arguments.only or [""])
    ]
    if not panels:
        parser.error("no problem's title has any text of --only")
    with tempfile.TemporaryDirectory() as scratch:
        lab = Lab(arguments.programs.resolve(), arguments.data, Path(scratch))
        try:
            redo(panels, lab, arguments.output or Path(f"{arguments.paper}.png"))
        except (RuntimeError, OSError) as error:
            print(f"redo_paper.py: error: {error}", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
