"""The Python package's estimators, run and timed just as a peer is."""

import importlib
from collections.abc import Callable
from typing import Any

from ..child import Child, PeerFailed
from ..context import Context
from ..peers import scikit_learn
from ..peers.base import Peer, inverse_penalty, python_library
from ..problem import Layout, Matrix, Model, Problem
from ..programs import CORES

LIBRARY = python_library("shardfit for Python", "shardfit", "shardfit.linear_model")
# Given the module that has the estimators, and a problem.
Maker = Callable[[Any, Problem], Any]


def estimator_for(module: Any, problem: Problem) -> Any:
    """It poses the problem, and leaves every other parameter alone."""
    if problem.loss != "squared":
        C, l1_ratio = inverse_penalty(problem), float(problem.l1 > 0)
        return module.LogisticRegression(C=C, l1_ratio=l1_ratio, fit_intercept=problem.intercept)
    if problem.l1:
        return module.Lasso(problem.l1, fit_intercept=problem.intercept)
    return module.Ridge(problem.l2 * problem.rows, fit_intercept=problem.intercept)


def as_peer(fit: Callable[[Problem, Matrix], Model], ours: bool = True) -> Peer:
    library = LIBRARY if ours else scikit_learn.LIBRARY
    return Peer(library, "", (), lambda _: True, lambda problem, x, _: lambda _: fit(problem, x))


def estimator_peer(make: Maker, ours: bool = True) -> Peer:
    def fit(problem: Problem, x: Matrix) -> Model:
        module = importlib.import_module(f"{'shardfit' if ours else 'sklearn'}.linear_model")
        estimator = make(module, problem).fit(x, problem.y)
        return Model.of(estimator.coef_, estimator.intercept_)

    return as_peer(fit, ours)


def child_for(context: Context, peer: Peer, problem: Problem) -> Child:
    """On X as it is stored, and on all cores."""
    context.require(peer.library)
    layout: Layout = "csr" if hasattr(problem.x, "indptr") else "row-major"
    return Child(peer, problem, layout, CORES)


def timed(context: Context, child: Child) -> tuple[float, Model]:
    if (outcome := child.solve(0, context.time_limit)) is None:
        raise PeerFailed(f"a fit took more than {context.time_limit:g} s")
    return outcome
