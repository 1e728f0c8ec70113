"""The ablation knows every part of the solver, and its switches reach them."""

import numpy as np
import pytest
from harness.ablation import DEVICES, METHODS, NAMES, SWITCHES, Effort, measure, table_row
from harness.programs import Programs
from support.programs import BUILD, ROOT, refusal, write_hdf5


@pytest.fixture
def least_squares(tmp_path):
    random = np.random.default_rng(0)
    x = random.normal(size=(500, 30)).cumsum(axis=1)
    write_hdf5(tmp_path / "rows.h5", x, x[:, 3] + random.normal(size=len(x)))
    return ["fit", str(tmp_path / "rows.h5"), "--loss", "squared"]


def offered(message):
    return set(message.split("among ")[1].split(", not")[0].split(", "))


def test_every_part_has_a_case_and_a_row_in_the_manual(least_squares, monkeypatch):
    methods = refusal("shardfit", *least_squares, "--solver", "newton", "--methods", "none")
    assert offered(methods) == {*METHODS, "exact"}
    monkeypatch.setenv("SHARDFIT_DEVICES_OFF", "none")
    assert offered(refusal("shardfit", *least_squares)) == set(DEVICES)
    manual = (ROOT / "docs" / "internals.md").read_text().splitlines()
    for switch, case in SWITCHES.items():
        assert case in NAMES
        assert any(row.startswith(f"| `{switch}` |") and case in row for row in manual)


def test_work_repeats_and_follows_the_switches(least_squares):
    def work(switch=""):
        return measure(Programs(BUILD), least_squares, 60, switch).work

    assert work() == work("momentum")
    assert work("factor") > 2 * work()


@pytest.mark.parametrize(
    ("status", "shown"),
    [("converged", "a | 3.0"), ("time-limit", "b | over 4.0"), ("stalled", "b | ends `stalled`")],
)
def test_a_row_names_the_worst_case(status, shown):
    whole = {"a": Effort(1, 1, "converged"), "b": Effort(2, 1, "converged")}
    without = {
        "a": Effort(3, 1, "converged"),
        "b": Effort(8 if status == "time-limit" else 1, 1, status),
    }
    assert table_row("factor", whole, without) == f"| `factor` | {shown} |"
