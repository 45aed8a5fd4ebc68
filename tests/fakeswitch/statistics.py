"""Answers to multipart requests."""

import struct

from . import codec, rewording
from .codec import ANY, Refusal, Refused
from .tables import GroupType

_FLOW_HEAD = struct.Struct("!HBxI4xHHHH4xQ")
_MORE_FOLLOWS = 1
_MAX_BODY = 0xFFFF - 16
_LINK_DOWN, _LIVE = 1, 4


def describe_port(switch, number, may_be_live=True):
    port = switch.ports[number]
    mac = (
        b"\x02" + (switch.dpid % (1 << 24)).to_bytes(3, "big") + (number % 2**16).to_bytes(2, "big")
    )
    name = f"s{switch.dpid}-eth{number}".encode()
    state, kilobits = _LIVE * may_be_live if port.up else _LINK_DOWN, int(port.speed // 1000)
    return struct.pack("!I4x6s2x16sII16xII", number, mac, name, 0, state, kilobits, kilobits)


def _counters(switch, packets, octets):
    habits = switch.tables.habits
    absent = 0 if "leaves counters at zero" in habits else 2**64 - 1
    packets = absent if "counts no packets" in habits else packets
    return struct.pack("!QQ", packets, absent if "counts no bytes" in habits else octets)


def _as_refreshed(switch, kind, key, entry):
    """The packets and bytes of a flow or meter, as first asked for in this period."""
    is_late = switch.out_of_step and kind == "flows"
    counts = entry.refreshed if is_late else (entry.packets, entry.octets)
    if seconds := switch.refresh_seconds[kind]:
        period, earlier = switch.now // seconds, switch.refreshed.get(key, (None,))
        counts = earlier[1] if earlier[0] == period else counts
        switch.refreshed[key] = (period, counts)
    return _counters(switch, *counts)


def _flows(switch, request):
    table, out_port, out_group, cookie, mask = struct.unpack_from("!B3xII4xQQ", request)
    match, _ = codec.decode_match(request, 32)
    mask = 0 if "ignores cookies" in switch.tables.habits else mask
    for flow in switch.tables.select(table, match, cookie, mask, out_port, out_group):
        tail = flow.encoded_match + flow.instructions.raw
        if "rewords rules" in switch.tables.habits:
            tail = rewording.match(flow.match) + rewording.instructions(flow.instructions.raw)
        head = _FLOW_HEAD.pack(
            48 + len(tail), flow.table, int(switch.now - flow.added), flow.priority,
            flow.idle_timeout, flow.hard_timeout, flow.flags, flow.cookie,
        )  # fmt: skip
        yield head + _as_refreshed(switch, "flows", flow.key, flow) + tail


def _requested(request, entries):
    (wanted,) = struct.unpack_from("!I", request)
    return [(number, entry) for number, entry in entries.items() if wanted in (ANY, number)]


def _port_counters(switch, request):
    for number, port in _requested(request, switch.ports):
        counters = (port.received, port.packets, port.received_octets, port.octets)
        yield struct.pack("!I4xQQQQ64xI4x", number, *counters, int(switch.now))


def _groups(switch, _):
    for number, group in switch.tables.groups.items():
        raw = group.raw
        if "rewords rules" in switch.tables.habits:
            raw = rewording.buckets(raw, is_ordered=group.type == GroupType.FAST_FAILOVER)
        yield struct.pack("!HBxI", 8 + len(raw), group.type, number) + raw


def _admits_lack(switch, ability):
    return switch.admits and ability in switch.tables.lacks


def _group_features(switch, _):
    types, chaining_with_checks = 0b1101, 0 if _admits_lack(switch, "chaining") else 0b1100
    yield struct.pack("!II8I", types, chaining_with_checks, *[0xFFFFFF00] * 4, *[0x03FF9801] * 4)


def _meter_counters(switch, request):
    for number, meter in _requested(request, switch.tables.meters):
        head = struct.pack("!IH10x", number, 56) + _as_refreshed(switch, "meters", number, meter)
        band = _counters(switch, meter.dropped_packets, meter.dropped_octets)
        yield head + struct.pack("!I4x", int(switch.now)) + band


def _meters(switch, request):
    for number, meter in _requested(request, switch.tables.meters):
        yield struct.pack("!HHI", 8 + len(meter.raw), meter.flags, number) + meter.raw


def _meter_features(switch, _):
    count = switch.tables.max_meters
    flags = 0b1011 if _admits_lack(switch, "bursts") else 0b1111
    bands = 1 if "hides meters" in switch.tables.habits else 0b10
    yield struct.pack("!IIIB3x", count, bands, flags, 1) if count else bytes(16)


_ANSWERS = {
    0: lambda *_: [struct.pack("!256s800x", b"fake switch")],
    1: _flows,
    4: _port_counters,
    7: _groups,
    8: _group_features,
    9: _meter_counters,
    10: _meters,
    11: _meter_features,
    13: lambda switch, _: [describe_port(switch, number) for number in switch.ports],
}


def reply_bodies(switch, request):
    """Yield the body of each part of the reply."""
    (kind,) = struct.unpack_from("!H", request)
    if kind not in _ANSWERS:
        raise Refused(Refusal.BAD_MULTIPART)
    body = b""
    for entry in _ANSWERS[kind](switch, request[8:]):
        if len(body) + len(entry) > _MAX_BODY:
            yield struct.pack("!HH4x", kind, _MORE_FOLLOWS) + body
            body = b""
        body += entry
    yield struct.pack("!HH4x", kind, 0) + body
