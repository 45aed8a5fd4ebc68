"""Unicast routes: the cheapest path between a pair of hosts. They book nothing."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from qos_multicast_app.text import port_name

from ..base.context import Context
from ..base.quota import is_within_quota
from ..base.timers import Timers
from ..network.paths import path_to, search
from ..network.ports import Role
from ..network.topology import End, Link, TopologyChanges

_LIFETIME = 300.0  # Seconds. The pair's next packet then makes a fresh route.
_MOST_ROUTES = 20_000  # In all. A sender's port that has its share gives up its own oldest.
_LAST_RESORT = 1e12  # The cost of a link that is drained or loses packets.


class Pair(NamedTuple):
    """A sender and a receiver on one VLAN."""

    vlan: int
    src_mac: bytes
    dst_mac: bytes


Route = list[tuple[End, End]]
"""The port in and the port out, on each switch."""


class Routes:
    """The routes in the switches: this controller's, and those that an earlier one left."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._routes: dict[Pair, Route] = {}
        self._expiry: Timers[Pair] = Timers()
        self._started: dict[End, dict[Pair, None]] = {}  # By the sender's port, the oldest first.
        self._users: dict[End, set[Pair]] = {}
        self._outputs: dict[End, set[Pair]] = {}
        self._inherited: dict[End, set[Pair]] = {}  # By the port that they leave by.
        self._inherited_expiry: Timers[tuple[End, Pair]] = Timers()
        self._changes: dict[End, None] = {}

    def leave_by(self, end: End) -> bool:
        """Whether any route sends by a port."""
        return end in self._outputs or end in self._inherited

    def take_changes(self) -> Iterable[End]:
        """The ports that a route has begun or ceased to leave by since the last call."""
        changes, self._changes = self._changes, {}
        return changes

    def connect(self, pair: Pair, start: End, goal: End) -> bool:
        """Make sure of a route between two ports. False if the network has none."""
        if pair in self._routes:
            return True
        reached = search(self._context.topology, start[0], self._extend, goal[0])
        if goal[0] not in reached:
            return False
        own = self._started.get(start, {})
        if not is_within_quota(len(own), total=len(self._routes), limit=_MOST_ROUTES):
            at = port_name(start[1])
            text = f"has too many unicast pairs from port {at}, and drops the oldest routes"
            self._context.notices.post(start[0], (start, "routes"), text)
            self._drop(next(iter(own or self._routes)))
        ends = [start, *(end for hop in path_to(reached, goal[0]) for end in hop), goal]
        self._expiry.set(pair, 0)  # If an error interrupts this, the next tick undoes it.
        route = self._routes[pair] = list(zip(ends[::2], ends[1::2], strict=True))
        self._started.setdefault(start, {})[pair] = None
        for end in ends:
            self._users.setdefault(end, set()).add(pair)
        for (dpid, in_port), output in route:
            self._outputs.setdefault(output, set()).add(pair)
            self._changes[output] = None
            self._context.dataplane.route(pair, dpid, (in_port, output[1]))
        self._expiry.set(pair, self._context.clock.now + _LIFETIME)
        return True

    def inherit(self, dpid: int, outputs: Mapping[Pair, int]) -> None:
        """Keep an earlier controller's routes until the links are known again."""
        deadline = self._context.clock.now + self._context.config.restart_grace
        for pair, port in outputs.items():
            self._inherited_expiry.set(((dpid, port), pair), deadline)
            self._inherited.setdefault((dpid, port), set()).add(pair)

    def topology_changed(self, changes: TopologyChanges) -> None:
        """Drop the routes that are cut, and move those on links that are to be avoided."""
        topology, ports = self._context.topology, self._context.ports
        lost = filter(topology.is_lost, changes.switches)
        cut_off = [port.end for dpid in lost for port in ports.of(dpid).values()]
        self.drop_through([*changes.ends.difference(topology.links), *cut_off])
        # The controller carries the packets that meet no rule meanwhile.
        for pair in sorted({p for end in changes.avoided for p in self._outputs.get(end, ())}):
            route = self._routes[pair]
            self._drop(pair)
            self.connect(pair, route[0][0], route[-1][1])

    def drop_through(self, ends: Iterable[End], mac: bytes | None = None) -> None:
        """Remove the routes that use any of some ports; with `mac`, only those of that host."""
        for pair in sorted({pair for end in ends for pair in self._users.get(end, ())}):
            if mac in (None, pair.src_mac, pair.dst_mac):
                self._drop(pair)

    def ends(self) -> list[End]:
        """Each port that a route of this controller's uses."""
        return list(self._users)

    def check(self, end: End) -> None:
        """Remove the routes through a port if it is of no more use, in case that news was lost."""
        port = self._context.ports.if_up(end)
        is_cut = port and port.leads_to_switch and end not in self._context.topology.links
        if port is None or port.role is Role.BLOCKED or is_cut:
            self.drop_through([end])

    def clear(self) -> None:
        """Remove all of this controller's routes."""
        self.drop_through(self.ends())

    def tick(self) -> None:
        """Remove the routes whose time is up."""
        now = self._context.clock.now
        self._expiry.run_due(now, self._drop)
        self._inherited_expiry.run_due(now, lambda route: self._disown(*route))

    def _extend(self, cost: float, link: Link) -> float:
        topology = self._context.topology
        if link.hop.into[0] in topology.absent:
            return math.inf
        return cost + link.cost + _LAST_RESORT * topology.is_avoided(link.hop)

    def _drop(self, pair: Pair) -> None:
        self._expiry.set(pair, 0)  # If an error interrupts this, the next tick finishes it.
        for arrival, output in self._routes.get(pair, []):
            self._context.dataplane.route(pair, output[0], None)
            self._changes[output] = None
            _discard(self._outputs, output, pair)
            _discard(self._users, output, pair)
            _discard(self._users, arrival, pair)
            self._started.get(arrival, {}).pop(pair, None)
        self._routes.pop(pair, None)
        self._expiry.cancel(pair)

    def _disown(self, end: End, pair: Pair) -> None:
        if all(arrival[0] != end[0] for arrival, _ in self._routes.get(pair, ())):
            self._context.dataplane.route(pair, end[0], None)
        self._changes[end] = None
        _discard(self._inherited, end, pair)


def _discard(table: dict[End, set[Pair]], end: End, pair: Pair) -> None:
    table.get(end, set()).discard(pair)
    if not table.get(end):
        table.pop(end, None)
