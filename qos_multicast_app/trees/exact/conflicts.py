"""Decide whether receivers that each have a path also have a common tree."""

import math
import time

from ..core.errors import InfeasibleError, TimeLimitError, TooLargeError
from ..core.kernels.graph import Indices
from ..core.problem import Problem
from ..core.request import Options
from .search import finished_search

_CONFLICT_SECONDS = 10.0


def settle_conflict(problem: Problem, options: Options, suspect: int) -> Indices:
    """A tree where the heuristics find none, or an error that names their `suspect` receiver."""
    deadline, patient = options.deadline, problem.algorithm == "exact"
    if deadline == math.inf and not patient:
        deadline = time.monotonic() + _CONFLICT_SECONDS
    try:
        search = finished_search(problem, None, math.inf, deadline)
    except TooLargeError, TimeLimitError:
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
