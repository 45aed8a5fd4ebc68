"""`cns-binary` and `cns-doubling`: unions of Steiner trees, one for each rounded rate.

The ratios are for a Steiner subroutine of ratio alpha. They hold on undirected networks without
delay bounds whose links all carry the highest rate.
"""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from ..core.kernels.graph import NONE, Indices
from ..core.problem import Problem
from ..core.repair import feasible_tree
from ..core.request import Options
from ..core.tree import Tree
from .rounding import roundings, run_edges
from .steiner.choice import Splits, Subroutine
from .steiner.mehlhorn import Extend


def cns_binary(problem: Problem, options: Options) -> Tree:
    """Charikar, Naor and Schieber, "Resource optimization in QoS multicast routing of real-time
    multimedia", section 2.1: a Steiner tree for each power of two. Ratio 4 alpha."""
    powers = [float(math.ceil(math.log2(rate))) for rate in problem.rates.tolist()]
    return cheapest_union(problem, options, [run_edges(powers)])


def cns_doubling(problem: Problem, options: Options) -> Tree:
    """Their section 2.2: powers of e, shifted. Ratio e alpha; with a seed, in the mean."""
    return cheapest_union(problem, options, roundings(problem.rates.tolist(), math.e, options.seed))


def cheapest_union(problem: Problem, options: Options, splits: Splits) -> Tree:
    """The receivers of a run share a Steiner tree."""
    extend = Subroutine.named(options.steiner).extension(problem, options, splits)
    unions = (_union(problem, extend, edges) for edges in splits)
    return problem.result(feasible_tree(problem, unions))


def _union(problem: Problem, extend: Extend, edges: Iterable[int]) -> Indices:
    """The trees know nothing of each other. A node keeps its entering link of the highest rate."""
    union = problem.bare_tree()
    for start, end in pairwise(edges):
        tree = problem.bare_tree()
        extend(tree, problem.demands[start:end])
        union = np.where(union == NONE, tree, union)
    return union
