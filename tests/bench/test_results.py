"""What a race's entries add up to."""

from harness.results import Entry, Race

OURS = Entry("shardfit", "reached", [2.0])
CUT_OFF = [Entry("a", "slower", cap=60), Entry("b", "slower", cap=30), Entry("c", "short")]


def test_the_ratio_is_the_fastest_finishers():
    race = Race("w", peers=[Entry("d", "reached", [9.0, 5.0, 7.0]), *CUT_OFF])
    assert race.describe_peer() == ("d", "7 s")
    assert race.describe_ratio(OURS) == "3.5x"


def test_with_no_finisher_the_ratio_is_a_lower_bound():
    race = Race("w", peers=CUT_OFF)
    assert race.describe_peer() == ("none got there", "over 30 s")
    assert race.describe_ratio(OURS) == "over 15.0x"
    assert Race("w", peers=CUT_OFF[2:]).ratio(OURS) is None
