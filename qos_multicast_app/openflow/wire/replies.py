"""What switches say of their ports, abilities, flows and counters."""

import struct
from collections.abc import Container, Iterator
from typing import NamedTuple

from qos_multicast_app.control.network.ports import PortDescription

from ..rules.selectors import Selector, from_match
from ..rules.values import Limit
from .framing import entries, ofp
from .messages import COOKIE, COOKIE_MASK, VLAN_SHIFT

_PORT = struct.Struct("!I4x6s2x16sII16xI4x")
_FLOW = struct.Struct("!2xB9xH10xQQQ2xH")
_PORT_COUNTERS = struct.Struct("!I4xQQQQ72x")
_METER_COUNTERS = struct.Struct("!I12xQQ8xQQ")
_METER_SETTING = struct.Struct("!HHII")
_MATCH_IN_PACKET_IN, _MATCH_IN_FLOW = 16, 48  # Offsets in bytes.
_PRIORITY_IN_FLOW, _PACKETS_IN_FLOW = 12, 32  # Likewise.
_ABSENT = 2**64 - 1  # A counter that the switch does not keep. Modulo this, it reads as zero.


class Flow(NamedTuple):
    """One flow entry, with its counters."""

    table: int
    selector: Selector
    cookie: int
    packets: int
    octets: int
    instructions: bytes


class PortCounters:
    """The counters in one reply, each by port. One that is zero or not kept is left out."""

    def __init__(self, body: bytes) -> None:
        self._rows = list(_PORT_COUNTERS.iter_unpack(body))

    def received_packets(self) -> dict[int, int]:
        """The packets that each port has received."""
        return self._column(1)

    def sent_packets(self) -> dict[int, int]:
        """The packets that each port has sent."""
        return self._column(2)

    def received_octets(self) -> dict[int, int]:
        """The bytes that each port has received."""
        return self._column(3)

    def sent_octets(self) -> dict[int, int]:
        """The bytes that each port has sent."""
        return self._column(4)

    def _column(self, index: int) -> dict[int, int]:
        return {row[0]: row[index] for row in self._rows if 0 < row[index] < _ABSENT}


class MeterCounters(NamedTuple):
    """What has met a meter, and what it has done with that. None is what it does not count."""

    packets: int
    dropped_packets: int | None
    offered_octets: int | None
    passed_octets: int | None


def packet_in(body: bytes) -> tuple[int | None, bytes, int]:
    """The port, the frame and the cookie of the flow that sent it."""
    start = _MATCH_IN_PACKET_IN
    length = body[start + 2] << 8 | body[start + 3]
    in_port = from_match(0, body[start + 4 : start + length]).in_port
    return in_port, body[start + length + -length % 8 + 2 :], int.from_bytes(body[8:start], "big")


def port_status(body: bytes) -> Iterator[tuple[int, PortDescription | None]]:
    """The port that a status message is about, with None if it is deleted."""
    for number, port in ports(body[8:]).items():
        yield number, None if body[0] == ofp.OFPPR_DELETE else port


def ports(body: bytes) -> dict[int, PortDescription]:
    """The ports in a list, without the reserved ones but for the local port."""
    found = {}
    for number, mac, name, config, state, kilobits in _PORT.iter_unpack(body):
        if number <= ofp.OFPP_MAX or number == ofp.OFPP_LOCAL:
            is_down = state & ofp.OFPPS_LINK_DOWN or config & ofp.OFPPC_PORT_DOWN
            speed = 0 if number == ofp.OFPP_LOCAL else kilobits * 1000  # It has no wire.
            is_live, text = bool(state & ofp.OFPPS_LIVE), name.partition(b"\0")[0]
            found[number] = PortDescription(
                mac, speed, not is_down, is_live, text.decode(errors="replace")
            )
    return found


def meter_count(features: bytes) -> int:
    """How many meters a switch's features promise."""
    return min(int.from_bytes(features[:4], "big"), ofp.OFPM_MAX)


def flows(body: bytes) -> Iterator[Flow]:
    """Our own flows in a reply. Some switches list all, whatever cookie was asked for."""
    for entry in entries(body):
        table, priority, cookie, packets, octets, length = _FLOW.unpack_from(entry)
        if cookie & COOKIE_MASK == COOKIE:
            end = _MATCH_IN_FLOW + length
            place = from_match(priority, entry[_MATCH_IN_FLOW + 4 : end])
            if vlan := (cookie & ~COOKIE_MASK) >> VLAN_SHIFT:
                place = place._replace(vlan=vlan)
            instructions = entry[end + -length % 8 :]
            yield Flow(table, place, cookie, packets % _ABSENT, octets % _ABSENT, instructions)


def hashed_flows(body: bytes, priorities: Container[int]) -> dict[int, bytes]:
    """A reply's entries of some priorities, each by a hash of its counters, match and actions."""
    at = _PRIORITY_IN_FLOW
    return {
        hash(entry[_PACKETS_IN_FLOW:]): entry
        for entry in entries(body)
        if (entry[at] << 8 | entry[at + 1]) in priorities
    }


def queue_octets(body: bytes) -> dict[int, int]:
    """What one queue has sent, by port."""
    return dict(struct.iter_unpack("!I4xQ24x", body))


def meter_settings(body: bytes) -> dict[int, bytes]:
    """Each meter's flags, and the type, rate and burst of each of its bands."""
    return {
        int.from_bytes(entry[4:8], "big"): entry[2:4] + entry[8:10] + entry[12:20] + entry[24:]
        for entry in entries(body)
    }


def meter_limit(setting: bytes) -> Limit | None:
    """A meter's limit, or None unless it drops what exceeds one rate in kilobits."""
    if len(setting) != _METER_SETTING.size:
        return None
    flags, band, kilobits, burst = _METER_SETTING.unpack(setting)
    if not (flags & ofp.OFPMF_KBPS and band == ofp.OFPMBT_DROP and kilobits):
        return None
    return Limit(kilobits, burst if flags & ofp.OFPMF_BURST else 0)


def meter_counters(body: bytes) -> dict[int, MeterCounters]:
    """The counters of each meter in a reply."""
    found = {}
    for entry in entries(body, 4):
        padded = entry.ljust(_METER_COUNTERS.size, b"\xff")  # A band may have no counters at all.
        number, packets, octets, lost, lost_octets = _METER_COUNTERS.unpack_from(padded)
        counts_bytes = octets != _ABSENT and bool(octets or not packets)
        found[number] = MeterCounters(
            packets % _ABSENT,
            None if lost == _ABSENT else lost,
            octets if counts_bytes else None,
            octets - lost_octets if counts_bytes and lost_octets != _ABSENT else None,
        )
    return found
