"""`shortest-path`: what multicast routing protocols build, and the baseline for the others."""

from ..core.kernels.graph import NONE
from ..core.problem import Problem
from ..core.repair import feasible_tree
from ..core.request import Options
from ..core.tree import Tree


def shortest_path(problem: Problem, options: Options) -> Tree:
    """Cheapest paths, or fastest ones under delay bounds; higher rates choose first."""
    entering, tails = problem.bare_tree(), problem.layout.arcs["tail"]
    for run, _, via in problem.fastest_paths if problem.timed else problem.cheapest_paths:
        for node in problem.receivers[run].tolist():
            while entering[node] == NONE:
                entering[node] = via[node]
                node = tails[via[node]]
    return problem.result(feasible_tree(problem, [entering]))
