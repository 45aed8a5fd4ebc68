"""The two greedy choices of full components: by gain, and by gain for each unit of loss."""

from collections.abc import Sequence

import numpy as np
from networkx.utils import UnionFind

from ...core.kernels.graph import Floats
from .components import Component, Link, SpanningTree, as_arrays


def choose_by_gain(distances: Floats, candidates: Sequence[Component]) -> list[Component]:
    """Contract the component that gains most, until none gains.

    On triples this is Zelikovsky's "An 11/6-approximation algorithm for the network Steiner
    problem": the result costs at most the mean of the best 2- and 3-restricted trees.
    """
    contractions = [
        [(candidate.terminals[0], other, 0.0) for other in candidate.terminals[1:]]
        for candidate in candidates
    ]
    return _choose(distances, candidates, np.ones(len(candidates)), contractions)


def choose_by_gain_over_loss(distances: Floats, candidates: Sequence[Component]) -> list[Component]:
    """Contract only the loss of the component with the best gain for its loss, until none gains.

    Robins and Zelikovsky, "Tighter Bounds for Graph Steiner Tree Approximation". With components
    of k terminals the ratio is rho * (1 + ln(4 / rho - 1) / 2), rho being the k-Steiner ratio.
    """
    contracted = [_contract_loss(candidate) for candidate in candidates]
    losses = np.array([loss for loss, _ in contracted])
    return _choose(distances, candidates, losses, [links for _, links in contracted])


def _choose(
    distances: Floats,
    candidates: Sequence[Component],
    prices: Floats,
    contractions: Sequence[Sequence[Link]],
) -> list[Component]:
    tree = SpanningTree(distances)
    terminals, costs = as_arrays(candidates)
    remaining = np.arange(len(candidates))
    chosen = []
    while (gains := tree.gains(terminals[remaining], costs[remaining])).any():
        remaining, gains = remaining[gains > 0], gains[gains > 0]
        place = (prices[remaining] / gains).argmin()
        chosen.append(candidates[remaining[place]])
        for link in contractions[remaining[place]]:
            tree.offer(*link)
        remaining = np.delete(remaining, place)
    return chosen


def _contract_loss(component: Component) -> tuple[float, list[Link]]:
    """The cheapest way to tie each Steiner point to a terminal, and the links that are left."""
    any_terminal = UnionFind()
    any_terminal.union(*component.terminals)
    own_terminal = UnionFind()
    loss = 0.0
    left = []
    for first, second, length in sorted(component.links, key=lambda link: link[2]):
        if any_terminal[first] == any_terminal[second]:
            left.append((first, second, length))
        else:
            any_terminal.union(first, second)
            own_terminal.union(first, second)
            loss += length
    owner = {own_terminal[terminal]: terminal for terminal in component.terminals}
    return loss, [
        (owner[own_terminal[first]], owner[own_terminal[second]], length)
        for first, second, length in left
    ]
