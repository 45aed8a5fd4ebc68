"""The forest method `berman-coulston`. `scales` is as in `agrawal_klein_ravi`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.kernels.graph import Floats, Indices
from .agrawal_klein_ravi import Purchases
from .goemans_williamson import Links, Pair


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
