"""Extend a tree to more receivers by way of the Steiner points that a subroutine picks."""

import math

import numpy as np

from ...core.kernels.graph import NONE, RECEIVER, Floats, Graph, Indices, Records
from ...core.kernels.heap import new_heap
from ...core.kernels.paths import shortest_paths
from ...core.kernels.sets import new_sets
from ...core.kernels.steiner import follow_picked_links, pick_steiner_links
from ...core.limits import refuse_if_too_large, seconds_left
from ...core.problem import Problem
from ...core.request import Options
from .components import Metric, enumeration_steps, gainful_components
from .mehlhorn import Extend
from .zelikovsky import choose_by_gain, choose_by_gain_over_loss


def extension(
    problem: Problem, options: Options, method: str, size: int, run_lengths: list[int]
) -> Extend:
    """A function that extends a tree in place, with components of up to `size` terminals.

    `run_lengths` has the number of receivers in each call to come.
    """
    layout, scratch = problem.layout, problem.scratch
    receiver_count, node_count = max(run_lengths), len(problem.names)
    refuse_if_too_large(
        f"{method} on components of {size} with {receiver_count:,} receivers in one tree and "
        f"{node_count:,} nodes",
        math.log10(sum(enumeration_steps(length + 1, node_count, size) for length in run_lengths)),
        "smaller components or the subroutine mst",
    )
    sets, links = new_sets(node_count + 1), new_heap(len(layout.arcs))

    def extend(entering: Indices, demands: Records) -> None:
        metric, nodes = _metric(problem, entering, demands, size, options.deadline)
        points = nodes[_steiner_points(method, size, metric, options.deadline)]
        terminals = np.union1d(demands["node"], points)
        spanned = np.zeros(len(terminals), RECEIVER)
        spanned["node"], spanned["rate"] = terminals, demands["rate"][0]
        pick_steiner_links(layout, spanned, entering, scratch, sets, links)
        follow_picked_links(layout, demands, entering, scratch)

    return extend


def _metric(
    problem: Problem, entering: Indices, demands: Records, component_size: int, deadline: float
) -> tuple[Metric, Indices]:
    """Distances at the demands' top rate with the tree contracted, and the nodes that they span."""
    arcs = problem.layout.arcs.copy()
    arcs["capacity"] = np.maximum(arcs["capacity"], arcs["back_capacity"])
    in_tree = entering[entering >= 0]
    arcs["cost"][in_tree] = arcs["cost"][arcs["twin"][in_tree]] = 0
    contracted, rate = Graph(problem.layout.first, arcs), demands["rate"][0]
    lengths, via = np.empty((2, len(entering))), np.empty_like(entering)

    def distances(origin: int) -> Floats:
        seconds_left(deadline)
        shortest_paths(contracted, origin, rate, False, problem.scratch.heap, lengths, via)
        return lengths[0].copy()

    reached = np.isfinite(distances(problem.source))
    missing = demands["node"][(reached & (entering == NONE))[demands["node"]]]
    terminals, nodes = [problem.source, *missing.tolist()], np.flatnonzero(reached)
    from_terminals = np.array([distances(terminal) for terminal in terminals])
    between_nodes = None
    if min(component_size, len(terminals)) > 3:
        between_nodes = np.array([distances(node)[nodes] for node in nodes.tolist()])
    return Metric(from_terminals[:, terminals], from_terminals[:, nodes], between_nodes), nodes


def _steiner_points(method: str, size: int, metric: Metric, deadline: float) -> list[int]:
    candidates = list(gainful_components(metric, size, deadline))
    if method == "3-restricted":
        from .three_restricted import choose_optimally  # Loads HiGHS.

        chosen = choose_optimally(metric.between_terminals, candidates, deadline)
    elif method == "zelikovsky":
        chosen = choose_by_gain(metric.between_terminals, candidates)
    else:
        chosen = choose_by_gain_over_loss(metric.between_terminals, candidates)
    return [point for component in chosen for point in component.steiner_points]
