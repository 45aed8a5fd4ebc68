"""How routers announce themselves: PIM hellos (RFC 7761) and router discovery (RFC 4286)."""

import math
import struct

from .messages import Beacon

_HELLO = b"\x20"  # Version 2, type 0.
_OPTION = struct.Struct("!HH")
_HOLD_TIME, _GENERATION = 1, 20
_USUAL_HOLD = 105.0  # Seconds, for a hello that states none.
_FOREVER = 0xFFFF
# The types within IGMP, and within ICMPv6.
_ADVERTISEMENTS, _TERMINATIONS = (0x30, 151), (0x32, 153)
IGMP_DISCOVERY_TYPES = range(0x30, 0x33)
_MISSED_ADVERTISEMENTS = 3  # After so many intervals a router is gone (RFC 4286).
_JITTER = 1.025  # By this factor an interval may be longer than stated.


def parse_hello(body: bytes) -> Beacon | None:
    """Read a PIM hello. None for any other PIM message."""
    if not body.startswith(_HELLO):
        return None
    options, offset = {}, _OPTION.size
    while offset + _OPTION.size <= len(body):
        kind, length = _OPTION.unpack_from(body, offset)
        offset += _OPTION.size + length
        options[kind] = body[offset - length : offset]
    hold = int.from_bytes(options[_HOLD_TIME][:2], "big") if _HOLD_TIME in options else _USUAL_HOLD
    return Beacon("PIM", math.inf if hold == _FOREVER else hold, options.get(_GENERATION, b""))


def parse_discovery(body: bytes, ipv6: bool) -> Beacon | None:
    """Read a router's advertisement or termination. None for any other message."""
    if body[0] == _ADVERTISEMENTS[ipv6] and len(body) >= 8:
        return Beacon("router discovery", _MISSED_ADVERTISEMENTS * _JITTER * body[1])
    return Beacon("router discovery", 0) if body[0] == _TERMINATIONS[ipv6] else None
