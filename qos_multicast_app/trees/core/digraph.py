"""The arcs in the caller's order, for the algorithms that are not compiled."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .kernels.graph import Floats, Indices


@dataclass(frozen=True)
class Digraph:
    """A directed multigraph of which only the `usable` arcs count."""

    node_count: int
    tail: Indices
    head: Indices
    cost: Floats
    delay: Floats
    usable: NDArray[np.bool_]

    def reversed(self) -> Digraph:
        return replace(self, tail=self.head, head=self.tail)

    def exchanged(self) -> Digraph:
        """The same graph with each arc's cost as its delay, and its delay as its cost."""
        return replace(self, cost=self.delay, delay=self.cost)

    def only(self, arcs: NDArray[np.bool_]) -> Digraph:
        return replace(self, usable=self.usable & arcs)

    @cached_property
    def leaving(self) -> list[list[tuple[int, int, float, float]]]:
        """For each node, the arc, head, cost and delay of every arc that leaves it."""
        arcs = np.flatnonzero(self.usable)
        columns = (values[arcs].tolist() for values in (self.head, self.cost, self.delay))
        leaving: list[list[tuple[int, int, float, float]]] = [[] for _ in range(self.node_count)]
        for tail, *arc in zip(self.tail[arcs].tolist(), arcs.tolist(), *columns, strict=True):
            leaving[tail].append((arc[0], arc[1], arc[2], arc[3]))
        return leaving
