"""`beta-convex`, of Karpinski, Măndoiu, Olshevsky and Zelikovsky, "Improved approximation
algorithms for the quality of service Steiner tree problem".

The ratios are for a Steiner subroutine of ratio alpha. They hold on undirected networks without
delay bounds whose links all carry the highest rate.
"""

from collections.abc import Iterator

from ..core.kernels.graph import Indices
from ..core.problem import Problem
from ..core.repair import feasible_tree
from ..core.request import Options
from ..core.tree import Tree
from .rounding import roundings
from .steiner.choice import Subroutine
from .steiner.mehlhorn import MEHLHORN_BASE, Extend


def beta_convex(problem: Problem, options: Options) -> Tree:
    """Each rounded rate extends the tree of the higher ones.

    Ratio 4.311, 4.059 or 3.802 for alpha 2, 11/6 or 5/3; with a seed, in the mean.
    """
    subroutine = Subroutine.named(options.steiner)
    base = subroutine.rounding_base
    splits = roundings(problem.rates.tolist(), base, options.seed)
    extend = subroutine.extension(problem, options, splits)
    trees = rounded_trees(problem, options.seed, extend, base)
    return problem.result(feasible_tree(problem, trees))


def rounded_trees(
    problem: Problem, seed: int | None, extend: Extend, base: float = MEHLHORN_BASE
) -> Iterator[Indices]:
    """A tree for each rounding of the rates. Roundings that begin alike share that work."""
    built: dict[tuple[int, ...], Indices] = {(0,): problem.bare_tree()}
    for edges in roundings(problem.rates.tolist(), base, seed):
        built = {begun: tree for begun, tree in built.items() if edges[: len(begun)] == begun}
        for done in range(len(built), len(edges)):
            entering = built[edges[: done + 1]] = built[edges[:done]].copy()
            extend(entering, problem.demands[edges[done - 1] : edges[done]])
        yield built[edges]
