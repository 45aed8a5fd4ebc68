"""Flows and groups in forms that mean the same as those in which they were sent."""

import struct

from . import codec

_APPLY_ACTIONS = 4
_USED_BITS = {"vlan_vid": 0x1FFF, "metadata": 0xFFFFFFFF}


def match(fields):
    """The fields backwards, with masks of all their bits, and a field that is masked out whole."""
    body = b""
    for name, (value, mask) in reversed(
        {**fields, "ipv6_dst": fields.get("ipv6_dst", (0, 0))}.items()
    ):
        number, size = codec.FIELDS[name]
        mask &= _USED_BITS.get(name, mask)
        if (
            name in ("eth_dst", "eth_src", *_USED_BITS)
            or name.startswith("ipv")
            or mask != codec.full_mask(name)
        ):
            payload = value.to_bytes(size, "big") + mask.to_bytes(size, "big")
        else:
            payload = value.to_bytes(size, "big")
        body += struct.pack("!HBB", 0x8000, number << 1 | (len(payload) > size), len(payload))
        body += payload
    return (struct.pack("!HH", 1, 4 + len(body)) + body).ljust(codec.padded(4 + len(body)), b"\0")


def instructions(raw):
    """Backwards, and with a list of actions even if it is empty."""
    parts = {_APPLY_ACTIONS: struct.pack("!HH4x", _APPLY_ACTIONS, 8), **dict(codec.items(raw))}
    return b"".join(reversed(parts.values()))


def buckets(raw, is_ordered):
    """Each with its actions backwards, and themselves backwards unless their order counts."""
    found = []
    while raw:
        length = int.from_bytes(raw[:2], "big")
        actions = [action for _, action in codec.items(raw[16:length])]
        found.append(raw[:16] + b"".join(reversed(actions)))
        raw = raw[length:]
    return b"".join(found if is_ordered else reversed(found))
