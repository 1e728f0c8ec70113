#!/usr/bin/env python3
"""Draws a trace of `shardfit compare` or `fit`: suboptimality against passes and against seconds.

Suboptimality is the objective less the optimum. Without --optimum, the least objective in the
traces stands for the optimum.
"""

import argparse
import csv
import math
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLOURS = "#0072b2 #d55e00 #009e73 #cc79a7 #e69f00 #56b4e9 #000000 #8c6d31 #7b3294 #888888".split()
DASHES = ("-", "--", "-.", ":")


class TraceError(Exception):
    """A trace that cannot be drawn."""


@dataclass
class Curve:
    """One solver's epochs."""

    passes: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    objective: list[float] = field(default_factory=list)


def read_trace(path: Path) -> dict[str, Curve]:
    """The curves of one file, by solver."""
    curves: dict[str, Curve] = {}
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        reader = csv.DictReader(file)
        for name in ("solver", "passes", "seconds", "objective"):
            if name not in (reader.fieldnames or ()):
                raise TraceError(f"{path} is no trace: it has no column '{name}'")
        for row in reader:
            curve = curves.setdefault(row["solver"], Curve())
            try:
                curve.passes.append(float(row["passes"]))
                curve.seconds.append(float(row["seconds"]))
                curve.objective.append(float(row["objective"]))
            except (TypeError, ValueError):
                place = f"{path}, line {reader.line_num}"
                raise TraceError(f"{place}: passes, seconds or objective is no number") from None
    if not any(math.isfinite(value) for curve in curves.values() for value in curve.objective):
        raise TraceError(f"{path} holds no epochs")
    return curves


def least_objective(curves: dict[str, Curve]) -> float:
    return min(v for curve in curves.values() for v in curve.objective if math.isfinite(v))


def draw(axes: Axes, curves: dict[str, Curve], optimum: float, against: str = "passes") -> None:
    """Draws one panel. A curve that reaches the optimum leaves through the panel's floor."""
    excess = {name: [value - optimum for value in c.objective] for name, c in curves.items()}
    rounding = max(1e-15 * abs(optimum), 1e-300)
    floor = min((e for each in excess.values() for e in each if e > rounding), default=rounding)
    for number, (name, curve) in enumerate(curves.items()):
        axes.semilogy(
            getattr(curve, against),
            [max(value, floor / 10) for value in excess[name]],
            color=COLOURS[number % len(COLOURS)],
            linestyle=DASHES[number // len(COLOURS) % len(DASHES)],
            linewidth=1.4,
            label=as_text(name),
        )
    # A run that blows up must not flatten the others.
    start = max((each[0] for each in excess.values() if math.isfinite(each[0])), default=floor)
    axes.set_ylim(floor / 2, 10 * max(start, floor))
    axes.set_xlim(left=0)
    axes.set_xlabel(against)
    axes.grid(alpha=0.25)


def as_text(name: str) -> str:
    """Keeps matplotlib from reading a name as mathematics."""
    return name.replace("$", r"\$")


def add_legend(figure: Figure, axes: Axes) -> None:
    lines = axes.get_lines()
    axes.legend(
        lines,
        [str(line.get_label()) for line in lines],
        loc="upper left",
        bbox_to_anchor=(1.02, 1),
        frameon=False,
        fontsize="small",
    )
    figure.set_layout_engine("constrained")


def save(figure: Figure, path: Path, dpi: int = 110) -> None:
    """Writes the picture whole or not at all."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        figure.savefig(temporary, format=path.suffix[1:].lower() or "png", dpi=dpi)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def plot(traces: Sequence[Path], output: Path, optimum: float | None, title: str) -> None:
    if output.resolve() in (path.resolve() for path in traces):
        raise TraceError(f"-o {output} names a trace")
    curves: dict[str, Curve] = {}
    for path in traces:
        for name, curve in read_trace(path).items():
            curves[f"{name} ({path})" if name in curves else name] = curve

    figure = Figure(figsize=(11, 4.2))
    panels = [figure.add_subplot(1, 2, number) for number in (1, 2)]
    for axes, against in zip(panels, ("passes", "seconds"), strict=True):
        draw(axes, curves, least_objective(curves) if optimum is None else optimum, against)
    panels[0].set_ylabel("objective - " + ("least seen" if optimum is None else "optimum"))
    add_legend(figure, panels[1])
    if title:
        figure.suptitle(as_text(title))
    save(figure, output)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs="+", type=Path, metavar="TRACE.csv")
    parser.add_argument(
        "-o", "--output", type=Path, help="a .png, .svg or .pdf file (default: TRACE.png)"
    )
    parser.add_argument("--optimum", type=float, help="the optimal objective, if it is known")
    parser.add_argument("--title", default="", help="a title above the panels")
    arguments = parser.parse_args()
    output = arguments.output or arguments.traces[0].with_suffix(".png")
    try:
        plot(arguments.traces, output, arguments.optimum, arguments.title)
    except (TraceError, OSError, ValueError, csv.Error) as error:
        print(f"plot_trace.py: error: {error}", file=sys.stderr)
        return 2
    print(output)
    return 0


if __name__ == "__main__":
    sys.exit(main())
