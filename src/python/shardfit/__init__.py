"""Regularized linear models, fitted to a certified optimum on threads or MPI ranks.

    model = shardfit.fit(X, y, loss="logistic")
    model.predict(X)

`shardfit.linear_model` has estimators that stand in for scikit-learn's.
"""

import importlib
from types import ModuleType

from ._core import Progress
from ._core import version as __version__
from ._fitting import fit, path
from ._model import Model, load
from ._path import PathResult
from ._training import ConvergenceWarning

__all__ = [
    "ConvergenceWarning",
    "Model",
    "PathResult",
    "Progress",
    "__version__",
    "fit",
    "load",
    "path",
]

# Pickles and tracebacks then hold the public names.
for _public in (ConvergenceWarning, Model, PathResult):
    _public.__module__ = __name__


def __getattr__(name: str) -> ModuleType:
    """Imports the estimators, and so scikit-learn, at their first use."""
    if name == "linear_model":
        return importlib.import_module(".linear_model", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
