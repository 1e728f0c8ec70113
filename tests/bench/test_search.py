"""The search for the loosest tolerance, and the child process that cuts a run off."""

import math
import os
import time

import numpy as np
import pytest
from harness.child import Child, PeerFailed
from harness.peers.base import Library, Peer
from harness.problem import Model, Problem
from harness.search import (
    LOOSEST,
    TIGHTEST,
    Trial,
    WrongOptimum,
    looser_still,
    loosest_tolerance,
    relative_error,
)

DIGITS = range(LOOSEST, TIGHTEST + 1)


def solver(needs, cut_from=math.inf, error=0.1):
    """Takes a second a digit, reaches the target from `needs` digits, and logs its runs."""

    def attempt(digits):
        attempt.tried.append(digits)
        if digits >= cut_from:
            return Trial(digits, cut_from, None)
        return Trial(digits, digits, 1e-7 if digits >= needs else error)

    attempt.tried = []
    return attempt


@pytest.mark.parametrize("error", [0.1, 1e-5, math.inf])
def test_finds_the_loosest_tolerance_from_any_start_under_any_cap_that_allows_it(error):
    for needs in DIGITS:
        for cut_from in range(needs + 1, TIGHTEST + 2):
            for start in DIGITS:
                attempt = solver(needs, cut_from, error)
                trial = loosest_tolerance(attempt, start)
                assert (trial.digits, trial.reached) == (needs, True)
                assert len(set(attempt.tried)) == len(attempt.tried)


def test_a_solver_is_called_slow_only_when_every_looser_tolerance_falls_short():
    for start in DIGITS:
        attempt = solver(needs=9, cut_from=5)
        trial = loosest_tolerance(attempt, start)
        assert (trial.digits, trial.error) == (5, None)
        assert 4 in attempt.tried


def test_a_solver_that_never_gets_there_is_tried_at_the_tightest_tolerance():
    trial = loosest_tolerance(solver(needs=99))
    assert (trial.digits, trial.reached) == (TIGHTEST, False)


def test_a_remembered_tolerance_costs_one_run():
    attempt = solver(needs=6)
    assert loosest_tolerance(attempt, start=6, loosest=6).reached
    assert attempt.tried == [6]


def test_gives_up_after_a_slow_run_that_falls_short():
    trial = loosest_tolerance(solver(needs=9, error=1e-5), patience=2.5)
    assert (trial.seconds, trial.reached) == (3, False)


@pytest.mark.parametrize("needs", [-3, 0, 1, 2])
def test_tolerances_over_a_tenth_are_tried_only_where_that_is_enough(needs):
    attempt = solver(needs)
    assert looser_still(attempt, attempt(max(needs, LOOSEST))).digits == needs
    assert min(attempt.tried) == (needs - 1 if needs <= LOOSEST else needs)


def test_relative_error():
    assert relative_error(2.5, 2.0) == 0.25
    assert relative_error(math.nan, 2.0) == math.inf
    with pytest.raises(WrongOptimum):
        relative_error(2.0 - 1e-6, 2.0)
    assert relative_error(2.0 - 1e-6, 2.0, gap=1e-6) < 0


def child_running(solve):
    peer = Peer(Library("test", str), "", ("row-major",), bool, lambda *_: solve, external=True)
    return Child(peer, Problem(np.eye(2), np.ones(2), "squared"), "row-major", 1)


def test_a_run_is_cut_off_and_the_next_one_still_works():
    def solve(tolerance):
        time.sleep(600 if tolerance < 1e-3 else 0)
        return Model.of([tolerance, 0.0])

    with child_running(solve) as child:
        assert child.solve(1e-6, cap=0.05) is None
        assert child.solve(0.5, cap=60)[1].coef[0, 0] == 0.5


@pytest.mark.parametrize(
    ("solve", "message"), [(lambda _: 1 / 0, "ZeroDivision"), (lambda _: os._exit(1), "crashed")]
)
def test_a_failing_peer_is_reported(solve, message):
    with child_running(solve) as child, pytest.raises(PeerFailed, match=message):
        child.solve(0.1, cap=60)
