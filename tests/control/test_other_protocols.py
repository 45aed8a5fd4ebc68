"""Frames of routers, bridges and neighbours, against their standards and Ryu's own parser."""

import math
import struct

import pytest

from qos_multicast_app.control.packets import (
    Probe,
    build_probe,
    build_solicitation,
    is_bpdu,
    is_for_one_cable,
    parse_frame,
    tells_of_topology_change,
)
from qos_multicast_app.openflow.wire.framework import load
from tests.fakeswitch import udp_frame
from tests.model import frames

MAC = bytes.fromhex("020000000001")
both_families = pytest.mark.parametrize("source", ["10.0.0.1", "fe80::1"])


def decoded(frame):
    return {each.protocol_name: each for each in load("lib.packet.packet").Packet(frame)}


def pim(source, body):
    return frames._link_local(MAC, source, "ff02::d" if ":" in source else "224.0.0.13", 103, body)


@both_families
@pytest.mark.parametrize(("stated", "hold"), [(0, 0), (300, 300), (0xFFFF, math.inf)])
def test_a_hello_holds_for_the_time_that_it_states(source, stated, hold):
    beacon = parse_frame(frames.pim_hello(MAC, source, stated, generation=9)).beacon
    assert (beacon.hold, beacon.generation) == (hold, struct.pack("!I", 9))


@both_families
def test_a_hello_with_only_other_options_holds_for_three_and_a_half_hello_periods(source):
    beacon = parse_frame(pim(source, struct.pack("!B3xHHI", 0x20, 19, 4, 1))).beacon
    assert (beacon.hold, beacon.generation) == (3.5 * 30, b"")


@both_families
def test_another_pim_message_or_a_garbled_hello_shows_no_router(source):
    join_prune, hello = pim(source, struct.pack("!B7x", 0x23)), frames.pim_hello(MAC, source)
    assert parse_frame(join_prune).beacon is parse_frame(hello[:-1] + b"\xff").beacon is None


@both_families
def test_an_advertisement_outlasts_three_intervals_and_its_termination_ends_it(source):
    start, end = (parse_frame(frames.advertisement(MAC, source, n)).beacon for n in (20, 0))
    assert 3 * 20 < start.hold < 3.1 * 20
    assert (end.protocol, end.hold) == (start.protocol, 0)


@pytest.mark.parametrize(
    ("kind", "flags", "is_change"),
    [(0, 0, False), (0, 0x80, False), (0, 1, True), (2, 0x3D, True), (0x80, 0, True)],
)
def test_a_bpdu_tells_of_a_topology_change_by_its_type_or_its_flag(kind, flags, is_change):
    body = MAC + struct.pack("!H3s3xBB", 38, b"\x42\x42\x03", kind, flags) + bytes(38)
    bpdu = bytes.fromhex("0180c2000000") + body
    assert is_bpdu(bpdu) and tells_of_topology_change(bpdu) == is_change
    assert not tells_of_topology_change(bpdu[:20])
    assert not tells_of_topology_change(frames.BROADCAST + body)


def test_of_the_reserved_addresses_only_that_of_bpdus_is_passed_on():
    kept = [n for n in range(256) if is_for_one_cable(bytes.fromhex(f"0180c20000{n:02x}") + MAC)]
    assert kept == list(range(1, 16))
    assert not is_for_one_cable(bytes.fromhex("0180c2000101") + MAC)


@pytest.mark.parametrize(
    ("address", "is_group"),
    [("223.255.255.255", False), ("224.0.0.0", True), ("239.255.255.255", True)]
    + [("240.0.0.0", False), ("ff00::", True), ("ff::1", False), ("feff::1", False)],
)
def test_only_a_multicast_destination_is_a_group(address, is_group):
    frame = parse_frame(udp_frame(MAC, "fd00::1" if ":" in address else "10.0.0.1", address))
    assert frame.group == (address if is_group else None)


def test_a_host_is_asked_for_by_an_arp_probe_which_changes_no_cache():
    layers = decoded(build_solicitation("10.0.0.7", MAC, "fe80::1", 7))
    arp = layers["arp"]
    assert (layers["ethernet"].dst, layers["vlan"].vid) == ("ff:ff:ff:ff:ff:ff", 7)
    assert (arp.hwtype, arp.proto, arp.hlen, arp.plen, arp.opcode) == (1, 0x0800, 6, 4, 1)
    assert (arp.src_mac, arp.src_ip, arp.dst_ip) == (MAC.hex(":"), "0.0.0.0", "10.0.0.7")


def test_a_neighbour_solicitation_is_the_one_that_another_library_builds():
    icmpv6, packet = load("lib.packet.icmpv6"), load("lib.packet.packet").Packet()
    question = icmpv6.nd_neighbor(0, "fd00::12:3456", icmpv6.nd_option_sla(hw_src=MAC.hex(":")))
    for layer in (
        load("lib.packet.ethernet").ethernet("33:33:ff:12:34:56", MAC.hex(":"), 0x86DD),
        load("lib.packet.ipv6").ipv6(nxt=58, hop_limit=255, src="fe80::1", dst="ff02::1:ff12:3456"),
        icmpv6.icmpv6(icmpv6.ND_NEIGHBOR_SOLICIT, data=question),
    ):
        packet.add_protocol(layer)
    packet.serialize()
    assert build_solicitation("fd00::12:3456", MAC, "fe80::1", 0) == packet.data


def test_a_neighbour_reads_the_switch_and_port_from_a_probe():
    tlvs = decoded(build_probe(Probe(0xAB, 12, 1, 0.0), b"key", MAC))["lldp"].tlvs
    chassis, port, lifetime = tlvs[:3]
    assert (int(chassis.chassis_id, 16), int(port.port_id)) == (0xAB, 12)
    assert lifetime.ttl > 0
