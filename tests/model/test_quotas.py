"""No port can use up a table that all ports share."""

import pytest

from qos_multicast_app.control.bridging import hosts, unicast
from qos_multicast_app.control.network import ports
from qos_multicast_app.control.packets import (
    GroupRecord,
    Query,
    RecordType,
    Report,
    build_query,
    build_report,
    parse_frame,
)
from qos_multicast_app.control.routers import routers
from tests.fakeswitch import udp_frame

from .frames import arp, pim_hello, tagged
from .rig import Rig

GROUP = "239.1.1.1"
PAIR = [(1, 2)]


def test_a_forbidden_sender_gets_no_more_flows_than_an_allowed_one():
    rig = Rig({"undeclared": "drop", "limits": {"groups_per_port": 20}}, PAIR)
    sender, flows = rig.hosts[21], rig.network.switches[2].tables.flows
    before = len(flows)
    for number in range(100):
        rig.network.send(sender.end, udp_frame(sender.mac, sender.address, f"239.7.0.{number}"))
    rig.run(0.5)
    assert 0 < len(flows) - before <= 20


def test_one_port_cannot_take_every_membership():
    rig = Rig({"channels": [{"group": GROUP, "rate": "8M"}], "limits": {"receivers": 200}}, PAIR)
    rig.stream(11, GROUP)
    greedy = rig.hosts[12]
    report = Report(tuple(GroupRecord(RecordType.TO_EXCLUDE, f"239.9.9.{n}") for n in range(10)))
    for number in range(1, 21):
        rig.network.send(greedy.end, build_report(report, greedy.mac, f"10.7.0.{number}"))
    rig.run(0.5)
    rig.join(21, GROUP)
    rig.run(1)
    assert rig.received(GROUP) == {21: [8]}
    assert "its port has its share" in rig.driver.state.warnings(1)[0]


def test_one_port_cannot_keep_a_router_from_being_learnt(monkeypatch):
    monkeypatch.setattr(routers, "_MOST_UPLINKS", 10)
    rig = Rig({"router_streams": "none"}, PAIR)
    router, greedy = rig.hosts[11], rig.hosts[22]
    for vlan in range(1, 11):
        rig.network.send(greedy.end, tagged(pim_hello(greedy.mac, greedy.address, 0xFFFF), vlan))
    rig.join(21, GROUP)
    rig.run(1)
    heard = rig.overhear(router.end)
    rig.network.send(router.end, build_query(Query(max_response=1), router.mac, router.address))
    rig.run(2)
    assert any(isinstance(parse_frame(frame).message, Report) for frame in heard)
    assert "ignores a router at port 2" in rig.driver.state.warnings(2)[0]


def test_a_router_that_claims_to_stay_for_ever_does_not_outlast_its_cable():
    rig = Rig({"igmp": {"query_interval": 2, "query_response_interval": 1}}, PAIR)
    router = rig.hosts[22]
    rig.network.send(router.end, pim_hello(router.mac, router.address, 0xFFFF))
    rig.run(1)
    rig.network.set_link(router.end, up=False)
    rig.run(10)
    heard = rig.overhear(router.end)
    rig.network.set_link(router.end, up=True)
    rig.join(21, GROUP)
    rig.run(2)
    assert heard and not any(isinstance(parse_frame(frame).message, Report) for frame in heard)


@pytest.mark.parametrize("limit", ["streams", "sources_per_group"])
def test_one_port_cannot_take_every_stream(limit):
    rig = Rig({"limits": {limit: 10}}, PAIR)
    greedy = rig.hosts[22]
    for number in range(1, 21):
        rig.network.send(greedy.end, udp_frame(greedy.mac, f"10.7.0.{number}", GROUP))
    rig.run(0.5)
    rig.stream(11, GROUP)
    rig.join(21, GROUP)
    rig.run(0.5)
    assert rig.received(GROUP).keys() == {21}


def test_one_port_cannot_push_out_the_routes_of_others(monkeypatch):
    monkeypatch.setattr(unicast, "_MOST_ROUTES", 10)
    rig = Rig({}, PAIR).open_ports()
    one, other, greedy = (rig.hosts[name] for name in (11, 21, 22))
    rig.network.send(other.end, arp(other.mac, other.address))
    packet = udp_frame(one.mac, one.address, other.address, dst_mac=other.mac)
    rig.network.send(one.end, packet)
    rig.run(0.2)
    for number in range(20):
        mac = bytes([2, 9, 0, 0, 0, number])
        rig.network.send(greedy.end, udp_frame(mac, greedy.address, one.address, dst_mac=one.mac))
    rig.run(0.2)
    assert rig.network.trace(one.end, packet).at(other.end)
    assert "too many unicast pairs from port 2" in rig.driver.state.warnings(2)[0]


def test_a_port_with_too_many_hosts_loses_only_its_own_oldest(monkeypatch):
    monkeypatch.setattr(hosts, "_HOSTS_A_PORT", 5)
    rig = Rig({}, PAIR).open_ports()
    for number in range(20):
        rig.network.send((2, 2), arp(bytes([2, 0, 0, 7, 0, number]), f"10.7.0.{number + 1}"))
    rig.run(0.5)
    known = rig.driver.state.hosts
    assert [len(known.at(host.end)) for host in rig.hosts.values()] == [1, 1, 1, 5]
    assert rig.driver.state.warnings(2) == ["has too many hosts at port 2, and forgets the oldest"]


def test_a_port_with_too_many_vlans_keeps_those_with_members(monkeypatch):
    monkeypatch.setattr(ports, "_MOST_VLANS", 3)
    rig = Rig({}, PAIR).open_ports()
    host, join = rig.hosts[22], Report((GroupRecord(RecordType.TO_EXCLUDE, GROUP),))
    rig.network.send(host.end, build_report(join, host.mac, host.address, vlan=1))
    for vlan in range(2, 9):
        rig.network.send(host.end, tagged(arp(host.mac, host.address), vlan))
    rig.run(0.5)
    assert rig.driver.state.ports[host.end].vlans.keys() == {1, 4, 5}
    assert rig.driver.state.warnings(2) == ["queries port 2 on only 3 of its VLANs"]
