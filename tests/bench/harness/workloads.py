"""The workloads: where each one's data comes from, and the problem posed on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from .datasets import (
    read_fashion,
    read_hdf5,
    read_libsvm,
    read_offsets,
    read_widths,
    unit_rows,
    write_hdf5,
)
from .policies import Policies
from .problem import Array, Loss, Matrix, Problem
from .programs import Programs


@dataclass(frozen=True)
class Generated:
    """Arguments of `shardfit-data generate`."""

    kind: str
    rows: int
    columns: int


@dataclass(frozen=True)
class Workload:
    name: str
    source: Callable[[], tuple[Matrix, Array]] | Generated | Policies
    loss: Loss
    # The peers that run first when nothing is remembered. The first computes an unknown optimum.
    favourites: tuple[str, ...]
    l2_times_rows: float = 0.0
    l1: float = 0.0
    intercept: bool = True
    optimum: float | None = None
    target: float | None = None  # the ratio aimed at
    # Where no peer gets to the optimum's last digits in good time, shardfit's certified fit is F*.
    certified_optimum: bool = False
    peer_limit: float = math.inf  # seconds, for any one run of a peer

    def options(self) -> list[str]:
        """The problem, as options of `shardfit fit`."""
        options = ["--loss", self.loss]
        if self.l2_times_rows:
            options += ["--l2", f"{self.l2_times_rows:g}/n"]
        if self.l1:
            options += ["--l1", repr(self.l1)]
        return options if self.intercept else [*options, "--no-intercept"]

    def prepare(self, work: Path, programs: Programs) -> Path:
        """The workload's HDF5 file, made unless the work folder has it."""
        path = work / "data" / f"{self.name}.h5"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(self.source, Generated):
                programs.generate(self.source.kind, self.source.rows, self.source.columns, path)
            elif isinstance(self.source, Policies):
                self.source.write(path, programs)
            else:
                write_hdf5(path, *self.source())
        return path

    def load(self, path: Path) -> Problem:
        problem = Problem.of(*read_hdf5(path), self.loss)
        problem = replace(problem, offsets=read_offsets(path), widths=read_widths(path))
        l2 = self.l2_times_rows / problem.rows
        return replace(problem, l2=l2, l1=self.l1, intercept=self.intercept)


def _covtype_raw() -> tuple[Matrix, Array]:
    x, y = read_libsvm("covtype_binary")
    return x, np.where(y == 2, 1.0, -1.0)


def _covtype() -> tuple[Matrix, Array]:
    x, y = _covtype_raw()
    x.data /= abs(x).max(axis=0).toarray().ravel()[x.indices]
    return x, y


def _fashion_tops() -> tuple[Matrix, Array]:
    x, y = read_fashion()
    return x, np.where(np.isin(y, (0, 2, 4, 6)), 1.0, -1.0)


def _news20() -> tuple[Matrix, Array]:
    x, y = read_libsvm("news20")
    return unit_rows(x), np.where(y > 10, 1.0, -1.0)


def _as_published(name: str, loss: Loss, favourite: str, optimum: float) -> Workload:
    return Workload(name, partial(read_libsvm, name), loss, (favourite,), 1, optimum=optimum)


def _hinge(name: str, source: Callable[[], tuple[Matrix, Array]]) -> Workload:
    """With no intercept, since LIBLINEAR's dual solver can only penalize one."""
    rival = ("LIBLINEAR dual (hinge)",)
    return Workload(
        name, source, "hinge", rival, 1, intercept=False, target=1, certified_optimum=True
    )


_NEWTON = "scikit-learn newton-cholesky"

# fmt: off
CORE = {workload.name: workload for workload in (
    Workload("covtype", _covtype, "logistic", ("glum",), 1, optimum=0.5141153178137, target=12),
    Workload("covtype-raw", _covtype_raw, "logistic", ("glum",), 1, optimum=0.5136906923331,
             target=10),
    Workload("covtype-lasso", _covtype, "squared", ("scikit-learn Lasso (Gram)",), l1=1e-4,
             optimum=0.3527201961634, target=4),
    Workload("fashion", _fashion_tops, "logistic", ("Cyanure auto",), 1, optimum=0.1069043215319,
             target=15),
    Workload("fashion-l1", _fashion_tops, "logistic", ("Cyanure auto",), l1=1e-3,
             optimum=0.1752729303083, target=10),
    Workload("fashion-softmax", read_fashion, "softmax", ("Cyanure auto",), 10,
             optimum=0.39131783231, target=10),
    Workload("synthetic-r", Generated("synthetic-r", 20_000, 2_000), "squared",
             ("scikit-learn Ridge (Cholesky)",), 0.01, intercept=False, target=6),
    Workload("synthetic-c", Generated("synthetic-c", 10_000, 1_000), "logistic",
             ("scikit-learn newton-cg", "Snap ML primal"), 0.01, intercept=False, target=3),
    Workload("news20", _news20, "logistic", ("LIBLINEAR Newton",), 0.01, intercept=False,
             optimum=0.0274375441639, target=3),
    Workload("news20-l1", _news20, "logistic", ("skglm",), l1=5e-5, intercept=False,
             optimum=0.2446272265838, target=5),
    Workload("zipf", Generated("zipf", 500_000, 1_000_000), "logistic",
             ("Cyanure auto", "Snap ML dual"), 1, intercept=False, target=5),
    _as_published("a9a", "logistic", "glum", 0.323349173261),
    _as_published("w8a", "logistic", "LIBLINEAR Newton", 0.0510736481086),
    _as_published("madelon", "logistic", _NEWTON, 0.515069901906),
    Workload("dorothea", partial(read_libsvm, "dorothea"), "logistic", ("skglm",),
             l1=0.01, optimum=0.243777370613),
    _as_published("covtype_7class", "softmax", _NEWTON, 0.6290763435275),
)}

GLM = {workload.name: workload for workload in (
    Workload("policies-poisson", Policies("claims"), "poisson", ("glum",), 1, target=5),
    Workload("policies-gamma", Policies("severity"), "gamma", ("glum",), 1, target=5),
    Workload("policies-tweedie", Policies("cost"), "tweedie", ("glum",), 1, target=5),
    _hinge("fashion-hinge", _fashion_tops),
    _hinge("a9a-hinge", partial(read_libsvm, "a9a")),
    _hinge("rcv1-hinge", partial(read_libsvm, "rcv1_part")),
    _hinge("news20-hinge", _news20),
    Workload("cadata-quantile", partial(read_libsvm, "cadata"), "quantile",
             ("scikit-learn highs-ipm (quantile)",), l1=0.01, target=100, certified_optimum=True,
             peer_limit=30),
)}
# fmt: on

WORKLOADS = CORE | GLM
