"""Ethernet, ARP and IP headers around IGMP, MLD and UDP."""

import struct
from collections.abc import Callable
from ipaddress import IPv6Address

from ._beacons import IGMP_DISCOVERY_TYPES, parse_discovery, parse_hello
from ._fields import (
    address_bytes,
    address_text,
    has_right_checksum,
    require_checksum,
    require_length,
    with_checksum,
)
from ._group_protocols import IGMP, MLD
from .messages import Beacon, Frame, MalformedPacket, Query, Report

_ETHERNET = struct.Struct("!6s6sH")
_VLAN_TAG = struct.Struct("!HH")
_IPV4 = struct.Struct("!BBH2xHBB2x4s4s")
_IPV6 = struct.Struct("!IHBB16s16s")
_UDP = struct.Struct("!2xHH2x")
_ARP = struct.Struct("!2xH10x4s6x4s")

_TYPE_IPV4, _TYPE_ARP, _TYPE_VLAN, _TYPE_IPV6 = 0x0800, 0x0806, 0x8100, 0x86DD
_TYPE_SERVICE_TAG, _TYPE_OLD_SERVICE_TAG = 0x88A8, 0x9100
_TAG_TYPES = (_TYPE_VLAN, _TYPE_SERVICE_TAG, _TYPE_OLD_SERVICE_TAG)
_HOP_BY_HOP, _PROTOCOL_IGMP, _PROTOCOL_UDP, _PROTOCOL_ICMPV6, _PROTOCOL_PIM = 0, 2, 17, 58, 103
_DONT_FRAGMENT, _FRAGMENT_BITS, _FRAGMENT_OFFSET = 0x4000, 0x3FFF, 0x1FFF
_NETWORK_CONTROL = 0xC0
_NEIGHBOUR_SOLICITATION = 135
_SOLICITED_NODES = IPv6Address("ff02::1:ff00:0").packed[:13]
_ROUTER_ALERT_IPV4 = bytes([0x94, 4, 0, 0])
_ROUTER_ALERT_IPV6 = bytes([_PROTOCOL_ICMPV6, 0, 5, 2, 0, 0, 1, 0])

_Contents = tuple[str | None, str | None, Report | Query | None, Beacon | None]
_NO_CONTENTS: _Contents = (None, None, None, None)


def parse_frame(data: bytes) -> Frame:
    """Read a frame's addresses and its IGMP or MLD message, if it has one.

    Any other packet may be cut short after its IP header. Raises MalformedPacket.
    """
    data = bytes(data)
    start = _ETHERNET.size
    require_length(data, start, "an Ethernet header")
    dst_mac, src_mac, ethertype = _ETHERNET.unpack_from(data)
    vlan, hidden = 0, False
    while ethertype in _TAG_TYPES:
        hidden = start > _ETHERNET.size or ethertype == _TYPE_OLD_SERVICE_TAG
        require_length(data, start + _VLAN_TAG.size, "a tagged Ethernet header")
        tag, ethertype = _VLAN_TAG.unpack_from(data, start)
        vlan, start = vlan if hidden else tag & 0xFFF, start + _VLAN_TAG.size
    parser = _PARSERS.get(ethertype)
    contents = parser(data[start:]) if parser else _NO_CONTENTS
    return Frame(src_mac, dst_mac, vlan, ethertype, *contents, hidden)


def parse_udp(data: bytes) -> tuple[int, bytes] | None:
    """The destination port and payload of a frame that `parse_frame` has read, if it is UDP."""
    start = _ETHERNET.size
    while (ethertype := int.from_bytes(data[start - 2 : start], "big")) in _TAG_TYPES:
        start += _VLAN_TAG.size
    if ethertype == _TYPE_IPV4:
        first_byte, _, _, fragment, _, protocol, *_ = _IPV4.unpack_from(data, start)
        is_udp = protocol == _PROTOCOL_UDP and not fragment & _FRAGMENT_OFFSET
        start += 4 * (first_byte & 0xF)
    else:
        is_udp = ethertype == _TYPE_IPV6 and _IPV6.unpack_from(data, start)[2] == _PROTOCOL_UDP
        start += _IPV6.size
    if not is_udp or len(data) < start + _UDP.size:
        return None
    port, length = _UDP.unpack_from(data, start)
    return port, bytes(data[start + _UDP.size : start + length])


def build_query(query: Query, src_mac: bytes, src_ip: str, vlan: int = 0) -> bytes:
    """Return an IGMPv3 or MLDv2 query frame, by the family of `src_ip`."""
    protocol = MLD if ":" in src_ip else IGMP
    return _build_frame(src_mac, src_ip, vlan, *protocol.encode_query(query))


def build_report(report: Report, src_mac: bytes, src_ip: str, vlan: int = 0) -> bytes:
    """Return the IGMP or MLD frame that a host would send, by the family of `src_ip`."""
    protocol = MLD if ":" in src_ip else IGMP
    return _build_frame(src_mac, src_ip, vlan, *protocol.encode_report(report))


def build_solicitation(target: str, src_mac: bytes, link_local: str, vlan: int) -> bytes:
    """Return an ARP probe or a neighbour solicitation, which makes `target` show itself."""
    wanted = address_bytes(target)
    if len(wanted) == IGMP.address_size:
        probe = struct.pack("!HHBBH6s10x4s", 1, _TYPE_IPV4, 6, 4, 1, src_mac, wanted)
        return _frame(b"\xff" * 6, src_mac, vlan, _TYPE_ARP, probe)
    source, destination = address_bytes(link_local), _SOLICITED_NODES + wanted[-3:]
    body = struct.pack("!B7x16sBB6s", _NEIGHBOUR_SOLICITATION, wanted, 1, 1, src_mac)
    body = with_checksum(body, 2, _pseudo_header(source, destination, body))
    header = _IPV6.pack(6 << 28, len(body), _PROTOCOL_ICMPV6, 255, source, destination)
    return _frame(group_mac(destination), src_mac, vlan, _TYPE_IPV6, header + body)


def group_mac(group: bytes) -> bytes:
    """Return the Ethernet address of an IPv4 or IPv6 group."""
    if len(group) == IGMP.address_size:
        return bytes([0x01, 0x00, 0x5E, group[1] & 0x7F]) + group[2:]
    return b"\x33\x33" + group[-4:]


def _parse_arp(packet: bytes) -> _Contents:
    require_length(packet, _ARP.size, "an ARP packet")
    protocol, sender, target = _ARP.unpack_from(packet)
    if protocol != _TYPE_IPV4:
        return _NO_CONTENTS
    return address_text(sender), address_text(target), None, None


def _parse_ipv4(packet: bytes) -> _Contents:
    require_length(packet, _IPV4.size, "an IPv4 header")
    first_byte, _, length, fragment, _, protocol, source, destination = _IPV4.unpack_from(packet)
    header_length = 4 * (first_byte & 0xF)
    if first_byte >> 4 != 4 or header_length < _IPV4.size:
        raise MalformedPacket("header", "the IPv4 header has a wrong version or length")
    message = beacon = None
    body = packet[header_length:length]
    if protocol == _PROTOCOL_PIM and has_right_checksum(body):
        beacon = parse_hello(body)
    elif protocol == _PROTOCOL_IGMP:
        require_length(packet, length, "the IGMP packet")
        require_checksum(packet[:header_length], "the IPv4 header")
        if fragment & _FRAGMENT_BITS:
            raise MalformedPacket("header", "the IGMP packet is a fragment")
        is_discovery = bool(body) and body[0] in IGMP_DISCOVERY_TYPES
        require_length(body, 4 if is_discovery else IGMP.header.size, "an IGMP message")
        require_checksum(body, "the IGMP message")
        if IGMP.defines(body[0]):
            message = IGMP.parse(body)
        elif is_discovery:
            beacon = parse_discovery(body, ipv6=False)
    return address_text(source), address_text(destination), message, beacon


def _parse_ipv6(packet: bytes) -> _Contents:
    require_length(packet, _IPV6.size, "an IPv6 header")
    first_word, length, protocol, hop_limit, source, destination = _IPV6.unpack_from(packet)
    if first_word >> 28 != 6:
        raise MalformedPacket("header", "the IPv6 header has a wrong version")
    start, end = _IPV6.size, _IPV6.size + length
    if protocol == _HOP_BY_HOP:
        require_length(packet, start + 2, "a hop-by-hop header")
        protocol = packet[start]
        start += 8 * (packet[start + 1] + 1)
    message = beacon = None
    body = packet[start:end]
    if protocol == _PROTOCOL_PIM:
        beacon = parse_hello(body)
    elif protocol == _PROTOCOL_ICMPV6:
        require_length(body, 1, "an ICMPv6 message")
        beacon = parse_discovery(body, ipv6=True)
        if MLD.defines(body[0]):
            require_length(packet, end, "the MLD packet")
            require_checksum(_pseudo_header(source, destination, body) + body, "the MLD message")
            if hop_limit != 1 or (any(source) and not IPv6Address(source).is_link_local):
                raise MalformedPacket("header", "MLD needs hop limit 1 and a link-local source")
            message = MLD.parse(body)
    if beacon and not has_right_checksum(
        _pseudo_header(source, destination, body, protocol) + body
    ):
        beacon = None
    return address_text(source), address_text(destination), message, beacon


_PARSERS: dict[int, Callable[[bytes], _Contents]] = {
    _TYPE_ARP: _parse_arp,
    _TYPE_IPV4: _parse_ipv4,
    _TYPE_IPV6: _parse_ipv6,
}


def _pseudo_header(
    source: bytes, destination: bytes, body: bytes, protocol: int = _PROTOCOL_ICMPV6
) -> bytes:
    return source + destination + struct.pack("!II", len(body), protocol)


def _build_frame(src_mac: bytes, src_ip: str, vlan: int, dst_ip: str, body: bytes) -> bytes:
    source, destination = address_bytes(src_ip), address_bytes(dst_ip)
    if len(source) != len(destination):
        raise ValueError(f"{src_ip} and {dst_ip} are of different address families")
    if len(source) == IGMP.address_size:
        ethertype, packet = _TYPE_IPV4, _build_ipv4(source, destination, body)
    else:
        ethertype, packet = _TYPE_IPV6, _build_ipv6(source, destination, body)
    return _frame(group_mac(destination), src_mac, vlan, ethertype, packet)


def _frame(dst_mac: bytes, src_mac: bytes, vlan: int, ethertype: int, packet: bytes) -> bytes:
    if vlan:
        ethertype, packet = _TYPE_VLAN, _VLAN_TAG.pack(vlan, ethertype) + packet
    return _ETHERNET.pack(dst_mac, src_mac, ethertype) + packet


def _build_ipv4(source: bytes, destination: bytes, body: bytes) -> bytes:
    length = _IPV4.size + len(_ROUTER_ALERT_IPV4) + len(body)
    header = _IPV4.pack(
        0x46, _NETWORK_CONTROL, length, _DONT_FRAGMENT, 1, _PROTOCOL_IGMP, source, destination
    )
    return with_checksum(header + _ROUTER_ALERT_IPV4, 10) + with_checksum(body, 2)


def _build_ipv6(source: bytes, destination: bytes, body: bytes) -> bytes:
    payload = _ROUTER_ALERT_IPV6 + with_checksum(body, 2, _pseudo_header(source, destination, body))
    return _IPV6.pack(6 << 28, len(payload), _HOP_BY_HOP, 1, source, destination) + payload
