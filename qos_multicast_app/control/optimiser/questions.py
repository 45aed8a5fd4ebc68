"""What the solver is asked, and what it answers. Both cross to its process."""

import math
from collections.abc import Sequence
from typing import NamedTuple

Arcs = Sequence[tuple[int, int, float, float]]
"""From, to, cost and delay. An arc's number is its place in this list."""


class Question(NamedTuple):
    """One stream's tree problem. `start` holds the arcs of its present tree."""

    arcs: Arcs
    limits: dict[int, float]  # The room on those arcs that lack it for the highest rate.
    source: int
    receivers: dict[int, tuple[float, float]]  # Rate and delay bound.
    algorithm: str
    start: list[int]
    time_limit: float | None
    goal: float = math.inf  # A tree that costs this much or more will not be taken.


class Answer(NamedTuple):
    """The arcs of the solver's tree, with its cost and the figures that it is judged by."""

    arcs: Sequence[int] = ()
    cost: float = 0.0
    lower_bound: float = 0.0
    shortest_path_cost: float = 0.0
    error: str | None = None  # With `arcs`, they are the tree of `auto` instead.
    is_fault: bool = False  # The error is a bug in a user's function, not a limit of its method.
