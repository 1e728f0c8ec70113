"""The papers' experiments, for redo_paper.py: their data, problems, methods and steps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
# A method's item of --solvers may end with this, or be several items joined by "|".
TUNED = ":step=tuned"
# The rows and columns of Wang and Zhang's generated data sets.
SYNTHETIC = {"synthetic-c": (10_000, 1_000), "synthetic-r": (20_000, 2_000)}


def as_given(x: Array) -> Array:
    return x


def standardized(x: Array) -> Array:
    """Centred columns of unit variance, and a column of ones."""
    return np.column_stack([(x - x.mean(axis=0)) / x.std(axis=0), np.ones(len(x))])


def zero_to_one(x: Array) -> Array:
    """As LIBSVM scales covtype."""
    return np.asarray((x - x.min(axis=0)) / np.maximum(np.ptp(x, axis=0), 1e-300))


def unit_rows(x: Array) -> Array:
    return np.asarray(x / np.linalg.norm(x, axis=1, keepdims=True))


def unit_longest_row(x: Array) -> Array:
    return np.asarray(x / np.linalg.norm(x, axis=1).max())


def unit_columns_and_longest_row(x: Array) -> Array:
    return unit_longest_row(x / np.maximum(np.abs(x).max(axis=0), 1e-300))


@dataclass(frozen=True)
class Panel:
    """One problem, without intercept, and the methods that run on it."""

    data: str
    prepare: Callable[[Array], Array]
    problem: str
    solvers: dict[str, str]
    passes: int
    options: str = "--tol 1e-11"

    @property
    def title(self) -> str:
        return f"{self.data}, {self.problem.replace('--loss ', '').replace('--', '')}"

    def with_tuned_steps(self) -> "Panel":
        """Only the methods that were given a step, each with the best in its place."""
        solvers = {
            name: item[: item.index(":step=")] + TUNED
            for name, item in self.solvers.items()
            if ":step=" in item
        }
        return replace(self, solvers=solvers)


def kahale() -> list[Panel]:
    averaged = "sgd:schedule=constant:snapshot=average"
    return [
        Panel(
            data,
            standardized,
            f"--loss squared --l2 {mean_norm / ratio:g}/n",
            {
                "qsvrg": f"qsvrg:epoch-length={ratio}n:step=1/L",
                "qsvrg, our default": "qsvrg",
                "sag": "sag:sampling=importance:step=1/L",
                "svrg": "svrg:sampling=importance:step=0.1/L",
                "lsvrg": f"lsvrg:step={1 / 6}/L",
                "sgd, uniform": f"{averaged}:step=0.25/L",
                "sgd, importance": f"{averaged}:sampling=importance:step=1/L",
            },
            passes,
        )
        for data, mean_norm, budgets in (
            ("sonar", 61, (150, 400, 1200)),
            ("madelon", 501, (60, 200, 800)),
        )
        for ratio, passes in zip((1, 10, 100), budgets, strict=True)
    ]


def le_roux() -> list[Panel]:
    def powers_of_ten(solver: str, least: int, most: int) -> str:
        return "|".join(f"{solver}:step=1e{power}" for power in range(least, most + 1))

    solvers = {
        "sag": powers_of_ten("sag", -2, 1),
        "iag": powers_of_ten("iag", -6, -1),
        "gd": powers_of_ten("gd", -1, 3),
        "agd": powers_of_ten("agd:restart=none", -1, 3),
        "sgd, constant": powers_of_ten("sgd:schedule=constant", -4, 0),
        "sgd, decaying": powers_of_ten("sgd", -3, 1),
    }
    return [
        Panel(data, prepare, f"--loss {loss} --l2 1/n", solvers, 75)
        for data, prepare in (("covtype", zero_to_one), ("rcv1_part", as_given))
        for loss in ("logistic", "huber-hinge")
    ]


def shang() -> list[Panel]:
    names = ("svrg-sd", "saga-sd", "svrg", "saga", "katyusha", "catalyst")
    solvers = {name: name + TUNED for name in names}
    solvers["svrg-sd, no theta"] = "svrg-sd:decrease-steps=0" + TUNED
    return [
        Panel(data, unit_rows, f"--loss squared {penalty}", solvers, passes, f"--tol {tolerance}")
        for data, passes in (("ijcnn1", 24), ("covtype", 36))
        # Without l2 the gap falls only like the root of the distance from the optimum.
        for penalty, tolerance in (
            ("--l2 1e-4", 1e-10),
            ("--l1 1e-4", 1e-6),
            ("--l1 1e-5 --l2 1e-5", 1e-10),
        )
    ]


def wang(l2: float = 0.01, l1: float = 0) -> list[Panel]:
    """The penalties are in units of 1/n."""

    def solvers(loss: str, rows: int, columns: int) -> dict[str, str]:
        smoothness = 0.25 if loss == "logistic" else 1
        batch = max(min(round((smoothness * rows / l2) ** (1 / 3)), columns), 40)
        smooth_only = {} if l1 else {"sdca": "sdca", "lbfgs": "lbfgs"}
        return {
            "mbsvrp": "mbsvrp:step=1/L",
            "mbsvrp, our default": "mbsvrp",
            "svrg": "svrg:step=1/L",
            "saga": f"saga:step={1 / 3}/L",
            "acc-svrg": f"acc-svrg:batch={batch}:step=1/L",
            "saga, minibatch": f"saga:batch={batch}:step=1/L",
        } | smooth_only

    penalty = f"--l2 {l2:g}/n" + (f" --l1 {l1:g}/n" if l1 else "")
    scaled = unit_columns_and_longest_row
    return [
        Panel(data, prepare, f"--loss {loss} {penalty}", solvers(loss, *shape), passes)
        for data, shape, prepare, loss, passes in (
            ("cod-rna_std", (59_535, 8), unit_longest_row, "logistic", 80),
            ("covtype", (581_012, 54), scaled, "logistic", 100),
            ("svmguide3", (1_243, 21), unit_longest_row, "logistic", 400),
            ("synthetic-c", SYNTHETIC["synthetic-c"], unit_longest_row, "logistic", 120),
            ("cadata", (20_640, 8), scaled, "squared", 150),
            ("space_ga", (3_107, 6), scaled, "squared", 500),
            ("yearmsd_part12", (6_724, 12), scaled, "squared", 200),
            ("synthetic-r", SYNTHETIC["synthetic-r"], unit_longest_row, "squared", 150),
        )
    ]


PAPERS: dict[str, Callable[[], list[Panel]]] = {
    "kahale": kahale,
    "le-roux": le_roux,
    "shang": shang,
    "wang": wang,
    "wang-large-l2": partial(wang, l2=1),
    "wang-elastic-net": partial(wang, l1=0.1),
}
