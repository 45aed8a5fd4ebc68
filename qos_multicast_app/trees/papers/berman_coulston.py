"""Charikar, Naor and Schieber's two ways to buy links for many groups.

`scales` has, for each rate, what a link's cost is multiplied by when it is bought for that rate.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.kernels.graph import Floats, Indices
from .goemans_williamson import Links, Moats, Pair

Purchases = dict[int, float]  # link -> the highest rate that it was bought for


def primal_dual_union(
    links: Links, pairs: Sequence[Pair], scales: Mapping[float, float]
) -> tuple[Purchases, float]:
    """Agrawal, Klein and Ravi's forest for each rate, and the best bound that their duals give."""
    purchases: Purchases = {}
    bound = 0.0
    for rate in sorted(scales):
        level = [pair for pair in pairs if pair.rate == rate]
        ends = np.array([pair[:2] for pair in level]).T
        moats = Moats(links, np.where(links.capacities >= rate, links.costs, np.inf)[np.newaxis])
        while True:
            components = moats.component[ends]
            speeds = np.zeros((1, links.node_count))
            speeds[0, components[:, components[0] != components[1]]] = 1
            if not moats.grow(speeds):
                break
        purchases |= links.reverse_delete(moats.picked, level)
        bound = max(bound, moats.dual_total * scales[rate])
    return purchases, bound


@dataclass
class _Component:
    nodes: Indices
    reach: float  # 2 ** (class + 1): it joins nothing that is this far away


def berman_coulston(
    links: Links, pairs: Sequence[Pair], scales: Mapping[float, float]
) -> Purchases:
    """Feed the pairs, highest rate first, to Berman and Coulston's on-line algorithm.

    Each end of a pair starts a component of its own, as the paper's copy of that node would.
    """
    purchases: Purchases = {}
    components: list[_Component] = []
    for source, receiver, rate in sorted(pairs, key=lambda pair: -pair.rate):
        searches = {end: links.paths_from(end, rate) for end in (source, receiver)}
        distance = max(searches[source][0][receiver], searches[receiver][0][source]) * scales[rate]
        reach = math.ldexp(1, math.frexp(distance)[1]) if distance else 0.0
        for end, (distances, via) in searches.items():
            nodes, widest, apart = [end], reach, []
            for other in components:
                gap, nearest = _nearest(other, distances)
                if gap == 0 or gap * scales[rate] < min(reach, other.reach):
                    for link in links.path_to(nearest, via):
                        purchases.setdefault(link, rate)
                        nodes += links.ends[:, link].tolist()
                    nodes += other.nodes.tolist()
                    widest = max(widest, other.reach)
                else:
                    apart.append(other)
            components = [*apart, _Component(np.unique(nodes), widest)]
    return purchases


def _nearest(component: _Component, distances: Floats) -> tuple[float, int]:
    node = int(component.nodes[distances[component.nodes].argmin()])
    return float(distances[node]), node
