"""Make a tree meet every capacity and delay bound, keeping as much of it as does."""

import math
from collections.abc import Iterable

import numpy as np

from .errors import ConflictError, TimeLimitError
from .kernels.connecting import connect_receivers
from .kernels.editing import Editor, adopt
from .kernels.graph import NONE, Floats, Indices
from .problem import Problem

_REORDERINGS = 30


def feasible_tree(problem: Problem, hints: Iterable[Indices]) -> Indices:
    """The cheapest of the hints once repaired. If none can be, any feasible tree."""
    best = cheapest_repaired(problem, hints)
    return any_tree(problem) if best is None else best


def cheapest_repaired(problem: Problem, hints: Iterable[Indices]) -> Indices | None:
    """Hints may be made on demand. If time runs out for that, the earlier ones count."""
    best, least = None, math.inf
    try:
        for hint in hints:
            tree, cost = hint, problem.cost(hint)
            if cost == math.inf:
                cost = problem.cost(tree := _repaired(problem, hint))
            if cost < least:
                best, least = tree, cost
    except TimeLimitError:
        if best is None:
            raise
    return best


def _repaired(problem: Problem, hint: Indices) -> Indices:
    """It may still miss receivers."""
    editor = Editor.of(problem.layout, 0)
    adopt(problem.layout, problem.demands, earliest_arrivals(problem), hint, editor)
    connect_receivers(problem.layout, problem.demands, editor)
    return editor.nodes["arc"].copy()


def earliest_arrivals(problem: Problem) -> Floats:
    """No tree reaches a node sooner."""
    return problem.fastest_paths[-1][1] if problem.timed else np.zeros(len(problem.names))


def any_tree(problem: Problem) -> Indices:
    """Start again with the receiver that failed; in the end raise `ConflictError`.

    Only capacities and delay bounds together can make receivers stand in each other's way.
    """
    editor, earliest = Editor.of(problem.layout, 0), earliest_arrivals(problem)
    order = list(range(len(problem.demands)))
    hints = [via for _, _, via in problem.fastest_paths] + [problem.bare_tree()] * _REORDERINGS
    for hint in hints:
        adopt(problem.layout, problem.demands, earliest, hint, editor)
        failed = connect_receivers(problem.layout, problem.demands[order], editor)
        if failed == NONE:
            return editor.nodes["arc"].copy()
        order.insert(0, order.pop(failed))
    raise ConflictError(max(order[:2]))
