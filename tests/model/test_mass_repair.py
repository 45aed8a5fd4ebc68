"""One cut under many streams, whose repairs have been worked out before."""

from collections import Counter

import pytest

from qos_multicast_app.control.planning.ledger import Ledger
from qos_multicast_app.control.planning.planner import Planner
from tests.fakeswitch import udp_frame

from .driver import Injected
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


def note_writes(rig, monkeypatch, look):
    """Let the switches take what is sent in mid-step, and return what `look` then finds."""
    found = []

    def write():
        for dpid, data in rig.driver.sessions.take_bytes().items():
            channel = rig.driver.channels[dpid]
            channel.write(data)
            while channel.waiting:
                channel.step()
        found.append(look())

    monkeypatch.setattr(rig.driver.sessions, "_write", write)
    return found


@pytest.mark.parametrize("channels", [CHANNELS, []], ids=["declared", "undeclared"])
def test_all_are_sent_before_any_is_booked(monkeypatch, channels):
    rig = Busy(channels=channels)
    rig.run(5)
    trees = rig.driver.engine._context.ledger.trees
    found = note_writes(rig, monkeypatch, lambda: (rig.served(), trees(rig.links[1, 3])))
    rig.cut()
    assert found[-1] == (GROUPS, []) and len(trees(rig.links[1, 3])) == len(GROUPS)


def test_unicast_and_flooding_are_held_back_before_the_repairs_start(monkeypatch):
    rig = Busy().open_ports()
    one, other = rig.hosts[12], rig.hosts[32]
    frames = [
        udp_frame(one.mac, one.address, other.address, dst_mac=other.mac),
        udp_frame(one.mac, one.address, "224.0.0.251"),
    ]
    rig.network.send(one.end, frames[0])
    rig.run(3)

    def limits():
        return [rig.network.trace(one.end, each).at(other.end)[0].rate_limit for each in frames]

    assert limits()[0] > 90e6
    found = note_writes(rig, monkeypatch, limits)
    rig.cut()
    unicast, flooding = found[0]
    assert unicast + flooding + len(GROUPS) * 1e6 <= 100e6


def test_an_undeclared_stream_in_the_way_is_held_back_before_the_repairs_start():
    rig, free = Busy(), "239.9.9.9"
    rig.stream(12, free)
    rig.join(32, free)
    rig.run(8)
    assert rig.received(free)[32][0] > 90

    def watch():
        assert rig.received(free)[32][0] + len(rig.served()) <= 100

    rig.network.set_link(rig.links[1, 2], up=False)
    rig.watch = watch
    rig.exchange()
    assert rig.served() == GROUPS


@pytest.mark.parametrize("meanwhile", ["audit", "reconnection", "ids taken", "access port"])
def test_ready_made_messages_suit_a_switch_that_has_changed_since(monkeypatch, meanwhile):
    rig = Busy()
    monkeypatch.setattr(rig.driver.engine._optimiser.repairs, "tick", lambda: None)
    if meanwhile == "audit":
        rig.driver.sessions.audit_soon(3)
    elif meanwhile == "reconnection":
        rig.disconnect(3)
        rig.connect(3)
    elif meanwhile == "ids taken":
        rig.driver.sessions._switches[3].tables._installer._groups._next = 0
    else:
        rig.driver.reconfigure({**rig.config, "ports": [{"dpid": 3, "port": 2, "vlan": 7}]})
    rig.stream(12, "239.5.1.1")
    rig.subscribe(31, "239.5.1.1")
    rig.run(2)
    rig.cut()
    assert rig.served() == GROUPS and rig.received("239.5.1.1") == {31: [1]}
    assert not rig.refusals()


def test_a_switch_that_refuses_what_was_sent_ahead_is_gone_round():
    rig = Busy([*TRIANGLE, (1, 4), (4, 5), (5, 2)])
    rig.reject_flows(3)
    rig.cut()
    rig.run(0.5)
    assert rig.served() == GROUPS and rig.rules()[3] == Rig({}, TRIANGLE).rules()[3]


def test_an_internal_error_between_sending_and_booking_heals(monkeypatch):
    def fail(*_, **__):
        raise Injected

    rig = Busy()
    with monkeypatch.context() as patch:
        patch.setattr(Ledger, "book", fail)
        rig.cut()
    rig.run(2)
    assert rig.served() == GROUPS and not rig.refusals()
    assert rig.driver.reservations()[1, 3] == len(GROUPS) * 1e6
