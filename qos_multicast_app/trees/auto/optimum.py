"""The exact solver behind `solve`."""

import math
import time
from dataclasses import replace

import numpy as np

from ..core.errors import InfeasibleError, TimeLimitError, TooLargeError
from ..core.kernels.graph import Indices
from ..core.problem import PRECISION, Options, Problem
from ..core.tree import Tree
from ..exact.model import build_model
from ..exact.search import Search

_CONFLICT_SECONDS = 10.0


def exact(problem: Problem, options: Options) -> Tree:
    """The optimum, starting from `auto`'s tree; the best tree so far if the time limit passes."""
    from .search import improved_tree

    first = improved_tree(problem, options, fixed_effort=True)
    if first.cost <= first.lower_bound * (1 + PRECISION):
        return replace(first, lower_bound=first.cost)
    search = _search(problem, np.array(first.arcs), first.cost, options.deadline)
    arcs = first.arcs if search.arcs is None else search.arcs
    return problem.tree(arcs, max(first.lower_bound, search.lower_bound))


def settle_conflict(problem: Problem, options: Options, suspect: int) -> Indices:
    """A tree where the heuristics find none, or an error that names their `suspect` receiver."""
    deadline, patient = options.deadline, problem.algorithm == "exact"
    if deadline == math.inf and not patient:
        deadline = time.monotonic() + _CONFLICT_SECONDS
    try:
        search = _search(problem, None, math.inf, deadline)
    except TooLargeError:
        if patient:
            raise
        raise _conflict(problem, suspect, "no tree was found that") from None
    if search.arcs is not None:
        return problem.entering(search.arcs)
    if search.proven:
        raise _conflict(problem, suspect, "no one tree")
    if patient:
        raise TimeLimitError("the time limit passed before there was a tree")
    raise _conflict(problem, suspect, "no tree was found in time that")


def _conflict(problem: Problem, index: int, verdict: str) -> InfeasibleError:
    cause = f"has a path, but {verdict} meets all the receivers' delay bounds at their rates"
    return problem.refusal(index, cause)


def _search(problem: Problem, arcs: Indices | None, cost: float, deadline: float) -> Search:
    model = build_model(
        problem.graph,
        problem.capacity,
        problem.source,
        problem.receivers,
        problem.rates,
        problem.bounds,
    )
    search = Search(model, arcs, cost, deadline)
    search.run()
    return search
