"""The default Steiner subroutine, `mst`. Ratio 2, in the time of one shortest path search."""

from collections.abc import Callable

from ...core.kernels.graph import Indices, Records
from ...core.kernels.heap import new_heap
from ...core.kernels.sets import new_sets
from ...core.kernels.steiner import follow_picked_links, pick_steiner_links
from ...core.limits import seconds_left
from ...core.problem import Problem

MEHLHORN_BASE = 2.155  # gives the least ratio, 4.311, for a Steiner heuristic of ratio 2


Extend = Callable[[Indices, Records], None]


def mehlhorn(problem: Problem, deadline: float) -> Extend:
    """A function that extends a tree, in place, to a run of `problem.demands`.

    It follows Mehlhorn, "A faster approximation algorithm for the Steiner problem in graphs", with
    the tree contracted. The tree's arcs must carry the run's first rate.
    """
    layout, scratch = problem.layout, problem.scratch
    sets, links = new_sets(len(problem.demands) + 1), new_heap(len(layout.arcs))

    def extend(entering: Indices, demands: Records) -> None:
        seconds_left(deadline)
        pick_steiner_links(layout, demands, entering, scratch, sets, links)
        follow_picked_links(layout, demands, entering, scratch)

    return extend
