"""Switches joined by cables: where does this packet leave, how often, and at what rate?"""

from collections import deque
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from .codec import Reserved
from .pipeline import Copy, run_tables
from .switch import Switch

GIGABIT = 1e9
_MAX_CROSSINGS = 100_000
_NEAREST_BRIDGE = bytes.fromhex("0180c200000e")


class Delivery(NamedTuple):
    """A copy that left by a port; `rate_limit` is the lowest meter rate on its way."""

    dpid: int
    port: int
    frame: bytes
    rate_limit: float


@dataclass
class Trace:
    deliveries: list = field(default_factory=list)  # Copies that left the network.
    crossings: list = field(default_factory=list)  # Copies sent to another switch.
    looped: bool = False

    def at(self, end):
        """Return the copies that reached the host port `end`."""
        return [delivery for delivery in self.deliveries if delivery[:2] == end]


@dataclass(eq=False)
class Bridge:
    """It repeats every frame to its hosts and its other `ends`."""

    ends: list
    passes_lldp: bool = False

    def reached(self, end, frame):
        passes = end in self.ends and (self.passes_lldp or not frame.startswith(_NEAREST_BRIDGE))
        return [other for other in self.ends if other != end and passes]


class Network:
    """An "end" is a (datapath id, port) pair."""

    def __init__(self):
        self.switches = {}
        self.cables = {}  # end -> the other end
        self.bridges = {}  # end -> the ordinary bridge that it is plugged into
        self.silent = set()  # Ends whose frames vanish although the port is up.
        self.on_trace = lambda trace: None  # Sees what each packet-out causes.

    def add_switch(self, dpid, **features):
        switch = self.switches[dpid] = Switch(dpid, **features)
        switch.transmit = partial(self._transmit, dpid)
        return switch

    def add_port(self, dpid, speed=GIGABIT, number=None):
        return (dpid, self.switches[dpid].add_port(speed, number))

    def add_link(self, first, second, speed=GIGABIT):
        """Join two switches and return the first one's end."""
        near, far = self.add_port(first, speed), self.add_port(second, speed)
        self.cables[near], self.cables[far] = far, near
        return near

    def add_bridge(self, *dpids, passes_lldp=False):
        bridge = Bridge([self.add_port(dpid) for dpid in dpids], passes_lldp)
        self.bridges.update(dict.fromkeys(bridge.ends, bridge))
        return bridge

    def set_link(self, end, *, up):
        """Plug or unplug a cable or a host; the switches notice."""
        for dpid, port in {end, self.cables.get(end, end)}:
            self.switches[dpid].set_port(port, up=up)

    def advance(self, now):
        for switch in self.switches.values():
            switch.advance(now)

    def send(self, end, frame):
        """Let a host send a frame: counters move and controllers get their packet-ins."""
        return self._inject(end, frame, count=True)

    def trace(self, end, frame):
        """Say what `send` would do, without any effect."""
        return self._inject(end, frame, count=False)

    def _inject(self, end, frame, *, count):
        dpid, port = end
        if not self.switches[dpid].is_up(port):
            return Trace()
        return self._follow(dpid, self._arrive(end, Copy(frame, port), count), count=count)

    def _transmit(self, dpid, outputs):
        self.on_trace(self._follow(dpid, outputs, count=True))

    def _follow(self, dpid, outputs, *, count):
        trace = Trace()
        queue = deque([(dpid, outputs, frozenset())])
        while queue:
            dpid, outputs, history = queue.popleft()
            switch = self.switches[dpid]
            for (_, port, max_length), copy in outputs:
                if port == Reserved.CONTROLLER:
                    if count:
                        switch.packet_in(copy, max_length)
                    continue
                if count:
                    switch.ports[port].packets += 1
                    switch.ports[port].octets += len(copy.frame)
                far = self.cables.get((dpid, port))
                delivery = Delivery(dpid, port, copy.frame, copy.rate_limit)
                (trace.crossings if far else trace.deliveries).append(delivery)
                # The same frame on the same cable again would go round for ever.
                for arrival in [far] if far else self._behind_bridge((dpid, port), copy.frame):
                    visit = (arrival, copy.frame)
                    if visit in history or len(trace.crossings) > _MAX_CROSSINGS:
                        trace.looped = True
                    elif (dpid, port) not in self.silent:
                        queue.append(
                            (arrival[0], self._arrive(arrival, copy, count), history | {visit})
                        )
        return trace

    def _behind_bridge(self, end, frame):
        reached = self.bridges[end].reached(end, frame) if end in self.bridges else ()
        return [other for other in reached if self.switches[other[0]].is_up(other[1])]

    def _arrive(self, end, copy, count):
        switch = self.switches[end[0]]
        switch.ports[end[1]].received += count
        switch.ports[end[1]].received_octets += count * len(copy.frame)
        return run_tables(switch, Copy(copy.frame, end[1], copy.rate_limit), count=count)
