"""Renditions beside the other features, judged by the frames that reach a player's address."""

from ipaddress import ip_address

import pytest

from qos_multicast_app.config import Drain
from qos_multicast_app.control.packets import GroupRecord, RecordType, Report, build_report
from qos_multicast_app.runtime.views import drain_views
from tests.fakeswitch import udp_frame
from tests.fakeswitch.packet import header_fields

from .rig import RING, Rig
from .test_routers import Router

PLAYER_PORT = 5000
RATES = (8, 3, 1)
TS = b"\x47" + bytes(187)
RTP = b"\x80\x21" + bytes(10) + TS
FAMILIES = [("239.1.1.1", 0), ("239.1.1.1", 7), ("ff3e::1:1", 0), ("ff3e::1:1", 7)]
every_family = pytest.mark.parametrize(("group", "vlan"), FAMILIES)


class Studio(Rig):
    """One channel, whose renditions have ports of their own and carry their rates as payload."""

    def __init__(self, group="239.1.1.1", vlan=0, links=RING, *, ladder=None, **channel):
        self.group, self.vlan, self.payload = group, vlan, TS
        groups = ladder or [str(ip_address(group) + 256 * n) for n in (1, 2, 3)]
        self.ladder = dict(zip(RATES, groups, strict=True))
        self.rates = {each: rate for rate, each in self.ladder.items()}
        self.past = {}  # For each host, what it has played in turn, with 0 for nothing.
        renditions = [
            {"group": each, "rate": f"{rate}M", "udp_port": self._port(each)}
            for rate, each in self.ladder.items()
        ]
        own = {"group": group, "udp_port": PLAYER_PORT, "renditions": renditions, **channel}
        super().__init__({"channels": [own]}, links)
        for name, host in self.hosts.items() if ":" in group else ():
            host.address = f"fe80::{name}" if name != 11 else "2001:db8::11"
        self.watch = self._note

    def start(self, *viewers, **narrow):
        self.narrow(**narrow)
        for each in self.ladder.values():
            self.stream(11, each)
        self.run(1)
        for name in viewers:
            self.join(name, self.group)
            self.run(0.5)
        return self

    def narrow(self, **megabits):
        """Takes `l12=4` for the link between switches 1 and 2."""
        links = [
            {"a": int(k[1]), "b": int(k[2]), "bandwidth": f"{n}M"} for k, n in megabits.items()
        ]
        self.config = self.config | {"links": links}
        self.driver.reconfigure(self.config)

    def copies(self, name):
        """The rate of each rendition that reaches a host, by the address that it bears there."""
        found = {}
        for each in self.sources:
            for copy in self.trace(each).at(self.hosts[name].end):
                fields = header_fields(copy.frame)
                group = str(ip_address(fields.get("ipv6_dst") or fields["ipv4_dst"]))
                expected = header_fields(udp_frame(bytes(6), group, group, vlan=self.vlan))
                assert all(fields[key] == expected[key] for key in ("eth_dst", "vlan_vid"))
                assert (group, fields["udp_dst"]) not in found
                found[group, fields["udp_dst"]] = copy.frame[-1]
        return found

    def playing(self):
        viewers = (name for name, host in self.hosts.items() if self.group in host.groups)
        return {name: self.copies(name).get((self.group, PLAYER_PORT), 0) for name in viewers}

    def _note(self):
        for name, rate in self.playing().items():
            past = self.past.setdefault(name, [0])
            past += [rate] if past[-1] != rate else []

    def _port(self, group):
        return PLAYER_PORT if group == self.group else 6000 + 2 * self.rates[group]

    def _packet(self, group, **header):
        source, payload = self.sources[group], self.payload + bytes([self.rates[group]])
        header |= {"port": self._port(group), "vlan": self.vlan, "payload": payload}
        return udp_frame(source.mac, source.address, group, **header)

    def _report(self, host, kind, groups):
        report = Report(tuple(GroupRecord(kind, group) for group in groups))
        self.network.send(host.end, build_report(report, host.mac, host.address, self.vlan))


@every_family
def test_each_viewer_gets_one_rendition_at_the_address_that_it_joined(group, vlan):
    rig = Studio(group, vlan, [(1, 2), (2, 3)]).start(12, 21, 31, l12=4, l23=2)
    address = (group, PLAYER_PORT)
    assert [rig.copies(name) for name in (12, 21, 31, 22)] == [
        {address: 8},
        {address: 3},
        {address: 1},
        {},
    ]


@every_family
def test_a_restart_changes_no_rendition_and_the_choice_goes_on(group, vlan):
    rig = Studio(group, vlan, [(1, 2), (2, 3)]).start(12, 21, 31, l12=4, l23=2)
    rig.restart()
    rig.run(40)
    assert rig.past == {12: [0, 8], 21: [0, 3], 31: [0, 1]}
    rig.narrow(l23=3)
    rig.run(15)
    assert rig.playing() == {12: 8, 21: 8, 31: 3}


def test_what_shrank_or_left_while_the_controller_was_away_is_followed():
    rig = Studio(links=[(1, 2)]).start(21, 22)
    rig.config = rig.config | {"links": [{"a": 1, "b": 2, "bandwidth": "4M"}]}
    rig.hosts[22].groups.clear()
    rig.restart()
    rig.run(40)
    assert (rig.playing(), rig.copies(22)) == ({21: 3}, {})


@pytest.mark.parametrize("ticks", range(3))
@pytest.mark.parametrize("messages", [0, 2, 5, 9])
def test_a_restart_in_the_middle_of_a_change_never_shows_two(ticks, messages):
    rig = Studio(links=[(1, 2)]).start(21, 22)
    rig.narrow(l12=4)
    rig.run(ticks / 10)
    rig.driver.tick(rig.now + 0.05)
    rig.exchange(messages)
    rig.restart()
    rig.run(40)
    assert rig.playing() == {21: 3, 22: 3}


def test_the_highest_rendition_may_be_sent_to_the_channel_s_own_address():
    ladder = ["239.1.1.1", "239.1.2.1", "239.1.3.1"]
    rig = Studio(links=[(1, 2)], ladder=ladder).start(12, 21, l12=4)
    assert rig.playing() == {12: 8, 21: 3}
    rig.restart()
    rig.run(30)
    rig.narrow()
    rig.run(15)
    assert rig.past == {12: [0, 8], 21: [0, 3, 0, 8]}


def test_a_member_of_a_rendition_s_own_group_gets_it_unchanged():
    rig = Studio(links=[(1, 2)]).start(21)
    for rate in (8, 1):
        rig.join(21, rig.ladder[rate])
    rig.run(1)
    own = {(rig.ladder[8], 6016): 8, (rig.ladder[1], 6002): 1}
    assert rig.copies(21) == own | {(rig.group, PLAYER_PORT): 8}


@every_family
def test_viewers_of_a_stopped_encoder_get_another_and_come_back(group, vlan):
    rig = Studio(group, vlan, [(1, 2)]).start(21)
    del rig.sources[rig.ladder[8]]
    rig.run(4)
    assert rig.playing() == {21: 3}
    rig.stream(11, rig.ladder[8])
    rig.run(30)
    assert rig.playing() == {21: 8}


def test_an_rtp_viewer_is_changed_only_to_save_it_from_darkness():
    rig = Studio(links=[(1, 2)])
    rig.payload = RTP
    rig.start(21, l12=9).narrow(l12=4)
    rig.run(1)
    assert rig.playing() == {21: 3}
    assert any("RTP" in line for line in rig.driver.notes.lines)
    rig.narrow()
    rig.run(30)
    rig.restart()
    rig.run(40)
    rig.join(22, rig.group)
    rig.run(1)
    assert rig.past == {21: [0, 8, 0, 3], 22: [0, 8]}


@every_family
def test_a_protected_rendition_survives_a_cut_without_the_controller(group, vlan):
    rig = Studio(group, vlan, protect=True).start(21, 31)
    rig.run(2)
    for link in RING:
        rig.network.set_link(rig.links[link], up=False)
        assert rig.playing() == {21: 8, 31: 8}
        rig.network.set_link(rig.links[link], up=True)


def test_a_viewer_on_a_narrow_detour_steps_down_after_the_cut():
    rig = Studio(protect=True).start(21, l34=4)
    rig.network.set_link(rig.links[1, 2], up=False)
    rig.run(0.5)
    assert rig.playing() == {21: 3}


@pytest.mark.parametrize(("force", "expected"), [(False, [0, 8]), (True, [0, 8, 0, 3])])
def test_only_a_forced_drain_steps_a_viewer_down(force, expected):
    rig, drain = Studio().start(21, l34=4), Drain(a=1, b=2, force=force)
    rig.driver.engine.set_drains([drain])
    rig.run(20)
    assert rig.past == {21: expected}
    assert drain_views.status(rig.driver.state, drain).safe == force
    rig.driver.engine.set_drains([])
    rig.run(20)
    assert rig.playing() == {21: 8}


def test_a_drain_with_room_elsewhere_costs_no_packet():
    rig, drain = Studio().start(21), Drain(a=1, b=2)
    rig.driver.engine.set_drains([drain])
    rig.run(5)
    assert rig.past == {21: [0, 8]} and drain_views.status(rig.driver.state, drain).safe


def test_no_viewer_steps_up_over_a_drained_link():
    rig, drain = Studio().start(21, l12=4, l34=4), Drain(a=1, b=2)
    rig.driver.engine.set_drains([drain])
    rig.narrow(l34=4)
    rig.run(30)
    assert rig.past == {21: [0, 3]} and drain_views.status(rig.driver.state, drain).safe
    rig.driver.engine.set_drains([])
    rig.run(15)
    assert rig.playing() == {21: 8}


@pytest.mark.parametrize("group", ["239.1.1.1", "ff0e::1:1"])
def test_a_router_is_asked_for_the_renditions_of_a_watched_channel(group):
    rig = Studio(group, links=[(1, 2)])
    router = Router(rig, group=group)
    router.query()
    rig.join(21, group)
    rig.run(3)
    assert {(RecordType.TO_EXCLUDE, each) for each in rig.ladder.values()} <= set(router.records())
    rig.hosts[11].address = "2001:db8::11" if ":" in group else "192.0.2.1"
    assert rig.start(l12=4).playing() == {21: 3}
    rig.leave(21, group)
    rig.run(5)
    assert {(RecordType.TO_INCLUDE, each) for each in rig.ladder.values()} <= set(router.records())


def test_a_viewer_at_a_router_s_port_sees_one_rendition_at_the_address():
    rig = Studio(links=[(1, 2)], ladder=["239.1.1.1", "239.1.2.1", "239.1.3.1"])
    Router(rig, 21).query()
    rig.start(22, l12=4)
    rig.hosts[22].end = rig.hosts[21].end
    rig.join(22, rig.group)
    rig.run(5)
    assert rig.playing() == {22: 3}
    rig.narrow()
    rig.run(15)
    assert rig.playing() == {22: 8}
