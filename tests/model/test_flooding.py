"""The switches flood along a tree, within a share, and the controller follows hosts that move."""

import struct

import pytest

from qos_multicast_app.config import Drain
from qos_multicast_app.control.packets import Query, parse_frame
from tests.fakeswitch import Refusal, udp_frame
from tests.fakeswitch.codec import Type

from .frames import BROADCAST, arp
from .rig import MEGABIT, RING, Rig, is_for_flooding

GROUP = "239.1.1.1"
CONFIG = {"channels": [{"group": GROUP, "rate": "4M"}]}
MESH = (*RING, (1, 3), (2, 4))
TRIANGLE = ((1, 2), (2, 3), (3, 1))
SAMPLED_VALUES = bytes.fromhex("010ccd040001")
FOR_ONE_CABLE = [bytes.fromhex("0180c20000") + bytes([n]) for n in (1, 2, 3, 13, 15)]


def plain(host, to=SAMPLED_VALUES):
    return to + host.mac + b"\x88\xba" + bytes(110)


def never_looping(rig):
    rig.watch = lambda: rig.check_flooding([11, 31])
    return rig


def packet_ins(rig):
    return sum(len(channel.read()) > 0 for channel in rig.driver.channels.values())


def test_the_switches_flood_by_themselves_what_is_for_everyone():
    rig = Rig({}, MESH).open_ports()
    host, others = rig.hosts[11], sorted(h.end for n, h in rig.hosts.items() if n != 11)
    frames = [plain(host, to) for to in (BROADCAST, SAMPLED_VALUES, bytes.fromhex("0180c2000000"))]
    frames += [udp_frame(host.mac, "10.0.1.1", "224.0.0.251", vlan=7)]
    frames += [udp_frame(host.mac, "fe80::1", group) for group in ("ff02::1", "ff12::9")]
    for frame in frames:
        assert sorted(copy[:2] for copy in rig.network.trace(host.end, frame).deliveries) == others
    heard = rig.overhear(rig.hosts[21].end)
    for frame in [*frames, *(plain(host, to) for to in FOR_ONE_CABLE)]:
        trace = rig.network.send(host.end, frame)
        assert bool(trace.deliveries) == (frame in frames)
    rig.exchange()
    assert not any(frame[6:12] == host.mac for frame in heard)


def test_without_unicast_only_link_local_groups_are_flooded():
    rig = Rig({"unicast": False}).open_ports()
    host = rig.hosts[11]
    assert not rig.network.trace(host.end, plain(host)).deliveries
    assert rig.network.trace(host.end, udp_frame(host.mac, host.address, "224.0.0.5")).deliveries


@pytest.mark.parametrize("stalled", [(), (1,), (2, 4)])
def test_the_tree_follows_cuts_and_never_loops(stalled):
    rig = never_looping(Rig({}, MESH).open_ports())
    for link in ((1, 2), (1, 3), (2, 4)):
        rig.stalled = set(stalled)
        rig.network.set_link(rig.links[link], up=False)
        rig.run(0.5)
        rig.stalled = set()
        rig.run(0.5)
        rig.check_flooding([11, 31], everywhere=True)
    changes = rig.rule_changes()
    for link in MESH:
        rig.network.set_link(rig.links[link], up=True)
    rig.run(2)
    assert rig.rule_changes() == changes


def test_the_tree_leaves_a_drained_link():
    rig = never_looping(Rig({}).open_ports())
    host = rig.hosts[11]

    def crossed():
        return {copy[:2] for copy in rig.network.trace(host.end, plain(host)).crossings}

    used = next(link for link, end in rig.links.items() if end in crossed())
    rig.driver.engine.set_drains([Drain(a=used[0], b=used[1])])
    rig.run(0.5)
    assert rig.links[used] not in crossed()
    rig.check_flooding([11], everywhere=True)


@pytest.mark.parametrize("seconds_away", [0, 5, 30])
def test_a_restart_changes_no_rule_however_late_a_switch_returns(seconds_away):
    rig = Rig(CONFIG).open_ports()
    rig.stream(11, GROUP)
    rig.join(21, GROUP)
    rig.run(1)
    rig.watch = lambda: rig.check_flooding([11, 31], everywhere=seconds_away < 12)
    changes = rig.rule_changes()
    rig.restart()
    rig.disconnect(4)
    rig.run(seconds_away)
    rig.connect(4)
    rig.run(8)
    assert seconds_away > 12 or rig.rule_changes() == changes
    rig.check_flooding([11, 31], everywhere=True)


@pytest.mark.parametrize("order", [(1, 2, 3, 4), (1, 3, 4, 2), (4, 2, 1, 3)])
def test_a_restart_changes_no_rule_while_switches_keep_returning(order):
    rig = Rig({}).open_ports()
    rig.run(1)
    changes = rig.rule_changes()
    rig.restart()
    for dpid in order[1:]:
        rig.disconnect(dpid)
    for dpid in order[1:]:
        rig.run(8)
        rig.connect(dpid)
    rig.run(4)
    assert rig.rule_changes() == changes
    rig.check_flooding([11, 31], everywhere=True)


@pytest.mark.parametrize("away", [1, 2, 3, 4])
def test_a_wiped_switch_closes_no_loop_through_one_that_misses_a_restart(away):
    rig = never_looping(Rig({}).open_ports())
    rig.network.switches[away % 4 + 1].wipe()
    rig.restart()
    rig.disconnect(away)
    rig.run(2)
    rig.connect(away)
    rig.run(2 * rig.driver.engine.state.config.restart_grace)
    rig.open_ports()
    rig.check_flooding([11, 31], everywhere=True)


def test_a_new_cable_closes_no_loop_and_a_former_links_port_opens_for_a_host():
    rig = never_looping(Rig({}).open_ports())
    end = rig.network.add_link(1, 3)
    rig.run(1)
    rig.network.set_link(end, up=False)
    rig.run(0.5)
    del rig.network.cables[rig.network.cables.pop(end)]
    rig.network.set_link(end, up=True)
    heard, frame = rig.overhear(rig.hosts[41].end), arp(bytes([2, 9, 0, 0, 0, 1]), "10.9.0.1")
    rig.network.send(end, frame)
    rig.run(0.6)
    assert heard.count(frame) == 1
    assert rig.network.trace(end, frame).at(rig.hosts[41].end)


def test_a_port_that_has_listened_is_sent_what_it_missed():
    rig = Rig({}, [(1, 2)]).open_ports()
    heard, host = rig.overhear(end := rig.network.add_port(2)), rig.hosts[11]
    rig.exchange()
    assert not rig.network.send(host.end, plain(host)).at(end)
    rig.run(1)
    assert heard.count(plain(host)) == 1


def test_the_controller_stands_in_for_a_switch_that_refuses_to_flood():
    rig = Rig({}, [(1, 2), (2, 3)]).open_ports()
    switch, host = rig.network.switches[2], rig.hosts[11]
    rig.disconnect(2)
    switch.wipe()
    switch.reject = lambda kind, _: Refusal.OUT_OF_GROUPS if kind == Type.GROUP_MOD else None
    rig.connect(2)
    rig.run(0.5)
    heard = [rig.overhear(rig.hosts[name].end) for name in (21, 31)]
    rig.network.send(host.end, plain(host))
    rig.exchange()
    assert [each.count(plain(host)) for each in heard] == [1, 1]
    assert "rules for broadcasts" in str(rig.driver.state.warnings(2))


def test_a_busy_sender_is_not_copied_to_the_controller_but_its_neighbours_are():
    rig = Rig({}, [(1, 2)]).open_ports()
    host = rig.hosts[11]
    for _ in range(60):
        rig.network.send(host.end, plain(host))
    rig.exchange()
    assert rig.network.send(host.end, plain(host)).at(rig.hosts[21].end)
    assert not packet_ins(rig)
    rig.network.send(host.end, arp(host.mac, host.address))
    assert packet_ins(rig)


def test_flooding_keeps_off_a_booking_and_takes_more_only_after_others_have_made_way():
    rig = Rig(CONFIG, [(1, 2)], 10 * MEGABIT).open_ports()
    one, other = rig.hosts[12], rig.hosts[22]
    unicast = udp_frame(one.mac, one.address, other.address, dst_mac=other.mac)
    for end, frame in ((other.end, arp(other.mac, other.address)), (one.end, unicast)):
        rig.network.send(end, frame)
        rig.exchange()

    def limit(frame):
        return sum(copy.rate_limit for copy in rig.network.trace(one.end, frame).crossings)

    def watch():
        assert not rig.received(GROUP) or limit(plain(one)) + limit(unicast) < 5.84 * MEGABIT

    assert limit(plain(one)) == 5 * MEGABIT
    rig.stream(11, GROUP)
    rig.watch = watch
    rig.join(21, GROUP)
    rig.run(1)
    assert limit(plain(one)) == 0.2 * MEGABIT
    tables = rig.network.switches[1].tables
    meter = next(f.instructions.meter for f in tables.flows.values() if is_for_flooding(f))
    for _ in range(80):
        tables.meters[meter].octets += 20 * MEGABIT // 80
        rig.run(0.1)
    assert limit(plain(one)) == pytest.approx(2.92 * MEGABIT)
    rig.run(30)
    assert (limit(plain(one)), limit(unicast) > 5 * MEGABIT) == (0.2 * MEGABIT, True)


@pytest.mark.parametrize("is_new_port", [False, True])
@pytest.mark.parametrize("is_broadcast", [False, True])
def test_a_mac_address_is_followed_though_it_sends_the_very_same_frame(is_broadcast, is_new_port):
    rig = Rig({}, [(1, 2)]).open_ports()
    mover, peer = rig.hosts[21], rig.hosts[11]
    frame = plain(mover, BROADCAST if is_broadcast else peer.mac)
    rig.network.send(peer.end, plain(peer))
    for end in (mover.end, rig.network.add_port(1) if is_new_port else rig.hosts[12].end):
        rig.network.send(end, frame)
        rig.run(0.5)
        rig.network.send(peer.end, plain(peer, mover.mac))
        rig.exchange()
        assert [c[:2] for c in rig.network.trace(peer.end, plain(peer, mover.mac)).deliveries] == [
            end
        ]


@pytest.mark.parametrize("sign", ["a frame", "a topology change"])
def test_a_port_is_queried_when_a_receiver_may_have_failed_over_to_it(sign):
    rig = Rig(CONFIG, [(1, 2)]).open_ports()
    rig.stream(11, GROUP)
    rig.join(21, GROUP)
    rig.run(1)
    host, heard = rig.hosts[21], rig.overhear(rig.hosts[22].end)
    rig.network.set_link(host.end, up=False)
    host.end = rig.hosts[22].end
    bpdu = bytes.fromhex("0180c2000000 020900000001 0026 424203") + struct.pack("!4xB30x", 1)
    for _ in range(5):
        rig.network.send(host.end, plain(host, BROADCAST) if sign == "a frame" else bpdu)
        rig.run(0.1)
    assert 22 in rig.received(GROUP)
    messages = (parse_frame(frame) for frame in heard)
    assert sum(isinstance(f.message, Query) and f.src_ip == "0.0.0.0" for f in messages) == 1


@pytest.mark.parametrize("seconds_dead", [1, 8, 30])
@pytest.mark.parametrize("wiped", [(1,), (2,), (1, 2)])
def test_a_dead_links_ports_never_pass_for_hosts(wiped, seconds_dead):
    rig = never_looping(Rig({}).open_ports())
    end = rig.links[1, 2]
    rig.network.silent = {end, rig.network.cables[end]}
    for dpid in wiped:
        rig.network.switches[dpid].wipe()
    rig.restart()
    rig.run(seconds_dead)
    rig.open_ports()
    rig.network.silent = set()
    rig.watch()
    rig.open_ports().run(12)
    rig.check_flooding([11, 31], everywhere=True)


@pytest.mark.parametrize("count", [1, 1200])
def test_the_first_broadcasts_of_a_host_that_has_never_spoken_arrive_once(count):
    rig = Rig({}, [(1, 2), (2, 3), (1, 3)])
    heard = {name: rig.overhear(host.end) for name, host in rig.hosts.items()}
    host = rig.hosts[11]
    for _ in range(count):
        assert not rig.network.send(host.end, plain(host)).deliveries
    rig.run(1)
    assert {name: frames.count(plain(host)) for name, frames in heard.items()} == {
        name: count * (name != 11) for name in rig.hosts
    }
    rig.check_flooding([11], everywhere=True)


def test_a_port_with_a_known_host_opens_at_its_first_broadcast():
    rig = Rig({})
    rig.join(11, GROUP)
    host = rig.hosts[11]
    rig.network.send(host.end, plain(host))
    rig.exchange()
    rig.run(0.1)
    rig.check_flooding([11], everywhere=True)


def test_a_link_that_is_found_between_open_ports_does_not_displace_a_trunk():
    rig = Rig({}, [(1, 3), (3, 4), (4, 2)]).open_ports()
    near = rig.network.add_link(1, 2)
    rig.network.silent = {near, rig.network.cables[near]}
    rig.run(2)
    rig.network.silent = set()
    rig.watch = lambda: rig.check_flooding([11, 21, 31])
    rig.run(12)
    assert len(rig.driver.state.topology.links) == 8
    crossed = rig.network.trace(rig.hosts[11].end, plain(rig.hosts[11])).crossings
    assert near not in {copy[:2] for copy in crossed}


def test_wiped_switches_do_not_flood_twice_into_one_that_misses_a_restart():
    rig = Rig({}, [(1, 2), (2, 3), (3, 1)])
    rig.network.set_link(rig.links[3, 1], up=False)
    rig.run(1)
    rig.network.set_link(rig.links[3, 1], up=True)
    rig.network.add_switch(4)
    rig.network.add_link(1, 4)
    rig.connect(4)
    rig.open_ports().run(1)
    for dpid in (1, 3):
        rig.network.switches[dpid].wipe()
    rig.restart()
    rig.disconnect(2)
    rig.watch = lambda: rig.check_flooding([11, 31])
    rig.open_ports().open_ports().run(15)


def test_a_trunk_into_a_switch_that_has_gone_away_is_traced_too():
    rig = never_looping(Rig({}).open_ports())
    end = rig.links[1, 2]
    rig.network.silent = {end, rig.network.cables[end]}
    rig.network.switches[2].wipe()
    rig.restart()
    rig.run(0.5)
    rig.disconnect(1)
    rig.open_ports().run(2)
    rig.network.silent = set()
    rig.open_ports().open_ports().run(2)


def test_two_ports_that_hear_a_switch_which_was_never_seen_do_not_both_open():
    rig = never_looping(Rig({}, [(1, 2), (2, 3), (3, 4), (4, 1), (1, 5)]).open_ports())
    end = rig.links[4, 1]
    rig.network.silent = {end, rig.network.cables[end]}
    for dpid in (2, 4):
        rig.network.switches[dpid].wipe()
    rig.restart()
    rig.disconnect(1)
    rig.open_ports().run(3)
    rig.network.silent = set()
    rig.open_ports().open_ports().run(2)
    rig.check_flooding([11, 31])


@pytest.mark.parametrize("wiped", [2, 3])
def test_a_muted_port_does_not_open_for_want_of_the_tracer_that_it_dropped(wiped):
    rig = never_looping(Rig({"limits": {"packet_ins_per_port": 20}}, TRIANGLE).open_ports())
    rig.network.switches[wiped].wipe()
    rig.restart()
    rig.disconnect(1)
    rig.exchange()
    host = rig.hosts[11]
    for number in range(40):
        rig.network.send(host.end, plain(host, BROADCAST) + bytes([number]))
    rig.open_ports().open_ports().open_ports().check_flooding([11, 31])


def test_a_wiped_switch_keeps_a_port_without_known_hosts_closed_while_others_may_return():
    rig = Rig({}, TRIANGLE).open_ports()
    silent, host = rig.network.add_port(2), rig.hosts[11]
    rig.network.switches[2].wipe()
    rig.restart()
    for seconds, is_open in ((10, False), (4, True)):
        rig.run(seconds)
        assert bool(rig.network.trace(host.end, plain(host)).at(silent)) == is_open


def test_a_port_that_two_controllers_could_not_sort_waits_for_the_late_switches():
    rig = Rig({}, [(1, 2), (2, 3)]).open_ports()
    end = rig.links[2, 3]
    rig.network.silent = {end, rig.network.cables[end]}
    rig.network.switches[2].wipe()
    rig.restart()
    rig.run(1)
    rig.network.silent = set()
    rig.restart()
    for dpid in (1, 3):
        rig.disconnect(dpid)
    rig.run(6)
    assert not rig.network.trace(rig.hosts[21].end, plain(rig.hosts[21])).at(rig.hosts[31].end)
    assert rig.driver.state.ports[end].role.name == "LISTENING"
