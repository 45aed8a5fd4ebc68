"""No port can use up a table that all ports share."""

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
from tests.known_faults import known_fault

from .frames import pim_hello, tagged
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


@known_fault("only limits.receivers bounds the memberships of a port")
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


@known_fault("routers that claim to stay for ever fill the table, and outlast their cable")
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
