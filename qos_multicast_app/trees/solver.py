"""`solve`, one function over every algorithm, and `check_tree` for trees made elsewhere."""

import math
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cache, partial
from importlib import import_module
from numbers import Integral
from typing import Any

import numpy as np

from . import _REGISTRY, ALGORITHMS
from .auto.fixed_prices import repriced, searched_at_fixed_prices
from .auto.rehearsal import rehearse
from .core.attributes import Weight
from .core.bounds import Dual
from .core.checking import checked_tree, read_links, usable_arcs
from .core.errors import ConflictError, SolveError, UnsupportedError
from .core.kernels.jit import showing_progress
from .core.network import Network, checked_number
from .core.problem import ROUNDING, Method, Problem
from .core.request import Options, Receivers, checked_epsilon, checked_pricing
from .core.tree import Tree
from .exact.conflicts import settle_conflict
from .names import load_function
from .papers.steiner.choice import Subroutine

__all__ = ["check_tree", "solve", "warm_up"]

_SEARCHING = "auto", "exact"
_AT_FIXED_PRICES = "priority-greedy", "priority-union", "shortest-path", *_SEARCHING
_SWEEPS_TO_FINISH = 1.5  # What ending a search takes, in searches for the shortest paths.
_warming_up = threading.Lock()


def solve(
    graph: Any,
    source: Hashable,
    receivers: Receivers,
    algorithm: str | Callable[..., Any] = "auto",
    max_delay: float | Mapping[Hashable, float] | None = None,
    *,
    time_limit: float | None = None,
    seed: int | None = None,
    epsilon: float = 0.5,
    levels: int = 2,
    steiner: str | None = None,
    start: Tree | Iterable[Any] | None = None,
    pricing: str = "rate",
    weight: Weight = "cost",
) -> Tree:
    """A tree that gives each receiver its rate within every capacity and delay bound.

    `graph` is a `Network`, or a networkx graph that `Network.from_networkx` reads with `weight`.
    `receivers` maps each node to its rate, or lists nodes that all have rate 1.

    `algorithm` is a name from `ALGORITHMS` or of a plug-in, `module:function`, or the function
    itself. `function(graph, source, rates)` gets a networkx graph with `cost`, `delay` and
    `capacity`, and `max_delay` and `seed` if it takes them. It returns what `check_tree` accepts,
    and is not held to `time_limit`.

    `start` is any tree that `check_tree` reads, or the `arcs` of one on the same arcs. It may be
    partial or infeasible; `auto` and `exact` return nothing dearer than what is feasible of it.
    The same input gives the same tree unless `time_limit` (seconds, not counting compilation)
    cuts the search short. `rst-2` meets delay bounds within 1 + `epsilon`.

    `steiner` is the subroutine of the algorithms that join Steiner trees: mst (the default),
    zelikovsky, loss-contraction[:K] or 3-restricted. With `pricing="fixed"` a link costs its
    `cost` whatever rate it carries.

    Raises `InfeasibleError` with a receiver that cannot be served, else `SolveError`.
    """
    name, function = _identified(algorithm)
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
    seed = None if seed is None else int(seed)
    method = _load(_REGISTRY[name]) if function is None else _own(function, graph, max_delay)
    warm_up()
    deadline = time.monotonic() + seconds
    network = Network._of(graph, weight)
    problem = Problem(network, source, receivers, max_delay, name)
    hint = () if start is None else _start_arcs(problem, start)
    began = time.monotonic()
    problem.check_paths()
    if name in _SEARCHING:  # They use all their time, and the last step and the result come on top.
        deadline -= _SWEEPS_TO_FINISH * (time.monotonic() - began)
    if not len(problem.receivers):
        return problem.tree([])
    if fixed and function is None and name not in _AT_FIXED_PRICES:
        raise UnsupportedError(
            f"{name} does not handle fixed prices; try {', '.join(_AT_FIXED_PRICES)}"
        )
    options = Options(deadline, seed, epsilon, levels, steiner, hint)
    if fixed and function is None and name in _SEARCHING:
        return searched_at_fixed_prices(method, problem, options)
    try:
        tree = method(problem, options)
    except ConflictError as conflict:
        tree = problem.result(settle_conflict(problem, options, conflict.suspect))
    return repriced(problem, tree) if fixed else tree


def check_tree(
    graph: Any,
    source: Hashable,
    receivers: Receivers,
    tree: Tree | Iterable[Any],
    max_delay: float | Mapping[Hashable, float] | None = None,
    *,
    pricing: str = "rate",
    weight: Weight = "cost",
) -> Tree:
    """Check a tree that was made elsewhere, and return it priced, as `solve` would.

    `tree` is a `Tree`, a networkx graph, or pairs of nodes in any order and either direction.
    Branches that lead to no receiver are dropped. The other arguments are those of `solve`.

    Raises `InvalidTreeError` with the `link` or the `receiver` at fault.
    """
    fixed = checked_pricing(pricing) == "fixed"
    name = tree.algorithm if isinstance(tree, Tree) else "given"
    warm_up()
    problem = Problem(Network._of(graph, weight), source, receivers, max_delay, name)
    checked = checked_tree(problem, read_links(tree))
    problem.check_paths()
    return repriced(problem, checked) if fixed and checked.edges else checked


def lower_bound(
    network: Network,
    source: Hashable,
    receivers: Receivers,
    max_delay: Mapping[Hashable, float] | None,
) -> float:
    """The bound with which `auto` begins, without any search for a tree."""
    warm_up()
    problem = Problem(network, source, receivers, max_delay)
    if not len(problem.receivers):
        return 0.0
    dual = Dual(problem, problem.layout)
    dual.ascend(np.ones(len(problem.rates)), math.inf)
    return dual.bound * (1 - 10 * ROUNDING)


def _identified(algorithm: object) -> tuple[str, Callable[..., Any] | None]:
    """An algorithm's name, and its function if it is not one of ours."""
    if isinstance(algorithm, str):
        return algorithm, None if algorithm in ALGORITHMS else load_function(algorithm)
    if not callable(algorithm):
        raise SolveError(f"algorithm must be a name or a function, not {algorithm!r:.60}")
    inner = getattr(algorithm, "func", algorithm)  # A `partial` has no name of its own.
    return getattr(inner, "__name__", type(inner).__name__), algorithm


def _own(
    function: Callable[..., Any], graph: Any, max_delay: float | Mapping[Hashable, float] | None
) -> Method:
    from .own import own_tree  # It imports networkx, which the controller's solver can do without.

    return partial(own_tree, function=function, original=graph, max_delay=max_delay)


def _start_arcs(problem: Problem, start: Any) -> tuple[int, ...]:
    if isinstance(start, Tree):
        return problem.network._arcs_of(start)
    if isinstance(start, Iterable) and not hasattr(start, "is_directed"):
        start = tuple(start)
        if all(isinstance(each, int | Integral) for each in start):
            return problem.network._arcs_of(start)
    return usable_arcs(problem, read_links(start))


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
