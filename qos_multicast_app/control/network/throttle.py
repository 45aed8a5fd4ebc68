"""A budget of packets to the controller, for each port and kind of packet."""

from enum import Enum

from .topology import End


class PacketKind(Enum):
    PROBE = "LLDP"
    MEMBERSHIP = "IGMP and MLD"
    OTHER = "unknown traffic"


class Throttle:
    """Token buckets that hold one second's worth."""

    def __init__(self) -> None:
        self._buckets: dict[tuple[End, PacketKind], tuple[float, float]] = {}

    def admits(self, end: End, kind: PacketKind, rate: float, now: float) -> bool:
        tokens, then = self._buckets.get((end, kind), (rate, now))
        tokens = min(rate, tokens + (now - then) * rate)
        self._buckets[end, kind] = (tokens - (tokens >= 1), now)
        return tokens >= 1

    def charge(self, end: End, kind: PacketKind, packets: float) -> None:
        """Count a packet that was admitted, and made much work, as so many more."""
        tokens, then = self._buckets[end, kind]
        self._buckets[end, kind] = (tokens - packets, then)

    def forget(self, end: End) -> None:
        for kind in PacketKind:
            self._buckets.pop((end, kind), None)
