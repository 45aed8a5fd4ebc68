"""What switches say of their ports, abilities, flows and counters."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from qos_multicast_app.control.network.ports import PortDescription

from ..rules.selectors import Selector, from_match
from ..rules.values import Limit
from .framing import entries, ofp

_PORT = struct.Struct("!I4x6s2x16xII16xI4x")
_FLOW = struct.Struct("!2xB9xH10xQQQ2xH")
_PORT_COUNTERS = struct.Struct("!I4xQQQQ72x")
_METER_COUNTERS = struct.Struct("!I12xQQ8xQQ")
_MATCH_IN_PACKET_IN, _MATCH_IN_FLOW = 16, 48


class Flow(NamedTuple):
    table: int
    selector: Selector
    cookie: int
    packets: int
    octets: int
    instructions: bytes


class PortCounters(NamedTuple):
    port: int
    received_packets: int
    sent_packets: int
    received_octets: int
    sent_octets: int


class MeterCounters(NamedTuple):
    packets: int
    offered_octets: int
    passed_octets: int
    dropped_packets: int


def packet_in(body: bytes) -> tuple[int | None, bytes, int]:
    """The port, the frame and the cookie of the flow that sent it."""
    start = _MATCH_IN_PACKET_IN
    length = body[start + 2] << 8 | body[start + 3]
    in_port = from_match(0, body[start + 4 : start + length]).in_port
    return in_port, body[start + length + -length % 8 + 2 :], int.from_bytes(body[8:start], "big")


def port_status(body: bytes) -> Iterator[tuple[int, PortDescription | None]]:
    """A deleted port is None."""
    for number, port in ports(body[8:]).items():
        yield number, None if body[0] == ofp.OFPPR_DELETE else port


def ports(body: bytes) -> dict[int, PortDescription]:
    found = {}
    for number, mac, config, state, kilobits in _PORT.iter_unpack(body):
        if number <= ofp.OFPP_MAX or number == ofp.OFPP_LOCAL:
            is_down = state & ofp.OFPPS_LINK_DOWN or config & ofp.OFPPC_PORT_DOWN
            speed = 0 if number == ofp.OFPP_LOCAL else kilobits * 1000  # It has no wire.
            found[number] = PortDescription(mac, speed, not is_down, bool(state & ofp.OFPPS_LIVE))
    return found


def meter_count(features: bytes) -> int:
    return min(int.from_bytes(features[:4], "big"), ofp.OFPM_MAX)


def flows(body: bytes) -> Iterator[Flow]:
    for entry in entries(body):
        table, priority, cookie, packets, octets, length = _FLOW.unpack_from(entry)
        end = _MATCH_IN_FLOW + length
        place = from_match(priority, entry[_MATCH_IN_FLOW + 4 : end])
        yield Flow(table, place, cookie, packets, octets, entry[end + -length % 8 :])


def port_counters(body: bytes) -> list[PortCounters]:
    return list(map(PortCounters._make, _PORT_COUNTERS.iter_unpack(body)))


def queue_octets(body: bytes) -> dict[int, int]:
    """What one queue has sent, by port."""
    return dict(struct.iter_unpack("!I4xQ24x", body))


def meter_limit(entry: bytes) -> Limit:
    """No rule asks for the limit of a meter that is missing, or not of our kind."""
    if len(entry) != 24 or not entry[3] & ofp.OFPMF_KBPS:
        return Limit(0, 0)
    return Limit(*struct.unpack_from("!II", entry, 12))


def meter_counters(body: bytes) -> dict[int, MeterCounters]:
    counted = (entry for entry in entries(body, 4) if len(entry) >= _METER_COUNTERS.size)
    return {
        number: MeterCounters(packets, octets, octets - lost_octets, lost)
        for number, packets, octets, lost, lost_octets in map(_METER_COUNTERS.unpack_from, counted)
    }
