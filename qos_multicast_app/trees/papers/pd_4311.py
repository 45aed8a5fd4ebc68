"""The naive and the staged method of Călinescu, Fernandes, Măndoiu, Olshevsky, Yang and
Zelikovsky, "Primal-dual algorithms for QoS multimedia multicast"."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..core.problem import Options, Problem
from ..core.repair import feasible_tree
from ..core.tree import Tree
from .goemans_williamson import Links, Moats, Pair
from .restart_pd import MEHLHORN_BASE, along_links, rounded_powers, run_edges


def naive_pd(problem: Problem, options: Options) -> Tree:
    """Their Figure 3: one forest, in which each component grows at the speed of its top rate.

    It has no bounded ratio: slow receivers can lure the fast ones onto a long path.
    """
    links, source = Links(problem.network), problem.source
    levels = np.unique(problem.rates)[:, np.newaxis]
    links.refuse_too_much_growth(len(levels))
    top_rate = np.zeros(links.node_count)
    top_rate[problem.receivers] = problem.rates
    top_rate[source] = levels.max()
    fastest = np.flatnonzero(top_rate == levels.max())
    slack = np.where(levels <= links.capacities, levels * links.costs, np.inf)
    moats = Moats(links, slack, options.deadline)
    while True:
        speed = np.zeros(links.node_count)
        np.maximum.at(speed, moats.component, top_rate)
        if (moats.component[fastest] == moats.component[source]).all():
            speed[moats.component[source]] = 0
        # A component pays towards a link's inequalities for its own rate and every higher one.
        if not moats.grow(np.where(speed <= levels, speed, 0.0)):
            return _cheapest(problem, options, links, [moats.picked])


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
    return _cheapest(problem, options, links, forests)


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


def _cheapest(problem: Problem, options: Options, links: Links, forests: list[list[int]]) -> Tree:
    trees = (along_links(problem, links.given[forest].tolist()) for forest in forests)
    return problem.result(feasible_tree(problem, options, trees))
