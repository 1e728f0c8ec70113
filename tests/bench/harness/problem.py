"""The problem that every entrant solves, and its objective, computed outside all of them."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special

Array: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = Any  # a NumPy array or a SciPy sparse matrix
Loss: TypeAlias = Literal["squared", "logistic", "softmax"]
Layout: TypeAlias = Literal["row-major", "column-major", "csr", "csc"]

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

    Labels are -1 and +1 for the logistic loss, and 0 .. K-1 for softmax.
    """

    x: Matrix
    y: Array
    loss: Loss
    l2: float = 0.0
    l1: float = 0.0
    intercept: bool = True
    _copies: dict[Layout, Matrix] = field(default_factory=dict, init=False, repr=False)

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
        scores = self.x @ model.coef.T + model.intercept
        if self.loss == "squared":
            losses = (scores[:, 0] - self.y) ** 2 / 2
        elif self.loss == "logistic":
            losses = np.logaddexp(0.0, -self.y * scores[:, 0])
        else:
            own = scores[np.arange(self.rows), self.y.astype(np.intp)]
            losses = special.logsumexp(scores, axis=1) - own
        penalty = self.l2 / 2 * np.sum(model.coef**2) + self.l1 * np.sum(np.abs(model.coef))
        return float(np.mean(losses) + penalty)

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
        if layout not in self._copies:
            if layout in ("csr", "csc"):
                copy = sparse.csr_matrix(self.x).asformat(layout)
            else:
                dense = self.x.toarray() if sparse.issparse(self.x) else self.x
                copy = np.asarray(dense, order="C" if layout == "row-major" else "F")
            self._copies[layout] = copy
        return self._copies[layout]
