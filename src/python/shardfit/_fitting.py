"""`fit` and `path`."""

import json
import os
import warnings
from contextlib import ExitStack
from typing import Any, Literal

from . import _core
from ._inputs import Files, Input, Table, recognize
from ._labels import Labels
from ._matrix import Matrix
from ._model import Model, load
from ._path import PathResult
from ._progress import Bar, Listener, notify
from ._ranks import Ranks
from ._sources import gather_column_settings, make_source, sort_keywords
from ._threads import FEW_ENTRIES, choose_threads, interruptibly
from ._types import FileName, Keywords

TRACE_FIELDS = ("solver", "epoch", "passes", "seconds", "objective", "gap")


class ConvergenceWarning(UserWarning):
    """A fit ended short of its tolerance. Its model is the best that was found."""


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
        A NumPy array, a SciPy sparse matrix, a frame of pandas or Polars, an Arrow table, or the
        name of a file or folder, or a list of names. Text and categories become 0/1 features.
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
    **keywords
        The other options of `shardfit fit`, with `_` for `-`: `standardize=True`, `tol=1e-9`,
        `solver="svrg"`, `missing="mean"`, `drop=["id"]`. `intercept=False` fits no intercept.

    Raises
    ------
    ValueError
        For bad data or a bad value of a keyword.

    Warns
    -----
    ConvergenceWarning
        If the fit ends short.
    """
    if "fold_column" in keywords:
        raise TypeError("fit() takes no keyword `fold_column`: see `path`")
    keywords.update(y=y, loss=loss, l2=l2, l1=l1, weights=weights, offsets=offsets)
    return _train(_core.Call.fit, X, keywords, init, threads, comm, progress)[0]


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
    **keywords
        The other options of `shardfit path`, such as `count=50` or `choose="1se"`. `penalties`
        takes a falling list of your own.

    The other parameters are those of `fit`.
    """
    keywords.update(y=y, loss=loss, l1_ratio=l1_ratio, folds=folds)
    keywords.update(weights=weights, offsets=offsets)
    model, outcome = _train(_core.Call.path, X, keywords, None, threads, comm, progress)
    return PathResult(model, outcome.steps(), outcome.chosen, 1 if l1_ratio is None else l1_ratio)


def _train(
    call: _core.Call,
    X: Any,
    given: Keywords,
    init: Model | FileName | None,
    threads: object,
    comm: Any,
    progress: bool | Listener,
) -> tuple[Model, _core.Outcome]:
    with Ranks(comm) as ranks, ExitStack() as cleanup:
        data = recognize(X, given, ranks)
        keywords, per_row = sort_keywords(given, data)
        record = _record(keywords)
        _check_call(data, record, per_row, ranks)
        gather_column_settings(keywords, data, cleanup)
        request = _core.Request(call, keywords)
        source, labels = make_source(
            data, request, keywords, per_row, ranks, finds_classes=request.has_classes
        )
        initial = None if init is None else _starting_model(init, labels)
        count = _thread_count(threads, data, ranks)

        trace: list[_core.Progress] = []
        listeners: list[Listener] = [trace.append] if keywords.get("trace") else []
        if callable(progress):
            listeners.append(progress)
        elif progress and ranks.rank == 0:
            listeners.append(bar := Bar(keywords, call is _core.Call.path))
            cleanup.callback(bar.close)
        stop = _core.StopFlag()

        def work() -> _core.Outcome:
            listener = notify(listeners, stop)
            return _core.train(request, source, initial, count, stop, ranks.link, listener)

        is_small = not isinstance(data, Files) and data.entries < FEW_ENTRIES
        is_brief = is_small and not {"solver", "model"} & keywords.keys()
        # MPI may be called only from the caller's thread.
        if ranks.link or is_brief:
            outcome = work()
        else:
            outcome = interruptibly(work, stop, patient="checkpoint" in keywords)

    model = Model.from_outcome(outcome, labels, record)
    model.trace = [{name: getattr(state, name) for name in TRACE_FIELDS} for state in trace]
    if model.summary["status"] == "diverged":
        raise RuntimeError(outcome.shortfall)
    for warning in [*outcome.warnings, *_leaks(per_row.get("target"), data, model)]:
        warnings.warn(warning, stacklevel=3)
    if outcome.shortfall:
        warnings.warn(outcome.shortfall, ConvergenceWarning, stacklevel=3)
    return model, outcome


def _record(keywords: Keywords) -> Keywords:
    """The options for the model's file, named as the command line names them."""
    return {
        name.replace("_", "-"): os.fspath(value) if isinstance(value, os.PathLike) else value
        for name, value in keywords.items()
        if isinstance(value, str | int | float | os.PathLike)
    }


def _check_call(data: Input, record: Keywords, per_row: Keywords, ranks: Ranks) -> None:
    is_file = isinstance(data, Files) or (isinstance(data, Table) and data.file)
    if not is_file and "target" not in per_row and "target" not in record:
        raise ValueError("`y` is required: a value for each row, or the name of a column of X")
    if ranks.size == 1:
        return
    own = json.dumps([type(data).__name__, sorted(per_row), record], sort_keys=True)
    for rank, other in enumerate(calls := ranks.gather(own)):
        if other != calls[0]:
            raise ValueError(
                "all ranks must give the same kind of X and the same keywords, but rank 0 gives "
                f"{calls[0]} and rank {rank} gives {other}"
            )


def _leaks(y: Any, data: Input, model: Model) -> list[str]:
    """A warning if y bears the name of a column that has become a feature."""
    name = getattr(y, "name", None)
    if not isinstance(data, Table) or not isinstance(name, str) or name not in data.names:
        return []
    features = model.feature_names or []
    if not any(each == name or each.startswith(f"{name}=") for each in features):
        return []
    return [f"X has y's column, {name!r}, among its features: give y={name!r}, or drop=[{name!r}]"]


def _thread_count(asked: object, data: Input, ranks: Ranks) -> int:
    if ranks.size == 1:
        return choose_threads(asked, data.entries, data.shape[1] if isinstance(data, Matrix) else 1)
    if asked not in (None, 1):
        raise ValueError("`threads` is for a fit without `comm`: there each process is one rank")
    return 1


def _starting_model(init: Model | FileName, labels: Labels | None) -> _core.ModelFile:
    start = _core.ModelFile((init if isinstance(init, Model) else load(init)).contents)
    if labels is not None:
        if start.class_names != labels.names:
            raise ValueError("`init` has other classes than the data")
        start.class_names = []  # The library is given their numbers.
    return start
