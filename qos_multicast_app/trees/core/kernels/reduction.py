"""What the prices left by dual ascent say about each arc.

A tree costs at least the bound plus the remaining prices of its arcs. If it takes an arc at some
level, it reaches the tail at that level or above, and goes on to a receiver of exactly that level.
"""

import math

from .graph import Floats, Graph, Indices, Records
from .heap import is_empty, pop, push
from .jit import inner, kernel


@inner
def _relax(
    graph: Graph, prices: Floats, distance: Floats, limit: float, forwards: bool, heap: Records
) -> None:
    for node in range(len(distance)):
        if distance[node] <= limit:
            push(heap, node, distance[node])
    while not is_empty(heap):
        node = pop(heap)
        for index in range(graph.first[node], graph.first[node + 1]):
            head, twin = graph.arcs[index]["head"], graph.arcs[index]["twin"]
            offered = distance[node] + prices[twin if forwards else index]
            if offered < distance[head] and offered <= limit:
                distance[head] = offered
                push(heap, head, offered)


@kernel
def useful_rates(
    graph: Graph,
    source: int,
    goals: Indices,
    rates: Floats,
    prices: Floats,
    limit: float,
    distances: Floats,
    heap: Records,
    useful: Floats,
) -> None:
    """Raise `useful` to each arc's highest rate in a tree within `limit` of the bound.

    `distances` gets those from the source, with a row for each level; it needs one row more.
    """
    levels = len(rates)
    for level in range(levels):
        before, after = distances[level], distances[levels]
        for node in range(len(after)):
            before[node] = distances[level - 1, node] if level else math.inf
            after[node] = math.inf
        before[source] = 0.0
        for goal in goals:
            if goal % levels == level:
                after[goal // levels] = 0.0
        for forwards in True, False:
            distance = before if forwards else after
            _relax(graph, prices[level::levels], distance, limit, forwards, heap)
        for index in range(len(useful)):
            arc = graph.arcs[index]
            price = prices[arc["twin"] * levels + level]
            if before[arc["tail"]] + price + after[arc["head"]] <= limit:
                useful[index] = max(useful[index], min(rates[level], arc["capacity"]))
