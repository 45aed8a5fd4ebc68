"""The cost, delay and capacity of a networkx graph's edges."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import chain, compress
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...units import parse_delay, parse_rate
from .errors import SolveError
from .kernels.graph import Indices

Weight = Hashable | Callable[[Any, Any, Any], Any]
"""As in networkx: the name of an attribute, a function of (tail, head, data), or None for 1."""

# The same names as in files, the preferred one first.
_DELAY_NAMES = "delay", "delay_ms", "latency"
_CAPACITY_NAMES = "capacity", "bandwidth"

_MOST_SLOTS_A_NODE = 16  # Numbered nodes that lie further apart are not worth a table.

Column = Sequence[Any] | NDArray[Any]


def edge_columns(
    graph: Any, weight: Weight, index: Mapping[Hashable, int]
) -> tuple[Indices, Indices, list[Column]]:
    """Tails and heads by `index`, and the costs, delays and capacities, not yet checked."""
    tails, heads, edges = _edges(graph, index)
    present = set().union(*edges)
    nodes = list(index)

    def column(names: tuple[str, ...], default: float, parse: Callable[[str], float]) -> Column:
        if present.isdisjoint(names):
            return np.full(len(edges), float(default))
        values: list[Any] = [default] * len(edges)
        for name in filter(present.__contains__, reversed(names)):
            for at, data in enumerate(edges):
                if (value := data.get(name)) is not None:
                    try:
                        values[at] = parse(value) if isinstance(value, str) else value
                    except ValueError as error:
                        link = f"{nodes[tails[at]]!r}-{nodes[heads[at]]!r}"
                        raise SolveError(f"the {name} of link {link}: {error}") from None
        return values

    delays = column(_DELAY_NAMES, 0, parse_delay)
    capacities = column(_CAPACITY_NAMES, math.inf, parse_rate)
    if callable(weight):
        ends = (map(nodes.__getitem__, each.tolist()) for each in (tails, heads))
        costs, capacities = list(map(weight, *ends, edges, strict=True)), list(capacities)
        for at, cost in enumerate(costs):
            if cost is None:  # That is how networkx hides an edge.
                costs[at] = capacities[at] = 0
    elif weight == "cost":
        costs = [data["cost"] if "cost" in data else data.get("weight", 1) for data in edges]
    elif isinstance(weight, Hashable) and (weight in present or weight in (None, "weight")):
        costs = [data.get(weight, 1) for data in edges]
        if weight in _DELAY_NAMES:
            costs = [parse_delay(cost) if isinstance(cost, str) else cost for cost in costs]
    elif edges:
        names = ", ".join(sorted(map(str, present))) or "none"
        raise SolveError(f"no edge has the attribute {weight!r} that weight names; found: {names}")
    else:
        costs = []
    return tails, heads, [costs, delays, capacities]


def _edges(graph: Any, index: Mapping[Hashable, int]) -> tuple[Indices, Indices, list[Any]]:
    """What `graph.edges(data=True)` gives, in its order, but without a Python loop over them."""
    positions = _finder(index)
    owners = positions(map(itemgetter(0), graph.adjacency()))
    neighbours = list(map(itemgetter(1), graph.adjacency()))
    tails = owners.repeat(np.fromiter(map(len, neighbours), np.int64))
    heads = positions(chain.from_iterable(neighbours))
    edges: Iterable[Any] = chain.from_iterable(map(methodcaller("values"), neighbours))
    if not graph.is_directed():  # Each is listed at both ends, and counts at the earlier.
        turn = np.empty_like(owners)
        turn[owners] = np.arange(len(owners))
        counts = turn[tails] <= turn[heads]
        tails, heads, edges = tails[counts], heads[counts], compress(edges, counts.tolist())
    if graph.is_multigraph():
        bundles = list(edges)
        sizes = np.fromiter(map(len, bundles), np.int64)
        tails, heads = tails.repeat(sizes), heads.repeat(sizes)
        edges = chain.from_iterable(map(methodcaller("values"), bundles))
    return tails, heads, list(edges)


def _finder(index: Mapping[Any, int]) -> Callable[[Iterable[Hashable]], Indices]:
    """A function from nodes to their positions. For numbered nodes, a table beats the mapping."""
    is_numbered = set(map(type, index)) == {int} and min(index) >= 0
    if not is_numbered or (size := max(index) + 1) > _MOST_SLOTS_A_NODE * len(index):
        return lambda nodes: np.fromiter(map(index.__getitem__, nodes), np.int64)
    table = np.empty(size, np.int64)
    table[np.fromiter(index, np.int64)] = np.arange(len(index))
    return lambda nodes: table[np.fromiter(nodes, np.int64)]
