"""One fit or path of the library, under an estimator's parameters."""

import inspect
import json
import numbers
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar

import numpy as np
from joblib import effective_n_jobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import assert_all_finite

from .. import _core
from .._matrix import Matrix
from .._path import dense_parameters
from .._progress import Bar, Listener, notify
from .._threads import FEW_ENTRIES, choose_threads, has_room_for_threads, interruptibly
from .._types import Floats, Keywords

T = TypeVar("T")

# scikit-learn's usual `tol`, 1e-4, becomes the library's usual relative gap, 1e-6.
GAP_OVER_TOL = 0.01
USUAL_TOL = 1e-4
# Below this a gap is mostly rounding, so that a fit which stalls there has done all it can.
LEAST_SURE_GAP = 1e-9
# On so few entries, solving as far as rounding allows costs less than checking the input did.
TINY_ENTRIES = 2_000
TINY_GAP = 1e-15
# A path's passes are worth threads as those of so many single fits are.
FITS_A_PATH = 20


@dataclass
class Task:
    """Rows, and all of the problem but its penalty."""

    matrix: Matrix
    targets: Floats  # For classes, their numbers from 0.
    weights: Floats | None
    keywords: Keywords
    classes: int = 0

    @property
    def total_weight(self) -> float:
        return len(self.targets) if self.weights is None else float(self.weights.sum())

    @property
    def outputs(self) -> int:
        return self.classes if self.classes > 2 else 1


@dataclass
class Solution:
    parameters: Floats  # K x (d + 1), with the intercepts last.
    summary: Keywords

    @property
    def gap(self) -> float:
        return np.nan if self.summary["gap"] is None else float(self.summary["gap"])

    @property
    def epochs(self) -> int:
        return max(int(self.summary["epochs"]), 1)


@cache
def _usual_max_iter(kind: Any) -> Any:
    signatures = (inspect.signature(base.__init__).parameters for base in kind.__mro__)
    return next((each["max_iter"].default for each in signatures if "max_iter" in each), None)


def _epoch_limit(estimator: Any) -> int | None:
    """Epochs here are not scikit-learn's iterations, so only a limit that was lowered binds."""
    limit = getattr(estimator, "max_iter", None)
    if limit is None:
        return None
    usual = _usual_max_iter(estimator.__class__)
    return int(limit) if usual is None or limit < usual else None


@dataclass
class Solver:
    estimator: Any
    most_gap: float = np.inf
    threads: int | None = None
    # What stops the fits of a pool, which also keeps their warnings until it is done.
    pool_stop: _core.StopFlag | None = None
    shortfalls: list[str] = field(default_factory=list)

    @property
    def _asked_gap(self) -> float:
        return float(getattr(self.estimator, "tol", USUAL_TOL) * GAP_OVER_TOL)

    def _train(self, call: _core.Call, task: Task, keywords: Keywords, start: Any) -> _core.Outcome:
        matrix = task.matrix
        gap = min(self._asked_gap, self.most_gap)
        if call is _core.Call.fit and matrix.entries < TINY_ENTRIES:
            gap = min(gap, TINY_GAP)
        keywords = {**task.keywords, **keywords, "tol": gap}
        keywords["intercept"] = bool(keywords.get("intercept", self.estimator.fit_intercept))
        if isinstance(seed := getattr(self.estimator, "random_state", None), numbers.Integral):
            keywords["seed"] = int(seed)
        request = _core.Request(call, keywords)
        weights = {} if task.weights is None else {"weights": task.weights}
        source = matrix.source(target=task.targets, **weights)
        threads = choose_threads(self.threads, matrix.entries, matrix.shape[1])

        stop = self.pool_stop or _core.StopFlag()
        listeners: list[Listener] = []
        bar = Bar(keywords, call is _core.Call.path)
        if self.pool_stop is None and getattr(self.estimator, "verbose", False):
            listeners.append(bar)
        if self.pool_stop is None and (limit := _epoch_limit(self.estimator)) is not None:
            listeners.append(lambda state: stop.set() if state.epoch >= limit else None)

        def work() -> _core.Outcome:
            return _core.train(request, source, start, threads, stop, None, notify(listeners, stop))

        try:
            return work() if matrix.entries < FEW_ENTRIES else interruptibly(work, stop)
        except ValueError:
            name = type(self.estimator).__name__
            assert_all_finite(matrix.values, estimator_name=name, input_name="X")
            raise
        finally:
            bar.close()

    def _judge(self, summary: Keywords) -> None:
        """A fit may aim higher than `tol` asks, and fall short of only that."""
        status, gap = summary["status"], summary["gap"]
        enough = max(self._asked_gap, LEAST_SURE_GAP) * summary["objective"]
        if status == "converged" or (status == "stalled" if gap is None else gap <= enough):
            summary["status"] = "converged"
            return
        if status == "unbounded":
            self.shortfalls.append("no finite optimum exists: add a penalty")
            return
        cause = "reached `max_iter`" if status == "interrupted" else f"ended ({status})"
        distance = "" if gap is None else f", with a duality gap of {gap:.2g}"
        self.shortfalls.append(f"it {cause} short of `tol`{distance}")

    def _warn(self) -> None:
        if self.shortfalls and self.pool_stop is None:
            text = f"{type(self.estimator).__name__} did not converge: {self.shortfalls[0]}"
            self.shortfalls.clear()
            warnings.warn(text, ConvergenceWarning, stacklevel=4)

    def fit(
        self, task: Task, strength: float, l1_ratio: float, start: Floats | None = None
    ) -> Solution:
        """The penalty is that of the mean loss. `start` is like `Solution.parameters`."""
        columns = task.matrix.shape[1]
        present = _classes_with_weight(task)
        initial = None
        if start is not None and start.shape == (task.outputs, columns + 1) and present.all():
            start = np.asarray(start, np.float64)
            blank = _core.ModelFile.blank(columns, list(range(task.classes)))
            initial = blank.with_parameters(start[:, :-1].ravel(), start[:, -1].copy())
        penalty = {"l1": float(strength * l1_ratio), "l2": float(strength * (1 - l1_ratio))}
        model = self._train(_core.Call.fit, task, penalty, initial).model
        summary = json.loads(model.summary_json)
        self._judge(summary)
        self._warn()
        parameters = np.column_stack([model.coefficients.reshape(-1, columns), model.intercepts])
        return Solution(_for_all_classes(parameters, present), summary)

    def path(self, task: Task, strengths: Floats, l1_ratio: float) -> tuple[Floats, Floats]:
        """For strengths in any order: steps x K x (d + 1) parameters, and each step's passes."""
        falling, places = np.unique(-strengths, return_inverse=True)
        positive = -falling[falling < 0]
        shape = (
            int(_classes_with_weight(task).sum()) if task.outputs > 1 else 1,
            task.matrix.shape[1],
        )
        keywords = {"penalties": positive, "l1_ratio": float(l1_ratio)}
        steps = self._train(_core.Call.path, task, keywords, None).steps() if len(positive) else []
        for step in steps:
            self._judge(step)
        parameters = dense_parameters([(step["places"], step["values"]) for step in steps], *shape)
        parameters = _for_all_classes(parameters, _classes_with_weight(task))
        passes = [step["passes"] for step in steps]
        if len(positive) < len(falling):
            free = self.fit(task, 0, 0)
            parameters = np.concatenate([parameters, free.parameters[np.newaxis]])
            passes.append(free.summary["passes"])
        return parameters[places], np.array(passes)[places]

    def map(
        self, work: Callable[["Solver", T], Any], jobs: Sequence[T], matrix: Matrix
    ) -> list[Any]:
        """Runs paths side by side, which needs no waiting on each other, as threads of one do."""
        cores = choose_threads(None, FITS_A_PATH * matrix.entries, 1)
        if (n_jobs := self.estimator.n_jobs) is not None:
            cores = effective_n_jobs(n_jobs)
        workers = min(cores, len(jobs))
        if not has_room_for_threads(workers):
            workers = cores = 1
        useful = _core.suitable_threads(matrix.entries, matrix.shape[1])
        stop = _core.StopFlag()
        each = Solver(
            self.estimator, self.most_gap, min(cores // workers, useful), stop, self.shortfalls
        )

        pool = ThreadPoolExecutor(workers)
        run: Any = pool.map if has_room_for_threads(workers) else map
        try:
            results = list(run(lambda job: work(each, job), jobs))
        finally:
            stop.set()  # After an error or Ctrl-C, this ends the paths that are under way.
            pool.shutdown(wait=False, cancel_futures=True)
        self._warn()
        return results


def _classes_with_weight(task: Task) -> Any:
    if task.classes < 3:
        return np.ones(1, bool)
    return np.bincount(task.targets.astype(np.intp), task.weights, task.classes) > 0


def _for_all_classes(parameters: Floats, present: Any) -> Floats:
    """Softmax fixes the intercepts only up to a shift: they are made to sum to zero. The library
    leaves out a class without weight, whose probability is to be nothing."""
    if len(present) == 1:
        return parameters
    parameters[..., -1] -= parameters[..., -1].mean(axis=-1, keepdims=True)
    if present.all():
        return parameters
    whole = np.zeros((*parameters.shape[:-2], len(present), parameters.shape[-1]))
    whole[..., -1] = np.log(np.finfo(np.float64).tiny)
    whole[..., present, :] = parameters
    return whole


def warm_start_of(estimator: Any) -> Floats | None:
    """The last fit's parameters, a row for each output or target, if they are to be used."""
    if not getattr(estimator, "warm_start", False) or not hasattr(estimator, "coef_"):
        return None
    coef = estimator.coef_
    coef = np.atleast_2d(coef.toarray() if hasattr(coef, "toarray") else coef)
    intercept = getattr(estimator, "intercept_", 0) if estimator.fit_intercept else 0
    return np.column_stack([coef, np.broadcast_to(intercept, len(coef))])
