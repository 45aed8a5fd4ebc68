"""What is dropped, refused or lacking is said at its switch, once, and for as long as it lasts."""

import pytest

from qos_multicast_app.control.packets import GroupRecord, RecordType, Report, build_report
from tests.fakeswitch import udp_frame

from .frames import arp, tagged
from .rig import Rig

GROUP = "239.1.1.1"
PAIR = [(1, 2)]


def warned(rig, dpid=2):
    """A switch's warnings, each of which the log has had once. No other switch has any."""
    state = rig.driver.state
    shown = state.warnings(dpid)
    assert rig.driver.notes.warnings == [f"switch {dpid} {text}" for text in shown]
    assert not any(state.warnings(other) for other in rig.network.switches if other != dpid)
    return shown


def send(rig, name, group, **header):
    host = rig.hosts[name]
    rig.network.send(host.end, udp_frame(host.mac, host.address, group, **header))


def join(rig, name, group):
    host, report = rig.hosts[name], Report((GroupRecord(RecordType.TO_EXCLUDE, group),))
    rig.network.send(host.end, build_report(report, host.mac, host.address))


def test_joins_beyond_a_limit_are_named_for_each_port_until_they_have_stopped():
    rig = Rig({"limits": {"groups_per_port": 1}}, PAIR)
    for name in (21, 22):
        for group in (GROUP, "239.1.1.2", "239.1.1.2"):
            join(rig, name, group)
    rig.run(25)
    assert warned(rig) == [
        f"ignores a join: {host} cannot join 239.1.1.2: limits.groups_per_port is 1"
        for host in ("10.0.2.1", "10.0.2.2")
    ]
    assert rig.driver.notes.refusals == {"groups_per_port": 4}
    join(rig, 22, "239.1.1.3")
    rig.run(10)
    (text,) = rig.driver.state.warnings(2)
    assert "10.0.2.2 cannot join 239.1.1.3" in text


@pytest.mark.parametrize(
    ("limit", "first"),
    [("streams", (11, "239.1.1.2")), ("sources_per_group", (11, GROUP))]
    + [("groups_per_port", (22, "239.1.1.2"))],
)
def test_a_stream_beyond_a_limit_is_named_with_that_limit(limit, first):
    rig = Rig({"limits": {limit: 1}}, PAIR)
    for name, group in (first, (22, GROUP), (22, GROUP)):
        send(rig, name, group)
        rig.run(0.2)
    assert warned(rig) == [f"drops {GROUP} from 10.0.2.2 at port 2: limits.{limit} is reached"]
    assert rig.driver.notes.bad_packets == {"stream_limit": 2}


def test_a_forbidden_sender_is_named_and_then_kept_from_the_controller():
    rig = Rig({"channels": [{"group": GROUP, "rate": "1M", "sources": ["10.0.1.1"]}]}, PAIR)
    for name in (21, 22, 21, 22):
        send(rig, name, GROUP)
        rig.run(0.2)
    assert [text.partition(": ")[0] for text in warned(rig)] == [
        f"drops {GROUP} from 10.0.2.{port} at port {port}" for port in (1, 2)
    ]
    assert rig.driver.notes.bad_packets == {"forbidden_source": 2}


def test_multicast_under_two_tags_is_named_for_each_port():
    rig = Rig({}, PAIR)
    for host in map(rig.hosts.get, (21, 22, 21)):
        rig.network.send(host.end, tagged(udp_frame(host.mac, host.address, GROUP, vlan=7), 8))
    rig.run(0.2)
    assert warned(rig) == [
        f"drops double-tagged multicast at port {port}: rules see only one tag" for port in (1, 2)
    ]


def garbled_report(host):
    report = build_report(Report((GroupRecord(RecordType.TO_EXCLUDE, GROUP),)), host.mac, "1.1.1.1")
    return report[:-1] + b"\xff"


def foreign_lldp(host):
    return bytes.fromhex("0180c200000e") + host.mac + b"\x88\xcc" + bytes(46)


@pytest.mark.parametrize(
    ("frame", "cause", "kind"),
    [(garbled_report, "checksum", "IGMP and MLD"), (foreign_lldp, "foreign_lldp", "LLDP")],
)
def test_a_port_that_floods_is_muted_for_a_while_and_only_for_that_kind(frame, cause, kind):
    rig = Rig({"limits": {"packet_ins_per_port": 20}}, PAIR)
    host, counts = rig.hosts[22], rig.driver.notes.bad_packets
    for _ in range(2):
        for _ in range(25):
            rig.network.send(host.end, frame(host))
        rig.run(0.2)
        assert counts == {cause: 20, "rate_limit": 5}
    assert warned(rig) == [f"port 2 floods {kind}; muting it"]
    rig.stream(22, GROUP)
    rig.join(21, GROUP)
    rig.run(0.2)
    assert rig.received(GROUP).keys() == {21}
    rig.run(2)
    rig.network.send(host.end, frame(host))
    rig.run(0.1)
    assert counts[cause] == 21


def test_a_flood_of_reports_does_not_keep_a_ports_streams_from_being_found():
    rig = Rig({"limits": {"packet_ins_per_port": 20}}, PAIR)
    for _ in range(25):
        join(rig, 22, "239.9.9.9")
    rig.stream(22, GROUP)
    rig.join(21, GROUP)
    rig.run(0.2)
    assert warned(rig) == ["port 2 floods IGMP and MLD; muting it"]
    assert rig.received(GROUP).keys() == {21}


def test_a_blocked_port_is_named_with_the_port_that_serves_instead():
    rig = Rig({}, PAIR)
    kept, blocked = rig.network.add_bridge(2, 2).ends
    rig.run(3)
    cause = f"port {kept[1]} of switch 2 leads to the same network"
    assert warned(rig) == [f"blocks port {blocked[1]} to break a loop: {cause}"]
    rig.network.set_link(blocked, up=False)
    rig.run(0.1)
    assert not rig.driver.state.warnings(2)


def test_broadcasts_that_a_meter_drops_are_named_with_its_rate():
    rig = Rig({"channels": [{"group": GROUP, "rate": "8M"}]}, PAIR).open_ports()
    rig.stream(21, GROUP)
    rig.join(11, GROUP)
    rig.run(4)
    host = rig.hosts[22]
    (copy,) = rig.network.trace(host.end, arp(host.mac, host.address)).crossings
    meters = rig.network.switches[2].tables.meters.values()
    (meter,) = (each for each in meters if each.bits_per_second == copy.rate_limit)
    meter.packets, meter.dropped_packets = meter.packets + 9, 9
    rig.run(2)
    left = f"{copy.rate_limit / 1e6:g} Mb/s"
    assert warned(rig) == [
        f"drops broadcasts and other flooded frames beyond the {left} that is left"
    ]


@pytest.mark.parametrize(
    ("features", "text"),
    [
        ({"meters": 0}, "has no meters with a burst size: its branches carry all that reaches it"),
        ({"tables": 3}, "has tables and metadata for only 3 of a stream's rates: lower ones get"),
        ({"lacks": ["chaining"]}, "has no fast-failover groups under ALL groups: its links stay"),
    ],
)
def test_what_a_switch_lacks_is_named_with_its_consequence(features, text):
    rig = Rig({}, PAIR)
    rig.network.add_switch(3, **features)
    rig.connect(3)
    rig.run(2)
    (shown,) = warned(rig, 3)
    assert shown.startswith(text)


def test_a_switch_that_refuses_the_base_rules_is_named_until_it_takes_them():
    rig = Rig({}, PAIR)
    rig.network.add_switch(3)
    rig.reject_flows(3)
    rig.connect(3)
    rig.run(3)
    text = "rejected the rules that reach the controller: table full"
    assert text in rig.driver.state.warnings(3)
    assert rig.driver.notes.warnings.count(f"switch 3 {text}") == 1
    assert rig.driver.notes.switch_errors.keys() == {"table full"}
    rig.reject_flows(3, rejecting=False)
    rig.run(3)
    assert not rig.driver.state.warnings(3)


def test_a_switch_that_never_finishes_the_handshake_is_hung_up_on():
    rig = Rig({}, PAIR)
    rig.network.add_switch(3)
    rig.stalled = {3}
    rig.connect(3)
    rig.run(9.5)
    assert 3 in rig.driver.channels
    rig.run(1)
    assert 3 not in rig.driver.channels
    assert rig.driver.notes.warnings == ["switch 3 has not answered for 10 s"]
