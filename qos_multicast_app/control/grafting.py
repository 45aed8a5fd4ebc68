"""The cheapest path by which a tree can serve one more switch, keeping every promise it made."""

import heapq
from collections.abc import Mapping

from .paths import TOLERANCE_MS, Reach, Room
from .plans import Node
from .topology import Hop, Topology

_Trail = tuple[Hop, int, "_Trail | None"]  # A hop, the rate added to it, and the hops after it.


def cheapest_graft(
    topology: Topology,
    nodes: Mapping[int, Node],
    room: Room,
    goal: int,
    rate: int,
    max_delay: float,
    least_delay: Mapping[int, Reach],
    move: bool = False,
    avoid_lost: bool = False,
) -> list[Hop] | None:
    """Return a path from the root. With `move`, branches that it crosses may follow it too.

    The search runs backwards, keeping each label that none beats in cost, time left and rate.
    """
    incoming, order = topology.incoming, 0
    push, pop = heapq.heappush, heapq.heappop
    # Among equal costs the tree comes first, which spares searching the whole last ring.
    heap: list[tuple[float, bool, int, int, int, float, _Trail | None]]
    heap = [(0.0, False, order, goal, rate, max_delay + TOLERANCE_MS, None)]
    settled: dict[int, list[tuple[int, float]]] = {}
    while heap:
        cost, _, _, dpid, need, left, trail = pop(heap)
        if dpid in settled and _is_beaten(settled[dpid], need, left):
            continue
        if (trail and trail[1] and room(trail[0].out) < need) or (
            avoid_lost and topology.is_lost(dpid)
        ):
            continue
        links, parent, load = incoming[dpid], None, 0
        settled.setdefault(dpid, []).append((need, left))
        if node := nodes.get(dpid):
            if node.parent is None:
                return _hops(trail)
            parent, load = node.parent.out, node.total.rate
            if move:
                need, left = max(need, load), min(left, node.total.deadline + TOLERANCE_MS)
            else:
                links = {parent: links[parent]}
        for out, link in links.items():
            src, remaining = out[0], left - link.delay
            if remaining < (least_delay[src].distance if src in least_delay else 0):
                continue
            if src in settled and _is_beaten(settled[src], need, remaining):
                continue
            added = max(need - load, 0) if out == parent else need
            order += 1
            further, onward = cost + link.cost * added, (link.hop, added, trail)
            push(heap, (further, src not in nodes, order, src, need, remaining, onward))
    return None


def _is_beaten(labels: list[tuple[int, float]], need: int, left: float) -> bool:
    for lower, longer in labels:  # noqa: SIM110 (twice as fast as `any`, and on every join's path)
        if need >= lower and left <= longer:
            return True
    return False


def _hops(trail: _Trail | None) -> list[Hop]:
    hops = []
    while trail:
        hop, _, trail = trail
        hops.append(hop)
    return hops
