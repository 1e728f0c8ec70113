"""`fit` and `path`. Type checkers read _fitting.pyi, which has all their keywords."""

from __future__ import annotations

from typing import Any, Literal

from . import _core
from ._model import Model
from ._path import PathResult
from ._progress import Listener
from ._signatures import with_options
from ._training import train
from ._types import FileName


@with_options(_core.Call.fit)
def fit(
    X: Any,
    y: Any = None,
    loss: str | None = None,
    *,
    l2: float | str | None = None,
    l1: float | str | None = None,
    weights: Any = None,
    offsets: Any = None,
    init: Model | FileName | None = None,
    threads: int | Literal["all"] | None = None,
    comm: Any = None,
    progress: bool | Listener = False,
    **keywords: Any,
) -> Model:
    """Fits a model, until the duality gap proves that it is within `tol` of the optimum.

    It minimizes the weighted mean of loss(x.w + b + offset, y), plus l2/2 |w|^2 + l1 |w|_1.

    Parameters
    ----------
    X
        A NumPy array, a SciPy sparse matrix, a frame of pandas or Polars, an Arrow table, an
        AnnData object, or the name of a file or folder, or a list of names. Text and categories
        become 0/1 features.
    y
        A number or a label of any type for each row, or the name of a column of X. A file's
        target is by default its last column.
    loss
        As in `shardfit fit --help`: "squared", "logistic", "softmax", "poisson" and others.
    l2, l1
        A number, or one over the row count such as "0.01/n". With neither, l2 is "1/n".
    weights, offsets
        A number for each row, or the name of a column. So is `exposure`, whose logarithm is the
        offset.
    init
        A model to start from, or its file.
    threads
        By default as many as the size of X is worth, of the cores that the process may use.
    comm
        An mpi4py communicator. Every rank makes the call with its own rows, or with the same file
        names, and gets the same model.
    progress
        True for a progress bar, or a function that is given a `Progress` after each epoch. It may
        raise StopIteration to end the fit.

    Raises
    ------
    ValueError
        For bad data or a bad value of a keyword.

    Warns
    -----
    ConvergenceWarning
        If the fit ends short.
    """
    keywords.update(y=y, loss=loss, l2=l2, l1=l1, weights=weights, offsets=offsets)
    return train(_core.Call.fit, X, keywords, init, threads, comm, progress)[0]


@with_options(_core.Call.path)
def path(
    X: Any,
    y: Any = None,
    loss: str | None = None,
    *,
    l1_ratio: float | None = None,
    folds: int | None = None,
    weights: Any = None,
    offsets: Any = None,
    threads: int | Literal["all"] | None = None,
    comm: Any = None,
    progress: bool | Listener = False,
    **keywords: Any,
) -> PathResult:
    """Fits falling penalties P, with l1 = P l1_ratio and l2 = P (1 - l1_ratio), and chooses one.

    Parameters
    ----------
    l1_ratio
        1, the default, is the lasso, and 0 is ridge.
    folds
        Cross-validate on so many folds. `fold_column` takes a column's name, or a value for each
        row, and keeps rows with one value together.
    X, y, loss, weights, offsets, threads, comm, progress
        As for `fit`.
    """
    keywords.update(y=y, loss=loss, l1_ratio=l1_ratio, folds=folds)
    keywords.update(weights=weights, offsets=offsets)
    model, outcome = train(_core.Call.path, X, keywords, None, threads, comm, progress)
    return PathResult(model, outcome.steps(), outcome.chosen, 1 if l1_ratio is None else l1_ratio)
