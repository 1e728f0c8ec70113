"""Who is timed next, for how long, and from which tolerance, with stand-ins for the peers."""

import math
import time

import numpy as np
import pytest
from harness.context import Context
from harness.grid.tournament import next_case
from harness.memory import Memory
from harness.peer_race import PeerRace
from harness.peers.base import Library, Peer
from harness.problem import Model, Problem
from harness.promise import likely_digits, most_promising
from harness.results import Entry

# F is 0.25 + (w - 0.5)^2.
PROBLEM = Problem(np.ones((1, 1)), np.ones(1), "squared", l2=1.0, intercept=False)


def peer(name, seconds=0.0):
    """Misses the optimum by its tolerance, so 1e-4 is the loosest that reaches the target."""

    def solve(tolerance):
        time.sleep(seconds)
        return Model.of([0.5 + tolerance])

    library = Library(name, str)
    return Peer(library, "", ("row-major",), bool, lambda *_: solve, external=True, threaded=False)


@pytest.fixture
def race(tmp_path):
    def make(*peers, horizon=60.0, name="case", **settings):
        context, memory = Context(tmp_path, None, 1, **settings), Memory(tmp_path, name, PROBLEM)
        return PeerRace(context, PROBLEM, memory, peers, 0.25, horizon)

    return make


def test_the_winner_sets_the_cut_off_and_contenders_leave_out_the_loser(race):
    peers = peer("quick"), peer("slow", 600)
    first = race(*peers)
    quick, slow = (first.enter(entrant) for entrant in first.waiting())
    assert (quick.status, quick.digits, slow.status) == ("reached", 4, "slower")
    assert quick.seconds < slow.cap < 10
    assert first.waiting() == []
    assert len(race(*peers).waiting()) == 2
    assert [e.peer.name for e in race(*peers, contenders_only=True).waiting()] == ["quick"]


def test_a_higher_limit_gives_a_peer_that_was_cut_off_another_go(race):
    slow = peer("slow", 600)
    limited, unlimited = race(slow, peer_limit=0.01), race(slow)
    limited.enter(limited.waiting()[0])
    unlimited.entries = limited.entries
    assert (len(limited.waiting()), len(unlimited.waiting())) == (0, 1)


def test_the_winner_of_a_like_case_goes_first_at_its_tolerance(race):
    peers = peer("slow", 600), peer("quick")
    earlier, later = race(*peers, name="earlier"), race(*peers, name="later")
    for entrant in reversed(earlier.waiting()):
        earlier.enter(entrant)
    chosen = most_promising(later, later.waiting(), [(1.0, earlier)])
    assert (chosen.peer.name, likely_digits(chosen, [(1.0, earlier)])) == ("quick", 4)


def test_quick_cases_go_first_until_the_rest_of_the_budget_is_needed_for_unraced_ones(race):
    races = {"long": race(horizon=10), "quick": race(horizon=0.1)}
    races["quick"].entries["peer"] = Entry("peer", "reached", [0.05])
    assert next_case(races, math.inf) == "quick"
    assert next_case(races, 15) == "long"
