"""The grid's cases, and the patterns that pick some of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from ..datasets import read_libsvm, unit_rows, write_hdf5
from ..problem import BINARY, Array, Loss, Matrix, Problem


@dataclass(frozen=True)
class DataSet:
    name: str
    source: Callable[[], tuple[Matrix, Array]]
    losses: tuple[Loss, ...]
    shape: Literal["narrow", "wide"]

    def prepare(self, work: Path) -> Path:
        """The HDF5 file, made unless the work folder has it."""
        path = work / "data" / "grid" / f"{self.name}.h5"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_hdf5(path, *self.source())
        return path


@dataclass(frozen=True)
class Penalty:
    """`factor` over the number of rows, or times the least l1 that zeroes the model."""

    norm: Literal["l1", "l2"]
    factor: float
    unit: Literal["/n", "max"]

    @property
    def name(self) -> str:
        return f"{self.norm}={self.factor:g}{self.unit}"


@dataclass(frozen=True)
class Case:
    data: DataSet
    loss: Loss
    penalty: Penalty

    @property
    def name(self) -> str:
        return f"{self.data.name}:{self.loss}:{self.penalty.name}"

    def pose(self, x: Matrix, labels: Array) -> tuple[Problem, list[str]]:
        """The problem on the data set's contents, and the same as options of `shardfit fit`."""
        problem, penalty = Problem.of(x, labels, self.loss), self.penalty
        if penalty.unit == "max":
            strength = penalty.factor * problem.l1_max()
            spelt = repr(strength)
        else:
            strength, spelt = penalty.factor / problem.rows, f"{penalty.factor:g}/n"
        l1, l2 = (strength, 0.0) if penalty.norm == "l1" else (0.0, strength)
        return replace(problem, l1=l1, l2=l2), ["--loss", self.loss, f"--{penalty.norm}", spelt]

    def matches(self, pattern: str) -> bool:
        """Whether each of the pattern's globs, which colons divide, fits some trait of the case."""
        traits = (self.data.name, self.data.shape, self.loss, self.penalty.name, self.penalty.norm)
        return all(any(fnmatchcase(t, glob) for t in traits) for glob in pattern.split(":"))


def _read(file: str, positive_over: float | None, unit_norm: bool) -> tuple[Matrix, Array]:
    x, y = read_libsvm(file)
    if positive_over is not None:
        y = np.where(y > positive_over, 1.0, -1.0)
    return unit_rows(x) if unit_norm else x, y


def _file(
    name: str, positive_over: float | None = None, unit_norm: bool = False
) -> Callable[[], tuple[Matrix, Array]]:
    return partial(_read, name, positive_over, unit_norm)


_SIGNS: tuple[Loss, ...] = (*BINARY, "squared")

DATA_SETS = (
    DataSet("a9a", _file("a9a"), BINARY, "narrow"),
    DataSet("w8a", _file("w8a"), BINARY, "narrow"),
    DataSet("mushrooms", _file("mushrooms"), BINARY, "narrow"),
    DataSet("madelon", _file("madelon"), _SIGNS, "narrow"),
    DataSet("dna", _file("dna"), ("softmax",), "narrow"),
    DataSet("cadata", _file("cadata"), ("squared", "huber", "poisson"), "narrow"),
    DataSet("yearmsd_part12", _file("yearmsd_part12"), ("squared", "huber"), "narrow"),
    DataSet("leukemia", _file("leukemia"), _SIGNS, "wide"),
    DataSet("dorothea", _file("dorothea"), _SIGNS, "wide"),
    DataSet("rcv1_part", _file("rcv1_part"), _SIGNS, "wide"),
    DataSet("news20-unit", _file("news20", positive_over=10, unit_norm=True), _SIGNS, "wide"),
    DataSet("news20-counts", _file("news20", positive_over=10), _SIGNS, "wide"),
    DataSet("mnist-halves", _file("mnist_test10k", positive_over=4), BINARY, "narrow"),
    DataSet("mnist-digits", _file("mnist_test10k"), ("softmax",), "narrow"),
    DataSet("news20-classes", _file("news20", unit_norm=True), ("softmax",), "wide"),
)

PENALTIES = (
    Penalty("l2", 1, "/n"),
    Penalty("l2", 0.001, "/n"),
    Penalty("l1", 0.01, "max"),
    Penalty("l1", 0.001, "max"),
    Penalty("l1", 1, "/n"),
)

CASES = tuple(
    Case(data, loss, penalty) for data in DATA_SETS for loss in data.losses for penalty in PENALTIES
)


def select(patterns: Sequence[str]) -> list[Case]:
    """The cases that match any of the patterns; with no pattern, all of them."""
    for pattern in patterns:
        if not any(case.matches(pattern) for case in CASES):
            raise ValueError(f"no case of the grid matches '{pattern}'")
    return [case for case in CASES if not patterns or any(map(case.matches, patterns))]
