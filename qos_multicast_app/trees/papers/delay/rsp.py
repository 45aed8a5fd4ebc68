"""Paths that trade cost against delay: the exact front, and its two approximation schemes."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from ...core.digraph import Digraph
from ...core.errors import TooLargeError
from ...core.kernels.graph import Floats
from ...core.limits import seconds_left

_MAX_EXTENSIONS = 1_000_000
_PATHS_BETWEEN_CLOCKS = 64


class Path(NamedTuple):
    """A path from a search's origin to `end`, sharing its beginning with `previous`."""

    end: int
    cost: float
    delay: float
    last_arc: int = -1
    previous: Path | None = None

    def arcs(self) -> list[int]:
        arcs, path = [], self
        while path.previous is not None:
            arcs.append(path.last_arc)
            path = path.previous
        return arcs[::-1]


def front(
    graph: Digraph,
    origin: int,
    max_delay: float = math.inf,
    rounded_cost: Floats | None = None,
    max_cost: float = math.inf,
    deadline: float = math.inf,
) -> list[tuple[float, Path]]:
    """Every path within both limits that no other beats in both cost and delay, cheapest first.

    Costs are compared, limited and listed beside each path as `rounded_cost` if that is given.
    With whole costs a node keeps at most `max_cost` + 1 paths: the textbook dynamic program.
    """
    weights = (graph.cost if rounded_cost is None else rounded_cost).tolist()
    leaving = graph.leaving
    least_delay = [math.inf] * graph.node_count
    queue = [(0.0, 0.0, 0, Path(origin, 0.0, 0.0))]
    found: list[tuple[float, Path]] = []
    extensions = 0
    while queue:
        weight, delay, _, path = heapq.heappop(queue)
        if delay >= least_delay[path.end]:
            continue
        least_delay[path.end] = delay
        if len(found) % _PATHS_BETWEEN_CLOCKS == 0:
            seconds_left(deadline)
        found.append((weight, path))
        for arc, head, arc_cost, arc_delay in leaving(path.end):
            arrival, total = delay + arc_delay, weight + weights[arc]
            if arrival < least_delay[head] and arrival <= max_delay and total <= max_cost:
                extensions += 1
                longer = Path(head, path.cost + arc_cost, arrival, arc, path)
                heapq.heappush(queue, (total, arrival, extensions, longer))
        if extensions > _MAX_EXTENSIONS:
            raise TooLargeError(
                f"more than {_MAX_EXTENSIONS:,} paths from one node trade cost against delay; "
                "use an approximation scheme, or a larger epsilon"
            )
    return found


def exact_paths(
    graph: Digraph, origin: int, max_delay: float = math.inf, deadline: float = math.inf
) -> list[Path]:
    return [path for _, path in front(graph, origin, max_delay, deadline=deadline)]


def fastest_paths(graph: Digraph, origin: int, deadline: float = math.inf) -> dict[int, Path]:
    """The least-delay arborescence, with ties going to the cheaper path."""
    queue = [(0.0, 0.0, -1, Path(origin, 0.0, 0.0))]
    fastest: dict[int, Path] = {}
    while queue:
        path = heapq.heappop(queue)[-1]
        if fastest.setdefault(path.end, path) is path:
            if len(fastest) % _PATHS_BETWEEN_CLOCKS == 0:
                seconds_left(deadline)
            for arc, head, cost, delay in graph.leaving(path.end):
                if head not in fastest:
                    longer = Path(head, path.cost + cost, path.delay + delay, arc, path)
                    heapq.heappush(queue, (longer.delay, longer.cost, arc, longer))
    return fastest


def nearly_cheapest_paths(
    graph: Digraph, origin: int, max_delay: float, epsilon: float, deadline: float = math.inf
) -> list[Path]:
    """RSP-1: for every path within `max_delay`, one no slower at 1 + epsilon times its cost.

    Costs are rounded up to steps of epsilon x guess / nodes, as Lorenz and Raz do. Their search
    for the guess serves one target and one bound; doubling it serves all of them at once.
    """
    costs = np.unique(graph.cost[graph.usable & (graph.cost > 0)])
    # A path costs between one and `node_count` times its dearest arc, so other guesses are idle.
    exponents = {
        exponent + doublings
        for exponent in np.unique(np.frexp(costs)[1] - 1).tolist()
        for doublings in range(graph.node_count.bit_length() + 1)
    }
    steps_per_guess = graph.node_count / epsilon
    paths = []
    for exponent in sorted(exponents) or [0]:
        rounded = np.ceil(graph.cost / 2.0**exponent * steps_per_guess)
        max_cost = 2 * steps_per_guess + graph.node_count
        paths += [path for _, path in front(graph, origin, max_delay, rounded, max_cost, deadline)]
    return undominated(paths)


def nearly_affordable_paths(
    graph: Digraph,
    origin: int,
    max_delay: float,
    step: float,
    step_count: float,
    deadline: float = math.inf,
) -> list[Path]:
    """RSP-2 with cost and delay exchanged, for each budget of up to `step_count` steps.

    Each path costs at most one step over its budget, and no path within the budget is faster.
    Costs are rounded down, as Goel, Ramakrishnan, Kataria and Logothetis round delays.
    """
    rounded = np.floor(graph.cost / step * graph.node_count)
    max_cost = step_count * graph.node_count
    fastest = {
        (path.end, math.ceil(weight / graph.node_count)): path
        for weight, path in front(graph, origin, max_delay, rounded, max_cost, deadline)
    }
    return undominated(list(fastest.values()))


def undominated(paths: list[Path]) -> list[Path]:
    """Those that no other path to the same end beats in both cost and delay, cheapest first."""
    least_delay: dict[int, float] = {}
    kept = []
    for path in sorted(paths, key=lambda path: (path.cost, path.delay)):
        if path.delay < least_delay.get(path.end, math.inf):
            least_delay[path.end] = path.delay
            kept.append(path)
    return kept
