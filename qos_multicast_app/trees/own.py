"""Runs a user's own algorithm: a plain function on a networkx graph."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from inspect import signature
from typing import Any

import networkx as nx

from .core.checking import Links, checked_tree, read_links
from .core.errors import AlgorithmError, InvalidTreeError, UnsupportedError
from .core.problem import Problem
from .core.request import Options
from .core.tree import Tree
from .names import described

Function = Callable[..., Any]


def own_tree(
    problem: Problem,
    options: Options,
    *,
    function: Function,
    original: Any,
    max_delay: float | Mapping[Hashable, float] | None,
) -> Tree:
    """The function's tree, checked and priced. `original` is the caller's graph or `Network`."""
    name, source = problem.algorithm, problem.names[problem.source]
    receivers = [problem.names[node] for node in problem.receivers.tolist()]
    takes, seed = _keywords_of(function, name), options.seed

    def call(directed: bool) -> Links:
        """Each call has its own arguments, since the function may change them."""
        keywords: dict[str, Any] = {"seed": seed} if "seed" in takes and seed is not None else {}
        if "max_delay" in takes:
            keywords["max_delay"] = _bounds(receivers, max_delay)
        graph = _plain_graph(problem, original, directed=directed)
        rates = dict(zip(receivers, problem.rates.tolist(), strict=True))
        return read_links(function(graph, source, rates, **keywords))

    is_directed = not problem.network._undirected
    try:
        try:
            links = call(is_directed)
        except nx.NetworkXNotImplemented:
            # Much of networkx refuses directions, and a running network always has them.
            if not is_directed:
                raise
            links = call(directed=False)
    except InvalidTreeError, UnsupportedError:
        raise
    except (Exception, SystemExit) as error:
        raise AlgorithmError(f"{name} {described(error)}") from error
    return checked_tree(problem, links)


def _keywords_of(function: Function, name: str) -> set[str]:
    """Which of the optional arguments a function takes. Raises if it needs other ones."""
    try:
        shape = signature(function)
    except ValueError:  # Compiled functions may have none.
        return set()
    takes = {"max_delay", "seed"}.intersection(shape.parameters)
    try:
        shape.bind(None, None, None, **dict.fromkeys(takes - {"seed"}))
    except TypeError:
        raise AlgorithmError(f"{name} must take (graph, source, rates), not {shape}") from None
    return takes


def _bounds(
    receivers: list[Hashable], max_delay: float | Mapping[Hashable, float] | None
) -> dict[Hashable, float]:
    """The bounds that there are. Looking up any other receiver gives infinity."""
    given = max_delay if isinstance(max_delay, Mapping) else dict.fromkeys(receivers, max_delay)
    bounds = {node: bound for node in receivers if (bound := given.get(node)) is not None}
    return defaultdict(lambda: math.inf, bounds)


def _plain_graph(problem: Problem, original: Any, *, directed: bool) -> nx.Graph:
    """A graph without parallel links, with the caller's own attributes beside ours.

    Of parallel links it has the cheapest that can carry the highest rate, or else the widest. Two
    directions that become one link give it the worse of each value.
    """
    names, arcs, top = problem.names, problem.graph, float(problem.rates[0])
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(names)
    step = 2 if problem.network._undirected else 1
    columns = arcs.tail, arcs.head, arcs.cost, arcs.delay, problem.capacity
    rows = list(zip(*(column[::step].tolist() for column in columns), strict=True))
    attributes: list[Any] = [{}] * len(rows)
    if original is not problem.network:
        graph.graph.update(original.graph)
        graph.add_nodes_from(original.nodes(data=True))
        attributes = [data for _, _, data in original.edges(data=True)]
    best: dict[tuple[int, int], tuple[float, float, float, int]] = {}
    for at, (tail, head, cost, delay, capacity) in enumerate(rows):
        rank = max(top - capacity, 0), cost, delay, at
        best[tail, head] = min(best.get((tail, head), rank), rank)
    for (tail, head), (*_, at) in best.items():
        cost, delay, capacity = rows[at][2:]
        if back := graph.get_edge_data(names[tail], names[head]):
            cost, delay = max(cost, back["cost"]), max(delay, back["delay"])
            capacity = min(capacity, back["capacity"])
        ours = {"cost": cost, "delay": delay, "capacity": capacity}
        graph.add_edges_from(
            [(names[tail], names[head], {"weight": cost, **attributes[at], **ours})]
        )
    return graph
