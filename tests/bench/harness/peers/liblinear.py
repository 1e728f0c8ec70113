"""Multi-core LIBLINEAR. Building its array of nodes counts as loading, and is not timed."""

from functools import partial

import numpy as np

from ..problem import Matrix, Model, Problem
from .base import Peer, Solve, inverse_penalty, python_library

LIBRARY = python_library("LIBLINEAR", "liblinear-multicore", "liblinear.liblinearutil")


def _set_up(solver: str, problem: Problem, x: Matrix, threads: int) -> Solve:
    from liblinear import liblinearutil

    nodes = liblinearutil.problem(problem.y, x, 1 if problem.intercept else -1)
    # LIBLINEAR's squared loss lacks the factor 1/2.
    cost = inverse_penalty(problem) / (2 if problem.loss == "squared" else 1)
    options = f"-q {solver} -c {cost!r}"
    if problem.intercept:
        options += " -B 1 -R"
    if threads > 1:
        options += f" -m {threads}"

    def solve(tolerance: float) -> Model:
        model = liblinearutil.train(nodes, liblinearutil.parameter(f"{options} -e {tolerance}"))
        # The weights score the first of the model's labels.
        sign = 1 if problem.loss == "squared" else model.get_labels()[0]
        weights = sign * np.ctypeslib.as_array(model.w, (nodes.n,))
        return Model.of(weights[: problem.columns], weights[-1] if problem.intercept else 0.0)

    return solve


def _peer(name: str, options: str, loss: str, l1: bool = False, dual: bool = False) -> Peer:
    def solves(problem: Problem) -> bool:
        # The dual solvers can only penalize the intercept.
        same_penalty = not (problem.l2 if l1 else problem.l1)
        return problem.loss == loss and same_penalty and not (dual and problem.intercept)

    return Peer(LIBRARY, name, ("csr",), solves, partial(_set_up, options))


PEERS = (
    _peer("Newton", "-s 0", "logistic"),
    _peer("dual", "-s 7", "logistic", dual=True),
    _peer("newGLMNET", "-s 6", "logistic", l1=True),
    _peer("Newton (SVM)", "-s 2", "squared-hinge"),
    _peer("dual (SVM)", "-s 1", "squared-hinge", dual=True),
    _peer("dual (hinge)", "-s 3", "hinge", dual=True),
    _peer("coordinate descent (SVM)", "-s 5", "squared-hinge", l1=True),
    _peer("Newton (regression)", "-s 11 -p 0", "squared"),
    _peer("dual (regression)", "-s 12 -p 0", "squared", dual=True),
)
