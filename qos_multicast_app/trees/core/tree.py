"""The result of `solve`."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Tree:
    """Each edge is (parent, child, the highest receiver rate below); delays are by receiver.

    `arcs` has each edge's position among the network's arcs, which tells parallel links apart.
    """

    algorithm: str
    edges: tuple[tuple[Hashable, Hashable, float], ...]
    cost: float
    lower_bound: float
    delays: Mapping[Hashable, float]
    arcs: tuple[int, ...] = ()
