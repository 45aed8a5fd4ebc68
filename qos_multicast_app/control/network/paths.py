"""Path searches on the live topology. Plain Python, so that a join never waits for a compiler."""

import heapq
import math
import sys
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


def walk_up(
    parent_of: Callable[[int], Hop | None], dpid: int, most: int = sys.maxsize
) -> list[Hop]:
    """The path down to a switch from the first one above it that has no parent.

    `most` bounds the hops, for parents that may form a loop.
    """
    hops = []
    while most and (hop := parent_of(dpid)):
        hops.append(hop)
        dpid, most = hop.out[0], most - 1
    return hops[::-1]


def path_to(reached: Mapping[int, Reach], dpid: int) -> list[Hop]:
    """The hops from a search's start to a switch that it reached."""
    return walk_up(lambda each: reached[each].hop, dpid)
