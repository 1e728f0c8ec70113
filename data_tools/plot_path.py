#!/usr/bin/env python3
"""Draws a trace of `shardfit path`: the coefficients, and the validation curve if it has one."""

import argparse
import csv
import math
import sys
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from plot_trace import COLOURS, TraceError, add_legend, as_text, save

Columns = dict[str, list[float]]


def read_path(path: Path) -> Columns:
    """The numeric columns of a trace. An empty cell is NaN."""
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        reader = csv.DictReader(file)
        names = [name for name in reader.fieldnames or () if name != "status"]
        for name in ("penalty", "validation_loss", "standard_error", "chosen"):
            if name not in names:
                raise TraceError(f"{path} is no trace of a path: it has no column '{name}'")
        columns: Columns = {name: [] for name in names}
        for row in reader:
            for name, values in columns.items():
                try:
                    values.append(float(row[name] or "nan"))
                except ValueError:
                    place = f"{path}, line {reader.line_num}"
                    raise TraceError(f"{place}: {name} is no number") from None
    if not columns["penalty"]:
        raise TraceError(f"{path} holds no steps")
    return columns


def peak(values: list[float]) -> float:
    return max((abs(value) for value in values if math.isfinite(value)), default=0.0)


def draw_coefficients(figure: Figure, axes: Axes, columns: Columns) -> None:
    """The largest get a colour and a name."""
    names = [name for name in columns if name.startswith("coef:")]
    names.sort(key=lambda name: -peak(columns[name]))
    for name, colour in zip(names, COLOURS, strict=False):
        label = as_text(name.removeprefix("coef:"))
        axes.plot(columns["penalty"], columns[name], color=colour, linewidth=1.4, label=label)
    if names:
        add_legend(figure, axes)
    for name in names[len(COLOURS) :]:
        axes.plot(columns["penalty"], columns[name], color="#cccccc", linewidth=0.6, zorder=1)
    axes.set_ylabel("coefficient")


def draw_validation(axes: Axes, columns: Columns) -> None:
    losses, errors = columns["validation_loss"], columns["standard_error"]
    axes.errorbar(columns["penalty"], losses, errors, color=COLOURS[0], ecolor="#bbbbbb")
    axes.set_ylabel("validation loss, with one standard error")


def plot(trace: Path, output: Path, title: str) -> None:
    if output.resolve() == trace.resolve():
        raise TraceError(f"-o {output} names the trace")
    columns = read_path(trace)
    count = 2 if math.isfinite(columns["validation_loss"][0]) else 1
    figure = Figure(figsize=(2 + 5 * count, 4.2), layout="constrained")
    panels = [figure.add_subplot(1, count, number + 1) for number in range(count)]
    draw_coefficients(figure, panels[-1], columns)
    if count == 2:
        draw_validation(panels[0], columns)
    for axes in panels:
        for penalty, chosen in zip(columns["penalty"], columns["chosen"], strict=True):
            if chosen and count == 2:
                axes.axvline(penalty, color="black", linestyle=":", linewidth=1)
        axes.set_xscale("log")
        axes.invert_xaxis()
        axes.set_xlabel("penalty")
        axes.grid(alpha=0.25)
    if title:
        figure.suptitle(as_text(title))
    save(figure, output)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trace", type=Path, metavar="TRACE.csv")
    parser.add_argument(
        "-o", "--output", type=Path, help="a .png, .svg or .pdf file (default: TRACE.png)"
    )
    parser.add_argument("--title", default="", help="a title above the panels")
    arguments = parser.parse_args()
    output = arguments.output or arguments.trace.with_suffix(".png")
    try:
        plot(arguments.trace, output, arguments.title)
    except (TraceError, OSError, ValueError, csv.Error) as error:
        print(f"plot_path.py: error: {error}", file=sys.stderr)
        return 2
    print(output)
    return 0


if __name__ == "__main__":
    sys.exit(main())
