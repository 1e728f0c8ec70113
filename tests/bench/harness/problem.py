"""The problem that every entrant solves, and its objective, computed outside all of them."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

Array: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = Any  # a NumPy array or a SciPy sparse matrix
Loss: TypeAlias = Literal["squared", "huber", "poisson", "logistic", "squared-hinge", "softmax"]
Layout: TypeAlias = Literal["row-major", "column-major", "csr", "csc"]

BINARY: tuple[Loss, ...] = ("logistic", "squared-hinge")
HUBER_DELTA = 1.0  # shardfit's default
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
    """F(w, b) = mean_i loss(x_i.w + b, y_i) + l2/2 |w|^2 + l1 |w|_1.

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

    def objective(self, model: Model) -> float:
        if model.coef.shape != (self.outputs, self.columns):
            raise ValueError(f"coefficients of shape {model.coef.shape} do not fit the problem")
        if not self.intercept and model.intercept.any():
            raise ValueError("the model has an intercept and the problem has none")
        losses = self._losses(self.x @ model.coef.T + model.intercept)
        penalty = self.l2 / 2 * np.sum(model.coef**2) + self.l1 * np.sum(np.abs(model.coef))
        return float(np.mean(losses) + penalty)

    def _losses(self, scores: Array) -> Any:
        z, y = scores[:, 0], self.y
        match self.loss:
            case "squared":
                return (z - y) ** 2 / 2
            case "huber":
                return special.huber(HUBER_DELTA, z - y)
            case "poisson":
                with np.errstate(over="ignore"):
                    return np.exp(z) - y * z + special.xlogy(y, y) - y
            case "logistic":
                return np.logaddexp(0.0, -y * z)
            case "squared-hinge":
                return np.maximum(0.0, 1 - y * z) ** 2
            case "softmax":
                own = scores[np.arange(self.rows), y.astype(np.intp)]
                return special.logsumexp(scores, axis=1) - own

    def l1_max(self) -> float:
        """The least l1 that zeroes the coefficients: the largest slope at the best constant model.

        For `huber` the median stands in for that model.
        """
        assert self.intercept
        y = self.y
        if self.loss == "huber":
            slopes = np.clip(np.median(y) - y, -HUBER_DELTA, HUBER_DELTA)
        elif self.loss == "softmax":
            members = y[:, None] == np.arange(self.outputs)
            slopes = members.mean(axis=0) - members
        else:
            slopes = {"logistic": 0.5, "squared-hinge": 2.0}.get(self.loss, 1.0) * (y.mean() - y)
        return float(np.abs(self.x.T @ slopes).max() / self.rows)

    def worthwhile(self, layouts: tuple[Layout, ...]) -> list[Layout]:
        """Those of a solver's layouts that could be its fastest on this data."""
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
            if layout in ("csr", "csc"):
                copy = sparse.csr_matrix(self.x).asformat(layout)
            else:
                dense = self.x.toarray() if sparse.issparse(self.x) else self.x
                copy = np.asarray(dense, order="C" if layout == "row-major" else "F")
            self.copies[layout] = copy
        return self.copies[layout]
