"""The cheapest path by which a tree can serve one more switch, keeping every promise it made."""

import heapq
import math
from collections.abc import Mapping

from ..network.paths import TOLERANCE_MS, Penalty, Reach, Room, walk_up
from ..network.topology import Hop, Topology
from .plans import Node, path_in

_Trail = tuple[Hop, int, "_Trail | None"]  # A hop, the rate added to it, and the hops after it.


def unconstrained_graft(
    topology: Topology, nodes: Mapping[int, Node], goal: int, *, rate: int
) -> list[Hop] | None:
    """The cheapest path from the root if room and delay did not matter, as they seldom do.

    It is an A* search, which starts from each switch of the tree as soon as that is near enough.
    """
    if goal in nodes:
        return path_in(nodes, goal)
    left, switch_weights = topology.distances_to(goal), topology.switch_weights
    joints = filter(nodes.__contains__, left)  # The nearest first.
    joint, heap = next(joints, None), list[tuple[float, float, int]]()
    costs, came = dict[int, float](), dict[int, Hop]()
    while heap or joint is not None:
        if joint is not None and (not heap or left[joint] < heap[0][0]):
            cost = costs[joint] = _cost_to_raise(topology, nodes, joint, rate=rate)
            heapq.heappush(heap, (cost + left[joint], cost, joint))
            joint = next(joints, None)
            continue
        _, cost, dpid = heapq.heappop(heap)
        if dpid == goal:
            return walk_up(lambda each: nodes[each].parent if each in nodes else came[each], goal)
        if cost != costs[dpid]:
            continue
        cost += 0 if dpid in nodes else switch_weights.get(dpid, 0)
        for link in topology.outgoing.get(dpid, {}).values():
            far, further = link.hop.into[0], cost + link.weight
            if far in left and far not in nodes and further < costs.get(far, math.inf):
                costs[far], came[far] = further, link.hop
                heapq.heappush(heap, (further + left[far], further, far))
    return None


def _cost_to_raise(topology: Topology, nodes: Mapping[int, Node], dpid: int, *, rate: int) -> float:
    """What it adds to bring `rate` to a switch of the tree, as a share of that rate."""
    cost, node = 0.0, nodes[dpid]
    while node.parent and node.total.rate < rate:
        cost += topology.links[node.parent.out].cost * (1 - node.total.rate / rate)
        node = nodes[node.parent.out[0]]
    return cost


def cheapest_graft(
    topology: Topology,
    nodes: Mapping[int, Node],
    goal: int,
    *,
    room: Room,
    rate: int,
    max_delay: float = math.inf,
    least_delay: Mapping[int, Reach] = {},
    move: bool = False,
    avoid_lost: bool = False,
    penalty: Penalty | None = None,
) -> list[Hop] | None:
    """The cheapest path from the root that has room and meets the delay bound, if there is one.

    With `move`, branches that it crosses may follow it too. `least_delay`, from the root to each
    switch, only shortens the search. The least penalty counts before the least cost. The search
    runs backwards, keeping each label that none beats in those, in time left and in rate.
    """
    incoming, order = topology.incoming, 0
    push, pop = heapq.heappush, heapq.heappop
    # Among equal costs the tree comes first, which spares searching the whole last ring.
    heap: list[tuple[float, float, bool, int, int, int, float, _Trail | None]]
    heap = [(0.0, 0.0, False, order, goal, rate, max_delay + TOLERANCE_MS, None)]
    settled: dict[int, list[tuple[int, float]]] = {}
    while heap:
        fine, cost, _, _, dpid, need, left, trail = pop(heap)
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
            further, onward = cost + link.weight * added, (link.hop, added, trail)
            worse = fine + penalty(link.hop) if penalty else fine
            push(heap, (worse, further, src not in nodes, order, src, need, remaining, onward))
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
