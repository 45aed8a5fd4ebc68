"""A host cannot take another's place by what it sends."""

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


@known_fault("any IP packet moves its source address to the port where it arrives")
def test_a_gateway_that_routes_a_receivers_packet_does_not_get_its_stream():
    static = {"host": "10.0.2.1", "group": GROUP, "static": True}
    rig = Rig({"channels": [CHANNEL], "receivers": [static]})
    box, gateway, peer = (rig.hosts[name] for name in (21, 41, 32))
    for host in (box, gateway, peer):
        rig.network.send(host.end, arp(host.mac, host.address))
    rig.stream(11, GROUP)
    rig.run(2)
    for sender, next_hop in ((box, gateway), (gateway, peer)):
        packet = udp_frame(sender.mac, box.address, peer.address, dst_mac=next_hop.mac)
        rig.network.send(sender.end, packet)
        rig.run(1)
    assert rig.received(GROUP) == {21: [8]}
