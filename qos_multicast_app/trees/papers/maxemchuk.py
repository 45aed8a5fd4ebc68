"""`maxemchuk`: the nearest receiver of the highest rate joins next."""

from ..core.kernels.graph import Graph, Indices
from ..core.kernels.paths import grow_nearest_first
from ..core.problem import Options, Problem
from ..core.repair import feasible_tree
from ..core.tree import Tree


def maxemchuk(problem: Problem, options: Options) -> Tree:
    """Maxemchuk, "Video distribution on multicast networks". Its ratio grows with the rates."""
    return problem.result(feasible_tree(problem, [nearest_first_tree(problem)]))


def nearest_first_tree(problem: Problem, graph: Graph | None = None) -> Indices:
    entering = problem.bare_tree()
    grow_nearest_first(graph or problem.layout, problem.demands, entering, problem.scratch)
    return entering
