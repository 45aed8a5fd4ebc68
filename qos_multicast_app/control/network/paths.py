"""Path searches on the live topology. Plain Python, so that a join never waits for a compiler."""

import heapq
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from .topology import End, Hop, Link, Topology

Room = Callable[[End], float]
Penalty = Callable[[Hop], float]
"""Above 0 for a hop that a tree should keep off if it can."""
TOLERANCE_MS = 1e-6


class Reach(NamedTuple):
    """How far a search had to go to a switch, and by which last hop."""

    distance: float
    hop: Hop | None


def search(
    topology: Topology,
    start: int,
    extend: Callable[[float, Link], float],
    goal: int | None = None,
    initial: float = 0.0,
) -> dict[int, Reach]:
    """Dijkstra's search. `extend` gives the distance beyond a link, or infinity to forbid it."""
    best = {start: Reach(initial, None)}
    heap = [(initial, start)]
    while heap:
        distance, dpid = heapq.heappop(heap)
        if dpid == goal:
            break
        if distance > best[dpid].distance:
            continue
        for link in topology.outgoing.get(dpid, {}).values():
            further, far = extend(distance, link), link.hop.into[0]
            if further < (best[far].distance if far in best else math.inf):
                best[far] = Reach(further, link.hop)
                heapq.heappush(heap, (further, far))
    return best


def path_to(reached: Mapping[int, Reach], dpid: int) -> list[Hop]:
    """The hops from a search's start to a switch that it reached."""
    hops = []
    while hop := reached[dpid].hop:
        hops.append(hop)
        dpid = hop.src
    return hops[::-1]
