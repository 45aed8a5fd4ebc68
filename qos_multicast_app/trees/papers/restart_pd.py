"""The papers' fast algorithms for the rate model, extended to capacities and delay bounds.

On an undirected network without capacities or delay bounds each is its paper's method. Otherwise
a link counts at a rate if either direction carries it, and what then misses a constraint is
connected anew; the proven ratios do not cover that.
"""

import math
import random
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from ..core.kernels.graph import NONE, Graph, Indices, Records
from ..core.kernels.heap import new_heap
from ..core.kernels.paths import grow_nearest_first
from ..core.kernels.restarts import Moats, pick_top_rate_links
from ..core.kernels.sets import new_sets
from ..core.kernels.steiner import follow_picked_links, pick_steiner_links
from ..core.problem import Options, Problem
from ..core.repair import feasible_tree
from ..core.tree import Tree

MEHLHORN_BASE = 2.155  # gives the least ratio, 4.311, for a Steiner heuristic of ratio 2

Extend = Callable[[Indices, Records], None]


def restart_pd(problem: Problem, options: Options) -> Tree:
    """The restarting algorithm of Călinescu et al., "Primal-dual algorithms for QoS multimedia
    multicast". No ratio is proven; one sweep of the links for each distinct rate."""
    return problem.result(feasible_tree(problem, options, [restarted_tree(problem)]))


def maxemchuk(problem: Problem, options: Options) -> Tree:
    """Maxemchuk, "Video distribution on multicast networks". Its ratio grows with the rates."""
    return problem.result(feasible_tree(problem, options, [nearest_first_tree(problem)]))


def shortest_path(problem: Problem, options: Options) -> Tree:
    """Cheapest paths, or fastest ones under delay bounds; higher rates choose first."""
    entering, tails = problem.bare_tree(), problem.layout.arcs["tail"]
    for run, _, via in problem.fastest_paths if problem.timed else problem.cheapest_paths:
        for node in problem.receivers[run].tolist():
            while entering[node] == NONE:
                entering[node] = via[node]
                node = tails[via[node]]
    return problem.result(feasible_tree(problem, options, [entering]))


def nearest_first_tree(problem: Problem, graph: Graph | None = None) -> Indices:
    entering = problem.bare_tree()
    grow_nearest_first(graph or problem.layout, problem.demands, entering, problem.scratch)
    return entering


def restarted_tree(problem: Problem) -> Indices:
    layout, scratch, entering = problem.layout, problem.scratch, problem.bare_tree()
    moats = Moats.of_size(4 * len(entering))
    for start, end in pairwise(run_edges(problem.rates.tolist())):
        while not pick_top_rate_links(layout, problem.demands[start:], entering, scratch, moats):
            scratch.picked[:] = False
            moats = Moats.of_size(2 * len(moats.members))
        follow_picked_links(layout, problem.demands[start:end], entering, scratch)
    return entering


def rounded_trees(
    problem: Problem, seed: int | None, extend: Extend | None = None, base: float = MEHLHORN_BASE
) -> Iterator[Indices]:
    """A tree for each rounding of the rates. Roundings that begin alike share that work."""
    extend = extend or mehlhorn(problem)
    built: dict[tuple[int, ...], Indices] = {(0,): problem.bare_tree()}
    for edges in roundings(problem.rates.tolist(), base, seed):
        built = {begun: tree for begun, tree in built.items() if edges[: len(begun)] == begun}
        for done in range(len(built), len(edges)):
            entering = built[edges[: done + 1]] = built[edges[:done]].copy()
            extend(entering, problem.demands[edges[done - 1] : edges[done]])
        yield built[edges]


def mehlhorn(problem: Problem) -> Extend:
    """A function that extends a tree, in place, to a run of `problem.demands`.

    It follows Mehlhorn, "A faster approximation algorithm for the Steiner problem in graphs", with
    the tree contracted. The tree's arcs must carry the run's first rate.
    """
    layout, scratch = problem.layout, problem.scratch
    sets, links = new_sets(len(problem.demands) + 1), new_heap(len(layout.arcs))

    def extend(entering: Indices, demands: Records) -> None:
        pick_steiner_links(layout, demands, entering, scratch, sets, links)
        follow_picked_links(layout, demands, entering, scratch)

    return extend


def along_links(problem: Problem, links: list[int]) -> Indices:
    """A tree that follows the given arcs, in either direction, wherever they carry the rate."""
    layout, scratch, entering = problem.layout, problem.scratch, problem.bare_tree()
    inner = problem.network._laid_out[np.array(links, np.int64)]
    inner = inner[inner != NONE]
    for start, end in pairwise(run_edges(problem.rates.tolist())):
        scratch.picked[inner] = scratch.picked[layout.arcs["twin"][inner]] = True
        follow_picked_links(layout, problem.demands[start:end], entering, scratch)
    return entering


def run_edges(values: list[float]) -> list[int]:
    """Where each run of equal values begins, and where the last ends."""
    changes = [at for at in range(1, len(values)) if values[at] != values[at - 1]]
    return [0, *changes, len(values)]


def roundings(rates: list[float], base: float, seed: int | None) -> list[tuple[int, ...]]:
    """For each way to round the rates, the edges of the runs of receivers that it makes equal."""
    edges = run_edges(rates)
    ways = rounded_powers([rates[start] for start in edges[:-1]], base, seed)
    return sorted({tuple(edges[level] for level in run_edges(powers)) for powers in ways})


def rounded_powers(rates: list[float], base: float, seed: int | None) -> Iterator[list[float]]:
    """For each offset, the integers that round the rates up to base ** (offset + integer).

    There is one random offset if there is a seed, else one for each rate.
    """
    powers = [math.log(rate, base) for rate in rates]
    for offset in powers if seed is None else [random.Random(seed).random()]:
        yield [math.ceil(power - offset - 1e-12) for power in powers]
