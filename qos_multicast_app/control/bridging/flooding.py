"""Works out each port's part in flooding, from the links, the segments and the time.

A new port listens until probes would have shown a link or a loop there, and only then opens as a
host's. One that has been a link's is reserved: it stays closed until a host shows itself.
"""

import math
from collections.abc import Callable
from enum import Enum, auto
from itertools import islice

from ..dataplane import FloodPorts
from ..network.discovery import Role
from ..network.fabric import Fabric
from ..network.topology import End
from ..packets import QUERIER_MAC
from .flood_tree import FloodTree
from .segments import Segments, Users
from .senders import BusySenders

_SWEEP_SECONDS, _READING_PATIENCE = 5.0, 10.0
# Working it all out takes time in proportion to the network, so a large one does so less often.
_SWITCHES_A_SECOND, _FEW_SWITCHES, _SLOWDOWN_WHILE_READING = 2000, 50, 8
_RESERVED_TIMEOUTS = 3
_NO_PORTS = FloodPorts()
# A switch that is away swallows probes, but floods this like any multicast.
TRACER = bytes.fromhex("035300000000") + QUERIER_MAC + b"\x90\x00" + bytes(46)
_MOST_TRACERS, _TRACING_SECONDS = 16, 0.3


class _Part(Enum):
    HOST = auto()
    TRUNK = auto()
    OUTLET = auto()
    SPARE = auto()
    BLOCKED = auto()


class Flooding:
    def __init__(
        self,
        fabric: Fabric,
        users: Users,
        changed: Callable[[int, FloodPorts, FloodPorts], None],
    ) -> None:
        """`changed` hears what each switch had and is to have, before the switch does."""
        self.segments = Segments(fabric, users, self.is_open)
        self.senders = BusySenders(fabric.clock)
        self._fabric, self._clock, self._changed = fabric, fabric.clock, changed
        self._tree = FloodTree(fabric, self._may_be_open)
        self._sent: dict[int, FloodPorts] = {}
        # All that a switch may be sending by, from a change until it has confirmed the last.
        self._unconfirmed: dict[int, frozenset[int]] = {}
        self._outputs: dict[int, frozenset[int]] = {}
        self._reserved: dict[End, float] = {}  # With until when.
        self._replugged: set[End] = set()  # Reserved ports that may have another cable now.
        self._neighbours: dict[End, int] = {}  # The switch that a reserved port led to.
        self._due = self._not_before = self._next_sweep = fabric.clock.now
        self._seen: object = None
        self._link_count, self._traced_at = 0, -math.inf

    def ports(self, dpid: int) -> FloodPorts:
        return self._sent.get(dpid, _NO_PORTS)

    def is_open(self, end: End) -> bool:
        return end[1] in self.ports(end[0]).hosts

    def is_reserved(self, end: End) -> bool:
        return end in self._reserved

    def reserve(self, end: End) -> None:
        """A tracer has come by a port that is not open."""
        self._reserved.setdefault(end, math.inf)

    def release(self, end: End, surely: bool) -> None:
        """A frame has come by a reserved port: `surely` a host's, or perhaps an absent switch's."""
        if end in self._reserved and (surely or self._is_neighbour_closed(end)):
            self._reserved[end] = self._due = self._clock.now
            self._replugged.discard(end)

    def inherit(self, dpid: int, ports: FloodPorts) -> None:
        self._sent[dpid], self._outputs[dpid] = ports, ports.outputs
        links = [(dpid, port) for port in sorted(ports.trunks | ports.outlets | ports.spares)]
        self._reserved.update(dict.fromkeys(links, math.inf))
        self._replugged.update(end for end in links if end not in self._fabric.topology.bandwidth)
        self._tree.inherit(end for end in links if end[1] in ports.trunks)
        for port in sorted(ports.blocked):
            self.segments.inherit((dpid, port))

    def port_up(self, end: End) -> None:
        self.segments.port_up(end)
        self.review_soon()

    def port_down(self, end: End) -> None:
        self.segments.port_down(end)
        if ports := self._sent.get(end[0]):  # It must listen again, however soon it is back.
            self._send(end[0], ports._replace(hosts=ports.hosts - {end[1]}))
        if end in self._reserved:
            self._replugged.add(end)
        self.review_soon()

    def review_soon(self) -> None:
        self._due = self._clock.now

    def work(self) -> None:
        """New links and quiet senders do not wait for a tick. A cut does, as streams come first."""
        if len(self._fabric.topology.links) > self._link_count:
            self._review_in_turn()
        for dpid in self.senders.changed & self._sent.keys():
            self._send(dpid, self._sent[dpid])
        self.senders.changed.clear()

    def tick(self) -> None:
        now, topology = self._clock.now, self._fabric.topology
        self.senders.tick()
        for dpid in list(
            filter(self._fabric.dataplane.readings.floods_as_asked, self._unconfirmed)
        ):
            if self._unconfirmed.pop(dpid) != self._outputs.get(dpid):
                self.review_soon()
        facts = (topology.revision, dict(topology.absent))
        if facts != self._seen or now >= min(self._due, self._next_sweep):
            self._seen, self._due = facts, now
            self._review_in_turn()

    def _review_in_turn(self) -> None:
        now, topology = self._clock.now, self._fabric.topology
        if now < self._not_before:
            return
        count = len(topology.switches)
        pace = _SWITCHES_A_SECOND / (
            _SLOWDOWN_WHILE_READING if self._fabric.dataplane.is_reading else 1
        )
        self._not_before = now + count / pace * (count > _FEW_SWITCHES)
        self._link_count = len(topology.links)
        self._next_sweep = now + _SWEEP_SECONDS * max(1, count / _FEW_SWITCHES)
        for dpid in self._sent.keys() - topology.switches.keys():
            self._forget(dpid)
        trunks = self._tree.trunks()
        self._due = self._tree.next_change
        for dpid in topology.switches:
            self._send(dpid, self._parts(dpid, trunks))

    def _parts(self, dpid: int, trunks: set[End]) -> FloodPorts:
        parts: dict[_Part | None, list[int]] = {part: [] for part in (*_Part, None)}
        for port in self._fabric.ports(dpid):
            parts[self._part((dpid, port), (dpid, port) in trunks)].append(port)
        hosts, links, outlets, spares, blocked = (frozenset(parts[part]) for part in _Part)
        return FloodPorts(hosts, links, outlets, spares, blocked)

    def _part(self, end: End, is_trunk: bool) -> _Part | None:
        if end not in self._fabric.topology.bandwidth:
            return _Part.SPARE if end in self._reserved else None
        discovery, link = self._fabric.discovery, self._fabric.topology.links.get(end)
        role = discovery.role(end)
        if role is Role.LOOP:
            self._reserved.pop(end, None)
        elif link:
            self._reserved[end], self._neighbours[end] = math.inf, link.hop.dst
            self._replugged.discard(end)
        if end in self.segments.blocked:
            return _Part.BLOCKED
        if is_trunk:
            return _Part.TRUNK
        if link and role is Role.BRIDGE and end < link.hop.into:
            # Hosts on the bridge that have not spoken yet must hear who asks for them.
            return _Part.SPARE if self._may_be_open(link.hop.into) else _Part.OUTLET
        if discovery.faces_switch(end) or self._stays_reserved(end):
            return _Part.SPARE
        return _Part.HOST if self.is_open(end) or self._has_listened(end) else None

    def _stays_reserved(self, end: End) -> bool:
        until, now = self._reserved.get(end), self._clock.now
        if until is None:
            return False
        if self._neighbours.get(end) in self._fabric.topology.absent and until > now:
            return True
        if end in self._replugged:
            self._replugged.remove(end)
            seconds = _RESERVED_TIMEOUTS * self._fabric.config.discovery.timeout
            until = self._reserved[end] = now + seconds
        if until > now:
            self._due = min(self._due, until)
            return True
        del self._reserved[end]
        self._neighbours.pop(end, None)
        return False

    def _is_neighbour_closed(self, end: End) -> bool:
        topology, neighbour = self._fabric.topology, self._neighbours.get(end)
        is_present = neighbour in topology.switches and neighbour not in topology.absent
        return is_present and neighbour not in self._unconfirmed

    def _has_listened(self, end: End) -> bool:
        """Switches that are still being read hear no probes."""
        now, until = self._clock.now, self.segments.listens_until(end)
        if until == math.inf:
            self.segments.port_up(end)
        is_early = self._fabric.dataplane.is_reading and now < until + _READING_PATIENCE
        if now < until or is_early:
            self._due = min(self._due, until)
            return False
        return end[0] not in self._fabric.topology.absent and self._has_traced(until)

    def _has_traced(self, since: float) -> bool:
        """Whether a port would have shown that it leads to a switch which is away."""
        now = self._clock.now
        if self._traced_at < since:
            if not self._tree.unmatched:
                return True
            for dpid, port in islice(self._tree.unmatched, _MOST_TRACERS):
                self._fabric.dataplane.emit(dpid, [port], TRACER)
            self._traced_at = now
        if now < (until := self._traced_at + _TRACING_SECONDS):
            self._due = min(self._due, until)
        return now >= until

    def _may_be_open(self, end: End) -> bool:
        dpid, port = end
        return port in self._unconfirmed.get(dpid, ()) or port in self._outputs.get(dpid, ())

    def _send(self, dpid: int, ports: FloodPorts) -> None:
        old, unheard = self.ports(dpid), ports.trunks | ports.blocked
        quiet = frozenset(each for each in self.senders.of(dpid) if each.port not in unheard)
        ports, outputs = ports._replace(quiet=quiet), ports.outputs
        if ports != old:
            self._unconfirmed[dpid] = self._unconfirmed.get(dpid, old.outputs) | outputs
        self._changed(dpid, old, ports)
        self._fabric.dataplane.flood(dpid, ports)
        self._sent[dpid], self._outputs[dpid] = ports, outputs

    def _forget(self, dpid: int) -> None:
        for table in (self._sent, self._unconfirmed, self._outputs):
            table.pop(dpid, None)
        for ends in (self._reserved, self._neighbours):
            for end in [each for each in ends if each[0] == dpid]:
                del ends[end]
                self._replugged.discard(end)
