"""The grid's cases, the arithmetic of its summary, and its log."""

from collections import Counter

import numpy as np
import pytest
from harness.grid.cases import CASES, select
from harness.grid.log import Log
from harness.grid.outcome import Outcome
from harness.grid.summary import Totals, as_markdown, worst_first
from harness.results import Entry


def reached(seconds, name="peer"):
    return Entry(name, "reached", [seconds])


def slower(cap, name="slow"):
    return Entry(name, "slower", cap=cap)


def outcome(*peers, ours=None, pattern="a9a", waiting=()):
    ours = ours or reached(2.0, "shardfit")
    return Outcome(select([pattern])[0], ours, {e.key: e for e in peers}, list(waiting))


def test_there_are_90_narrow_and_80_wide_core_cases_and_each_name_picks_its_own():
    assert Counter(case.data.shape for case in select(["core"])) == {"narrow": 90, "wide": 80}
    assert len(select(["glm"])) == 120
    assert all(select([case.name]) == [case] for case in CASES)


def test_a_patterns_parts_narrow_and_several_patterns_add_up():
    assert len(select(["news20-*:l1:squared"])) == 2 * 3
    assert len(select(["core:dna", "softmax:l2"])) == 5 + 2 * 2
    with pytest.raises(ValueError, match="a9a:poisson"):
        select(["dna", "a9a:poisson"])


def test_a_case_poses_the_same_problem_to_the_peers_and_to_shardfit():
    x, labels = np.array([[4.0], [0.0]]), np.array([2.0, 1.0])
    problem, options = select(["a9a:logistic:l1=0.01max"])[0].pose(x, labels)
    assert (problem.l1, problem.l2, list(problem.y)) == (0.01, 0, [1, -1])
    assert options == ["--loss", "logistic", "--l1", "0.01"]
    problem, options = select(["cadata:huber:l2=0.001/n"])[0].pose(x, labels)
    assert (problem.l1, problem.l2, list(problem.y)) == (0, 0.0005, [2, 1])
    assert options == ["--loss", "huber", "--l2", "0.001/n"]


@pytest.mark.parametrize(
    ("found", "ratio"),
    [
        (outcome(reached(6.0), reached(8.0, "second"), slower(7.0)), 3),
        (outcome(reached(30.0)), 12),
        (outcome(slower(24.1), Entry("other", "short")), 12),
        (outcome(slower(10.0), slower(24.1, "other")), 5),
        (outcome(Entry("peer", "failed")), 12),
        (outcome(Entry("peer", "failed"), waiting=["other"]), None),
        (outcome(), None),
        (outcome(reached(6.0), ours=Entry("shardfit", "failed")), None),
    ],
)
def test_a_cases_ratio(found, ratio):
    assert found.ratio == ratio


def test_the_totals_and_the_order_of_the_worst():
    unsolved = outcome(ours=Entry("shardfit", "failed", note="stalled"))
    beaten = outcome(reached(1.0), pattern="wide")
    cut_short = outcome(slower(1.5), waiting=["other"])
    ahead, unraced = outcome(reached(16.0), pattern="wide"), outcome(pattern="huber")
    outcomes = [ahead, unraced, cut_short, unsolved, beaten]
    mean = pytest.approx((0.5 * 0.75 * 8) ** (1 / 3))
    assert Totals.of(outcomes) == Totals(5, 4, 3, 2, 1, mean, 0.5)
    assert worst_first(outcomes) == [unsolved, beaten, cut_short, ahead, unraced]
    assert "| core:wide | 2 of 2 (100.0%) | 2 | 2 | 2x | 0.5x | 1 |" in as_markdown(outcomes)


def test_a_log_resumes_after_a_torn_line_and_a_new_run_empties_it(tmp_path):
    path, found = tmp_path / "grid.jsonl", outcome(reached(6.0))
    log = Log(path, resume=False)
    for entry in (found.ours, slower(1.0, "peer"), found.peers["peer"]):
        log.add(found, entry)
    path.write_text(path.read_text() + '{"case": "a9')
    assert Log(path, resume=True).read() == {found.case.name: found}
    assert Log(path, resume=False).read() == {}
