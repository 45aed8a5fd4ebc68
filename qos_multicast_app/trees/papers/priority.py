"""One group in the priority model of Charikar, Naor and Schieber, "Resource optimization in QoS
multicast routing of real-time multimedia", section 3.1. A link's tier is its capacity.

The ratios hold on undirected networks without delay bounds, at fixed prices and at prices by rate.
"""

from ..core.kernels.paths import grow_nearest_first
from ..core.limits import seconds_left
from ..core.problem import Problem
from ..core.repair import feasible_tree
from ..core.request import Options
from ..core.tree import Tree
from .cns import cheapest_union
from .rounding import run_edges


def priority_greedy(problem: Problem, options: Options) -> Tree:
    """Join each receiver in turn, highest rate first, by its cheapest path to the tree.

    Ratio 2 (1 + 1/2 + ... + 1/receivers), for one path search a receiver.
    """
    entering = problem.bare_tree()
    for index in range(len(problem.demands)):
        seconds_left(options.deadline)
        receiver = problem.demands[index : index + 1]
        grow_nearest_first(problem.layout, receiver, entering, problem.scratch)
    return problem.result(feasible_tree(problem, [entering]))


def priority_union(problem: Problem, options: Options) -> Tree:
    """A Steiner tree for each rate. Ratio: that of the subroutine times the number of rates."""
    return cheapest_union(problem, options, [run_edges(problem.rates.tolist())])
