"""The cost, delay and capacity of a networkx graph's edges."""

import math
from collections.abc import Callable, Hashable
from typing import Any

from ...units import parse_delay, parse_rate
from .errors import SolveError

Weight = Hashable | Callable[[Any, Any, Any], Any]
"""As in networkx: the name of an attribute, a function of (tail, head, data), or None for 1."""

# The same names as in files, the preferred one first.
_DELAY_NAMES = "delay", "delay_ms", "latency"
_CAPACITY_NAMES = "capacity", "bandwidth"

Column = list[Any]


def edge_columns(graph: Any, weight: Weight) -> tuple[Column, Column, list[Column]]:
    """Tails, heads, and the costs, delays and capacities, which are not checked yet."""
    tails, heads, edges = [], [], []
    for tail, head, data in graph.edges(data=True):
        tails.append(tail)
        heads.append(head)
        edges.append(data)
    present = set().union(*edges)

    def column(names: tuple[str, ...], default: float, parse: Callable[[str], float]) -> Column:
        values: Column = [default] * len(edges)
        for name in filter(present.__contains__, reversed(names)):
            for at, data in enumerate(edges):
                if (value := data.get(name)) is not None:
                    try:
                        values[at] = parse(value) if isinstance(value, str) else value
                    except ValueError as error:
                        link = f"{tails[at]!r}-{heads[at]!r}"
                        raise SolveError(f"the {name} of link {link}: {error}") from None
        return values

    delays = column(_DELAY_NAMES, 0, parse_delay)
    capacities = column(_CAPACITY_NAMES, math.inf, parse_rate)
    if callable(weight):
        costs = list(map(weight, tails, heads, edges))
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
