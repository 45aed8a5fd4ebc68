"""`solve`: one function over every algorithm."""

import math
import threading
import time
from collections.abc import Hashable, Iterable, Mapping
from functools import cache
from importlib import import_module
from numbers import Integral
from typing import Any

from . import _REGISTRY, ALGORITHMS
from .auto.fixed_prices import repriced, searched_at_fixed_prices
from .auto.rehearsal import rehearse
from .core.attributes import Weight
from .core.errors import ConflictError, SolveError, UnsupportedError
from .core.kernels.jit import showing_progress
from .core.network import Network, checked_number
from .core.problem import Method, Problem
from .core.request import Options, Receivers, checked_epsilon, checked_pricing
from .core.tree import Tree
from .exact.conflicts import settle_conflict
from .papers.steiner.choice import Subroutine

__all__ = ["solve", "warm_up"]

_SEARCHING = "auto", "exact"
_AT_FIXED_PRICES = "priority-greedy", "priority-union", "shortest-path", *_SEARCHING
_warming_up = threading.Lock()


def solve(
    graph: Any,
    source: Hashable,
    receivers: Receivers,
    algorithm: str = "auto",
    max_delay: float | Mapping[Hashable, float] | None = None,
    *,
    time_limit: float | None = None,
    seed: int | None = None,
    epsilon: float = 0.5,
    levels: int = 2,
    steiner: str | None = None,
    start: Tree | Iterable[int] | None = None,
    pricing: str = "rate",
    weight: Weight = "cost",
) -> Tree:
    """A tree that gives each receiver its rate within every capacity and delay bound.

    `graph` is a `Network`, or a networkx graph that `Network.from_networkx` reads with `weight`.
    `receivers` maps each node to its rate, or lists nodes that all have rate 1.

    `start` is an earlier tree, or the `arcs` of one on the same arcs; it may be partial or
    infeasible by now, and `auto` and `exact` return nothing dearer than what is feasible of it.
    The same input gives the same tree unless `time_limit` (seconds, not counting compilation)
    cuts the search short. `rst-2` meets delay bounds within 1 + `epsilon`.

    `steiner` is the subroutine of the algorithms that join Steiner trees: mst (the default),
    zelikovsky, loss-contraction[:K] or 3-restricted. With `pricing="fixed"` a link costs its
    `cost` whatever rate it carries.

    Raises `InfeasibleError` with a receiver that cannot be served, else `SolveError`.
    """
    if algorithm not in ALGORITHMS:
        raise SolveError(f"unknown algorithm {algorithm!r}; choose from {', '.join(ALGORITHMS)}")
    epsilon = checked_epsilon(epsilon)
    if steiner is not None:
        Subroutine.named(steiner)
    if not isinstance(levels, int) or levels < 1:
        raise SolveError(f"levels must be a whole number of 1 or more, not {levels!r}")
    if seed is not None and not isinstance(seed, Integral):
        raise SolveError(f"seed must be a whole number, not {seed!r}")
    fixed = checked_pricing(pricing) == "fixed"
    seconds = math.inf if time_limit is None else time_limit
    seconds = checked_number(seconds, "time_limit", unlimited=True)
    method = _load(_REGISTRY[algorithm])
    warm_up()
    deadline = time.monotonic() + seconds
    network = Network._of(graph, weight)
    problem = Problem(network, source, receivers, max_delay, algorithm)
    hint = () if start is None else network._arcs_of(start)
    problem.check_paths()
    if not len(problem.receivers):
        return problem.tree([])
    if fixed and algorithm not in _AT_FIXED_PRICES:
        raise UnsupportedError(
            f"{algorithm} does not handle fixed prices; try {', '.join(_AT_FIXED_PRICES)}"
        )
    seed = None if seed is None else int(seed)
    options = Options(deadline, seed, epsilon, levels, steiner, hint)
    if fixed and algorithm in _SEARCHING:
        return searched_at_fixed_prices(method, problem, options)
    try:
        tree = method(problem, options)
    except ConflictError as conflict:
        tree = problem.result(settle_conflict(problem, options, conflict.suspect))
    return repriced(problem, tree) if fixed else tree


@cache
def _load(place: str) -> Method:
    module, function = place.split(":")
    return getattr(import_module(f".{module}", __package__), function)


def warm_up() -> None:
    """Compile every kernel, or load it from the cache. The first call of `solve` does so too."""
    with _warming_up:
        _warm_up_once()


@cache
def _warm_up_once() -> None:
    with showing_progress():
        rehearse()
