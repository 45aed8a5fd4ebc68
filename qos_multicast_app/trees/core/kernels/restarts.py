"""One round of Călinescu, Fernandes, Măndoiu, Olshevsky, Yang and Zelikovsky's restarting method.

Every rate has its own components, which grow at that rate and pay towards the copies of a link
at their own and every higher rate. A component stops for good when it meets one of a higher rate,
so a node belongs to at most one growing component, and to ever higher ones as time passes. What a
link has been paid follows from the memberships of its ends, so only they are stored.
"""

import math
from typing import NamedTuple

import numpy as np

from .graph import NONE, Graph, Indices, Records
from .heap import clear, is_empty, least_item, pop, push
from .jit import inner, kernel
from .paths import Scratch, count_missing, end_of_level
from .prefetch import prefetch
from .sets import find, joined_at, make_set, new_sets, unite
from .steiner import link_carries, pick_bridge

# `earlier` is the node's previous membership; `next` links a component's members in a ring.
_MEMBER = np.dtype(
    [("rate", "f8"), ("start", "f8"), ("stop", "f8"), ("earlier", "i8"), ("next", "i8")]
)
_SAME_MOMENT = 1 + 1e-12


class Memberships(NamedTuple):
    """The growing duals and their components. A node's `region` is its latest membership."""

    members: Records
    sets: Records

    @classmethod
    def of_size(cls, memberships: int) -> Memberships:
        return cls(np.empty(memberships, _MEMBER), new_sets(memberships))


@inner
def _enrol(
    duals: Memberships, member: int, nodes: Records, node: int, rate: float, now: float
) -> None:
    row = duals.members[member]
    row["rate"], row["start"], row["stop"] = rate, now, math.inf
    row["earlier"], row["next"] = nodes[node]["region"], member
    nodes[node]["region"] = member
    make_set(duals.sets, member)


@inner
def _merge(duals: Memberships, first: int, second: int, now: float) -> None:
    unite(duals.sets, first, second, now)
    one, other = duals.members[first], duals.members[second]
    one["next"], other["next"] = other["next"], one["next"]


@inner
def _stop(members: Records, member: int, now: float) -> None:
    while member != NONE and members[member]["stop"] == math.inf:
        members[member]["stop"] = now
        member = members[member]["next"]


@inner
def _tight_at(duals: Memberships, payer: int, other: int, length: float, now: float) -> float:
    """When a link between two memberships is paid at the first one's rate, as things stand."""
    members = duals.members
    rate = members[payer]["rate"]
    unpaid, speed = rate * length, 0.0
    while payer != NONE or other != NONE:
        if payer == NONE or (other != NONE and members[other]["rate"] > members[payer]["rate"]):
            payer, other = other, payer
        row, until, ends = members[payer], now, 1
        if other != NONE and members[other]["rate"] == row["rate"]:
            until, ends = min(now, joined_at(duals.sets, payer, other)), 2
        for _ in range(ends):
            row = members[payer]
            if row["rate"] <= rate:
                unpaid -= row["rate"] * max(min(row["stop"], until) - row["start"], 0.0)
                speed += row["rate"] if row["stop"] == math.inf else 0.0
            payer, other = other, row["earlier"]
    return now + max(unpaid, 0.0) / speed


@inner
def _crossing_at(
    graph: Graph, arc: int, duals: Memberships, here: int, there: int, now: float
) -> float:
    """When the component of the membership `here` crosses a link, if nothing changes."""
    if here == NONE or duals.members[here]["stop"] < math.inf:
        return math.inf
    if there != NONE and find(duals.sets, here) == find(duals.sets, there):
        return math.inf
    if not link_carries(graph, arc, duals.members[here]["rate"]):
        return math.inf
    return _tight_at(duals, here, there, graph.arcs[arc]["cost"], now)


@inner
def _expect(scratch: Scratch, node: int, arc: int, moment: float) -> None:
    """Queue a node for the moment when a component may cross into it, against one of its arcs."""
    row = scratch.nodes[node]
    if moment < row["distance"]:
        row["distance"], row["expected"] = moment, arc
        push(scratch.heap, node, moment)


@inner
def _schedule(
    graph: Graph,
    node: int,
    scratch: Scratch,
    duals: Memberships,
    now: float,
    inwards: bool,
    outwards: bool,
) -> None:
    here = scratch.nodes[node]["region"]
    leader = find(duals.sets, here) if here != NONE else NONE
    for index in range(graph.first[node], graph.first[node + 1]):
        arc = graph.arcs[index]
        there = scratch.nodes[arc["head"]]["region"]
        if there != NONE and duals.sets[there]["leader"] == leader:
            continue
        if outwards:
            _expect(
                scratch,
                arc["head"],
                arc["twin"],
                _crossing_at(graph, index, duals, here, there, now),
            )
        if inwards:
            _expect(scratch, node, index, _crossing_at(graph, index, duals, there, here, now))


@inner
def _begin(
    graph: Graph, receivers: Records, tree: Indices, scratch: Scratch, duals: Memberships
) -> int:
    """One component for the contracted tree and one for each receiver; returns the members."""
    nodes, count = scratch.nodes, 0
    for node in range(len(tree)):
        nodes[node]["region"], nodes[node]["via"], nodes[node]["distance"] = NONE, NONE, math.inf
        if tree[node] != NONE:
            _enrol(duals, count, nodes, node, receivers[0]["rate"], 0.0)
            _merge(duals, 0, count, 0.0)
            count += 1
    for index in range(len(receivers)):
        node = receivers[index]["node"]
        if tree[node] == NONE:
            _enrol(duals, count, nodes, node, receivers[index]["rate"], 0.0)
            count += 1
    for node in range(len(tree)):
        if nodes[node]["region"] != NONE:
            _schedule(graph, node, scratch, duals, 0.0, False, True)
    return count


@inner
def _fetch_ahead(graph: Graph, node: int, scratch: Scratch) -> None:
    """On a large graph, most of the time goes into waiting for memory."""
    if not is_empty(scratch.heap):
        upcoming = least_item(scratch.heap)
        prefetch(scratch.nodes, upcoming)
        for arc in range(graph.first[upcoming], graph.first[upcoming + 1]):
            prefetch(graph.arcs, arc)
    for arc in range(graph.first[node], graph.first[node + 1]):
        prefetch(scratch.nodes, graph.arcs[arc]["head"])


@kernel
def pick_top_rate_links(
    graph: Graph, receivers: Records, tree: Indices, scratch: Scratch, duals: Memberships
) -> bool:
    """Grow until the highest rate is connected and pick the links that it needs.

    False if `duals` is too small; it must hold at least one membership for each node.
    """
    heap, nodes, members = scratch.heap, scratch.nodes, duals.members
    missing = count_missing(tree, receivers[: end_of_level(receivers, 0)])
    count = _begin(graph, receivers, tree, scratch, duals) if missing else 0
    while missing > 0 and not is_empty(heap) and count < len(members):
        node = pop(heap)
        _fetch_ahead(graph, node, scratch)
        row, enrolled = nodes[node], False
        now, arc, there, row["distance"] = row["distance"], row["expected"], row["region"], math.inf
        here = nodes[graph.arcs[arc]["head"]]["region"]
        if _crossing_at(graph, arc, duals, here, there, now) <= now * _SAME_MOMENT:
            rate = members[here]["rate"]
            if there == NONE or members[there]["rate"] < rate:
                _stop(members, there, now)
                _enrol(duals, count, nodes, node, rate, now)
                _merge(duals, here, count, now)
                row["via"], count, enrolled = graph.arcs[arc]["twin"], count + 1, True
            elif members[there]["rate"] == rate and members[there]["stop"] == math.inf:
                _merge(duals, here, there, now)
                if rate == receivers[0]["rate"]:
                    pick_bridge(graph, arc, scratch)
                    missing -= 1
            else:
                _stop(members, here, now)
        _schedule(graph, node, scratch, duals, now, True, enrolled)
    finished = missing == 0 or is_empty(heap)
    clear(heap)
    return finished
