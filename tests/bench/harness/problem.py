"""The problem that every entrant solves, and its objective, computed outside all of them."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

Array: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = Any  # a NumPy array or a SciPy sparse matrix
Loss: TypeAlias = Literal[
    "squared", "huber", "poisson", "logistic", "squared-hinge", "softmax",
    "gamma", "tweedie", "negative-binomial", "binomial", "hinge", "quantile",
]  # fmt: skip
# "frame" is a pandas table in which a text column is one categorical.
Layout: TypeAlias = Literal["row-major", "column-major", "csr", "csc", "frame"]
Extra: TypeAlias = Literal["offsets", "factors", "bounds"]

BINARY: tuple[Loss, ...] = ("logistic", "squared-hinge", "hinge")
# These are shardfit's defaults, as are the overdispersion 1 and the quantile 0.5.
HUBER_DELTA = 1.0
POWERS = {"poisson": 1.0, "tweedie": 1.5, "gamma": 2.0}
# Below this share of nonzeros no solver gains from a dense copy, which may not fit in memory.
LEAST_DENSITY_TO_DENSIFY = 0.03


@dataclass(frozen=True)
class Model:
    """Coefficients (K x d) and intercepts (K); K is 1 but for softmax."""

    coef: Array
    intercept: Array

    @staticmethod
    def of(coef: Any, intercept: Any = 0.0) -> "Model":
        """Accepts the vectors and scalars that solvers return when K is 1."""
        rows = np.atleast_2d(np.asarray(coef, dtype=np.float64))
        return Model(rows, np.zeros(len(rows)) + np.ravel(intercept))


@dataclass
class Problem:
    """F(w, b) = mean_i loss(x_i.w + b + o_i, y_i) + sum_j p_j (l2/2 w_j^2 + l1 |w_j|).

    Labels are -1 and +1 for the binary losses, and 0 .. K-1 for softmax.
    """

    x: Matrix
    y: Array
    loss: Loss
    l2: float = 0.0
    l1: float = 0.0
    intercept: bool = True
    # X in other layouts. Problems on the same X may share these.
    copies: dict[Layout, Matrix] = field(default_factory=dict, repr=False)
    offsets: Array | None = None
    factors: Array | None = None
    bounds: tuple[Array, Array] | None = None
    # For a table: how many columns of X each of its own columns became.
    widths: tuple[int, ...] = ()

    @staticmethod
    def of(x: Matrix, labels: Array, loss: Loss) -> "Problem":
        """With no penalty, and with the labels of a file coded as shardfit codes them."""
        if loss == "softmax" or loss in BINARY:
            classes = np.unique(labels, return_inverse=True)[1].astype(np.float64)
            labels = classes if loss == "softmax" else 2 * classes - 1
        return Problem(x, labels, loss)

    @property
    def rows(self) -> int:
        return int(self.x.shape[0])

    @property
    def columns(self) -> int:
        return int(self.x.shape[1])

    @property
    def outputs(self) -> int:
        return int(self.y.max()) + 1 if self.loss == "softmax" else 1

    @property
    def extras(self) -> set[Extra]:
        parts: dict[Extra, object] = {
            "offsets": self.offsets,
            "factors": self.factors,
            "bounds": self.bounds,
        }
        return {name for name, part in parts.items() if part is not None}

    def objective(self, model: Model) -> float:
        """A model beyond its bounds is judged at the nearest one within them."""
        if model.coef.shape != (self.outputs, self.columns):
            raise ValueError(f"coefficients of shape {model.coef.shape} do not fit the problem")
        if not self.intercept and model.intercept.any():
            raise ValueError("the model has an intercept and the problem has none")
        coef = model.coef if self.bounds is None else np.clip(model.coef, *self.bounds)
        scores = self.x @ coef.T + model.intercept
        if self.offsets is not None:
            scores += self.offsets[:, None]
        with np.errstate(over="ignore", invalid="ignore"):
            losses = self._losses(scores)
        penalties = self.l2 / 2 * coef**2 + self.l1 * np.abs(coef)
        factors = 1.0 if self.factors is None else self.factors
        return float(np.mean(losses) + np.sum(factors * penalties))

    def _losses(self, scores: Array) -> Any:
        z, y = scores[:, 0], self.y
        match self.loss:
            case "squared":
                return (z - y) ** 2 / 2
            case "huber":
                return special.huber(HUBER_DELTA, z - y)
            case "poisson":
                return np.exp(z) - y * z + special.xlogy(y, y) - y
            case "gamma":
                return y * np.exp(-z) + z - np.log(y) - 1
            case "tweedie":
                return 2 * (np.exp(z / 2) + y * np.exp(-z / 2)) - 4 * np.sqrt(y)
            case "negative-binomial":
                return special.xlogy(y, y) - y * z - (y + 1) * (np.log1p(y) - np.logaddexp(0.0, z))
            case "binomial":
                return np.logaddexp(0.0, z) - y * z - special.entr(y) - special.entr(1 - y)
            case "hinge":
                return np.maximum(0.0, 1 - y * z)
            case "quantile":
                return np.abs(y - z) / 2
            case "logistic":
                return np.logaddexp(0.0, -y * z)
            case "squared-hinge":
                return np.maximum(0.0, 1 - y * z) ** 2
            case "softmax":
                own = scores[np.arange(self.rows), y.astype(np.intp)]
                return special.logsumexp(scores, axis=1) - own

    def l1_max(self) -> float:
        """The least l1 that zeroes the coefficients: the largest slope at the best constant model.

        For `huber` the median stands in for that model, and for `hinge` the mean. Offsets, factors
        and bounds are left out.
        """
        assert self.intercept
        y = self.y
        if self.loss == "huber":
            slopes = np.clip(np.median(y) - y, -HUBER_DELTA, HUBER_DELTA)
        elif self.loss == "softmax":
            members = y[:, None] == np.arange(self.outputs)
            slopes = members.mean(axis=0) - members
        elif self.loss == "quantile":
            slopes = np.sign(np.median(y) - y) / 2
        elif self.loss in POWERS:
            slopes = (y.mean() - y) / y.mean() ** (POWERS[self.loss] - 1)
        elif self.loss == "negative-binomial":
            slopes = (y.mean() - y) / (1 + y.mean())
        else:
            slopes = {"logistic": 0.5, "squared-hinge": 2.0}.get(self.loss, 1.0) * (y.mean() - y)
        return float(np.abs(self.x.T @ slopes).max() / self.rows)

    def worthwhile(self, layouts: tuple[Layout, ...]) -> list[Layout]:
        """Those of a solver's layouts that could be its fastest on this data."""
        if not self.widths:
            layouts = tuple(name for name in layouts if name != "frame")
        dense: list[Layout] = [name for name in layouts if name.endswith("major")]
        compressed: list[Layout] = [name for name in layouts if name not in dense]
        if not sparse.issparse(self.x):
            return dense or compressed
        if self.x.nnz < LEAST_DENSITY_TO_DENSIFY * self.rows * self.columns:
            return compressed
        return list(layouts)

    def matrix(self, layout: Layout) -> Matrix:
        """X in the given layout, converted once."""
        if layout not in self.copies:
            if layout == "frame":
                copy = self._frame()
            elif layout in ("csr", "csc"):
                copy = sparse.csr_matrix(self.x).asformat(layout)
            else:
                dense = self.x.toarray() if sparse.issparse(self.x) else self.x
                copy = np.asarray(dense, order="C" if layout == "row-major" else "F")
            self.copies[layout] = copy
        return self.copies[layout]

    def _frame(self) -> Any:
        import pandas as pd

        x, columns, first = self.matrix("csc"), {}, 0
        for width in self.widths:
            part = x[:, first : first + width]
            if width == 1:
                columns[f"x{first}"] = part.toarray().ravel()
            else:
                codes = (part @ np.arange(width)).astype(np.int32)
                columns[f"x{first}"] = pd.Categorical.from_codes(codes, np.arange(width))
            first += width
        return pd.DataFrame(columns)
