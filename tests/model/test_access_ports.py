"""Access ports, trunks and native VLANs: for streams, queries, floods and unicast."""

import pytest

from qos_multicast_app.config import Drain
from qos_multicast_app.control.packets import parse_frame
from tests.fakeswitch import udp_frame

from .campus import Campus, at, tag_on
from .frames import arp, tagged
from .rig import Host, Rig

GROUP, GROUP6 = "239.1.1.1", "ff0e::1"
CHANNEL = {"group": GROUP, "rate": "8M"}
FAMILIES = pytest.mark.parametrize("group", [GROUP, GROUP6])
PORTS = [
    *(at(name, vlan=100) for name in (11, 12, 31)),
    at(32, vlan=200),
    at(21, vlans=[9, 100]),
    at(22, vlan=100, vlans=[9]),
    at(42, vlans=[9]),
]
TAGS = {21: 100, 41: 100, 42: 100}  # The last one's port does not carry that.
ON_100 = {11: [None], 12: [None], 31: [None], 22: [None], 21: [100], 41: [100]}


def without(name):
    return {other: tags for other, tags in ON_100.items() if other != name}


def watched(source=11, group=GROUP, tags=TAGS, channel=None, **rest):
    channels = [{"group": group, "rate": "8M", **(channel or {})}]
    config = {"ports": PORTS, "channels": channels, "audit_interval": 3}
    rig = Campus(config, tags, ipv6=":" in group, **rest)
    rig.stream(source, group)
    for name in rig.hosts.keys() - {source}:
        rig.join(name, group)
    rig.run(1)
    return rig


@FAMILIES
@pytest.mark.parametrize("source", ON_100)
def test_a_stream_reaches_its_vlan_in_the_form_of_each_port(source, group):
    rig = watched(source, group)
    assert rig.tags_of(group) == without(source)
    assert "drops VLAN 100 at port 2, as its entry under ports says" in rig.warnings()


@pytest.mark.parametrize("features", [{}, {"tables": 1}, {"lacks": ["meters"]}])
def test_broadcasts_and_unicast_keep_to_their_vlan(features):
    rig = Campus({"ports": PORTS}, TAGS, **features)
    for name in ON_100:
        assert rig.flooded(name) == without(name)
        for other in without(name):
            assert rig.unicast(name, other) == {other: ON_100[other]}
    assert rig.flooded(32) == {41: [200]}
    assert rig.flooded(42) == rig.unicast(42, 41) == {}
    at_stranger = rig.overhear(rig.hosts[32].end)
    assert rig.unicast(11, 32) == {}
    assert all(parse_frame(each).src_mac != rig.hosts[11].mac for each in at_stranger)


def test_untagged_frames_pass_only_where_they_stay_untagged():
    ports = [at(11, vlans=[0, 9]), at(12, vlans=[9]), at(21, vlan=0), at(22, vlan=7, vlans="all")]
    rig = Campus({"ports": ports})
    assert rig.flooded(31) == dict.fromkeys([11, 21, 32, 41, 42], [None])
    assert rig.flooded(12) == {}
    assert rig.flooded(22) == dict.fromkeys([31, 32, 41, 42], [7])
    rig.tags[22] = 9
    assert rig.flooded(22) == dict.fromkeys([11, 12, 31, 32, 41, 42], [9])
    for form in (0, 7):
        rig.tags[22] = form
        assert rig.flooded(22) == dict.fromkeys([31, 32, 41, 42], [7])


@pytest.mark.parametrize("tag", [0, 100])
def test_a_host_may_tag_its_native_frames(tag):
    rig = watched(tags=TAGS | {11: tag})
    assert rig.tags_of(GROUP) == rig.flooded(11) == without(11)
    assert rig.unicast(11, 31) == {31: [None]}
    rig.keep_serving(GROUP, rig.received(GROUP))
    rig.restart()
    rig.run(15)


@pytest.mark.parametrize("channels", [[], [CHANNEL]])
@pytest.mark.parametrize("tags", [[0], [None, 0]])
def test_a_stream_in_several_forms_is_counted_once(tags, channels):
    rig = Campus({"ports": PORTS, "channels": channels, "receivers": [at(12, rate="1M")]})
    for name in (12, 31):
        rig.join(name, GROUP)
    source = rig.hosts[11]
    frame = udp_frame(source.mac, source.address, GROUP, payload=bytes(1300))
    for _ in range(120):
        for tag in tags:
            rig.network.send(source.end, frame if tag is None else tagged(frame, tag))
        rig.run(0.1)
    assert [each.delivery for each in rig.driver.tree(GROUP).receivers] == ["ok", "ok"]


def test_a_tag_leads_into_no_other_vlan():
    rig = watched(tags=TAGS | {32: 100})
    assert rig.tags_of(GROUP) == without(11)
    assert rig.flooded(32) == rig.unicast(32, 31) == {}


def test_a_port_is_queried_on_its_own_vlans_only():
    rig = Campus({"ports": PORTS, "igmp": {"query_interval": 2, "query_response_interval": 1}})
    heard = {name: rig.overhear(rig.hosts[name].end) for name in (31, 21, 22, 42)}
    rig.tags[41] = 300
    rig.stream(41, GROUP)
    rig.run(5)
    queries = {n: {tag_on(f) for f in own if parse_frame(f).message} for n, own in heard.items()}
    assert queries == {31: {None}, 21: {9, 100}, 22: {None, 9}, 42: {9}}


@FAMILIES
@pytest.mark.parametrize("channel", [{}, {"protect": True}, {"failover": True}])
def test_a_restart_and_audits_change_no_rule(channel, group):
    rig = watched(group=group, tags=TAGS | {42: 9}, channel=channel)
    rig.unicast(11, 31)
    rig.run(3)
    before = rig.rule_changes()
    rig.run(4)
    assert rig.rule_changes() == before
    rig.keep_serving(group, rig.received(group))
    rig.restart()
    rig.run(4)
    assert rig.rule_changes() == before
    rig.run(12)
    assert rig.tags_of(group) == without(11)
    assert not rig.driver.notes.switch_errors


def test_cuts_and_drains_keep_each_ports_form():
    rig = watched(channel={"protect": True})
    rig.network.set_link(rig.links[1, 2], up=False)
    assert rig.tags_of(GROUP) == without(11)
    rig.run(2)
    rig.network.set_link(rig.links[1, 2], up=True)
    rig.run(2)
    rig.keep_serving(GROUP, rig.received(GROUP))
    rig.driver.engine.set_drains([Drain(a=1, b=4)])
    rig.run(3)
    assert rig.tags_of(GROUP) == rig.flooded(11) == without(11)


def test_links_carry_every_vlan_whatever_entry_they_match():
    ports = [{"name": "s?-eth2", "vlan": 200}, {"name": "s*", "vlan": 100}]
    rig = Campus({"ports": ports, "channels": [CHANNEL]})
    rig.stream(12, GROUP)
    rig.join(31, GROUP)
    rig.join(32, GROUP)
    rig.run(1)
    rig.keep_serving(GROUP, {32: [8], 31: None})
    rig.restart()
    rig.run(12)
    assert rig.flooded(12) == dict.fromkeys([22, 32, 42], [None])


def test_a_port_that_appears_later_is_right_from_its_first_frame():
    config = {"ports": [*PORTS, {"name": "s3-eth9", "vlan": 100}]}
    rig = Campus(config, TAGS | {41: None})
    rig.stream(11, GROUP)
    rig.stream(41, "239.1.1.2")
    rig.hosts[39] = Host("10.0.3.9", bytes([2, 0, 0, 0, 3, 9]), (3, 9))
    rig.subscribe(39, "239.1.1.2")
    rig.run(0.5)
    rig.keep_serving("239.1.1.2", {39: None})
    rig.network.add_port(3, number=9)
    rig.join(39, GROUP)
    rig.run(0.1)
    assert rig.tags_of(GROUP) == {39: [None]}


@pytest.mark.parametrize("by_restart", [False, True])
def test_a_port_follows_a_change_of_its_vlan(by_restart):
    rig = watched()
    rig.unicast(11, 31)

    def configure(*entries):
        rig.config["ports"] = [*PORTS, *entries]
        rig.restart() if by_restart else rig.reload()
        rig.run(13 if by_restart else 2)

    rig.keep_serving(GROUP, {name: [8] for name in (12, 21, 41)})
    configure(at(31, vlan=200), at(32, vlan=100), at(11, vlan=100, vlans=[9]))
    assert rig.tags_of(GROUP).keys() == rig.flooded(11).keys() == {12, 21, 22, 32, 41}
    assert rig.unicast(11, 31) == {}
    rig.watch = lambda: None
    configure(at(11, vlan=200))
    assert rig.tags_of(GROUP) == {32: [None]}
    assert [key.vlan for key in rig.driver.state.streams.all] == [200]


def test_a_foreign_vlan_stays_in_the_switch_and_mutes_nothing():
    rig = Campus({"ports": PORTS}, TAGS | {21: 9})
    host = rig.hosts[21]
    foreign = udp_frame(host.mac, host.address, GROUP, vlan=300)
    for _ in range(3):
        for _ in range(1000):
            rig.network.send(host.end, foreign)
            rig.exchange()
    assert rig.driver.notes.bad_packets == {"foreign_vlan": 2}  # One is from host 42.
    rig.reload(ports=[])
    rig.network.send(host.end, foreign)
    rig.exchange()
    assert len(rig.driver.state.streams.all) == 1


def test_a_subscription_to_a_vlan_that_its_port_lacks_is_refused():
    rig = Campus({"ports": PORTS}, TAGS)
    rig.stream(11, GROUP)
    rig.subscribe(31, GROUP)
    rig.subscribe(32, GROUP, vlan=100)
    rig.run(1)
    assert rig.driver.receivers(GROUP) == {
        "10.0.3.1": ("active", None),
        "10.0.3.2": ("refused", "port 2 of switch 3 does not carry VLAN 100"),
    }


@pytest.mark.parametrize("named", [{}, {"vlan": 0}, {"vlan": "untagged"}])
def test_a_tagged_frame_ends_no_untagged_subscription(named):
    rig = Campus({"channels": [CHANNEL]})
    rig.stream(11, GROUP)
    box = rig.hosts[31] = Host("10.0.9.9", bytes([2, 0, 0, 0, 9, 9]), (3, 1))
    rig.subscribe(31, GROUP, **named)
    rig.run(1)
    rig.keep_serving(GROUP, {31: [8]})
    rig.network.send(box.end, tagged(arp(box.mac, box.address), 7))
    rig.run(3)


@pytest.mark.parametrize("mac", ["01:00:5e:7f:00:09", "33:33:00:00:00:09", "03:bf:0a:00:00:09"])
@pytest.mark.parametrize("addresses", [("10.0.1.1", "10.0.0.9"), ("fd00::1", "fd00::9")])
def test_switches_carry_unicast_ip_to_a_group_mac(mac, addresses):
    rig = Campus({"ports": PORTS}, TAGS)
    host = rig.hosts[11]
    frame = udp_frame(host.mac, *addresses, dst_mac=bytes.fromhex(mac.replace(":", "")))
    reached = rig.network.trace(host.end, frame).deliveries
    assert {rig.name_at(each[:2]) for each in reached} == without(11).keys()


def test_a_bridge_between_two_access_ports_is_no_link():
    rig = Campus({"ports": [{"name": "s?-eth5", "vlan": 100}]})
    bridge = rig.network.add_bridge(1, 3)
    rig.hosts |= {90 + n: Host("", b"", end) for n, end in enumerate(bridge.ends)}
    rig.run(5)
    assert rig.driver.state.topology.links.keys().isdisjoint(bridge.ends)
    assert any("to break a loop" in text for text in rig.warnings())


@pytest.mark.parametrize("seconds", [0.1, 1])
def test_a_cable_between_ports_with_vlans_is_a_link_though_its_first_lldp_is_lost(seconds):
    rig = Rig({"ports": [{"name": "*", "vlan": 100}]}, links=[(1, 2), (2, 3)])
    bridge = rig.network.add_bridge(1, 3)
    rig.run(seconds)
    bridge.passes_lldp = True
    rig.run(15)
    assert len(rig.driver.state.topology.links) == 6 and not rig.driver.state.warnings(3)
