"""The layout that every kernel reads.

Each arc has a twin of the same cost that runs the other way; where the network has no such arc,
the twin carries nothing. So one list for each node gives its outgoing arcs, its incoming arcs
(their twins) and its undirected links. A tree is an array with the arc that enters each node.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

whole = cast(Callable[[Any], int], np.int64)  # One width, so that nothing is compiled twice.

_ARCS_AT_ONCE = 4096  # Rows that stay in the processor's cache while their fields are written.

NONE = -1
ROOT = -2  # what enters the source


def record(**fields: str) -> np.dtype[np.void]:
    """The type of a row, from the names of its fields under each type."""
    named = [(name, kind) for kind, names in fields.items() for name in names.split()]
    return np.dtype(named, align=True)


_ARC = record(i8="tail head twin", f8="cost capacity back_capacity delay back_delay")
RECEIVER = np.dtype([("node", "i8"), ("rate", "f8"), ("bound", "f8")])


class Graph(NamedTuple):
    """`arcs[first[node] : first[node + 1]]` leave the node, cheapest first."""

    first: Indices
    arcs: Records

    def with_capacity(self, capacity: Floats) -> Graph:
        arcs = self.arcs.view(np.uint8).copy().view(_ARC)  # Far quicker than field by field.
        arcs["capacity"] = capacity
        arcs["back_capacity"] = capacity[arcs["twin"]]
        return Graph(self.first, arcs)

    def both_ways(self) -> Graph:
        """Each link carries in both directions what it did in either."""
        return self.with_capacity(np.maximum(self.arcs["capacity"], self.arcs["back_capacity"]))

    def without_dead_links(self) -> tuple[Graph, Indices]:
        """The links that carry something in some direction, and which arcs those were."""
        alive = (self.arcs["capacity"] > 0) | (self.arcs["back_capacity"] > 0)
        kept, renumbered = np.flatnonzero(alive), np.append(0, np.cumsum(alive))
        arcs = self.arcs.take(kept)
        arcs["twin"] = renumbered[arcs["twin"]]
        return Graph(renumbered[self.first], arcs), kept


def bare_tree(graph: Graph, source: int) -> Indices:
    tree = np.full(len(graph.first) - 1, NONE)
    tree[source] = ROOT
    return tree


def find_twins(tail: Indices, head: Indices, cost: Floats) -> Indices:
    """Pair arcs of equal cost and opposite direction; `NONE` for those left over."""
    low, high = np.minimum(tail, head), np.maximum(tail, head)
    order = np.lexsort((tail, cost, high, low))
    differs = np.ones(len(order), np.bool_)
    differs[1:] = np.any([np.diff(column[order]) != 0 for column in (low, high, cost)], axis=0)
    group, starts = np.cumsum(differs) - 1, np.flatnonzero(differs)
    # A group lists its upward arcs first, so the arcs at equal distances from its ends are a pair.
    ends = np.append(starts[1:], len(order)) - 1
    opposite = order[starts[group] + ends[group] - np.arange(len(order))]
    twin = np.empty_like(order)
    twin[order] = np.where(tail[order] != tail[opposite], opposite, NONE)
    return twin


def lay_out(
    node_count: int, tail: Indices, head: Indices, *, columns: Sequence[Floats], twin: Indices
) -> tuple[Graph, Indices]:
    """The graph, and each arc's position in the input or `NONE`.

    `columns` are the costs, delays and capacities.
    """
    (cost, delay, capacity), given = columns, len(tail)
    if len(lonely := np.flatnonzero(twin == NONE)):
        twin = np.append(twin, lonely)
        twin[lonely] = given + np.arange(len(lonely))
        tail, head = np.append(tail, head[lonely]), np.append(head, tail[lonely])
        cost, delay = np.append(cost, cost[lonely]), np.append(delay, delay[lonely])
        capacity = np.append(capacity, np.zeros(len(lonely)))
    order = _by_tail_and_cost(node_count, tail, cost)
    if (loops := tail == head).any():
        order = order[~loops[order]]
    renumbered = np.empty(len(tail), np.int64)
    renumbered[order] = np.arange(len(order))
    arcs = np.empty(len(order), _ARC)
    for start in range(0, len(order), _ARCS_AT_ONCE):
        rows, own = arcs[start : start + _ARCS_AT_ONCE], order[start : start + _ARCS_AT_ONCE]
        back = twin[own]
        rows["tail"], rows["head"], rows["twin"] = tail[own], head[own], renumbered[back]
        rows["cost"], rows["capacity"], rows["delay"] = cost[own], capacity[own], delay[own]
        rows["back_capacity"], rows["back_delay"] = capacity[back], delay[back]
    first = np.append(0, np.cumsum(np.bincount(tail[~loops], minlength=node_count)))
    order[order >= given] = NONE
    return Graph(first, arcs), order


def _by_tail_and_cost(node_count: int, tail: Indices, cost: Floats) -> Indices:
    """The order of a stable sort. Packing all keys into one number makes it much faster."""
    place_bits = len(tail).bit_length()
    cost_bits = 63 - node_count.bit_length() - place_bits
    if len(tail) < _ARCS_AT_ONCE or cost_bits < place_bits:
        return np.lexsort((cost, tail))
    fits = cost.max() < 2**cost_bits and (cost == np.rint(cost)).all()
    rank = cost.astype(np.int64) if fits else np.unique(cost, return_inverse=True)[1]
    keys = (tail << cost_bits | rank) << place_bits | np.arange(len(tail))
    keys.sort()
    return keys & (1 << place_bits) - 1
