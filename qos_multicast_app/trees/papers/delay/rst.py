"""Orda and Sprintson's reductions from delay-bounded trees to directed Steiner trees.

Each algorithm is given a task that has a solution, and returns the arcs of a tree.

`rst-3` rounds costs, so that it can keep delay bounds exactly. The right step depends on the
optimum's cost, which it therefore guesses by the paper's BOUND, SCALE and TEST.

These departures from the paper weaken no guarantee:

- The layers graph is never built, so delays need not be whole numbers, and bounds may differ.
- A union of paths becomes a tree by taking its least-delay arborescence.
- TEST's threshold and the guess follow the text and not Figure 10.
- `rst-3` ends with one more SCALE at the cost of its best tree, and keeps the cheaper tree.
"""

import math
from bisect import bisect_left
from dataclasses import replace

import numpy as np

from ...core.digraph import Digraph
from .dst import Catalogue, Task, proven_ratio, recursive_greedy, refuse_too_many_paths
from .rsp import (
    Path,
    exact_paths,
    fastest_paths,
    nearly_affordable_paths,
    nearly_cheapest_paths,
    undominated,
)


def fastest_tree(task: Task, graph: Digraph) -> list[int] | None:
    """The least-delay tree to the terminals within `graph`; None if even that is too slow."""
    fastest = fastest_paths(graph, task.source, task.deadline)
    arcs: set[int] = set()
    for terminal, budget in zip(task.terminals.tolist(), task.budgets, strict=True):
        if terminal not in fastest or fastest[terminal].delay > budget:
            return None
        arcs.update(fastest[terminal].arcs())
    return sorted(arcs)


def dst(task: Task) -> list[int] | None:
    timeless = replace(task.graph, delay=np.zeros_like(task.graph.delay))
    return _greedy_tree(
        replace(task, graph=timeless),
        lambda graph, node: list(fastest_paths(graph, node, task.deadline).values()),
    )


def rst_1(task: Task) -> list[int] | None:
    """The full layers graph, less the arcs that a cheaper and faster one makes useless."""
    return _greedy_tree(
        task, lambda graph, node: exact_paths(graph, node, task.budgets.max(), task.deadline)
    )


def rst_2(task: Task, epsilon: float) -> list[int] | None:
    """Layers epsilon x bound / levels apart, so that rounding loses at most epsilon x bound."""
    bounds = task.budgets[(task.budgets > 0) & np.isfinite(task.budgets)]
    spacing = epsilon * (bounds.min() if len(bounds) else 1) / task.levels

    def catalogue(graph: Digraph, node: int) -> list[Path]:
        paths = nearly_cheapest_paths(graph, node, task.budgets.max(), epsilon, task.deadline)
        return undominated([path._replace(delay=math.ceil(path.delay / spacing)) for path in paths])

    relaxed = task.budgets * (1 + epsilon)
    union = recursive_greedy(replace(task, budgets=relaxed / spacing), catalogue)
    return _tree_in(replace(task, budgets=relaxed), union)


def rst_3(task: Task, epsilon: float) -> list[int]:
    """Bisect on the optimum, on a logarithmic scale, until the best tree is within the ratio."""
    lower, best = bound(task)
    if highest := _cost(task, best):
        # Low guesses list few paths and would pass, only for the last SCALE to be refused.
        width = len(_scaled_catalogue(task, highest, epsilon)(task.graph, task.source))
        refuse_too_many_paths(task, width)
    ratio = (1 + epsilon) * proven_ratio(task.levels, len(task.terminals))
    while (upper := _cost(task, best)) > (1 + epsilon) * ratio * lower:
        guess = math.sqrt(upper / ratio) * math.sqrt(lower)
        tree = test(task, guess, epsilon)
        if tree is None:
            lower = guess
        else:
            best = tree
    # The ratio is so loose that BOUND's tree mostly passes as it is. One more SCALE, at a guess
    # that is known not to be too low, usually finds a much cheaper one.
    tree = scale(task, upper, epsilon) if upper > 0 else None
    return tree if tree is not None and _cost(task, tree) < upper else best


def bound(task: Task) -> tuple[float, list[int]]:
    """BOUND: the least cost such that arcs no dearer hold a feasible tree, and that tree."""

    def tree_below(cost: float) -> list[int] | None:
        return fastest_tree(task, task.graph.only(task.graph.cost <= cost))

    costs = np.unique(task.graph.cost[task.graph.usable]).tolist()
    bottleneck = costs[bisect_left(costs, True, key=lambda cost: tree_below(cost) is not None)]
    return bottleneck, tree_below(bottleneck) or []


def test(task: Task, guess: float, epsilon: float) -> list[int] | None:
    """TEST: a tree within the ratio of `guess`, or None to say that the optimum is higher."""
    tree = scale(task, guess, epsilon)
    threshold = (1 + epsilon) * proven_ratio(task.levels, len(task.terminals)) * guess
    return tree if tree is not None and _cost(task, tree) <= threshold else None


def scale(task: Task, guess: float, epsilon: float) -> list[int] | None:
    """SCALE: the greedy over one fastest path for each step of cost up to `guess`."""
    return _greedy_tree(task, _scaled_catalogue(task, guess, epsilon))


def _scaled_catalogue(task: Task, guess: float, epsilon: float) -> Catalogue:
    step_count = (4 * len(task.terminals) - 2) / epsilon
    return lambda graph, node: nearly_affordable_paths(
        graph, node, task.budgets.max(), guess / step_count, step_count, task.deadline
    )


def _greedy_tree(task: Task, catalogue: Catalogue) -> list[int] | None:
    return _tree_in(task, recursive_greedy(task, catalogue))


def _tree_in(task: Task, union: list[int] | None) -> list[int] | None:
    """A union of paths need not be a tree; its least-delay tree is no dearer and no slower."""
    if union is None:
        return None
    return fastest_tree(task, task.graph.only(np.isin(np.arange(len(task.graph.tail)), union)))


def _cost(task: Task, arcs: list[int]) -> float:
    return float(task.graph.cost[arcs].sum())
