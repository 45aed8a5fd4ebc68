"""The directed and delay-bounded algorithms behind `solve`."""

from functools import partial

from ...core.errors import UnsupportedError
from ...core.problem import Problem
from ...core.request import Options
from ...core.tree import Tree
from . import rst
from .dst import Task
from .rates import Method, candidate_trees


def solve(problem: Problem, options: Options) -> Tree:
    algorithm, epsilon = problem.algorithm, options.epsilon
    methods: dict[str, Method] = {
        "dst": rst.dst,
        "rst-1": rst.rst_1,
        "rst-2": partial(rst.rst_2, epsilon=epsilon),
        "rst-3": partial(rst.rst_3, epsilon=epsilon),
    }
    if algorithm == "dst" and problem.timed:
        raise UnsupportedError("dst does not handle delay bounds; try rst-3")
    task = Task(
        problem.graph,
        problem.source,
        problem.receivers,
        problem.bounds,
        options.levels,
        options.deadline,
    )
    stretch = 1 + epsilon if algorithm == "rst-2" else 1
    found = candidate_trees(task, problem.rates, problem.capacity, methods[algorithm])
    if not found:
        raise UnsupportedError(
            f"{algorithm} does not handle these capacities and delay bounds together"
        )
    return min((problem.tree(arcs, stretch=stretch) for arcs in found), key=lambda tree: tree.cost)
