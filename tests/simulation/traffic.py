"""Senders of data, whose packets move the switches' counters in bulk."""

from dataclasses import dataclass
from functools import lru_cache

from tests.fakeswitch import udp_frame

from .hosts import host_address
from .insides import parse_frame
from .settings import BASE_DSCP, MEGABIT

UDP_PORT = 5000
_RTP_PAYLOAD = bytes([0x80, 33]) + bytes(30)
_REPORT_PAYLOAD = bytes([0x80, 201]) + bytes(30)
_PACKET_OCTETS = 250  # Small, so that a tick's worth of a slow stream is still many packets.


@dataclass(eq=False)
class Stream:
    """A device that sends to a group from behind a host's port. A channel sets its `rate`."""

    name: str
    group: str
    end: tuple
    sender: int = 1
    vlan: int = 0
    rate: float = 1  # In Mb/s.
    is_sending: bool = True
    udp_port: int = UDP_PORT
    is_rtp: bool = False
    reporter: int | None = None  # The viewer whose RTCP reports these are.

    def __post_init__(self):
        address = host_address if self.reporter else source_address
        self.source = address(self.reporter or self.sender, self.group)
        self.key = (self.vlan, self.source, self.group)

    def __str__(self):
        return f"stream {self.name} ({self.source} to {self.group} on VLAN {self.vlan})"

    def frame(self, dscp=BASE_DSCP):
        return self.frame_as(self.source, self.group, self.udp_port, dscp)

    def frame_as(self, source, group, udp_port, dscp=BASE_DSCP, vlan=None):
        """Its frame as a last switch may have rewritten it."""
        payload = _RTP_PAYLOAD if self.is_rtp else bytes(32)
        payload = _REPORT_PAYLOAD if self.reporter else payload
        mac = bytes(
            [2, 0, 0, 0, *(divmod(self.reporter, 10) if self.reporter else (99, ord(self.name)))]
        )
        vlan = self.vlan if vlan is None else vlan
        return _frame(mac, source, group, dscp=dscp, vlan=vlan, port=udp_port, payload=payload)

    def channel(self, settings):
        """The channel whose programme it is. Empty for reports, and for an undeclared group."""
        return {} if self.reporter else settings.channel(self.group)

    def booking(self, settings):
        """Equal for the sources that fail over, which share their room."""
        return (self.vlan, self.group) if self.channel(settings).get("failover") else self

    def rates_by_dscp(self, settings):
        if self.channel(settings):
            return settings.rates_by_dscp(self.group)
        return {BASE_DSCP: self.rate * MEGABIT}


def source_address(sender, group):
    return f"fd00:9::{sender}" if ":" in group else f"10.0.99.{sender}"


_frame = lru_cache(maxsize=256)(udp_frame)


@lru_cache(maxsize=256)
def addresses_of(frame):
    """The source and the group that a frame bears."""
    parsed = parse_frame(frame)
    return parsed.src_ip, parsed.dst_ip


class Burst:
    """What one tick of traffic along a route adds to each counter.

    `losses` gives the share of these packets that is lost on the link beyond some ends.
    """

    def __init__(self, route, rate, seconds, losses):
        def packets_at(bits_a_second):
            return round(min(bits_a_second, rate) * seconds / 8 / _PACKET_OCTETS)

        self._passed, self._received, self._dropped, self._flows = [], [], [], []
        sent = {None: packets_at(rate)}
        if route.gate:
            first = route.visits[0][0]
            self._received.append((first.switch.ports[first.port], sent[None]))
            self._passed.append((route.gate, sent[None]))
        for visit, cause in () if route.gate else route.visits:
            switch, count = visit.switch, sent[cause and (cause.end, cause.frame)]
            count = int(count * (1 - losses.get(cause.end, 0))) if cause else count
            self._received.append((switch.ports[visit.port], count))
            for end, frame, limit in visit.outputs:
                sent[end, frame] = min(count, packets_at(limit))
                self._passed.append((switch.ports[end[1]], sent[end, frame]))
            for flow in visit.flows:
                self._passed.append((flow, count))
                self._flows += [flow] if count else []
                if meter := switch.tables.meters.get(flow.instructions.meter):
                    offered, count = count, min(count, packets_at(meter.bits_per_second))
                    self._passed.append((meter, offered))
                    self._dropped.append((meter, offered - count))

    def count(self, now):
        for counter, packets in self._passed:
            counter.packets += packets
            counter.octets += packets * _PACKET_OCTETS
        for port, packets in self._received:
            port.received += packets
            port.received_octets += packets * _PACKET_OCTETS
        for meter, packets in self._dropped:
            meter.dropped_packets += packets
            meter.dropped_octets += packets * _PACKET_OCTETS
        for flow in self._flows:
            flow.used = now
