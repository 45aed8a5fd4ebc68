"""A frame as a switch sees it: header fields to match, and the edits that actions make."""

import struct
from functools import lru_cache
from ipaddress import ip_address

from .codec import FIELDS, VLAN_PRESENT

_TAG, _SERVICE_TAG = b"\x81\x00", b"\x88\xa8"
_ADDRESS_OFFSETS = {"ipv4_src": 12, "ipv4_dst": 16, "ipv6_src": 8, "ipv6_dst": 24}


def udp_frame(
    src_mac, source, destination, *, dst_mac=None, dscp=0, port=5001, vlan=0, payload=bytes(32)
):
    """Return a UDP frame without checksums; `dst_mac` defaults to the group's."""
    source, destination = ip_address(source).packed, ip_address(destination).packed
    udp = struct.pack("!HHHH", 40000, port, 8 + len(payload), 0) + payload
    if len(source) == 4:
        group_mac = bytes([1, 0, 0x5E, destination[1] & 0x7F]) + destination[2:]
        header = struct.pack("!HBBH4xBB2x", 0x0800, 0x45, dscp << 2, 20 + len(udp), 32, 17)
    else:
        group_mac = b"\x33\x33" + destination[-4:]
        header = struct.pack("!HIHBB", 0x86DD, 6 << 28 | dscp << 22, len(udp), 17, 32)
    tag = _TAG + vlan.to_bytes(2, "big") if vlan else b""
    return (dst_mac or group_mac) + src_mac + tag + header + source + destination + udp


def _number(data, start, size):
    return int.from_bytes(data[start : start + size], "big")


@lru_cache(maxsize=4096)
def header_fields(frame):
    """Return the match fields. Like Open vSwitch by default, look past one VLAN tag only."""
    fields = {"eth_dst": _number(frame, 0, 6), "eth_src": _number(frame, 6, 6), "vlan_vid": 0}
    start = 14
    if frame[12:14] in (_TAG, _SERVICE_TAG):
        fields["vlan_vid"] = _number(frame, 14, 2) & 0xFFF | VLAN_PRESENT
        fields["vlan_pcp"] = _number(frame, 14, 1) >> 5
        start = 18
    fields["eth_type"] = _number(frame, start - 2, 2)
    packet, payload = frame[start:], b""
    if fields["eth_type"] == 0x0806:
        fields["arp_op"] = _number(packet, 6, 2)
        fields["arp_spa"], fields["arp_tpa"] = _number(packet, 14, 4), _number(packet, 24, 4)
    elif fields["eth_type"] == 0x0800:
        fields["ip_dscp"], fields["ip_proto"] = _number(packet, 1, 1) >> 2, _number(packet, 9, 1)
        fields["ipv4_src"], fields["ipv4_dst"] = _number(packet, 12, 4), _number(packet, 16, 4)
        if not _number(packet, 6, 2) & 0x1FFF:
            payload = packet[4 * (_number(packet, 0, 1) & 0xF) :]
    elif fields["eth_type"] == 0x86DD:
        fields["ip_dscp"] = _number(packet, 0, 2) >> 6 & 0x3F
        fields["ipv6_src"], fields["ipv6_dst"] = _number(packet, 8, 16), _number(packet, 24, 16)
        fields["ip_proto"], payload = _number(packet, 6, 1), packet[40:]
        if fields["ip_proto"] == 0:
            fields["ip_proto"] = _number(payload, 0, 1)
            payload = payload[8 * (_number(payload, 1, 1) + 1) :]
    if fields.get("ip_proto") == 17:
        fields["udp_src"], fields["udp_dst"] = _number(payload, 0, 2), _number(payload, 2, 2)
    elif fields.get("ip_proto") == 58:
        fields["icmpv6_type"] = _number(payload, 0, 1)
    return fields


def edited(frame, action):
    """Apply push_vlan, pop_vlan or set_field."""
    tagged = frame[12:14] == _TAG
    if action[0] == "push_vlan":
        return frame[:12] + _TAG + (frame[14:16] if tagged else bytes(2)) + frame[12:]
    if action[0] == "pop_vlan":
        return frame[:12] + frame[16:] if tagged else frame
    _, name, value = action
    if name in ("eth_dst", "eth_src"):
        start = 0 if name == "eth_dst" else 6
        return frame[:start] + value.to_bytes(6, "big") + frame[start + 6 :]
    if name not in ("vlan_vid", "vlan_pcp"):
        return _with_field(frame, name, value)
    if not tagged:
        return frame
    tag = _number(frame, 14, 2)
    tag = tag & 0xF000 | value & 0xFFF if name == "vlan_vid" else tag & 0x1FFF | value << 13
    return frame[:14] + tag.to_bytes(2, "big") + frame[16:]


def _with_field(frame, name, value):
    """Set an IP address or the UDP port, if the frame has one. Checksums stay as they are."""
    fields, size = header_fields(frame), FIELDS[name][1]
    if name not in fields:
        return frame
    start = 18 if fields["vlan_vid"] else 14
    if name == "udp_dst":
        start += 2 + (4 * (frame[start] & 0xF) if "ipv4_dst" in fields else 40)
    else:
        start += _ADDRESS_OFFSETS[name]
    return frame[:start] + value.to_bytes(size, "big") + frame[start + size :]
