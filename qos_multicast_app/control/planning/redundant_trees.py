"""Two trees whose paths to each switch share as little as the topology allows.

They grow by ears, as in Médard, Finn, Barry and Gallager, "Redundant trees for preplanned recovery
in arbitrary vertex-redundant or edge-redundant graphs". The switches are kept in an order in which
one copy only travels upward and the other only downward, so no choice blocks a later receiver.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import count

from ..network.paths import walk_up
from ..network.topology import Hop, Link, Topology

Price = Callable[[Link], int | None]
"""Of taking a cable into the trees, in either direction; None if it cannot be used."""

# Prices. Each outweighs any path's sum of those before it.
_SHARED_SWITCH = 10**12  # A cable's own price must stay below this, unless it is to be avoided.
_SHARED_LINK = 10**16  # Links fail more often than switches.
AVOIDED = 10**20  # A drained or lossy link is worse than any sharing.
_SOURCES = -1  # Stands for whatever feeds both roots.
_Step = tuple[int, Hop | None]  # A switch, and the hop by which the stream enters it.
_Vertex = tuple[int, bool]  # A switch, and whether the search has passed through it.
_Arc = tuple[_Vertex, _Vertex, int, Hop | None]
_END: _Vertex = (_SOURCES, True)


class RedundantTrees:
    """The two trees of a pair, which grow as switches are asked for.

    `parents` holds each copy's tree, with switches that only later receivers may need.
    """

    def __init__(self, topology: Topology, roots: tuple[int, int]) -> None:
        self.roots = roots
        self.parents: tuple[dict[int, Hop | None], dict[int, Hop | None]] = ({}, {})
        self._topology = topology
        self._order = [_SOURCES]

    def path(self, copy: int, dpid: int) -> list[Hop]:
        """The hops from a copy's root to a switch. The copies are numbered 0 and 1."""
        return walk_up(self.parents[copy].get, dpid)

    def cover(
        self,
        dpid: int,
        price: Price,
        taken_by: Callable[[Hop], int] = lambda _: 0,
        *,
        unless: Callable[[Hop], bool] = lambda _: False,
    ) -> None:
        """Add a switch by the cheapest two paths from both roots, `unless` they take some hop.

        `taken_by` is -1 for a hop that the first copy uses now, and 1 for one of the second's.
        """
        if dpid in self.parents[0] or not (ways := self._two_ways(dpid, price)):
            return
        if any(hop and unless(hop) for way in ways for _, hop in way):
            return
        ways.sort(key=lambda way: sum(taken_by(hop) for _, hop in way if hop))
        low, high = sorted(ways, key=self._rank)
        anchor, met = low[0][0], {switch for switch, _ in high[1:]}
        low, high = low[1:], high[1:]
        # Each switch that both must pass ends one ear, and is the foot of the next.
        for apex in [switch for switch, _ in low if switch in met]:
            near, far = ([switch for switch, _ in way].index(apex) + 1 for way in (low, high))
            self._add_ear(anchor, low[:near], high[:far])
            anchor, low, high = apex, low[near:], high[far:]

    def _rank(self, way: list[_Step]) -> tuple[int, bool]:
        return self._order.index(way[0][0]), way[0][0] == _SOURCES and way[1][0] != self.roots[0]

    def _add_ear(self, anchor: int, low: list[_Step], high: list[_Step]) -> None:
        for own, other, side in ((*self.parents, low), (*self.parents[::-1], high)):
            own.update(side)
            for (dpid, _), (_, onward) in zip(side, side[1:], strict=False):
                other[dpid] = onward and onward.reverse
        place = self._order.index(anchor) + 1
        self._order[place:place] = [dpid for dpid, _ in (*low, *high[-2::-1])]

    def _two_ways(self, goal: int, price: Price) -> list[list[_Step]] | None:
        """Suurballe's method, from the goal back to the trees. Sharing is allowed at a price."""
        used: dict[_Arc, None] = {}
        potentials: dict[_Vertex, int] = {}
        for _ in range(2):
            found = self._search((goal, True), price, used=used, potentials=potentials)
            if found is None:
                return None
            arcs, potentials = found
            for arc in arcs:
                if used.pop(arc, True):
                    used[arc] = None
        ways = []
        for _ in range(2):
            vertex, way = (goal, True), list[_Step]()
            while vertex != _END:
                arc = next(each for each in used if each[0] == vertex)
                del used[arc]
                way += [(vertex[0], arc[3])] if vertex[1] else []
                vertex = arc[1]
            ways.append([(arc[0][0], None), *way[::-1]])
        return ways

    def _search(
        self,
        start: _Vertex,
        price: Price,
        *,
        used: dict[_Arc, None],
        potentials: dict[_Vertex, int],
    ) -> tuple[list[_Arc], dict[_Vertex, int]] | None:
        """Dijkstra's search over the arcs that are free, and backwards over those in use."""
        undoing = {arc[1]: arc for arc in used}
        order, reached, settled = count(), {start: 0}, dict[_Vertex, int]()
        heap, came = [(0, next(order), start)], dict[_Vertex, tuple[_Vertex, _Arc]]()
        while heap and _END not in settled:
            distance, _, vertex = heapq.heappop(heap)
            if vertex in settled:
                continue
            settled[vertex] = distance
            steps = [(a[1], a[2], a) for a in self._arcs(vertex, price) if a not in used]
            steps += [(back[0], -back[2], back)] if (back := undoing.get(vertex)) else []
            for far, cost, arc in steps:
                further = distance + cost + potentials.get(vertex, 0) - potentials.get(far, 0)
                if further < reached.get(far, math.inf):
                    reached[far], came[far] = further, (vertex, arc)
                    heapq.heappush(heap, (further, next(order), far))
        if _END not in settled:
            return None
        arcs, vertex = [], _END
        while vertex != start:
            vertex, arc = came[vertex]
            arcs.append(arc)
        return arcs, {each: distance - settled[_END] for each, distance in settled.items()}

    def _arcs(self, vertex: _Vertex, price: Price) -> Iterator[_Arc]:
        """Each switch and link has two arcs, of which the second is dear."""
        dpid, has_passed = vertex
        if vertex == _END:
            return
        if dpid == _SOURCES:
            yield from ((vertex, _END, cost, None) for cost in (1, 2))
        elif not has_passed:
            beyond = _END if dpid in self.parents[0] else (dpid, True)
            shared = 1 if self.roots == (dpid, dpid) else _SHARED_SWITCH
            yield from ((vertex, beyond, cost, None) for cost in (0, shared))
        else:
            for cost, root in enumerate(() if self.parents[0] else self.roots):
                yield from [(vertex, (_SOURCES, False), cost, None)] if root == dpid else ()
            for link in self._topology.incoming.get(dpid, {}).values():
                if link.hop.src != dpid and (least := price(link)) is not None:
                    for cost in (least, least + _SHARED_LINK):
                        yield vertex, (link.hop.src, False), cost, link.hop
