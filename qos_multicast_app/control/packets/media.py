"""Tells from a source's packets what a player must open: a UDP port, with RTP or without."""

from typing import NamedTuple

from .frames import parse_udp

_RTP_VERSION = 2  # In the first two bits, where MPEG-TS with its 0x47 has a 1.
_RTP_HEADER_BYTES = 12  # And four more for each contributing source.
_PAYLOAD_TYPES = frozenset([*range(35), *range(96, 128)])  # RFC 3551's static and dynamic ones.
_RTCP_TYPES = range(200, 208)  # From a sender report to an extended report.
_SENDER_REPORT = 200


class Media(NamedTuple):
    """What one packet shows. Of several, the least is the best evidence.

    A report only implies the port below its own, FEC goes to ports above the media's, and one
    packet that is not RTP outweighs any that happen to look like it.
    """

    is_implied: bool
    udp_port: int
    is_rtp: bool


def media_of(frame: bytes) -> Media | None:
    """What a source's frame shows of its media. None if it is not UDP, or a receiver's report."""
    if (datagram := parse_udp(frame)) is None:
        return None
    port, payload = datagram
    if len(payload) < 2 or payload[0] >> 6 != _RTP_VERSION:
        return Media(False, port, False)
    if payload[1] in _RTCP_TYPES:
        return Media(True, port - port % 2, True) if payload[1] == _SENDER_REPORT else None
    is_whole = len(payload) >= _RTP_HEADER_BYTES + 4 * (payload[0] & 0xF)
    return Media(False, port, is_whole and payload[1] & 0x7F in _PAYLOAD_TYPES)
