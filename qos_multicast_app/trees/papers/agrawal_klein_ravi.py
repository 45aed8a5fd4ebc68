"""The forest method `primal-dual`.

`scales` has, for each rate, what a link's cost is multiplied by when it is bought for that rate.
"""

from collections.abc import Mapping, Sequence

import numpy as np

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
