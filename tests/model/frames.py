"""What other devices send, packed without the controller's own code."""

import struct
from ipaddress import ip_address

BROADCAST = b"\xff" * 6


def _checksummed(body, at, pseudo_header=b""):
    data = pseudo_header + body
    total = sum(struct.unpack(f"!{len(data) // 2}H", data))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return body[:at] + struct.pack("!H", total ^ 0xFFFF) + body[at + 2 :]


def _link_local(mac, source, destination, protocol, body):
    source, destination = ip_address(source).packed, ip_address(destination).packed
    if len(source) == 4:
        head = struct.pack("!BxH4xBB2x", 0x45, 20 + len(body), 1, protocol) + source + destination
        packet = b"\x08\x00" + _checksummed(head, 10) + _checksummed(body, 2)
        return b"\x01\x00\x5e\x00" + destination[2:] + mac + packet
    pseudo_header = source + destination + struct.pack("!II", len(body), protocol)
    head = struct.pack("!HIHBB", 0x86DD, 6 << 28, len(body), protocol, 1) + source + destination
    return b"\x33\x33" + destination[12:] + mac + head + _checksummed(body, 2, pseudo_header)


def older_query(mac, source, tenths=10):
    """A general query of IGMPv2 or MLDv1, or with no time to answer of IGMPv1."""
    if ":" in source:
        return _link_local(mac, source, "ff02::1", 58, struct.pack("!B3xH18x", 130, 100 * tenths))
    return _link_local(mac, source, "224.0.0.1", 2, struct.pack("!BB6x", 0x11, tenths))


def pim_hello(mac, source, hold=105, generation=1):
    body = struct.pack("!B3xHHHHHI", 0x20, 1, 2, hold, 20, 4, generation)
    return _link_local(mac, source, "ff02::d" if ":" in source else "224.0.0.13", 103, body)


def advertisement(mac, source, interval=20):
    """A multicast router's, or with an interval of 0 its termination."""
    kinds, group, protocol = (
        ((153, 151), "ff02::6a", 58) if ":" in source else ((0x32, 0x30), "224.0.0.106", 2)
    )
    body = struct.pack("!BB2x", kinds[bool(interval)], interval) + bytes(4 * bool(interval))
    return _link_local(mac, source, group, protocol, body)


def arp(mac, address, target="10.0.0.254", reply_to=None):
    sender, wanted = ip_address(address).packed, ip_address(target).packed
    body = struct.pack("!HHBBH6s4s6x4s", 1, 0x0800, 6, 4, 2 if reply_to else 1, mac, sender, wanted)
    return (reply_to or BROADCAST) + mac + b"\x08\x06" + body


def tagged(frame, vlan, kind=0x8100, priority=0):
    return frame[:12] + struct.pack("!HH", kind, priority << 13 | vlan) + frame[12:]
