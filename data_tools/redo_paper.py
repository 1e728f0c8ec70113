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
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import plot_trace
from matplotlib.figure import Figure
from numpy.typing import NDArray

Array = NDArray[np.float64]
GOAL = 1e-10


def as_given(x: Array) -> Array:
    return x


def standardized(x: Array) -> Array:
    """Centred columns of unit variance, and a column of ones."""
    return np.column_stack([(x - x.mean(axis=0)) / x.std(axis=0), np.ones(len(x))])


def unit_rows(x: Array) -> Array:
    return np.asarray(x / np.linalg.norm(x, axis=1, keepdims=True))


def unit_longest_row(x: Array) -> Array:
    return np.asarray(x / np.linalg.norm(x, axis=1).max())


def unit_columns_and_longest_row(x: Array) -> Array:
    return unit_longest_row(x / np.abs(x).max(axis=0))


@dataclass(frozen=True)
class Panel:
    """One problem, without intercept, and the methods that run on it."""

    data: str
    prepare: Callable[[Array], Array]
    problem: str
    solvers: dict[str, str]
    passes: int
    options: str = "--tol 1e-11 --tune-step"

    @property
    def title(self) -> str:
        return f"{self.data}, {self.problem.replace('--loss ', '').replace('--', '')}"


def named(names: str) -> dict[str, str]:
    return {name: name for name in names.split()}


def kahale() -> list[Panel]:
    averaged = "sgd:schedule=constant:snapshot=average"
    return [
        Panel(
            data,
            standardized,
            f"--loss squared --l2 {mean_norm / ratio:g}/n",
            {
                "qsvrg, the paper's m": f"qsvrg:epoch-length={ratio}n",
                "qsvrg": "qsvrg",
                "sag": "sag:sampling=importance:step=1/L",
                "svrg": "svrg:sampling=importance:step=0.1/L",
                "lsvrg": f"lsvrg:step={1 / 6}/L",
                "sgd, uniform": f"{averaged}:step=0.25/L",
                "sgd, importance": f"{averaged}:step=1/L:sampling=importance",
            },
            passes,
            "--tol 1e-11",
        )
        for data, mean_norm, budgets in (
            ("sonar", 61, (150, 400, 1200)),
            ("madelon", 501, (100, 300, 800)),
        )
        for ratio, passes in zip((1, 10, 100), budgets, strict=True)
    ]


def le_roux() -> list[Panel]:
    solvers = named("sag iag gd") | {
        "agd": "agd:restart=none",
        "sgd, constant": "sgd:schedule=constant",
        "sgd, decaying": "sgd",
    }
    return [
        Panel(data, as_given, f"--loss {loss} --l2 1/n", solvers, 75)
        for loss in ("logistic", "huber-hinge")
        for data in ("a9a", "mushrooms", "rcv1_part")
    ]


def shang() -> list[Panel]:
    solvers = named("svrg-sd saga-sd svrg-sdi saga-sdi svrg saga katyusha catalyst") | {
        "svrg-sd, no theta": "svrg-sd:decrease-steps=0"
    }
    return [
        Panel("ijcnn1", unit_rows, "--loss squared --l2 1e-4", solvers, 30),
        Panel("ijcnn1", unit_rows, "--loss squared --l1 1e-4", solvers, 30, "--tune-step"),
        Panel("mushrooms", unit_rows, "--loss squared --l2 1e-5", solvers, 150),
    ]


def wang() -> list[Panel]:
    solvers = named("mbsvrp mbsvrp-2 acc-mbsvrp svrg saga katyusha sdca acc-svrg lbfgs")
    columns = unit_columns_and_longest_row
    return [
        Panel("svmguide3", unit_longest_row, "--loss logistic --l2 0.01/n", solvers, 400),
        Panel("space_ga", columns, "--loss squared --l2 0.01/n", solvers, 500),
        Panel("cod-rna_std", unit_longest_row, "--loss logistic --l2 0.01/n", solvers, 100),
        Panel("cadata", columns, "--loss squared --l2 0.01/n", solvers, 150),
    ]


PAPERS = {"kahale": kahale, "le-roux": le_roux, "shang": shang, "wang": wang}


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
        path = self.scratch / "converted.h5"
        self.call("shardfit-data", "convert", self.data / f"{name}.svm.xz", "-o", path)
        with h5py.File(path) as file:
            stored, y = file["X"], file["y"][()]
            if isinstance(stored, h5py.Dataset):
                return stored[()], y
            x = np.zeros(stored.attrs["shape"])
            rows = np.repeat(np.arange(len(x)), np.diff(stored["indptr"]))
            x[rows, stored["indices"][()]] = stored["data"]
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
        race = ["--solvers", ",".join(panel.solvers.values()), "--max-passes", panel.passes]
        table = self.call(
            "shardfit", "compare", *problem, *race, *panel.options.split(), "--trace", trace
        )
        found = plot_trace.read_trace(trace)
        curves = {name: found[solver] for name, solver in panel.solvers.items()}
        return json.loads(summary.read_text())["objective"], curves, table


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
    across = 2 if len(panels) == 4 else 3
    down = len(panels) // across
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
    with tempfile.TemporaryDirectory() as scratch:
        lab = Lab(arguments.programs.resolve(), arguments.data, Path(scratch))
        try:
            redo(PAPERS[arguments.paper](), lab, arguments.output or Path(f"{arguments.paper}.png"))
        except (RuntimeError, OSError) as error:
            print(f"redo_paper.py: error: {error}", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
