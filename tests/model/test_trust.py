"""A host cannot take another's place by what it sends."""

import pytest

from qos_multicast_app.control.packets import (
    GroupRecord,
    Query,
    RecordType,
    Report,
    build_query,
    build_report,
    parse_frame,
)
from tests.fakeswitch import udp_frame

from .campus import Campus, at
from .frames import advertisement, arp, older_query, pim_hello
from .rig import Rig

GROUP = "239.1.1.1"
CHANNEL = {"group": GROUP, "rate": "8M"}
FAMILIES = pytest.mark.parametrize("group", [GROUP, "ff0e::1"])


def reports_in(frames):
    return [each.message for each in map(parse_frame, frames) if isinstance(each.message, Report)]


def play(rig, packets, senders, seconds):
    for _ in range(2 * seconds):
        for name in senders:
            rig.network.send(rig.hosts[name].end, packets[name])
        rig.run(0.5)
    viewer = rig.hosts[31].end
    return [
        n for n, frame in packets.items() if rig.network.trace(rig.hosts[n].end, frame).at(viewer)
    ]


def borrowing(group, **config):
    """Hosts 42 and 22 send from the address of host 11, whose channel host 31 watches."""
    address = "fd00::1" if ":" in group else "10.0.1.1"
    config["channels"] = [CHANNEL | {"group": group, "sources": [address]}]
    rig = Campus(config | {"source_timeout": 10}, ipv6=":" in group)
    rig.join(31, group)
    return rig, {name: udp_frame(rig.hosts[name].mac, address, group) for name in (11, 42, 22)}


@FAMILIES
@pytest.mark.parametrize("pause", ["short", "long", "unplugged"])
def test_a_source_gets_its_channel_back_from_a_host_that_borrowed_its_address(pause, group):
    rig, packets = borrowing(group)
    play(rig, packets, [11], 1)
    assert play(rig, packets, [11, 42], 3) == [11]
    clash = "at port 2: port 1 of switch 1 sends from the same address"
    assert any(clash in text for text in rig.warnings())
    rig.network.set_link(rig.hosts[11].end, up=pause != "unplugged")
    play(rig, packets, [], 15 * (pause == "long"))
    assert play(rig, packets, [42], 5) == [42]
    assert play(rig, packets, [22], 5) == [22]
    rig.network.set_link(rig.hosts[11].end, up=True)
    assert play(rig, packets, [11, 22, 42], 1) == [11]
    assert play(rig, packets, [22, 42, 11], 20) == [11]


@FAMILIES
def test_only_a_trusted_port_feeds_a_channel(group):
    rig, packets = borrowing(group, ports=[at(11, trusted=True)])
    assert play(rig, packets, [42], 3) == []
    assert any("at port 2: the port is not trusted" in text for text in rig.warnings())
    assert play(rig, packets, [42, 11], 3) == [11]
    rig.restart()
    assert play(rig, packets, [42], 20) == []
    rig.reload(ports=[at(42, trusted=True)])
    assert play(rig, packets, [11, 42], 2) == [42]
    rig.config["ports"] = [at(22, trusted=True)]
    rig.restart()
    assert play(rig, packets, [11, 42], 2) == []


def test_an_untrusted_port_may_send_undeclared_groups_and_named_side_traffic():
    channel = CHANNEL | {"sources": ["10.0.1.1"], "side_sources": ["10.0.4.0/24"]}
    rig = Campus({"channels": [channel], "ports": [at(11, trusted=True)]})
    for group in (GROUP, "239.2.2.2"):
        rig.join(31, group)
        rig.stream(42, group)
    rig.run(1)
    assert [each.rate_limit for each in rig.trace(GROUP).deliveries] == [100_000]
    assert rig.received("239.2.2.2").keys() == {31}


def address_of(rig, name):
    return f"fe80::{name}" if rig.ipv6 else rig.hosts[name].address


def ask(rig, name):
    query = build_query(Query(max_response=1), rig.hosts[name].mac, address_of(rig, name))
    rig.network.send(rig.hosts[name].end, query)
    rig.run(2)


def pose_as_router(rig, name):
    host, address = rig.hosts[name], address_of(rig, name)
    for sign in (older_query, pim_hello, advertisement):
        rig.network.send(host.end, sign(host.mac, address))
    rig.run(3)


ROUTER_PORT = {"router_ports": [{"dpid": 4, "port": 2}]}
DOORS = [
    {"ports": [at(42, trusted=True)]},
    {"ports": [at(12, trusted=True)], **ROUTER_PORT},
    {"receivers": [{"dpid": 1, "port": 1, "allow": False}]},
    {"receivers": [{"host": each, "allow": False} for each in ("10.0.1.1", "fe80::11")]},
    {"receivers": [{"dpid": 1, "allow": False}], **ROUTER_PORT},
]


@FAMILIES
@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("when", ["at first", "by a reload", "by a restart"])
def test_a_false_router_learns_nothing_lowers_no_version_and_wins_no_election(when, door, group):
    timers = {"igmp": {"query_interval": 5, "query_response_interval": 1}}
    rig = Campus(timers | (door if when == "at first" else {}), ipv6=":" in group)
    rig.join(21, group)
    rig.stream(31, group)
    ask(rig, 42)
    pose_as_router(rig, 11)
    rig.config |= door
    rig.restart() if when == "by a restart" else rig.reload()
    rig.run(13)
    at_false, at_true = (rig.overhear(rig.hosts[name].end) for name in (11, 42))
    pose_as_router(rig, 11)
    ask(rig, 42)
    assert reports_in(at_false) == []
    assert {report.version for report in reports_in(at_true)} == {3}
    assert rig.received(group).keys() == {21, 42}
    askers = {
        f.src_ip for f in map(parse_frame, at_false + at_true) if isinstance(f.message, Query)
    }
    assert askers and address_of(rig, 11) not in askers
    assert any(f"ignores router {address_of(rig, 11)} at port 1" in t for t in rig.warnings())


def test_a_rule_for_all_hosts_leaves_a_router_that_is_not_listed_in_office():
    rig = Campus({"receivers": [{"allow": False}, {"dpid": 2, "allow": True}]})
    rig.join(21, GROUP)
    heard = rig.overhear(rig.hosts[42].end)
    ask(rig, 42)
    assert reports_in(heard)


@pytest.mark.parametrize("version", [2, 3])
def test_a_port_watches_at_most_max_groups_and_can_zap_at_the_limit(version):
    groups = [f"239.1.1.{n}" for n in range(1, 5)]
    rig = Campus({"ports": [{"name": "s3-*", "max_groups": 2}]})
    box = rig.hosts[31]

    def tell(group, *, joins):
        (box.groups.add if joins else box.groups.discard)(group)
        kind = RecordType.IS_EXCLUDE if joins else RecordType.TO_INCLUDE
        report = Report((GroupRecord(kind, group),), version)
        rig.network.send(box.end, build_report(report, box.mac, box.address))
        rig.exchange()
        return [n for n, each in enumerate(groups) if 31 in rig.received(each)]

    for group in groups:
        rig.stream(11, group)
    tell(groups[0], joins=True)
    assert tell(groups[1], joins=True) == [0, 1]
    tell(groups[0], joins=False)
    assert tell(groups[2], joins=True) == [1, 2]
    assert tell(groups[3], joins=True) == [1, 2]
    assert any("its port's max_groups is 2" in text for text in rig.warnings())
    tell(groups[1], joins=False)
    rig.run(3)
    assert [n for n, each in enumerate(groups) if 31 in rig.received(each)] == [2, 3]


def test_a_ports_bandwidth_limits_its_channels():
    rig = Campus({"channels": [CHANNEL], "ports": [{"name": "s3-eth?", "bandwidth": "5M"}]})
    rig.stream(11, GROUP)
    rig.join(31, GROUP)
    rig.run(10)
    assert rig.received(GROUP) == {}
    rig.reload(ports=[])
    rig.run(1)
    assert rig.received(GROUP) == {31: [8]}


@pytest.mark.parametrize("has_box_spoken", [False, True])
def test_a_gateway_that_routes_a_receivers_packet_does_not_get_its_stream(has_box_spoken):
    static = {"host": "10.0.2.1", "group": GROUP, "static": True}
    rig = Rig({"channels": [CHANNEL], "receivers": [static]})
    box, gateway, peer = (rig.hosts[name] for name in (21, 41, 32))
    for host in (gateway, peer, *[box] * has_box_spoken):
        rig.network.send(host.end, arp(host.mac, host.address))
    rig.stream(11, GROUP)
    rig.run(2)
    for sender, next_hop in ((box, gateway), (gateway, peer)):
        packet = udp_frame(sender.mac, box.address, peer.address, dst_mac=next_hop.mac)
        rig.network.send(sender.end, packet)
        rig.run(1)
    assert rig.received(GROUP) == ({21: [8]} if has_box_spoken else {})
    rig.network.send(box.end, arp(box.mac, box.address))
    rig.run(1)
    assert rig.received(GROUP) == {21: [8]}


@pytest.mark.parametrize(
    ("group", "own", "other"),
    [(GROUP, "10.0.5.3", "0.0.0.0"), (GROUP, "10.0.5.3", "10.0.6.3"), ("ff0e::1", "fd00::5", "::")],
)
@pytest.mark.parametrize("is_known_first", [False, True])
def test_a_rule_for_an_address_holds_however_its_host_reports(group, own, other, is_known_first):
    rules = [{"host": own, "allow": False}]
    rig = Rig({"channels": [CHANNEL | {"group": group}], "receivers": rules}).open_ports()
    rig.hosts[11].address = "fd00::1" if ":" in group else "10.0.1.1"
    rig.stream(11, group)
    barred, join = rig.hosts[21], Report((GroupRecord(RecordType.TO_EXCLUDE, group),))
    shows_itself = udp_frame(barred.mac, own, "ff02::fb" if ":" in group else "224.0.0.251")
    if is_known_first:
        rig.network.send(barred.end, shows_itself)
    for host in (barred, rig.hosts[31]):
        rig.network.send(host.end, build_report(join, host.mac, other))
        rig.exchange()
        other = "::" if ":" in group else "0.0.0.0"
    assert rig.received(group).keys() == ({31} if is_known_first else {21, 31})
    rig.network.send(barred.end, shows_itself)
    rig.exchange()
    assert rig.received(group).keys() == {31}


def test_a_host_that_reports_from_no_address_gets_the_rate_of_its_own():
    rig = Rig({"channels": [CHANNEL], "receivers": [{"host": "10.0.2.0/24", "rate": "1M"}]})
    rig.open_ports().stream(11, GROUP)
    box, join = rig.hosts[21], Report((GroupRecord(RecordType.TO_EXCLUDE, GROUP),))
    rig.network.send(box.end, build_report(join, box.mac, "0.0.0.0"))
    rig.run(0.5)
    assert rig.received(GROUP) == {21: [1]}
