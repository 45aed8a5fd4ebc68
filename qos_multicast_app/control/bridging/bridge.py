"""Unicast, and what the switches do not flood by themselves. That goes straight to host ports."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping

from ..base.timers import Timers
from ..network.fabric import Fabric
from ..network.topology import End
from ..packets import Frame, is_for_one_cable
from .flooding import Flooding
from .hosts import Hosts
from .unicast import Pair, Route, Unicast

_ECHO_SECONDS = 2.0
_RECENT_FRAMES, _RECENT_SECONDS = 256, 1.0


class Bridge:
    def __init__(
        self, fabric: Fabric, hosts: Hosts, flooding: Flooding, route_changed: Callable[[End], None]
    ) -> None:
        """`route_changed` hears of each end that a route begins or ceases to leave by."""
        self._route_changed = route_changed
        self.unicast = Unicast(fabric.topology, self._install, self._remove)
        self._fabric, self._hosts, self._flooding = fabric, hosts, flooding
        self._recent: deque[tuple[float, End | None, bytes]] = deque(maxlen=_RECENT_FRAMES)
        self._origins: dict[int, End | None] = {}
        self._expiry: Timers[int] = Timers()
        self._inherited: Timers[tuple[End, Pair]] = Timers()
        self._inherited_outputs: dict[End, set[Pair]] = {}

    def may_have_hosts(self, end: End) -> bool:
        is_link = self._fabric.discovery.faces_switch(end)
        return not is_link and end not in self._flooding.segments.blocked

    def is_echo(self, end: End, data: bytes) -> bool:
        """True for a frame that we sent, come back over a link that is not known yet."""
        return self._origins.get(hash(data), end) != end

    def flood(self, data: bytes, origin: End | None = None) -> None:
        self._remember(data, origin)
        self.note_flooded(data, origin)
        for dpid in self._fabric.topology.switches:
            ports = [port for port in self._flooding.ports(dpid).hosts if (dpid, port) != origin]
            self._fabric.dataplane.emit(dpid, sorted(ports), data)

    def note_flooded(self, data: bytes, origin: End | None) -> None:
        self._recent.append((self._fabric.clock.now, origin, data))

    def catch_up(self, dpid: int, opened: Iterable[int]) -> None:
        """Send ports what was flooded while they listened, so that no ARP has to be repeated."""
        earliest = self._fabric.clock.now - _RECENT_SECONDS
        starts = {port: self._flooding.segments.up_since((dpid, port)) for port in sorted(opened)}
        for when, origin, data in self._recent if starts else ():
            if when >= earliest:
                ports = [p for p, since in starts.items() if since <= when and (dpid, p) != origin]
                self._fabric.dataplane.emit(dpid, ports, data)

    def send(self, end: End, data: bytes, origin: End | None = None) -> None:
        self._remember(data, origin)
        self._fabric.dataplane.emit(end[0], [end[1]], data)

    def forward(self, end: End, frame: Frame, data: bytes) -> None:
        if not self._fabric.config.unicast or is_for_one_cable(data):
            return
        host = self._hosts.with_mac(frame.vlan, frame.dst_mac)
        pair = Pair(frame.vlan, frame.src_mac, frame.dst_mac)
        if host is None:
            self.flood(data, end)
        elif host.end != end and self.unicast.connect(pair, end, host.end, self._fabric.clock.now):
            self.send(host.end, data, end)

    def deliver_stray(self, frame: Frame, data: bytes) -> None:
        """Take a unicast packet that outran its route's rules."""
        macs = (frame.src_mac, frame.dst_mac)
        sender, receiver = (self._hosts.with_mac(frame.vlan, mac) for mac in macs)
        if sender and receiver and self._fabric.config.unicast and hash(data) not in self._origins:
            self.send(receiver.end, data, sender.end)

    def inherit(self, dpid: int, routes: Mapping[Pair, int]) -> None:
        """An earlier controller's routes stay until the links are known again."""
        deadline = self._fabric.clock.now + self._fabric.config.restart_grace
        for pair, port in routes.items():
            self._inherited.set(((dpid, port), pair), deadline)
            self._inherited_outputs.setdefault((dpid, port), set()).add(pair)

    def sends_by(self, end: End) -> bool:
        return self.unicast.leaves_by(end) or bool(self._inherited_outputs.get(end))

    def tick(self) -> None:
        now = self._fabric.clock.now
        self.unicast.tick(now)
        self._expiry.run_due(now, lambda digest: self._origins.pop(digest, None))
        self._inherited.run_due(now, lambda route: self._disown(*route))

    def _disown(self, end: End, pair: Pair) -> None:
        if not self.unicast.uses(pair, end[0]):
            self._fabric.dataplane.route(pair, end[0], None)
        self._inherited_outputs[end].discard(pair)
        self._route_changed(end)

    def _remember(self, data: bytes, origin: End | None) -> None:
        self._origins[hash(data)] = origin
        self._expiry.set(hash(data), self._fabric.clock.now + _ECHO_SECONDS)

    def _install(self, pair: Pair, route: Route) -> None:
        for (dpid, in_port), (_, out_port) in route:
            self._route_changed((dpid, out_port))
            self._fabric.dataplane.route(pair, dpid, (in_port, out_port))

    def _remove(self, pair: Pair, route: Route) -> None:
        for _, output in route:
            self._fabric.dataplane.route(pair, output[0], None)
            self._route_changed(output)
