"""Shortest paths, and trees grown from them."""

import math
from typing import NamedTuple

import numpy as np

from .graph import NONE, ROOT, Floats, Graph, Indices, Records
from .heap import clear, is_empty, new_heap, pop, push
from .jit import inner, kernel

_NODE = np.dtype(
    [("distance", "f8"), ("via", "i8"), ("region", "i8"), ("expected", "i8"), ("waiting", "i8")]
)


class Scratch(NamedTuple):
    """Working memory. Between kernels the heap is empty and no arc is picked."""

    heap: Records
    nodes: Records
    picked: Records

    @classmethod
    def of(cls, graph: Graph) -> Scratch:
        nodes, arcs = len(graph.first) - 1, len(graph.arcs)
        return cls(new_heap(nodes), np.zeros(nodes, _NODE), np.zeros(arcs, np.bool_))


@kernel
def shortest_paths(
    graph: Graph, source: int, rate: float, by_delay: bool, heap: Records, out: Floats, via: Indices
) -> None:
    """Least cost or delay to each node into `out[0]`; ties go to the other, in `out[1]`."""
    for node in range(len(via)):
        out[0, node], via[node] = math.inf, NONE
    out[0, source], out[1, source], via[source] = 0.0, 0.0, ROOT
    push(heap, source, 0.0)
    while not is_empty(heap):
        node = pop(heap)
        for index in range(graph.first[node], graph.first[node + 1]):
            arc = graph.arcs[index]
            head = arc["head"]
            length = out[0, node] + (arc["delay"] if by_delay else arc["cost"])
            if arc["capacity"] < rate or length > out[0, head]:
                continue
            other = out[1, node] + (arc["cost"] if by_delay else arc["delay"])
            if length < out[0, head] or other < out[1, head]:
                out[0, head], out[1, head], via[head] = length, other, index
                push(heap, head, length)


@inner
def start_from_tree(tree: Indices, scratch: Scratch) -> None:
    """Every node of the tree is at distance 0, and every other is not reached."""
    for node in range(len(tree)):
        row = scratch.nodes[node]
        row["distance"], row["via"], row["region"], row["waiting"] = math.inf, NONE, NONE, 0
        if tree[node] != NONE:
            row["distance"] = 0.0
            push(scratch.heap, node, 0.0)


@inner
def count_missing(tree: Indices, receivers: Records) -> int:
    missing = 0
    for index in range(len(receivers)):
        missing += tree[receivers[index]["node"]] == NONE
    return missing


@inner
def end_of_level(receivers: Records, start: int) -> int:
    """Where the run of equal rates ends."""
    end = start + 1
    while end < len(receivers) and receivers[end]["rate"] == receivers[start]["rate"]:
        end += 1
    return end


@inner
def _grow_level(graph: Graph, receivers: Records, tree: Indices, scratch: Scratch) -> None:
    missing = count_missing(tree, receivers)
    if missing == 0:
        return
    heap, nodes, rate = scratch.heap, scratch.nodes, receivers[0]["rate"]
    start_from_tree(tree, scratch)
    for index in range(len(receivers)):
        nodes[receivers[index]["node"]]["waiting"] = 1
    while missing > 0 and not is_empty(heap):
        node = pop(heap)
        if nodes[node]["waiting"] and tree[node] == NONE:
            while tree[node] == NONE:
                missing -= nodes[node]["waiting"]
                tree[node], nodes[node]["distance"] = nodes[node]["via"], 0.0
                push(heap, node, 0.0)
                node = graph.arcs[tree[node]]["tail"]
            continue
        for index in range(graph.first[node], graph.first[node + 1]):
            arc = graph.arcs[index]
            distance = nodes[node]["distance"] + arc["cost"]
            if distance < nodes[arc["head"]]["distance"] and arc["capacity"] >= rate:
                nodes[arc["head"]]["distance"], nodes[arc["head"]]["via"] = distance, index
                push(heap, arc["head"], distance)
    clear(heap)


@kernel
def grow_nearest_first(graph: Graph, receivers: Records, tree: Indices, scratch: Scratch) -> None:
    """Maxemchuk's heuristic: add the nearest receiver of the highest rate that is missing.

    The tree's arcs must carry the highest of these rates.
    """
    start = 0
    while start < len(receivers):
        end = end_of_level(receivers, start)
        _grow_level(graph, receivers[start:end], tree, scratch)
        start = end


@kernel
def trace(
    graph: Graph, receivers: Records, tree: Indices, arcs: Indices, rates: Floats, arrival: Floats
) -> tuple[int, float, int]:
    """List the arcs that receivers use, parents first, with their rates, and time each node.

    Returns the number of arcs, their cost, and the first receiver that the tree fails, or `NONE`.
    """
    for node in range(len(tree)):
        arrival[node] = 0.0 if tree[node] == ROOT else -1.0
    count, cost = 0, 0.0
    for index in range(len(receivers)):
        receiver = receivers[index]
        node, end = receiver["node"], count
        while arrival[node] < 0:
            if tree[node] == NONE or end == len(tree):
                return count, cost, index
            node, end = graph.arcs[tree[node]]["tail"], end + 1
        node = receiver["node"]
        for place in range(end - 1, count - 1, -1):
            arcs[place], rates[place] = tree[node], receiver["rate"]
            node = graph.arcs[tree[node]]["tail"]
        for place in range(count, end):
            arc = graph.arcs[arcs[place]]
            if arc["capacity"] < receiver["rate"]:
                return count, cost, index
            arrival[arc["head"]] = arrival[arc["tail"]] + arc["delay"]
            cost += arc["cost"] * receiver["rate"]
        count = end
        if arrival[receiver["node"]] > receiver["bound"]:
            return count, cost, index
    return count, cost, NONE
