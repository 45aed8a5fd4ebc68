"""Cheapest paths between pairs of hosts. They book nothing."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from ..base.timers import Timers
from ..network.paths import path_to, search
from ..network.topology import End, Link, Topology

_LIFETIME = 300.0
_MOST_ROUTES = 20_000
_LAST_RESORT = 1e12  # The cost of a link that is drained or loses packets.


class Pair(NamedTuple):
    vlan: int
    src_mac: bytes
    dst_mac: bytes


Route = list[tuple[End, End]]
"""The port in and the port out, on each switch."""


class Unicast:
    """A route lapses after a while; the pair's next packet makes a fresh one."""

    def __init__(
        self,
        topology: Topology,
        install: Callable[[Pair, Route], None],
        remove: Callable[[Pair, Route], None],
    ) -> None:
        self._topology, self._install, self._remove = topology, install, remove
        self._routes: dict[Pair, Route] = {}
        self._timers: Timers[Pair] = Timers()
        self._users: dict[End, set[Pair]] = {}
        self._outputs: dict[End, set[Pair]] = {}

    def connect(self, pair: Pair, start: End, goal: End, now: float) -> bool:
        """Make sure of a route; False if the network has none."""
        if pair in self._routes:
            return True
        reached = search(self._topology, start[0], self._extend, goal[0])
        if goal[0] not in reached:
            return False
        if len(self._routes) >= _MOST_ROUTES:
            self._drop(next(iter(self._routes)))
        ends = [start, *(end for hop in path_to(reached, goal[0]) for end in hop), goal]
        self._routes[pair] = list(zip(ends[::2], ends[1::2], strict=True))
        self._timers.set(pair, now + _LIFETIME)
        for end in ends:
            self._users.setdefault(end, set()).add(pair)
        for end in ends[1::2]:
            self._outputs.setdefault(end, set()).add(pair)
        self._install(pair, self._routes[pair])
        return True

    def move_off(self, ends: Iterable[End], now: float) -> None:
        """Route afresh. The controller carries the packets that meet no rule meanwhile."""
        for pair in sorted({pair for end in ends for pair in self._outputs.get(end, ())}):
            route = self._routes[pair]
            self._drop(pair)
            self.connect(pair, route[0][0], route[-1][1], now)

    def leaves_by(self, end: End) -> bool:
        return end in self._outputs

    def uses(self, pair: Pair, dpid: int) -> bool:
        return any(arrival[0] == dpid for arrival, _ in self._routes.get(pair, ()))

    def drop_through(self, ends: Iterable[End], mac: bytes | None = None) -> None:
        for pair in sorted({pair for end in ends for pair in self._users.get(end, ())}):
            if mac in (None, pair.src_mac, pair.dst_mac):
                self._drop(pair)

    def clear(self) -> None:
        self.drop_through(list(self._users))

    def tick(self, now: float) -> None:
        self._timers.run_due(now, self._drop)

    def _extend(self, cost: float, link: Link) -> float:
        if link.hop.into[0] in self._topology.absent:
            return math.inf
        return cost + link.cost + _LAST_RESORT * self._topology.is_avoided(link.hop)

    def _drop(self, pair: Pair) -> None:
        route = self._routes.get(pair, [])
        self._timers.set(pair, 0)  # If an error interrupts this, the next tick finishes it.
        for end in {end for step in route for end in step}:
            for pairs in (self._users, self._outputs):
                pairs.get(end, set()).discard(pair)
                if not pairs.get(end):
                    pairs.pop(end, None)
        self._remove(pair, route)
        self._routes.pop(pair, None)
        self._timers.cancel(pair)
