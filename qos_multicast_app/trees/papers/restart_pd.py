"""`restart-pd`, of Călinescu, Fernandes, Măndoiu, Olshevsky, Yang and Zelikovsky,
"Primal-dual algorithms for QoS multimedia multicast".

The duals are grown in `core/kernels/restarts.py`.
"""

from itertools import pairwise

from ..core.kernels.graph import Indices
from ..core.kernels.restarts import Memberships, pick_top_rate_links
from ..core.kernels.steiner import follow_picked_links
from ..core.limits import seconds_left
from ..core.problem import Problem
from ..core.repair import feasible_tree
from ..core.request import Options
from ..core.tree import Tree
from .rounding import run_edges


def restart_pd(problem: Problem, options: Options) -> Tree:
    """Their Figure 5. No ratio is proven; one sweep of the links for each distinct rate."""
    return problem.result(feasible_tree(problem, [restarted_tree(problem, options.part())]))


def restarted_tree(problem: Problem, deadline: float) -> Indices:
    layout, scratch, entering = problem.layout, problem.scratch, problem.bare_tree()
    duals = Memberships.of_size(4 * len(entering))
    for start, end in pairwise(run_edges(problem.rates.tolist())):
        seconds_left(deadline)
        while not pick_top_rate_links(layout, problem.demands[start:], entering, scratch, duals):
            scratch.picked[:] = False
            duals = Memberships.of_size(2 * len(duals.members))
        follow_picked_links(layout, problem.demands[start:end], entering, scratch)
    return entering
