"""`solve_forest`: links for many groups, each paid for once."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from ..core.attributes import Weight
from ..core.errors import SolveError, UnsupportedError
from ..core.network import Network
from ..core.problem import Problem
from ..core.request import Receivers, checked_pricing
from .agrawal_klein_ravi import primal_dual_union
from .berman_coulston import berman_coulston
from .goemans_williamson import Links, Pair

__all__ = ["Forest", "solve_forest"]

_METHODS = ("best", "berman-coulston", "primal-dual")


@dataclass(frozen=True)
class Forest:
    """Each edge is (node, node, the highest rate that any group sends over it).

    `links` has each edge's position among the graph's edges, which tells parallel links apart.
    """

    method: str
    edges: tuple[tuple[Hashable, Hashable, float], ...]
    cost: float
    lower_bound: float
    links: tuple[int, ...]


def solve_forest(
    graph: Any,
    groups: Iterable[tuple[Hashable, Receivers]],
    method: str = "best",
    pricing: str = "fixed",
    *,
    weight: Weight = "cost",
) -> Forest:
    """Connect each (source, {receiver: rate}) over undirected links that carry those rates.

    From Charikar, Naor and Schieber, "Resource optimization in QoS multicast routing of real-time
    multimedia", section 3.2. `berman-coulston` costs at most 2 + log2(sources + receivers) times
    the optimum, and `primal-dual` twice the number of rates; `best` takes the cheaper forest.
    A link costs its `cost` or, with `pricing="rate"`, that times its highest rate.
    """
    if method not in _METHODS:
        raise SolveError(f"unknown method {method!r}; choose from {', '.join(_METHODS)}")
    by_rate = checked_pricing(pricing) == "rate"
    network = Network._of(graph, weight)
    if not network._undirected:
        raise UnsupportedError("a forest needs an undirected graph")
    links, pairs = Links(network), _checked_pairs(network, groups)
    scales = {pair.rate: pair.rate if by_rate else 1.0 for pair in pairs}
    links.refuse_too_much_growth(len(scales))
    union, bound = primal_dual_union(links, pairs, scales)
    bought = {} if method == "primal-dual" else {_METHODS[1]: berman_coulston(links, pairs, scales)}
    if method != "berman-coulston":
        bought["primal-dual"] = union
    forests = []
    for name, rates in bought.items():
        # The clean-up keeps the links of the highest rates in every cycle.
        kept = links.reverse_delete(sorted(rates, key=rates.__getitem__, reverse=True), pairs)
        cost = math.fsum(links.costs[link] * scales[rate] for link, rate in kept.items())
        edges = tuple(
            (network._nodes[links.ends[0, link]], network._nodes[links.ends[1, link]], rate)
            for link, rate in kept.items()
        )
        positions = tuple((links.given[list(kept)] // 2).tolist())
        forests.append(Forest(name, edges, cost, min(bound, cost), positions))
    return min(forests, key=lambda forest: forest.cost)


def _checked_pairs(network: Network, groups: Iterable[Any]) -> list[Pair]:
    pairs = []
    for group in groups:
        if not isinstance(group, tuple | list) or len(group) != 2:
            raise SolveError(f"a group is (source, {{receiver: rate}}), not {group!r:.80}")
        problem = Problem(network, group[0], group[1], None)
        problem.check_paths()
        pairs += Pair.all_of(problem)
    return pairs
