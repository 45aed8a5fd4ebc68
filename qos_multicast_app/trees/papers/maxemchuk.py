"""`maxemchuk`: the nearest receiver of the highest rate joins next."""

import math
from itertools import pairwise

from ..core.errors import TimeLimitError
from ..core.kernels.graph import Graph, Indices
from ..core.kernels.paths import grow_nearest_first
from ..core.limits import seconds_left
from ..core.problem import Problem
from ..core.repair import feasible_tree
from ..core.request import Options
from ..core.tree import Tree
from .rounding import run_edges


def maxemchuk(problem: Problem, options: Options) -> Tree:
    """Maxemchuk, "Video distribution on multicast networks". Its ratio grows with the rates."""
    entering = problem.bare_tree()
    _grow_rate_by_rate(problem, problem.layout, entering, options.part())
    return problem.result(feasible_tree(problem, [entering]))


def nearest_first_tree(problem: Problem, graph: Graph | None = None) -> Indices:
    entering = problem.bare_tree()
    grow_nearest_first(graph or problem.layout, problem.demands, entering, problem.scratch)
    return entering


def grow_in_time(problem: Problem, graph: Graph, entering: Indices, deadline: float) -> None:
    """Past the deadline, the rates that the same links can serve count as one."""
    try:
        _grow_rate_by_rate(problem, graph, entering, deadline)
    except TimeLimitError:
        demands = problem.demands.copy()
        for run, _, _ in problem.cheapest_paths:
            demands["rate"][run] = problem.rates[run.start]
        grow_nearest_first(graph, demands, entering, problem.scratch)


def _grow_rate_by_rate(problem: Problem, graph: Graph, entering: Indices, deadline: float) -> None:
    edges = run_edges(problem.rates.tolist()) if deadline < math.inf else [0, len(problem.rates)]
    for start, end in pairwise(edges):
        if start:
            seconds_left(deadline)
        grow_nearest_first(graph, problem.demands[start:end], entering, problem.scratch)
