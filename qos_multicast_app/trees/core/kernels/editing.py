"""A tree that can be edited and restored, and that keeps its loads, deadlines and cost current.

A node's `load` is the highest rate at or below it, and `due` is the latest arrival that still
meets every delay bound there. A branch without load costs nothing, so it is never pruned. A
loaded node without a parent is the root of a loose piece, which waits to be connected.
"""

import math
from typing import NamedTuple

import numpy as np

from .graph import NONE, ROOT, Floats, Graph, Indices, Records, record
from .heap import is_empty, new_heap, pop, push
from .jit import inner, kernel

_NODE = record(
    i8="arc parent child sibling search loose_in",
    f8="cost rate bound load due earliest settled_due offered_price offered_due",
)
_LABEL = record(i8="node arc previous", f8="rate due turned")
_CHANGE = record(i8="node arc")
_STATE = record(i8="changes searches labels work random cursor unimproved", f8="cost reach")


class Editor(NamedTuple):
    """The tree's nodes, the log of changes, and the memory of the path search."""

    nodes: Records
    log: Records
    state: Records
    labels: Records
    heap: Records

    @classmethod
    def of(cls, graph: Graph, seed: int, reach: float = math.inf) -> Editor:
        node_count, labels = len(graph.first) - 1, 2 * len(graph.arcs) + 4096
        state = np.zeros(1, _STATE)
        state["random"], state["reach"] = seed, reach
        return cls(
            np.zeros(node_count, _NODE),
            np.empty(4 * node_count, _CHANGE),
            state,
            np.empty(labels, _LABEL),
            new_heap(max(labels, node_count)),
        )


@inner
def demand_without(graph: Graph, nodes: Records, node: int, left_out: int) -> tuple[float, float]:
    """The node's load and deadline if one child were not there."""
    load, due, child = nodes[node]["rate"], nodes[node]["bound"], nodes[node]["child"]
    while child != NONE:
        below = nodes[child]
        if child != left_out:
            load = max(load, below["load"])
            if below["due"] < math.inf:
                due = min(due, below["due"] - graph.arcs[below["arc"]]["delay"])
        child = below["sibling"]
    return load, due


@inner
def refresh(graph: Graph, nodes: Records, node: int) -> float:
    """Update loads and deadlines from a node upwards; returns the change in cost."""
    change = 0.0
    while node != NONE and nodes[node]["arc"] != ROOT:
        row = nodes[node]
        load, due = demand_without(graph, nodes, node, node)
        if load == row["load"] and due == row["due"]:
            break
        change += row["cost"] * (load - row["load"])
        row["load"], row["due"], node = load, due, row["parent"]
    return change


@inner
def _move(graph: Graph, nodes: Records, node: int, arc: int) -> float:
    row = nodes[node]
    change, former = -row["cost"] * row["load"], row["parent"]
    if former != NONE:
        before = nodes[former]["child"]
        if before == node:
            nodes[former]["child"] = row["sibling"]
        else:
            while nodes[before]["sibling"] != node:
                before = nodes[before]["sibling"]
            nodes[before]["sibling"] = row["sibling"]
    row["arc"], row["parent"], row["cost"] = arc, NONE, 0.0
    if arc != NONE:
        parent = graph.arcs[arc]["tail"]
        row["parent"], row["cost"] = parent, graph.arcs[arc]["cost"]
        row["sibling"], nodes[parent]["child"] = nodes[parent]["child"], node
        change += row["cost"] * row["load"]
    if row["load"] > 0:
        for above in former, row["parent"]:
            change += refresh(graph, nodes, above)
    return change


@inner
def set_arc(graph: Graph, editor: Editor, node: int, arc: int) -> None:
    """Hang a node and all below it on an arc that enters it, or on `NONE`."""
    state, former = editor.state[0], editor.nodes[node]["arc"]
    if former != arc:
        change = editor.log[state["changes"]]
        change["node"], change["arc"] = node, former
        state["changes"] += 1
        state["cost"] += _move(graph, editor.nodes, node, arc)


@inner
def undo(graph: Graph, editor: Editor) -> None:
    state = editor.state[0]
    while state["changes"] > 0:
        state["changes"] -= 1
        change = editor.log[state["changes"]]
        state["cost"] += _move(graph, editor.nodes, change["node"], change["arc"])


@inner
def arrival_at(graph: Graph, nodes: Records, node: int, search: int) -> float:
    """The delay from the source; not a number in a loose piece, which one search remembers."""
    delay, top = 0.0, node
    while nodes[top]["parent"] != NONE and nodes[top]["loose_in"] != search:
        delay += graph.arcs[nodes[top]["arc"]]["delay"]
        top = nodes[top]["parent"]
    if nodes[top]["arc"] == ROOT:
        return delay
    while node != top:
        nodes[node]["loose_in"], node = search, nodes[node]["parent"]
    return math.nan


@kernel
def adopt(
    graph: Graph, receivers: Records, earliest: Floats, hint: Indices, editor: Editor
) -> None:
    """Start from as much of `hint` as meets the constraints; other receivers are left loose."""
    nodes, heap, state = editor.nodes, editor.heap, editor.state[0]
    for node in range(len(nodes)):
        row = nodes[node]
        row["arc"] = row["parent"] = row["child"] = NONE
        row["cost"] = row["rate"] = row["load"] = 0.0
        row["bound"] = row["due"] = math.inf
        row["earliest"] = earliest[node]
        if hint[node] == ROOT:
            row["arc"], row["load"], row["offered_price"] = ROOT, math.inf, math.inf
            row["offered_due"] = 0.0
            push(heap, node, 0.0)
    for index in range(len(receivers)):
        row = nodes[receivers[index]["node"]]
        row["rate"] = row["load"] = receivers[index]["rate"]
        row["bound"] = row["due"] = receivers[index]["bound"]
    state["cost"] = 0.0
    # Until the next search, two of its fields hold each path's narrowest link and its delay.
    while not is_empty(heap):
        node = pop(heap)
        for index in range(graph.first[node], graph.first[node + 1]):
            arc = graph.arcs[index]
            if hint[arc["head"]] == index:
                row = nodes[arc["head"]]
                row["offered_price"] = min(nodes[node]["offered_price"], arc["capacity"])
                row["offered_due"] = nodes[node]["offered_due"] + arc["delay"]
                if row["offered_price"] >= row["rate"] and row["offered_due"] <= row["bound"]:
                    state["cost"] += _move(graph, nodes, arc["head"], index)
                    push(heap, arc["head"], 0.0)
    state["changes"] = state["unimproved"] = 0
