"""`restricted_shortest_path`: the cheapest path within a delay bound."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.attributes import Weight
from ...core.digraph import Digraph
from ...core.errors import SolveError
from ...core.network import Network
from ...core.problem import Problem
from ...core.request import checked_epsilon
from .rsp import Path, exact_paths, nearly_affordable_paths, nearly_cheapest_paths

__all__ = ["RestrictedPath", "restricted_shortest_path"]

_METHODS = ("exact", "rsp-1", "rsp-2")


@dataclass(frozen=True)
class RestrictedPath:
    """`cost` is the sum of the links' costs. `arcs` is as in `Tree`."""

    nodes: tuple[Hashable, ...]
    cost: float
    delay: float
    arcs: tuple[int, ...]


def restricted_shortest_path(
    graph: Any,
    source: Hashable,
    target: Hashable,
    max_delay: float | None,
    *,
    method: str = "exact",
    epsilon: float = 0.5,
    rate: float = 1,
    weight: Weight = "cost",
) -> RestrictedPath:
    """The cheapest path within `max_delay` over links that carry `rate`.

    `rsp-1` costs at most 1 + `epsilon` times as much. `rsp-2` costs no more, but may take
    1 + `epsilon` times the bound. Both take polynomial time, which `exact` need not. The names are
    those of Orda and Sprintson. Raises `InfeasibleError` if no path meets the bound.
    """
    if method not in _METHODS:
        raise SolveError(f"unknown method {method!r}; choose from {', '.join(_METHODS)}")
    epsilon = checked_epsilon(epsilon)
    network = Network._of(graph, weight)
    problem = Problem(network, source, {target: rate}, max_delay)
    problem.check_paths()
    if not len(problem.receivers):
        return RestrictedPath((source,), 0.0, 0.0, ())
    wide = problem.graph.only(problem.capacity >= rate)
    if not problem.timed:  # Then the first path to each node beats all others.
        wide = replace(wide, delay=np.zeros_like(wide.delay))
    paths = _cheapest_first(wide, problem.source, float(problem.bounds[0]), method, epsilon)
    path = next(path for path in paths if path.end == problem.receivers[0])
    arcs = path.arcs()
    nodes = source, *(problem.names[head] for head in wide.head[arcs])
    return RestrictedPath(nodes, path.cost, float(problem.graph.delay[arcs].sum()), tuple(arcs))


def _cheapest_first(
    graph: Digraph, source: int, max_delay: float, method: str, epsilon: float
) -> list[Path]:
    if method == "rsp-1":
        return nearly_cheapest_paths(graph, source, max_delay, epsilon)
    if method == "exact" or not 0 < max_delay < math.inf:
        return exact_paths(graph, source, max_delay)
    exchanged = nearly_affordable_paths(
        graph.exchanged(), source, math.inf, epsilon * max_delay, 1 / epsilon
    )
    return [path._replace(cost=path.delay, delay=path.cost) for path in exchanged[::-1]]
