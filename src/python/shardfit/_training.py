"""What `fit` and `path` have in common."""

import hashlib
import os
import warnings
from contextlib import ExitStack
from typing import Any

from . import _core
from ._inputs import Files, Input, Table, recognize
from ._labels import Labels
from ._matrix import Matrix
from ._model import Model, load
from ._progress import Bar, Listener, notify
from ._ranks import Ranks
from ._sources import make_source, sort_keywords
from ._threads import FEW_ENTRIES, choose_threads, interruptibly
from ._types import FileName, Keywords

TRACE_FIELDS = (
    *("solver", "epoch", "passes", "seconds", "objective", "gap"),
    *("method", "work", "step_length", "reason"),
)


class ConvergenceWarning(UserWarning):
    """A fit ended short of its tolerance. Its model is the best that was found."""


def train(
    call: _core.Call,
    X: Any,
    given: Keywords,
    init: Model | FileName | None,
    threads: object,
    comm: Any,
    progress: bool | Listener,
) -> tuple[Model, _core.Outcome]:
    with Ranks(comm) as ranks, ExitStack() as cleanup:
        if call is _core.Call.fit and "fold_column" in given:
            raise TypeError("fit() takes no keyword `fold_column`: see `path`")
        start = init if init is None or isinstance(init, Model) else load(init)
        data = recognize(X, given, ranks, cleanup, start.contents.column_names if start else [])
        keywords, per_row = sort_keywords(given, data)
        record = _record(keywords)
        if not isinstance(data, Files) and "target" not in per_row and "target" not in keywords:
            raise ValueError("`y` is required: a value for each row, or the name of a column of X")
        request = _core.Request(call, keywords)
        _compare_calls(data, request, per_row, start, ranks)
        source, labels = make_source(
            data, request, keywords, per_row, ranks, finds_classes=request.has_classes
        )
        initial = None if start is None else _starting_model(start, labels)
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


def _digest(model: Model) -> str:
    contents = model.contents
    digest = hashlib.sha256(repr((contents.feature_names, contents.class_names)).encode())
    for values in (contents.coefficients, contents.intercepts, contents.classes):
        digest.update(values.tobytes())
    return f"a model with the hash {digest.hexdigest()[:16]}"


def _compare_calls(
    data: Input, request: _core.Request, per_row: Keywords, start: Model | None, ranks: Ranks
) -> None:
    if ranks.size == 1:
        return
    own = {"X": type(data).__name__, **request.fingerprints}
    own |= dict.fromkeys(per_row, "a value for each row")
    if start is not None:
        own["init"] = _digest(start)
    # Ranks may reach one file by several names, or have copies of their own under one name.
    paths = data.paths if isinstance(data, Files) else []
    places = ranks.gather(list(map(os.path.realpath, paths)))
    if paths and places.count(places[0]) < ranks.size:
        own["X"] = repr(paths)
    calls = ranks.gather(own)
    for rank, other in enumerate(calls):
        for name in sorted(calls[0].keys() | other.keys()):
            if calls[0].get(name) != other.get(name):
                raise ValueError(
                    "all ranks must give the same kind of X and the same keywords, but for "
                    f"`{name}` rank 0 gives {calls[0].get(name, 'nothing')} and rank {rank} gives "
                    f"{other.get(name, 'nothing')}"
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


def _starting_model(init: Model, labels: Labels | None) -> _core.ModelFile:
    start = _core.ModelFile(init.contents)
    if labels is not None:
        if start.class_names != labels.names:
            raise ValueError("`init` has other classes than the data")
        start.class_names = []  # The library is given their numbers.
    return start
