"""The arcs in the caller's order, for the algorithms that are not compiled."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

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
    def leaving(self) -> Callable[[int], list[tuple[int, int, float, float]]]:
        """For a node, the arc, head, cost and delay of every arc that leaves it.

        Each list is made when it is first needed, which is where a search watches the clock.
        """
        arcs = np.flatnonzero(self.usable)
        arcs = arcs[np.argsort(self.tail[arcs], kind="stable")]
        first = np.searchsorted(self.tail[arcs], np.arange(self.node_count + 1))
        columns = arcs, self.head[arcs], self.cost[arcs], self.delay[arcs]

        @cache
        def from_node(node: int) -> list[tuple[int, int, float, float]]:
            own = slice(first[node], first[node + 1])
            return list(zip(*(column[own].tolist() for column in columns), strict=True))

        return from_node
