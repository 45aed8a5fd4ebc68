"""The layout that every kernel reads.

Each arc has a twin of the same cost that runs the other way; where the network has no such arc,
the twin carries nothing. So one list for each node gives its outgoing arcs, its incoming arcs
(their twins) and its undirected links. A tree is an array with the arc that enters each node.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

whole = cast(Callable[[Any], int], np.int64)  # One width, so that nothing is compiled twice.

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
    node_count: int, tail: Indices, head: Indices, cost: Floats, delay: Floats, twin: Indices
) -> tuple[Graph, Indices]:
    """The graph, still without capacity, and each arc's position in the input, or `NONE`."""
    lonely = np.flatnonzero(twin == NONE)
    twin = np.append(twin, lonely)
    twin[lonely] = len(tail) + np.arange(len(lonely))
    position = np.append(np.arange(len(tail)), np.full(len(lonely), NONE))
    tail, head = np.append(tail, head[lonely]), np.append(head, tail[lonely])
    cost, delay = np.append(cost, cost[lonely]), np.append(delay, delay[lonely])
    order = np.lexsort((cost, tail))
    order = order[tail[order] != head[order]]
    renumbered = np.empty(len(tail), np.int64)
    renumbered[order] = np.arange(len(order))
    arcs = np.zeros(len(order), _ARC)
    for name, column in ("tail", tail), ("head", head), ("cost", cost), ("delay", delay):
        arcs[name] = column[order]
    arcs["twin"], arcs["back_delay"] = renumbered[twin[order]], delay[twin[order]]
    first = np.append(0, np.cumsum(np.bincount(tail[order], minlength=node_count)))
    return Graph(first, arcs), position[order]
