"""Senders of data, whose packets move the switches' counters in bulk."""

from dataclasses import dataclass
from functools import lru_cache

from tests.fakeswitch import udp_frame

from .settings import BASE_DSCP, MEGABIT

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

    def __post_init__(self):
        self.source = source_address(self.sender, self.group)
        self.key = (self.vlan, self.source, self.group)

    def __str__(self):
        return f"stream {self.name} ({self.source} to {self.group} on VLAN {self.vlan})"

    def frame(self, dscp=BASE_DSCP):
        return _frame(ord(self.name), self.source, self.group, dscp, self.vlan)

    def rates_by_dscp(self, settings):
        if settings.channel(self.group):
            return settings.rates_by_dscp(self.group)
        return {BASE_DSCP: self.rate * MEGABIT}


def source_address(sender, group):
    return f"fd00:9::{sender}" if ":" in group else f"10.0.99.{sender}"


@lru_cache(maxsize=256)
def _frame(device, source, group, dscp, vlan):
    return udp_frame(bytes([2, 0, 0, 0, 99, device]), source, group, dscp=dscp, vlan=vlan)


class Burst:
    """What one tick of traffic along a route adds to each counter.

    `losses` gives the share of these packets that is lost on the link beyond some ends.
    """

    def __init__(self, route, rate, seconds, losses):
        def packets_at(bits_a_second):
            return round(min(bits_a_second, rate) * seconds / 8 / _PACKET_OCTETS)

        self._passed, self._received, self._dropped, self._flows = [], [], [], []
        sent = {None: packets_at(rate)}
        for visit, cause in route.visits:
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
