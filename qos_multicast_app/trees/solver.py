"""`solve`: one function over every algorithm."""

import math
import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cache
from importlib import import_module
from numbers import Integral
from typing import Any

from . import _REGISTRY, ALGORITHMS
from .core.errors import ConflictError, SolveError
from .core.network import Network, checked_number
from .core.problem import Options, Problem, checked_epsilon, checked_pricing
from .core.tree import Tree
from .exact.conflicts import settle_conflict
from .papers.steiner.choice import Subroutine

__all__ = ["solve", "warm_up"]


def solve(
    graph: Any,
    source: Hashable,
    receivers: Mapping[Hashable, float],
    algorithm: str = "auto",
    max_delay: float | Mapping[Hashable, float] | None = None,
    *,
    time_limit: float | None = None,
    seed: int | None = None,
    epsilon: float = 0.5,
    levels: int = 2,
    steiner: str | None = None,
    start: Iterable[int] | None = None,
    pricing: str = "rate",
) -> Tree:
    """A tree that gives each receiver its rate within every capacity and delay bound.

    `graph` is a networkx graph or a `Network`. `start` is the `arcs` of an earlier tree on the
    same arcs; it may be partial or infeasible by now, and `auto` and `exact` return nothing dearer
    than what is feasible of it. The same input gives the same tree unless `time_limit` (seconds)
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
    method = _load("auto.fixed_prices:at_fixed_prices" if fixed else _REGISTRY[algorithm])
    deadline = math.inf
    if time_limit is not None:
        deadline = time.monotonic() + checked_number(time_limit, "time_limit", unlimited=True)
    network = graph if isinstance(graph, Network) else Network.from_networkx(graph)
    problem = Problem(network, source, receivers, max_delay, algorithm)
    hint = () if start is None else _checked_arcs(start, len(problem.capacity))
    problem.check_paths()
    if not len(problem.receivers):
        return problem.tree([])
    seed = None if seed is None else int(seed)
    options = Options(deadline, seed, epsilon, levels, steiner, hint)
    try:
        return method(problem, options)
    except ConflictError as conflict:
        return problem.result(settle_conflict(problem, options, conflict.suspect))


@cache
def _load(place: str) -> Callable[[Problem, Options], Tree]:
    module, function = place.split(":")
    return getattr(import_module(f".{module}", __package__), function)


def _checked_arcs(start: Iterable[int], arc_count: int) -> tuple[int, ...]:
    arcs = tuple(start)
    for arc in arcs:
        if not isinstance(arc, int | Integral) or not 0 <= arc < arc_count:
            raise SolveError(f"start holds {arc!r}, which is not a position among {arc_count} arcs")
    return arcs


def warm_up() -> None:
    """Compile, or load from the cache, every kernel that `auto` or `exact` can come to need."""
    # Each of three relays feeds two of three receivers. Half of each would do, so no bound can
    # prove a tree optimal, and `auto` goes through all its stages.
    tails, heads, ones = "sssaabbcc", "abcxyyzzx", [1] * 9
    network = Network.from_arcs(tails, heads, [1.1] * 9, ones, ones)
    for algorithm in "auto", "restart-pd", "beta-convex", "maxemchuk", "shortest-path", "exact":
        solve(network, "s", dict.fromkeys("xyz", 1), algorithm)
