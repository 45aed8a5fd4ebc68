"""The LP relaxations of the two integer programs of Călinescu et al., in compact form.

Both buy each undirected link at each rate, and ask that every set of nodes without the source be
crossed by enough of them. One unit of flow to each receiver stands in for those constraints.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.attributes import Weight
from ..core.errors import TooLargeError, UnsupportedError
from ..core.network import Network
from ..core.problem import Problem
from ..core.program import Program
from ..core.request import Receivers
from ..papers.goemans_williamson import Links

__all__ = ["LPBounds", "lp_bounds"]

_MAX_VARIABLES = 100_000


@dataclass(frozen=True)
class LPBounds:
    """`basic` is at most `enhanced`, which is at most the cost of any tree."""

    basic: float
    enhanced: float


def lp_bounds(
    graph: Any, source: Hashable, receivers: Receivers, *, weight: Weight = "cost"
) -> LPBounds:
    """The optima of both relaxations in "Primal-dual algorithms for QoS multimedia multicast".

    For small undirected graphs. They respect capacities and know no delays.
    """
    network = Network._of(graph, weight)
    if not network._undirected:
        raise UnsupportedError("the LP bounds need an undirected graph")
    problem, links = Problem(network, source, receivers, None), Links(network)
    problem.check_paths()
    return LPBounds(*(_relaxation(problem, links, enhanced) for enhanced in (False, True)))


def _relaxation(problem: Problem, links: Links, enhanced: bool) -> float:
    """When `enhanced`, a link above a set's own rate counts half: it must leave the set again.

    A set's rate is its highest, so receivers of a higher rate then act as sources.
    """
    cost, receivers, rates = links.costs, problem.receivers, problem.rates
    distinct_rates = np.unique(rates)
    variables = len(cost) * (2 * len(receivers) + len(distinct_rates))
    if variables > _MAX_VARIABLES:
        raise TooLargeError(
            f"the linear program would have {variables:,} variables, over the limit of "
            f"{_MAX_VARIABLES:,}; the algorithm exact gives a bound for larger instances"
        )
    link, level = np.nonzero(links.capacities[:, None] >= distinct_rates)
    carried = distinct_rates[level]
    price = cost[link] * carried
    if not price.any():
        return 0.0
    unit = float(np.median(price[price > 0]))
    program = Program()
    bought = program.add_variables(price / unit)
    tail, head = np.concatenate([links.ends, links.ends[::-1]], axis=1)
    link_of_arc, node_count = np.tile(np.arange(len(cost)), 2), links.node_count
    for node, rate in zip(receivers, rates, strict=True):
        flow = program.add_variables(np.zeros(len(tail)))
        fit = carried >= rate
        share = np.where(enhanced & (carried[fit] > rate), 0.5, 1.0)
        program.add_rows(
            len(cost), (link_of_arc, flow, 1), (link[fit], bought[fit], -share), upper=0
        )
        least_kept = np.zeros(node_count)
        least_kept[node], least_kept[problem.source] = 1, -math.inf
        if enhanced:
            least_kept[receivers[rates > rate]] = -math.inf
        program.add_rows(node_count, (head, flow, 1), (tail, flow, -1), lower=least_kept)
    optimum = program.minimise()
    if optimum is None:
        raise RuntimeError("HiGHS could not solve the linear program")
    return optimum * unit
