"""Has the switches flood broadcasts to every host port, without ever closing a loop.

Each switch floods to its host ports and to its trunks, which are its links on one spanning tree
(`flood_tree`). Frames are taken in only from those same ports, so a cable that is plugged in closes
no loop by itself. What remains is to never mistake a link's port for a host's:

- A new port listens until probes would have shown a link or a loop. Then frames are flooded to it.
- A silent port may be a dead link's. So its first broadcasts go by the controller, until a host is
  known there or it has listened again.
- A former link's port stays closed until a host shows itself, or for a while after a replugging.
- A switch that is away still floods, but swallows probes. After a restart it may not even be known
  of. So a tracer then leaves by every way out before a port opens, and any port by which that comes
  back is a link's. A dead link would pass no tracer, so no silent port opens beside an inherited
  trunk whose link has not been found. A switch that has lost its rules shows no trunks, so there
  only ports with known hosts open while other switches are awaited.

A review works all parts out afresh from the ports' roles, and the dataplane sends the difference.
"""

import math
from collections.abc import Mapping

from ..base.context import Context
from ..network.drop_rules import PacketKind
from ..network.ports import LISTENING_SECONDS, Outside, Port, PortEvent, Role
from ..network.topology import End
from ..packets import QUERIER_MAC
from .flood_ports import FloodPorts
from .flood_tree import FloodTree

TRACER = bytes.fromhex("035300000000") + QUERIER_MAC + b"\x90\x00" + bytes(46)
"""A frame that any switch of ours floods, like all multicast that is not IP."""

_TRACING_SECONDS = 0.3  # The time that a tracer is given to come back.
_SWEEP_SECONDS = 5.0  # Between reviews when nothing happens; more on a large network.
_FEW_SWITCHES = 50  # Up to so many, a review follows each change at once.
_SWITCHES_A_SECOND = 2000  # Beyond that, reviews are spaced to go through no more than these.
_SLOWDOWN_WHILE_READING = 8  # They are spaced further while switches are being read back.
_READING_SECONDS = 10.0  # A port listens so much longer, at most, while that goes on.
_RESERVED_TIMEOUTS = 3  # A replugged link's port waits for so many `discovery.timeout`s.
_NO_PORTS = FloodPorts()


class Flooding:
    """Opens ports that have listened, and tells each switch its ports' parts."""

    def __init__(self, context: Context) -> None:
        self._context, self._clock = context, context.clock
        self._topology, self._ports = context.topology, context.ports
        self._tree = FloodTree(context)
        self._sent: dict[int, FloodPorts] = {}
        self._inherited: set[int] = set()  # The switches whose rules showed their ports' roles.
        self._unsorted: set[End] = set()  # Their ports that were up, but had none yet.
        self._former: dict[int, FloodPorts] = {}  # What each had before, until `take_changes`.
        # All that a switch may be sending by, and the switches that have yet to confirm less.
        self._open: dict[int, frozenset[int]] = {}
        self._unconfirmed: dict[int, None] = {}
        self._due = self._not_before = self._next_sweep = context.clock.now
        self._seen: object = None
        self._link_count, self._traced_at = 0, -math.inf
        self._silent_ports_wait = False

    def ports(self, dpid: int) -> FloodPorts:
        """What a switch was last told."""
        return self._sent.get(dpid, _NO_PORTS)

    def take_changes(self) -> Mapping[int, FloodPorts]:
        """The switches that have been reviewed since the last call, each with what it had."""
        former, self._former = self._former, {}
        return former

    def is_confirmed(self, dpid: int | None) -> bool:
        """Whether a switch is known to flood by no other ports than it was last told."""
        is_present = dpid in self._topology.switches and dpid not in self._topology.absent
        return is_present and dpid not in self._unconfirmed

    def inherit(self, dpid: int, found: FloodPorts) -> None:
        """Give a switch's ports the roles that an earlier controller's rules show."""
        self._sent[dpid], self._open[dpid] = found, found.outputs
        self._inherited.add(dpid)
        for number, port in self._ports.of(dpid).items():
            if number in found.trunks or number in found.spares:
                self._ports.set_role(port, Role.FORMER_LINK)
            elif number in found.outputs and port.is_up:
                self._ports.set_role(port, Role.HOSTS if number in found.hosts else Role.SILENT)
            elif port.is_up:
                self._unsorted.add(port.end)
        self._tree.inherit((dpid, number) for number in sorted(found.trunks))

    def port_changed(self, port: Port, event: PortEvent) -> None:
        """Close a port that has gone down, and time the wait of one that has come up."""
        dpid, number = port.end
        if event is PortEvent.DOWN and (sent := self._sent.get(dpid)):
            # It must listen again, however soon it is back.
            closed = {"hosts": sent.hosts - {number}, "outlets": sent.outlets - {number}}
            self._send(dpid, sent._replace(**closed))
        elif event is PortEvent.UP and port.up_since == self._clock.now:
            self._reserve(port)

    def work(self) -> None:
        """Review at once if links are new. After a cut it waits for a tick: streams come first."""
        if len(self._topology.links) > self._link_count:
            self._review_in_turn()

    def tick(self) -> None:
        """Review the ports' parts, if anything has changed or a wait is over."""
        now, topology = self._clock.now, self._topology
        readings = self._context.dataplane.readings
        for dpid in list(filter(readings.floods_as_asked, self._unconfirmed)):
            del self._unconfirmed[dpid]
            if (outputs := self.ports(dpid).outputs) != self._open.get(dpid):
                self._open[dpid], self._due = outputs, now
        facts = (topology.revision, self._ports.revision, dict(topology.absent))
        if facts != self._seen or now >= min(self._due, self._next_sweep):
            self._seen, self._due = facts, now
            self._review_in_turn()

    def _review_in_turn(self) -> None:
        now, topology = self._clock.now, self._topology
        if now < self._not_before:
            return
        count = len(topology.switches)
        slowdown = _SLOWDOWN_WHILE_READING if self._context.dataplane.is_reading else 1
        self._not_before = now + slowdown * count / _SWITCHES_A_SECOND * (count > _FEW_SWITCHES)
        self._link_count = len(topology.links)
        self._next_sweep = now + _SWEEP_SECONDS * max(1, count / _FEW_SWITCHES)
        for dpid in self._sent.keys() - topology.switches.keys():
            for table in (self._sent, self._open, self._unconfirmed, self._former):
                table.pop(dpid, None)
        trunks = self._tree.trunks(self._open, keeps_unmatched=not self._silent_ports_wait)
        self._due, self._silent_ports_wait = self._tree.next_change, False
        for role in (Role.FORMER_LINK, Role.LISTENING, Role.SILENT):
            for port in list(self._ports.with_role(role)):
                if port.end not in trunks:
                    self._promote(port)
        for dpid in topology.switches:
            self._send(dpid, self._parts(dpid, trunks))
        self._seen = (topology.revision, self._ports.revision, dict(topology.absent))

    def _promote(self, port: Port) -> None:
        """Give a port the next role, if it has waited long enough."""
        if port.role is Role.FORMER_LINK:
            if port.neighbour in self._topology.absent and port.reserved_until < math.inf:
                self._reserve(port)
            if self._has_come(port.reserved_until):
                self._ports.set_role(port, Role.LISTENING)
        elif self._may_lead_to_awaited_switch(port):
            return
        elif port.has_spoken:
            if self._has_traced(port) and self._has_listened(port):
                self._ports.set_role(port, Role.HOSTS)
        elif port.role is Role.LISTENING and self._tree.unmatched:
            self._silent_ports_wait |= self._has_listened(port)
        elif port.role is Role.LISTENING and self._has_traced(port) and self._has_listened(port):
            self._ports.set_role(port, Role.SILENT)

    def _may_lead_to_awaited_switch(self, port: Port) -> bool:
        is_unsure = port.end in self._unsorted and not self._ports.are_explored
        if (port.end[0] in self._inherited and not is_unsure) or self._ports.serves_hosts(port.end):
            return False
        return port.role is Role.LISTENING and not self._has_come(self._context.returns_until)

    def _parts(self, dpid: int, trunks: set[End]) -> FloodPorts:
        hosts, links, outlets, spares, blocked = (set[int]() for _ in FloodPorts._fields)
        for number, port in self._ports.of(dpid).items():
            role = port.role
            if role is Role.BLOCKED:
                blocked.add(number)
            elif port.end in trunks and port.is_up:
                links.add(number)
            elif role is Role.HOSTS:
                hosts.add(number)
            elif role is Role.SILENT:
                outlets.add(number)
            elif role is not Role.LISTENING:
                spares.add(number)
                if port.outside is Outside.BRIDGE and self._serves_bridge(port):
                    outlets.add(number)
        return FloodPorts(*map(frozenset, (hosts, links, outlets, spares, blocked)))

    def _serves_bridge(self, port: Port) -> bool:
        """One end of a spare link floods to its bridge, whose hosts may not have spoken yet."""
        link = self._topology.links.get(port.end)
        if link is None or port.end > link.hop.into:
            return False
        return link.hop.into[1] not in self._open.get(link.hop.dst, ())

    def _reserve(self, port: Port) -> None:
        seconds = _RESERVED_TIMEOUTS * self._context.config.discovery.timeout
        port.reserved_until = self._clock.now + seconds

    def _has_listened(self, port: Port) -> bool:
        """Switches that are still being read hear no probes."""
        is_reading = self._context.dataplane.is_reading
        if is_reading and self._clock.now < port.listens_until + _READING_SECONDS:
            self._due = min(self._due, port.listens_until)
            return False
        return self._has_come(port.listens_until) and port.end[0] not in self._topology.absent

    def _has_traced(self, port: Port) -> bool:
        """Whether a port would have shown that it leads to a switch which is away."""
        is_needed = self._context.may_hide_switches or self._tree.unmatched or self._topology.absent
        is_shut = PacketKind.OTHER in port.dropped or port.end[1] in self.ports(port.end[0]).blocked
        if is_needed and is_shut:  # The tracer could not come by it.
            port.listens_until = self._clock.now + 2 * LISTENING_SECONDS
            return self._has_come(port.listens_until)
        if self._traced_at + LISTENING_SECONDS < port.listens_until:
            if not is_needed:
                return True
            if self._context.dataplane.is_reading and not self._has_listened(port):
                return False
            for dpid in self._topology.switches:
                for number in self._ways_out(dpid):
                    self._context.dataplane.probe((dpid, number), TRACER)
            self._traced_at = self._clock.now
        return self._has_come(self._traced_at + _TRACING_SECONDS)

    def _ways_out(self, dpid: int) -> list[int]:
        """The ports that are flooded to, or may soon be, and lead to no switch that is present."""
        topology, outputs = self._topology, self.ports(dpid).outputs

        def leads_out(port: Port) -> bool:
            if link := topology.links.get(port.end):
                return link.hop.dst in topology.absent and port.end[1] in outputs
            return port.is_up and (port.end[1] in outputs or port.role is Role.LISTENING)

        return [number for number, port in self._ports.of(dpid).items() if leads_out(port)]

    def _has_come(self, time: float) -> bool:
        """Whether a time has come. If not, there will be a review then."""
        if self._clock.now < time:
            self._due = min(self._due, time)
        return self._clock.now >= time

    def _send(self, dpid: int, ports: FloodPorts) -> None:
        old = self.ports(dpid)
        if ports != old:
            self._unconfirmed[dpid] = None
            self._open[dpid] = self._open.get(dpid, old.outputs) | ports.outputs
        self._former.setdefault(dpid, old)
        self._context.dataplane.flood(dpid, ports)
        self._sent[dpid] = ports
