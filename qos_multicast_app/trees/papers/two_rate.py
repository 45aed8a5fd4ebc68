"""`two-rate`, of Karpinski, Măndoiu, Olshevsky and Zelikovsky, "Improved approximation
algorithms for the quality of service Steiner tree problem".

The ratios are for a Steiner subroutine of ratio alpha. They hold on undirected networks without
delay bounds whose links all carry the highest rate.
"""

from ..core.errors import UnsupportedError
from ..core.problem import Problem
from ..core.repair import feasible_tree
from ..core.request import Options
from ..core.tree import Tree
from .rounding import run_edges
from .steiner.choice import Subroutine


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
    return problem.result(feasible_tree(problem, trees))
