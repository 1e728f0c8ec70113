"""The factors and bounds that some of the grid's cases put on their columns."""

from dataclasses import replace
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from ..problem import Problem

Columns: TypeAlias = Literal["", "unpenalized", "non-negative", "boxed"]

UNPENALIZED = 5  # the fullest columns: a rare one would separate its few rows
BOX = 0.2


def constrain(problem: Problem, how: Columns, folder: Path) -> tuple[Problem, list[str]]:
    """The problem with those settings, and the same as options of `shardfit fit`."""
    count = problem.columns
    match how:
        case "":
            return problem, []
        case "non-negative":
            bounds = np.zeros(count), np.full(count, np.inf)
            return replace(problem, bounds=bounds), ["--non-negative"]
        case "unpenalized":
            filled = np.asarray((problem.x != 0).sum(axis=0)).ravel()
            free = np.argsort(-filled, kind="stable")[:UNPENALIZED]
            factors = np.where(np.isin(np.arange(count), free), 0.0, 1.0)
            listed = ",".join(str(column + 1) for column in free)
            return replace(problem, factors=factors), ["--unpenalized", listed]
        case "boxed":
            factors = np.resize([0.1, 1.0, 10.0], count)
            upper = np.resize([BOX, np.inf], count)
            rows = (f"{j + 1},{factors[j]},{-upper[j]},{upper[j]}\n" for j in range(count))
            path = folder / f"boxed-{count}.csv"
            path.write_text("column,factor,lower,upper\n" + "".join(rows))
            boxed = replace(problem, factors=factors, bounds=(-upper, upper))
            return boxed, ["--column-settings", str(path)]
