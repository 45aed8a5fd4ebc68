"""A channel with `vlan` reaches viewers on every VLAN, by one tree."""

import pytest

from qos_multicast_app.config import Drain, Subscription
from qos_multicast_app.control.packets import Query, Report, build_query, parse_frame
from tests.fakeswitch import udp_frame

from .campus import Campus, at, tag_on
from .frames import tagged

GROUP, GROUP6 = "239.1.1.1", "ff0e::1"
FAMILIES = pytest.mark.parametrize("group", [GROUP, GROUP6])
TAGS = {11: 9, 21: 20, 32: 9, 41: 9}
EXPECTED = {12: [None], 21: [20], 22: [None], 31: [None], 32: [9]}


def campus(group=GROUP, channel=None, **config):
    config["channels"] = [{"group": group, "rate": "8M", "vlan": 9, **(channel or {})}]
    config["ports"] = [at(12, vlan=100), at(31, vlan=200)]
    rig = Campus(config, dict(TAGS), ipv6=":" in group)
    for name in EXPECTED:
        rig.join(name, group)
    return rig


def on_air(group=GROUP, channel=None, **config):
    rig = campus(group, channel, **config)
    rig.stream(11, group)
    rig.run(1.5)
    return rig


@FAMILIES
@pytest.mark.parametrize("channel", [{}, {"protect": True}, {"failover": True}])
def test_each_viewer_gets_the_channel_on_its_own_vlan(channel, group):
    rig = on_air(group, channel)
    assert rig.tags_of(group) == EXPECTED
    assert len(rig.trace(group).crossings) == 2
    assert {state for state, _ in rig.driver.receivers(group).values()} == {"active"}
    rig.keep_serving(group, rig.received(group))
    rig.driver.engine.set_drains([Drain(a=2, b=3)])
    rig.run(2)
    rig.restart()
    rig.run(20)
    assert rig.tags_of(group) == EXPECTED
    rig.watch = lambda: None
    rig.leave(21, group)
    rig.run(2)
    assert rig.tags_of(group).keys() == EXPECTED.keys() - {21}


def test_renditions_come_from_the_multicast_vlan_too():
    ladder = [{"group": "239.9.1.1", "rate": "8M"}, {"group": "239.9.1.2", "rate": "3M"}]
    rig = campus(channel={"renditions": ladder}, receivers=[{"vlan": 20, "rate": "3M"}])
    for each in ladder:
        rig.stream(11, each["group"])
    rig.run(4)
    assert rig.tags_of("239.9.1.2") == {21: [20]}
    assert rig.tags_of("239.9.1.1") | {21: [20]} == EXPECTED


def test_a_port_with_viewers_on_two_vlans_gets_and_books_two_copies():
    rig = on_air()
    rig.tags[21] = 30
    rig.join(21, GROUP)
    rig.run(1)
    assert rig.tags_of(GROUP)[21] == [20, 30]
    assert rig.driver.state.ledger.reserved(rig.hosts[21].end) == 16e6


@pytest.mark.parametrize("rule", [{"vlan": 20}, {"host": "10.0.2.1"}, {"dpid": 2, "port": 1}])
def test_access_rules_go_by_the_viewers_own_place(rule):
    rig = on_air(receivers=[rule | {"allow": False}])
    assert rig.tags_of(GROUP).keys() == EXPECTED.keys() - {21}


def test_a_viewer_that_got_nothing_yet_is_found_again_after_a_restart():
    rig = campus()
    rig.run(1)
    rig.restart()
    rig.run(3)
    rig.stream(11, GROUP)
    rig.run(3)
    assert rig.tags_of(GROUP) == EXPECTED


def test_a_sender_on_another_vlan_is_dropped_and_shown():
    rig = on_air()
    host = rig.hosts[42]
    rig.network.send(host.end, frame := udp_frame(host.mac, host.address, GROUP))
    rig.run(1)
    assert not rig.network.trace(host.end, frame).deliveries
    assert any("239.1.1.1 is declared to be sent on VLAN 9" in text for text in rig.warnings())


def test_a_router_on_the_multicast_vlan_hears_of_viewers_on_the_others():
    rig = campus()
    rig.leave(32, GROUP)
    rig.run(2)
    router = rig.hosts[41]
    heard = rig.overhear(router.end)
    rig.network.send(router.end, build_query(Query(max_response=1), router.mac, router.address, 9))
    rig.run(2)
    reports = [(tag_on(f), parse_frame(f)) for f in heard if parse_frame(f).is_join]
    assert all(isinstance(frame.message, Report) for _, frame in reports)
    told = {(tag, f.src_ip, r.group) for tag, f in reports for r in f.message.records}
    assert told == {(9, "0.0.0.0", GROUP)}


def test_a_subscription_gets_the_channel_on_its_hosts_vlan():
    rig = on_air()
    host = rig.hosts[42]
    rig.network.send(host.end, tagged(udp_frame(host.mac, "10.0.7.7", "224.0.0.251"), 70))
    rig.driver.engine.subscribe(Subscription(group=GROUP, host="10.0.7.7"))
    rig.run(1)
    assert rig.tags_of(GROUP)[42] == [70]


def test_a_reload_makes_and_unmakes_a_multicast_vlan():
    rig = on_air(channel={"vlan": None})
    assert rig.tags_of(GROUP) == {32: [9]}
    rig.keep_serving(GROUP, {32: [8]})
    for vlan, expected in ((9, EXPECTED), (None, {32: [9]})):
        rig.reload(channels=[{"group": GROUP, "rate": "8M", "vlan": vlan}])
        assert rig.tags_of(GROUP) == expected


def test_a_viewer_is_found_by_its_neighbours_vlan_when_its_switch_is_wiped_during_a_restart():
    rig = campus()
    rig.tags[41] = 20
    rig.join(41, GROUP)
    rig.run(1)
    rig.network.switches[2].wipe()
    rig.restart()
    rig.run(14)
    rig.stream(11, GROUP)
    rig.run(3)
    assert rig.tags_of(GROUP) == EXPECTED | {41: [20]}


def test_a_viewer_whose_first_report_was_lost_is_found_by_a_vlan_of_another_ports_entry():
    rig = on_air()
    rig.tags[41] = 200
    rig.disconnect(4)
    rig.join(41, GROUP)
    rig.connect(4)
    rig.run(5)
    assert rig.tags_of(GROUP) == EXPECTED | {41: [200]}
