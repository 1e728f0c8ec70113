"""The grid's cases, and the patterns that pick some of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from ..datasets import read_libsvm, unit_rows, write_hdf5
from ..problem import Array, Loss, Matrix, Problem
from .columns import Columns, constrain


@dataclass(frozen=True)
class DataSet:
    name: str
    source: Callable[[], tuple[Matrix, Array]]
    losses: tuple[Loss, ...]  # of its core cases
    shape: Literal["narrow", "wide"]
    offsets: bool = False

    def prepare(self, work: Path) -> Path:
        """The HDF5 file, made unless the work folder has it."""
        path = work / "data" / "grid" / f"{self.name}.h5"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            x, y = self.source()
            offsets = np.log(np.random.default_rng(0).uniform(0.05, 1, len(y)))
            write_hdf5(path, x, y, offsets if self.offsets else None)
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
    columns: Columns = ""
    group: Literal["core", "glm"] = "core"

    @property
    def kind(self) -> str:
        return f"{self.loss}+{self.columns}" if self.columns else self.loss

    @property
    def name(self) -> str:
        return f"{self.data.name}:{self.kind}:{self.penalty.name}"

    def pose(self, x: Matrix, labels: Array, folder: Path = Path()) -> tuple[Problem, list[str]]:
        """The problem on the data set's contents, and the same as options of `shardfit fit`.

        A file that those name goes into `folder`.
        """
        problem, penalty = Problem.of(x, labels, self.loss), self.penalty
        if penalty.unit == "max":
            strength = penalty.factor * problem.l1_max()
            spelt = repr(strength)
        else:
            strength, spelt = penalty.factor / problem.rows, f"{penalty.factor:g}/n"
        l1, l2 = (strength, 0.0) if penalty.norm == "l1" else (0.0, strength)
        problem, more = constrain(replace(problem, l1=l1, l2=l2), self.columns, folder)
        return problem, ["--loss", self.loss, f"--{penalty.norm}", spelt, *more]

    def matches(self, pattern: str) -> bool:
        """Whether each of the pattern's globs, which colons divide, fits some trait of the case."""
        data, penalty = self.data, self.penalty
        traits = (self.group, data.name, data.shape, self.kind, penalty.name, penalty.norm)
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


def _shares() -> tuple[Matrix, Array]:
    x, y = read_libsvm("cadata")
    return x, y / y.max()


def _amounts() -> tuple[Matrix, Array]:
    """Whole numbers from 1, whose mean depends on a text's class."""
    x, y = read_libsvm("rcv1_part")
    return x, np.ceil(np.random.default_rng(0).gamma(2, np.exp(1 + y)))


_BINARY: tuple[Loss, ...] = ("logistic", "squared-hinge")
_SIGNS: tuple[Loss, ...] = (*_BINARY, "squared")

DATA_SETS = (
    DataSet("a9a", _file("a9a"), _BINARY, "narrow"),
    DataSet("w8a", _file("w8a"), _BINARY, "narrow"),
    DataSet("mushrooms", _file("mushrooms"), _BINARY, "narrow"),
    DataSet("madelon", _file("madelon"), _SIGNS, "narrow"),
    DataSet("dna", _file("dna"), ("softmax",), "narrow"),
    DataSet("cadata", _file("cadata"), ("squared", "huber", "poisson"), "narrow"),
    DataSet("yearmsd_part12", _file("yearmsd_part12"), ("squared", "huber"), "narrow"),
    DataSet("leukemia", _file("leukemia"), _SIGNS, "wide"),
    DataSet("dorothea", _file("dorothea"), _SIGNS, "wide"),
    DataSet("rcv1_part", _file("rcv1_part"), _SIGNS, "wide"),
    DataSet("news20-unit", _file("news20", positive_over=10, unit_norm=True), _SIGNS, "wide"),
    DataSet("news20-counts", _file("news20", positive_over=10), _SIGNS, "wide"),
    DataSet("mnist-halves", _file("mnist_test10k", positive_over=4), _BINARY, "narrow"),
    DataSet("mnist-digits", _file("mnist_test10k"), ("softmax",), "narrow"),
    DataSet("news20-classes", _file("news20", unit_norm=True), ("softmax",), "wide"),
    DataSet("physician", _file("physician"), (), "narrow"),
    DataSet("physician-offsets", _file("physician"), (), "narrow", offsets=True),
    DataSet("a9a-offsets", _file("a9a"), (), "narrow", offsets=True),
    DataSet("cadata-shares", _shares, (), "narrow"),
    DataSet("rcv1-amounts", _amounts, (), "wide", offsets=True),
)

# The losses and options of generalized linear models.
GLM_PROBLEMS: dict[str, tuple[tuple[Loss, Columns], ...]] = {
    "physician": (("tweedie", ""), ("negative-binomial", ""), ("poisson", "non-negative")),
    "physician-offsets": (("poisson", ""), ("tweedie", "unpenalized")),
    "cadata": (("gamma", ""), ("tweedie", ""), ("quantile", ""), ("squared", "non-negative")),
    "cadata-shares": (("binomial", ""),),
    "yearmsd_part12": (("quantile", ""),),
    "a9a": (("hinge", ""), ("logistic", "unpenalized"), ("logistic", "boxed")),
    "a9a-offsets": (("logistic", ""),),
    "madelon": (("hinge", ""),),
    "dna": (("softmax", "non-negative"),),
    "leukemia": (("hinge", ""), ("squared", "boxed")),
    "rcv1_part": (("hinge", ""), ("logistic", "non-negative"), ("logistic", "unpenalized")),
    "rcv1-amounts": (("gamma", ""), ("negative-binomial", "")),
}

PENALTIES = (
    Penalty("l2", 1, "/n"),
    Penalty("l2", 0.001, "/n"),
    Penalty("l1", 0.01, "max"),
    Penalty("l1", 0.001, "max"),
    Penalty("l1", 1, "/n"),
)

CASES = tuple(
    Case(data, loss, penalty) for data in DATA_SETS for loss in data.losses for penalty in PENALTIES
) + tuple(
    Case(data, loss, penalty, columns, "glm")
    for data in DATA_SETS
    for loss, columns in GLM_PROBLEMS.get(data.name, ())
    for penalty in PENALTIES
)


def select(patterns: Sequence[str]) -> list[Case]:
    """The cases that match any of the patterns; with no pattern, all of them."""
    for pattern in patterns:
        if not any(case.matches(pattern) for case in CASES):
            raise ValueError(f"no case of the grid matches '{pattern}'")
    return [case for case in CASES if not patterns or any(map(case.matches, patterns))]
