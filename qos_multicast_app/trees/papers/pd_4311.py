"""`pd-4311`, of Călinescu, Fernandes, Măndoiu, Olshevsky, Yang and Zelikovsky,
"Primal-dual algorithms for QoS multimedia multicast".
"""

from itertools import pairwise

import numpy as np

from ..core.problem import Problem
from ..core.request import Options
from ..core.tree import Tree
from .goemans_williamson import Links, Moats, Pair, cheapest_along
from .rounding import rounded_powers, run_edges
from .steiner.mehlhorn import MEHLHORN_BASE


def pd_4311(problem: Problem, options: Options) -> Tree:
    """Their Figure 6, on rounded rates. Ratio 4.311; with a seed, in the mean."""
    links, edges = Links(problem.network), run_edges(problem.rates.tolist())
    roundings = {
        tuple(np.repeat(np.subtract(powers, powers[0]), np.diff(edges)).tolist())
        for powers in rounded_powers(
            problem.rates[edges[:-1]].tolist(), MEHLHORN_BASE, options.seed
        )
    }
    links.refuse_too_much_growth(sum(len(set(powers)) for powers in roundings))
    forests = [_staged_forest(problem, options, links, list(each)) for each in sorted(roundings)]
    return cheapest_along(problem, links, forests)


def _staged_forest(
    problem: Problem, options: Options, links: Links, powers: list[float]
) -> list[int]:
    """Grow a forest for each rounded rate, lowest first, then delete in reverse.

    `powers` has each receiver's rounded rate as a power of the base; only their differences matter.
    """
    stages = []
    paid_by_lower_rates = np.zeros(len(links.costs))
    for start, end in reversed(list(pairwise(run_edges(powers)))):
        slack = MEHLHORN_BASE ** powers[start] * links.costs - paid_by_lower_rates / 2
        slack[links.capacities < problem.rates[start]] = np.inf
        moats = Moats(links, slack[np.newaxis], options.deadline)
        anchors = np.append(problem.receivers[:start], problem.source)
        while True:
            speeds = np.zeros((1, links.node_count))
            speeds[0, moats.component[problem.receivers[start:end]]] = 1
            speeds[0, moats.component[anchors]] = 0
            if not moats.grow(speeds):
                break
        paid_by_lower_rates += moats.paid[0]
        stages.append((end, moats.picked))
    pairs = Pair.all_of(problem)
    kept: list[int] = []
    for end, picked in reversed(stages):
        kept = list(links.reverse_delete(kept + picked, pairs[:end]))
    return kept
