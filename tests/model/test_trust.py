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
from tests.known_faults import known_fault

from .frames import arp, older_query
from .rig import Rig

GROUP = "239.1.1.1"
CHANNEL = {"group": GROUP, "rate": "8M"}


def reports_in(frames):
    return [each.message for each in map(parse_frame, frames) if isinstance(each.message, Report)]


@known_fault("the port that sends while the source pauses keeps the channel")
def test_a_source_gets_its_channel_back_from_a_host_that_borrowed_its_address():
    rig = Rig({"channels": [CHANNEL | {"sources": ["10.0.1.1"]}]})
    source, borrower, viewer = (rig.hosts[name] for name in (11, 42, 31))
    packets = {host: udp_frame(host.mac, source.address, GROUP) for host in (source, borrower)}
    rig.join(31, GROUP)
    for senders, seconds in (([source], 3), ([borrower], 5), ([source, borrower], 20)):
        for _ in range(2 * seconds):
            for host in senders:
                rig.network.send(host.end, packets[host])
            rig.run(0.5)
    seen = [host for host in packets if rig.network.trace(host.end, packets[host]).at(viewer.end)]
    assert seen == [source]


@known_fault("any host that queries passes for a router")
def test_a_forbidden_host_that_queries_learns_nothing_and_lowers_no_version():
    rig = Rig({
        "router_ports": [{"dpid": 1, "port": 1}],
        "receivers": [{"dpid": 4, "port": 1, "allow": False}],
    })  # fmt: skip
    router, viewer, forbidden = (rig.hosts[name] for name in (11, 21, 41))
    join = Report((GroupRecord(RecordType.ALLOW, "232.1.1.1", ("192.0.2.1",)),))
    rig.network.send(viewer.end, build_report(join, viewer.mac, viewer.address))
    rig.run(3)
    at_forbidden, at_router = rig.overhear(forbidden.end), rig.overhear(router.end)
    rig.network.send(forbidden.end, older_query(forbidden.mac, forbidden.address))
    rig.run(3)
    rig.network.send(router.end, build_query(Query(max_response=1), router.mac, router.address))
    rig.run(2)
    assert reports_in(at_forbidden) == []
    assert {report.version for report in reports_in(at_router)} == {3}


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
