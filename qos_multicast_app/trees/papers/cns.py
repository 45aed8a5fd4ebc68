"""Trees put together from Steiner trees.

Each function names its ratio for a Steiner subroutine of ratio alpha. The ratios hold on undirected
networks without delay bounds whose links all carry the highest rate.
"""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from ..core.errors import UnsupportedError
from ..core.kernels.graph import NONE, Indices
from ..core.problem import Options, Problem
from ..core.repair import feasible_tree
from ..core.tree import Tree
from .restart_pd import Extend, rounded_trees, roundings, run_edges
from .steiner.choice import Splits, Subroutine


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
    return problem.result(feasible_tree(problem, options, unions))


def _union(problem: Problem, extend: Extend, edges: Iterable[int]) -> Indices:
    """The trees know nothing of each other. A node keeps its entering link of the highest rate."""
    union = problem.bare_tree()
    for start, end in pairwise(edges):
        tree = problem.bare_tree()
        extend(tree, problem.demands[start:end])
        union = np.where(union == NONE, tree, union)
    return union


def beta_convex(problem: Problem, options: Options) -> Tree:
    """Karpinski, Măndoiu, Olshevsky and Zelikovsky, "Improved approximation algorithms for the
    quality of service Steiner tree problem": each rounded rate extends the tree of the higher ones.

    Ratio 4.311, 4.059 or 3.802 for alpha 2, 11/6 or 5/3; with a seed, in the mean.
    """
    subroutine = Subroutine.named(options.steiner)
    base = subroutine.rounding_base
    splits = roundings(problem.rates.tolist(), base, options.seed)
    extend = subroutine.extension(problem, options, splits)
    trees = rounded_trees(problem, options.seed, extend, base)
    return problem.result(feasible_tree(problem, options, trees))


def two_rate(problem: Problem, options: Options) -> Tree:
    """Their algorithm for two rates: the cheaper of one tree for all, and the fast receivers' tree
    extended to the slow ones. Ratio 2.415, 2.238 or 2.060 for alpha 2, 11/6 or 5/3."""
    _, *ends = run_edges(problem.rates.tolist())
    if len(ends) > 2:
        raise UnsupportedError(f"two-rate does not handle {len(ends)} rates; try beta-convex")
    subroutine = Subroutine.named(options.steiner)
    extend = subroutine.extension(problem, options, [(0, end) for end in ends])
    trees = [problem.bare_tree() for _ in ends]
    extend(trees[0], problem.demands)
    if len(ends) == 2:
        extend(trees[1], problem.demands[: ends[0]])
        extend_further = subroutine.convex.extension(problem, options, [ends])
        extend_further(trees[1], problem.demands[ends[0] :])
    return problem.result(feasible_tree(problem, options, trees))
