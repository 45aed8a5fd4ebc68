"""One cut under many streams, whose repairs have been worked out before."""

from collections import Counter

import pytest

from qos_multicast_app.control.planning.planner import Planner

from .rig import Rig

GROUPS = [f"239.5.0.{number}" for number in range(1, 25)]
BIG = "239.6.0.1"
CHANNELS = [{"group": "239.5.0.0/16", "rate": "1M"}, {"group": BIG, "rate": "90M"}]
TRIANGLE = [(1, 2), (1, 3), (3, 2)]


class Busy(Rig):
    """All streams go from switch 1 to switch 2, and have had time to be provided for."""

    def __init__(self, links=TRIANGLE, channels=CHANNELS):
        super().__init__({"channels": channels, "default_rate": "1M", "headroom": 0}, links)
        for group in GROUPS:
            self.stream(11, group)
            self.subscribe(21, group)
        self.run(3)

    def check_rules(self):
        self.watch()

    def cut(self):
        """No time passes."""
        self.network.set_link(self.links[1, 2], up=False)
        self.exchange()

    def served(self):
        return [group for group in GROUPS if 21 in self.received(group)]


@pytest.fixture
def planned(monkeypatch):
    streams, decide = [], Planner.decide
    monkeypatch.setattr(Planner, "decide", lambda *both: streams.append(both[1]) or decide(*both))
    return streams


@pytest.mark.parametrize("channels", [CHANNELS, []], ids=["declared", "undeclared"])
def test_all_are_back_at_their_rate_before_any_has_been_planned(planned, channels):
    rig = Busy(channels=channels)
    planned.clear()
    rig.cut()
    assert not planned
    assert all(rig.received(group)[21][0] >= 1 for group in GROUPS)
    rig.run(0.5)
    assert all(rig.driver.receivers(g) == {"10.0.2.1": ("active", None)} for g in GROUPS)


def test_they_spread_over_equal_ways():
    rig = Busy([*TRIANGLE, (1, 4), (4, 2), (1, 5), (5, 2)])
    rig.cut()
    middles = Counter(rig.driver.stream(group).wanted.nodes[2].parent.src for group in GROUPS)
    assert middles == {3: 8, 4: 8, 5: 8}


def test_room_that_has_been_taken_since_is_not_used():
    rig = Busy()
    rig.stream(12, BIG)
    rig.subscribe(31, BIG)
    rig.exchange()
    rig.cut()
    assert len(rig.served()) == 10
    rig.run(1)
    assert len(rig.served()) == 10 and rig.received(BIG) == {31: [90]}


def test_a_receiver_that_has_joined_since_is_repaired_too():
    rig = Busy()
    rig.subscribe(22, GROUPS[0])
    rig.exchange()
    rig.cut()
    assert rig.received(GROUPS[0]) == {21: [1], 22: [1]}


def test_a_way_that_fails_at_the_same_time_is_not_taken():
    rig = Busy([*TRIANGLE, (1, 4), (4, 2)])
    rig.network.set_link(rig.links[3, 2], up=False)
    rig.cut()
    assert rig.served() == GROUPS


def test_a_higher_priority_that_has_to_be_planned_still_comes_first():
    rig = Busy(channels=[CHANNELS[0], {"group": BIG, "rate": "76M", "priority": 1}])
    for number in range(1, 11):
        rig.stream(12, f"239.5.2.{number}")
        rig.subscribe(31, f"239.5.2.{number}")
    rig.run(3)
    rig.stream(12, BIG)
    rig.subscribe(22, BIG)
    rig.exchange()
    rig.cut()
    assert rig.received(BIG) == {22: [76]}
    assert len(rig.served()) == 14
