"""Priority tags, 802.1ad, the switch's own port, listening switches and ports without a speed."""

import pytest

from qos_multicast_app.control.packets import (
    QUERIER_MAC,
    GroupRecord,
    RecordType,
    Report,
    build_report,
)
from qos_multicast_app.openflow.rules.pipeline import mask_test_rules
from tests.fakeswitch import udp_frame
from tests.fakeswitch.codec import LOCAL

from .frames import tagged
from .rig import Host, Rig

GROUP = "239.1.1.1"
CONFIG = {"channels": [{"group": GROUP, "rate": "8M"}]}
SERVICE_TAG = 0x88A8


def pair(config=CONFIG, **options):
    return Rig(config, [(1, 2)], **options)


def reached(rig, name, frame):
    """Send a frame twice, and return who gets the second by any way."""
    end, heard = rig.hosts[name].end, {n: rig.overhear(host.end) for n, host in rig.hosts.items()}
    for _ in range(2):
        trace = rig.network.send(end, frame)
        rig.exchange()
    return {n for n, host in rig.hosts.items() if trace.at(host.end) or frame in heard[n]}


def join_frame(host):
    return build_report(
        Report((GroupRecord(RecordType.TO_EXCLUDE, GROUP),)), host.mac, host.address
    )


def test_frames_with_a_priority_tag_are_untagged_traffic():
    rig = pair()
    source, receiver = rig.hosts[11], rig.hosts[21]
    rig.network.send(receiver.end, tagged(join_frame(receiver), 0, priority=5))
    stream = udp_frame(source.mac, source.address, GROUP)
    unicast = udp_frame(source.mac, source.address, receiver.address, dst_mac=receiver.mac)
    for frame in (stream, unicast):
        marked = tagged(frame, 0, priority=5)
        assert reached(rig, 11, marked) == {21}
        assert all(rig.network.trace(source.end, each).at(receiver.end) for each in (frame, marked))
        assert not rig.network.trace(source.end, tagged(frame, 7)).deliveries


def test_rules_that_miss_priority_tags_are_replaced_without_loss():
    rig = pair(lacks={"vlan masks"})
    rig.stream(11, GROUP)
    rig.join(21, GROUP)
    rig.run(1)
    for switch in rig.network.switches.values():
        switch.tables.lacks = ()
    rig.keep_serving(GROUP, {21: [8]})
    rules = rig.rules()
    rig.restart()
    rig.run(2)
    assert rig.network.trace(rig.hosts[11].end, tagged(rig._packet(GROUP), 0)).at(rig.hosts[21].end)
    test_flows = len(mask_test_rules())  # The switches now take these too.
    assert rig.rules() == {d: (flows + test_flows, *rest) for d, (flows, *rest) in rules.items()}


def test_a_service_tag_makes_a_vlan_whose_hosts_are_queried_with_that_tag():
    rig = pair()
    source, receiver = rig.hosts[11], rig.hosts[21]
    heard = rig.overhear(receiver.end)
    rig.network.send(receiver.end, tagged(join_frame(receiver), 7, SERVICE_TAG))
    rig.run(0.2)
    assert {frame[12:16].hex() for frame in heard if frame[6:12] == QUERIER_MAC} == {"88a80007"}
    frame = tagged(udp_frame(source.mac, source.address, GROUP), 7, SERVICE_TAG)
    assert reached(rig, 11, frame) == {21}


@pytest.mark.parametrize("outer", [SERVICE_TAG, 0x8100, 0x9100])
@pytest.mark.parametrize(
    ("address", "group", "flooded"),
    [("10.0.1.1", GROUP, False), ("fd00::1", "ff0e::1", False), ("10.0.1.1", "224.0.0.5", True)],
)
def test_behind_two_tags_only_link_local_groups_are_flooded(outer, address, group, flooded):
    rig = pair()
    frame = tagged(udp_frame(rig.hosts[11].mac, address, group, vlan=9), 7, outer)
    assert reached(rig, 11, frame) == ({12, 21, 22} if flooded else set())
    assert ("double-tagged" in str(rig.driver.state.warnings(1))) != flooded


def test_the_switchs_own_port_is_a_host_and_listening_switches_work():
    rig = pair(CONFIG | {"receivers": [{"dpid": 2, "port": "local", "rate": "3M"}]}, listens=True)
    rig.hosts[23] = Host("10.0.2.3", bytes([2, 0, 0, 0, 2, 3]), rig.network.add_port(2, 0, LOCAL))
    rig.stream(11, GROUP)
    rig.join(23, GROUP)
    rig.run(2)
    assert (rig.received(GROUP), rig.driver.notes.warnings) == ({23: [3]}, [])


@pytest.mark.parametrize(
    "remedy",
    [
        {"links": [{"a": 1, "b": 2, "bandwidth": "25G"}]},
        {"switches": [{"dpid": 1, "ports": {3: "25G"}}]},
        {"default_bandwidth": "25G"},
    ],
)
def test_a_port_without_a_speed_is_warned_of_until_it_is_given_one(remedy):
    rig = pair({}, link_speed=0)
    (warning,) = rig.driver.state.warnings(1)
    assert "no speed for port 3" in warning and next(iter(remedy)) in warning
    assert rig.driver.notes.warnings.count(f"switch 1 {warning}") == 1
    rig.driver.reconfigure(remedy)
    assert not rig.driver.state.warnings(1)


def test_a_report_under_two_tags_is_no_join():
    rig = pair()
    host, joins = rig.hosts[21], Report((GroupRecord(RecordType.TO_EXCLUDE, GROUP),))
    inner = build_report(joins, host.mac, host.address, 7)
    rig.network.send(host.end, tagged(inner, 100, SERVICE_TAG))
    rig.run(0.2)
    assert rig.driver.receivers(GROUP) == {}
