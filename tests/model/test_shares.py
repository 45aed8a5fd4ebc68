"""What channels leave over, and how unicast and undeclared groups are held to it."""

import pytest

from tests.fakeswitch import udp_frame
from tests.fakeswitch.packet import header_fields

from .rig import MEGABIT, Rig

CHANNEL, GROUP, OTHER = "239.1.1.1", "239.9.9.1", "239.9.9.2"
CONFIG = {"channels": [{"group": CHANNEL, "rate": "4M"}]}
BANDWIDTH = 10 * MEGABIT
LEFT = 5.44 * MEGABIT  # Less the spare room, and the channel with its policer's margin.


class Link(Rig):
    """Hosts 11 and 12 send to hosts 21 and 22, over one link."""

    def __init__(self, config=CONFIG):
        super().__init__(config, [(1, 2)], BANDWIDTH)
        self.stream(11, CHANNEL)
        self.run(0.1)

    def unicast_frame(self, one=12, other=22):
        one, other = self.hosts[one], self.hosts[other]
        return one.end, udp_frame(one.mac, one.address, other.address, dst_mac=other.mac)

    def converse(self):
        for names in ((22, 12), (12, 22)):
            self.network.send(*self.unicast_frame(*names))
            self.exchange()

    def limit(self, group=None):
        trace = self.trace(group) if group else self.network.trace(*self.unicast_frame())
        return sum(copy.rate_limit for copy in trace.crossings)

    def start(self, group):
        self.stream(12, group)
        self.join(22, group)
        self.run(0.1)

    def send(self, rates, seconds=8):
        for _ in range(seconds * 10):
            for group, rate in rates.items():
                fields = {**header_fields(self._packet(group)), "in_port": self.hosts[12].end[1]}
                self.network.switches[1].tables.lookup(0, fields).octets += round(rate / 80)
            self.run(0.1)


def test_the_share_shrinks_before_a_branch_starts_and_grows_when_it_has_gone():
    rig = Link()
    rig.converse()
    rig.start(GROUP)
    rig.send({GROUP: 6 * MEGABIT})
    assert rig.limit(GROUP) > 6 * MEGABIT

    def watch():
        assert not rig.limit(CHANNEL) or rig.limit() + rig.limit(GROUP) <= LEFT

    rig.watch = watch
    rig.join(21, CHANNEL)
    rig.send({GROUP: 6 * MEGABIT}, 3)
    assert rig.received(CHANNEL) == {21: [4]}
    assert rig.limit() + rig.limit(GROUP) > 0.95 * LEFT
    state, reason = rig.driver.receivers(GROUP)["10.0.2.2"]
    assert (state, "is left for it on link 1:3 to 2:3" in reason) == ("degraded", True)
    rig.leave(21, CHANNEL)
    rig.send({GROUP: 6 * MEGABIT}, 3)
    assert rig.driver.receivers(GROUP)["10.0.2.2"] == ("active", None)


def test_a_branch_waits_for_a_share_on_another_switch():
    rig = Rig(CONFIG, [(1, 2), (3, 1)], BANDWIDTH)
    for name, group in ((11, CHANNEL), (31, GROUP)):
        rig.stream(name, group)
    rig.join(22, GROUP)
    rig.run(1)
    rig.stalled.add(3)
    rig.join(21, CHANNEL)
    rig.run(0.5)
    assert rig.received(CHANNEL) == {}
    rig.run(1)  # But a switch that does not answer keeps no channel waiting for long.
    assert rig.received(CHANNEL) == {21: [4]}
    rig.stalled.clear()
    rig.run(1)
    assert rig.received(GROUP)[22][0] * MEGABIT <= LEFT


def test_a_booking_starts_at_the_default_and_follows_the_measured_rate():
    rig = Link()
    rig.start(GROUP)
    assert rig.driver.reservations()[1, 2] == MEGABIT
    assert rig.limit(GROUP) == 9.6 * MEGABIT
    for rate in (5 * MEGABIT, 2 * MEGABIT):
        rig.send({GROUP: rate}, 12)
        assert rig.driver.reservations()[1, 2] == pytest.approx(rate, rel=0.01)


def test_a_new_source_takes_nothing_from_a_running_one():
    rig = Link()
    rig.join(21, CHANNEL)
    rig.start(GROUP)
    rig.send({GROUP: 4 * MEGABIT})
    rig.start(OTHER)
    rig.send({GROUP: 4 * MEGABIT, OTHER: 20 * MEGABIT})
    assert rig.limit(GROUP) >= 4 * MEGABIT
    assert rig.limit(GROUP) + rig.limit(OTHER) == pytest.approx(LEFT, rel=0.01)
    assert sum(f"limits {OTHER}" in warning for warning in rig.driver.notes.warnings) == 1


def test_chatter_holds_no_room_worth_naming():
    rig = Link()
    rig.join(21, CHANNEL)
    rig.join(22, GROUP)
    rig.converse()
    rig.sources.clear()
    frames = [udp_frame(bytes([2, 1, 0, 0, 0, n]), f"10.1.0.{n}", GROUP) for n in range(1, 101)]
    for frame in frames:
        rig.network.send(rig.hosts[12].end, frame)
    rig.run(6)
    assert all(rig.network.trace(rig.hosts[12].end, each).at(rig.hosts[22].end) for each in frames)
    assert rig.driver.reservations()[1, 2] < 4.01 * MEGABIT
    assert rig.limit() > 0.85 * LEFT


def test_a_restart_leaves_an_undeclared_stream_its_rate():
    rig = Link()
    rig.join(21, CHANNEL)
    rig.converse()
    rig.start(GROUP)
    rig.send({GROUP: 3 * MEGABIT})

    def watch():
        assert rig.limit(GROUP) >= 3 * MEGABIT
        assert rig.limit(GROUP) + rig.limit() <= LEFT

    rig.watch = watch
    rig.restart()
    rig.send({GROUP: 3 * MEGABIT}, 15)
    rig.converse()
    assert rig.limit() + rig.limit(GROUP) > 0.95 * LEFT


@pytest.mark.parametrize(("burst", "kilobits"), [(None, 8320), ("500ms", 2080), ("10ms", 1050)])
def test_the_burst_of_a_channel(burst, kilobits):
    rig = Link({"channels": [{"group": CHANNEL, "rate": "4M", "burst": burst}]})
    rig.join(21, CHANNEL)
    rig.subscribe(22, CHANNEL, rate="100k")
    rig.run(0.2)
    meters = [m for switch in rig.network.switches.values() for m in switch.tables.meters.values()]
    limits = [(meter.rate, meter.burst) for meter in meters]
    assert limits == [(200, 560), (4160, kilobits), (5000, 560), (100, 1050)]  # With flooding's.


def test_one_more_group_among_many_leaves_the_limits_of_the_others_alone():
    rig = Link({**CONFIG, "default_rate": "10k"})
    groups = [f"239.9.8.{number}" for number in range(1, 61)]
    for group in groups[:33]:
        rig.start(group)
    rig.run(6)  # A first reading raises a limit too.
    before = [rig.limit(group) for group in groups[:33]]
    for group in groups[33:]:
        rig.start(group)
    assert [rig.limit(group) for group in groups[:33]] == before

    def watch():
        assert not rig.limit(CHANNEL) or sum(map(rig.limit, groups)) <= LEFT

    assert sum(map(rig.limit, groups)) > LEFT
    rig.watch = watch
    rig.join(21, CHANNEL)
    rig.run(0.1)
    assert rig.limit(CHANNEL)


def test_rates_that_only_waver_set_no_meter_on_a_full_link():
    rig = Link()
    rig.join(21, CHANNEL)
    rig.start(GROUP), rig.start(OTHER)
    rig.send({GROUP: 3 * MEGABIT, OTHER: 3 * MEGABIT}, seconds=12)
    assert rig.limit(OTHER) < 3 * MEGABIT
    before = rig.rule_changes()
    for share in (1.02, 0.99, 1.01):
        rig.send({GROUP: 3 * MEGABIT * share, OTHER: 3 * MEGABIT})
    assert rig.rule_changes() == before
