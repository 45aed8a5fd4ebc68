"""Dreyfus and Wagner's dynamic program over subsets of the receivers, as a best-first search.

A label is the cheapest tree from a node to a subset, whose arcs it prices at the subset's top
rate. It grows by an arc, or by uniting with a disjoint label at its node. The order and the test
against detours follow Hougardy, Silvanus and Vygen, "Dijkstra meets Steiner".

Labels are taken by their cost plus a bound on the rest of the tree, which comes from dual ascent:
the rest crosses every cut that holds the label's node or a receiver outside its subset. So the key
of the next label is at all times a lower bound on the optimum.
"""

import math
from typing import NamedTuple

import numpy as np

from .connecting import scatter
from .graph import NONE, Floats, Graph, Indices, Records, record, whole
from .heap import is_empty, least_key, new_heap, pop, push
from .jit import inner, kernel

MOST_RECEIVERS = 63
RUNNING, FOUND, NONE_CHEAPER, FULL = range(4)

# A label grew from `first` by the arc `second`, or is the union of `first` and label ~`second`.
_LABEL = record(i8="subset", f8="cost", i4="node first second settled")
# The cheapest known way to tie a subset to receivers outside it, which are its `anchors`.
_DETOUR = record(i8="subset anchors", f8="cost gap", i4="nearest")
_SETTLED = record(i8="subset", f8="cost excess", i4="label")
_SHELF = record(i8="start count room")
_STATE = record(i8="labels settled work found", f8="bound cutoff")
_TOLERANCE = 1 + 1e-11


class Guide(NamedTuple):
    """What is known beforehand. Receivers come highest rate first; states are as in `ascent`."""

    root: int
    everyone: int
    nodes: Indices
    rates: Floats
    levels: Indices
    bits: Indices  # for each node, its bit if it is a receiver
    raised: Floats  # for each receiver, the sum of its cuts
    around: Floats  # [state, receiver]: the sum of those that hold the state
    neighbours: Indices  # [receiver, rank]: the others, those in most of its cuts first
    shared: Floats  # [receiver, rank]: the sum of its cuts that hold that other
    from_root: Floats  # [level, node]: the distance by the prices that the ascent left
    distances: Floats  # [node, receiver or the root]; empty unless links are undirected


class Table(NamedTuple):
    labels: Records
    slots: Records
    heap: Records
    detours: Records
    settled: Records  # the labels of each node, side by side
    shelves: Records
    offered: Floats  # [node, subset]: the cheapest union so far, if there is room for them all
    outside: Floats
    state: Records

    @classmethod
    def of(cls, node_count: int, subsets: int, labels: int, cutoff: float) -> Table:
        """`labels` is a power of two. No tree dearer than `cutoff` is looked for."""
        state = np.zeros(1, _STATE)
        state["labels"], state["cutoff"] = 1, cutoff
        return cls(
            np.empty(labels, _LABEL),
            np.zeros(2 * labels, np.int32),
            new_heap(labels),
            np.zeros(labels // 2, _DETOUR),
            np.empty(4 * labels, _SETTLED),
            np.zeros(node_count, _SHELF),
            np.full((node_count, subsets) if node_count * subsets <= labels else (0, 0), math.inf),
            np.empty(MOST_RECEIVERS),
            state,
        )


@inner
def _slot(subset: int, node: int, size: int) -> int:
    return int(size * scatter(subset + node * 0x56E8FEB86659FD93))


@inner
def _top(subset: int) -> int:
    """The first receiver of a subset, which has its highest rate."""
    receiver = 0
    while not subset >> receiver & 1:
        receiver += 1
    return receiver


@inner
def _look_outside(guide: Guide, table: Table, subset: int) -> None:
    """For each receiver, the sum of its cuts that hold one outside the subset."""
    for receiver in range(len(guide.nodes)):
        rank = 0
        while subset >> guide.neighbours[receiver, rank] & 1:
            rank += 1
        table.outside[receiver] = guide.shared[receiver, rank]


@inner
def _improvable(table: Table, subset: int, node: int, cost: float) -> int:
    """The slot for such a label, or `NONE` if there is one as cheap."""
    slot = _slot(subset, node, len(table.slots))
    table.state[0]["work"] += 2
    while table.slots[slot] != 0:
        label = table.labels[table.slots[slot]]
        if label["subset"] == subset and label["node"] == node:
            return NONE if label["settled"] or label["cost"] <= cost else slot
        slot = (slot + 1) & (len(table.slots) - 1)
    return slot


@inner
def _offer(
    guide: Guide,
    table: Table,
    slot: int,
    subset: int,
    node: int,
    cost: float,
    first: int,
    second: int,
) -> None:
    """`_look_outside` must have seen this subset last."""
    state, level = table.state[0], guide.levels[_top(subset)]
    key = cost + guide.from_root[level, node]
    around = guide.around[node * len(guide.from_root) + level]
    for receiver in range(len(around)):
        key += max(around[receiver], table.outside[receiver])
    state["work"] += 2
    if key > state["cutoff"] or state["labels"] == len(table.labels):
        return
    if table.slots[slot] == 0:
        table.slots[slot] = state["labels"]
        state["labels"] += 1
    label = table.labels[table.slots[slot]]
    label["subset"], label["node"], label["cost"], label["settled"] = subset, node, cost, 0
    label["first"], label["second"] = first, second
    push(table.heap, whole(table.slots[slot]), key)


@inner
def _detour(table: Table, subset: int) -> Records:
    """The subset's row. One that another subset held is taken over, which only loses a test."""
    row = table.detours[_slot(subset, 0, len(table.detours))]
    if row["subset"] != subset:
        row["subset"], row["cost"], row["nearest"] = subset, math.inf, NONE
    return row


@inner
def _note_detour(guide: Guide, row: Records, node: int, cost: float) -> None:
    """A label's tree with a path to any other receiver can replace every label of its subset."""
    subset, count = row["subset"], len(guide.nodes)
    if row["nearest"] == NONE:
        row["gap"], row["nearest"] = math.inf, count
        for inside in range(count):
            if subset >> inside & 1:
                distances = guide.distances[guide.nodes[inside]]
                for other in range(count + 1):
                    if distances[other] < row["gap"] and not subset >> other & 1:
                        row["gap"], row["nearest"] = distances[other], other
    gap, nearest = row["gap"], whole(row["nearest"])
    for other in range(count + 1):
        if guide.distances[node, other] < gap and not subset >> other & 1:
            gap, nearest = guide.distances[node, other], other
    if cost + gap < row["cost"]:
        row["cost"], row["anchors"] = cost + gap, 1 << nearest


@inner
def _unite(
    guide: Guide, table: Table, index: int, excess: float, detour: float, anchors: int
) -> None:
    """Offer the label's unions with those settled at its node."""
    label, state = table.labels[index], table.state[0]
    subset, node = label["subset"], whole(label["node"])
    shelf = table.shelves[node]
    room = state["cutoff"] - state["bound"] - excess - guide.from_root[-1, node]
    state["work"] += shelf["count"] // 24
    for place in range(shelf["start"], shelf["start"] + shelf["count"]):
        other = table.settled[place]
        if (other["subset"] & subset != 0) | (other["excess"] > room):
            continue
        union, cost = subset | other["subset"], label["cost"] + other["cost"]
        if len(table.offered):
            state["work"] += 1
            if table.offered[node, union] <= cost:
                continue
            table.offered[node, union] = cost
        slot = _improvable(table, union, node, cost)
        if slot == NONE:
            continue
        state["work"] += 6
        if detour < math.inf and union != guide.everyone:
            theirs = table.detours[_slot(other["subset"], 0, len(table.detours))]
            both, held = detour + theirs["cost"], theirs["anchors"]
            if theirs["subset"] != other["subset"] or (anchors & other["subset"] and held & subset):
                both = math.inf
            row = _detour(table, union)
            if both < row["cost"]:
                row["cost"], row["anchors"] = both, (anchors | held) & ~union
            if cost > row["cost"] * _TOLERANCE:
                continue
        _look_outside(guide, table, union)
        _offer(guide, table, slot, union, node, cost, index, ~whole(other["label"]))


@inner
def _shelve(table: Table, index: int, excess: float) -> None:
    label, state = table.labels[index], table.state[0]
    shelf = table.shelves[label["node"]]
    if shelf["count"] == shelf["room"]:
        for place in range(shelf["count"]):
            table.settled[state["settled"] + place] = table.settled[shelf["start"] + place]
        shelf["start"], shelf["room"] = state["settled"], max(2 * shelf["room"], 1)
        state["settled"] += shelf["room"]
    row = table.settled[shelf["start"] + shelf["count"]]
    row["subset"], row["cost"] = label["subset"], label["cost"]
    row["excess"], row["label"] = excess, index
    shelf["count"] += 1


@inner
def _settle(graph: Graph, guide: Guide, table: Table, index: int) -> None:
    label = table.labels[index]
    subset, node, cost = label["subset"], whole(label["node"]), label["cost"]
    label["settled"], detour, anchors = 1, math.inf, 0
    if len(guide.distances) and subset != guide.everyone:
        row = _detour(table, subset)
        if cost > row["cost"] * _TOLERANCE:
            return
        _note_detour(guide, row, node, cost)
        detour, anchors = float(row["cost"]), whole(row["anchors"])
    top = _top(subset)
    # The cost beyond its own receivers' cuts adds up in a union, which makes a quick first test.
    excess, around = cost, guide.around[node * len(guide.from_root) + guide.levels[top]]
    for receiver in range(top, len(around)):
        if subset >> receiver & 1:
            excess -= guide.raised[receiver] - around[receiver]
    _unite(guide, table, index, excess, detour, anchors)
    _shelve(table, index, excess)
    if node == guide.root or guide.bits[node] & ~subset:
        return  # A tree that passes a receiver serves it.
    _look_outside(guide, table, subset)
    for out in range(graph.first[node], graph.first[node + 1]):
        arc = graph.arcs[out]
        longer = cost + arc["cost"] * guide.rates[top]
        if longer > detour * _TOLERANCE:
            break
        if arc["back_capacity"] >= guide.rates[top] and not guide.bits[arc["head"]] & subset:
            slot = _improvable(table, subset, arc["head"], longer)
            if slot != NONE:
                _offer(guide, table, slot, subset, arc["head"], longer, index, arc["twin"])


@kernel
def search_subsets(graph: Graph, guide: Guide, table: Table, work: int) -> tuple[int, float]:
    """Go on for about so much work; returns how things stand, and a bound below the cutoff."""
    state, none = table.state[0], whole(NONE)
    stop = state["work"] + work
    for receiver in range(len(guide.nodes) if state["work"] == 0 else 0):
        subset, node = 1 << receiver, guide.nodes[receiver]
        state["bound"] += guide.raised[receiver]
        _look_outside(guide, table, subset)
        _offer(guide, table, _improvable(table, subset, node, 0.0), subset, node, 0.0, none, none)
    while not is_empty(table.heap):
        key = least_key(table.heap)
        if state["work"] >= stop:
            return RUNNING, key
        index = pop(table.heap)
        state["work"] += 20
        label = table.labels[index]
        if label["subset"] == guide.everyone and label["node"] == guide.root:
            state["found"] = index
            return FOUND, key
        _settle(graph, guide, table, index)
        if state["labels"] == len(table.labels):
            return FULL, key
    return NONE_CHEAPER, math.inf
