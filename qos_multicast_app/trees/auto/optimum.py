"""The exact solver behind `solve`."""

import math
from dataclasses import replace

import numpy as np

from ..core.problem import PRECISION, Options, Problem
from ..core.tree import Tree
from ..exact.search import finished_search
from .search import improved_tree


def exact(problem: Problem, options: Options) -> Tree:
    """The optimum, starting from `auto`'s tree; the best tree so far if the time limit passes."""
    first = improved_tree(problem, options, fixed_effort=True)
    if first.cost <= first.lower_bound * (1 + PRECISION):
        return replace(first, lower_bound=first.cost)
    search = finished_search(problem, np.array(first.arcs), first.cost, options.deadline)
    arcs = first.arcs if search.arcs is None else search.arcs
    bound = math.inf if search.proven else max(first.lower_bound, search.lower_bound)
    return problem.tree(arcs, bound)
