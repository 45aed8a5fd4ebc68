"""The cheapest way to connect a loose piece, under rates, capacities and delay bounds at once.

The search runs backwards from the piece and ends at a node that already has the rate, and has it
in time. It may run through any other node of the tree, which then hangs on the new path with all
below it. So one search finds new paths, upgrades slow branches, and turns branches round.

A label is a path from its `node` down to the piece, with the rate and the deadline that this path
asks of the node. A node keeps a dearer label only if that has a later deadline, so without delay
bounds this is Dijkstra's algorithm.

Turning a branch round is nearly free, so the search would run through the whole piece. On a large
tree it turns no more than the editor's `reach` times the price that it may pay.
"""

import math

import numpy as np

from .editing import Editor, arrival_at, demand_without, set_arc
from .graph import NONE, Graph, Records
from .heap import clear, is_empty, least_key, pop, push
from .jit import inner, kernel


@inner
def _offer(
    editor: Editor,
    node: int,
    arc: int,
    previous: int,
    rate: float,
    due: float,
    price: float,
    turned: float,
) -> None:
    """Queue a label unless it is too late or no better than another."""
    row, state = editor.nodes[node], editor.state[0]
    if due < row["earliest"] or state["labels"] == len(editor.labels):
        return
    if row["search"] != state["searches"]:
        row["search"], row["settled_due"] = state["searches"], -math.inf
        row["offered_price"], row["offered_due"] = price, due
    elif due <= row["settled_due"] or (price >= row["offered_price"] and due <= row["offered_due"]):
        return
    elif price <= row["offered_price"]:
        row["offered_price"], row["offered_due"] = price, due
    label = editor.labels[state["labels"]]
    label["node"], label["arc"], label["previous"] = node, arc, previous
    label["rate"], label["due"], label["turned"] = rate, due, turned
    push(editor.heap, state["labels"], price)
    state["labels"] += 1


@inner
def _extend(
    graph: Graph, editor: Editor, index: int, price: float, limit: float, noise: float
) -> None:
    """Offer a label to each neighbour that can feed this label's node."""
    nodes, label, state = editor.nodes, editor.labels[index], editor.state[0]
    node = label["node"]
    here = nodes[node]
    rate, due = max(label["rate"], here["load"]), min(label["due"], here["due"])
    # The arc that feeds the node now is saved, unless turning it round has counted that already.
    counted = label["arc"] != NONE and graph.arcs[label["arc"]]["twin"] == here["arc"]
    saved = 0.0 if counted else here["cost"] * here["load"]
    child = here["child"]  # A branch can be turned round: its link then carries what is left.
    while child != NONE and label["turned"] <= state["reach"] * limit:
        below = nodes[child]
        if below["load"] > 0 and (label["arc"] == NONE or child != _end_of(graph, label["arc"])):
            arc = graph.arcs[below["arc"]]
            load, rest_due = demand_without(graph, nodes, node, child)
            load, rest_due = max(load, label["rate"]), min(rest_due, label["due"])
            total = price + max(arc["cost"] * load - saved, 0.0) - arc["cost"] * below["load"]
            if arc["back_capacity"] >= load and total < limit:
                rest_due -= arc["back_delay"]
                turned = label["turned"] + arc["cost"] * below["load"]
                _offer(editor, child, arc["twin"], index, load, rest_due, total, turned)
        child = below["sibling"]
    for out in range(graph.first[node], graph.first[node + 1]):
        arc = graph.arcs[out]
        step = max(arc["cost"] * rate - saved, 0.0)
        if price + step >= limit:
            break
        state["work"] += 1
        if arc["back_capacity"] >= rate:
            total = price + step * (1 + noise * scatter(out + state["random"]))
            there = due - arc["back_delay"]
            _offer(editor, arc["head"], arc["twin"], index, rate, there, total, label["turned"])


@inner
def _end_of(graph: Graph, arc: int) -> int:
    return graph.arcs[arc]["head"]


@inner
def scatter(number: int) -> float:
    """A fraction from 0 to 1 that looks unrelated to the number."""
    mixed = np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return float(np.int64(mixed >> np.uint64(11))) / 2.0**53


@inner
def connect(graph: Graph, editor: Editor, root: int, limit: float, noise: float) -> bool:
    """Connect a piece for less than about `limit`; prices are raised at random by up to `noise`."""
    nodes, labels, heap, state = editor.nodes, editor.labels, editor.heap, editor.state[0]
    if state["changes"] + len(nodes) > len(editor.log):
        return False
    state["searches"] += 1
    state["labels"] = 0
    _offer(editor, root, NONE, NONE, 0.0, math.inf, 0.0, 0.0)
    while not is_empty(heap):
        price = least_key(heap)
        index = pop(heap)
        label = labels[index]
        here = nodes[label["node"]]
        if label["due"] <= here["settled_due"]:
            continue
        here["settled_due"] = label["due"]
        state["work"] += 4
        enough = here["load"] > 0 and here["load"] >= label["rate"]
        if enough and arrival_at(graph, nodes, label["node"], state["searches"]) <= label["due"]:
            clear(heap)
            while labels[index]["arc"] != NONE:
                set_arc(graph, editor, _end_of(graph, labels[index]["arc"]), labels[index]["arc"])
                index = labels[index]["previous"]
            return True
        _extend(graph, editor, index, price, limit, noise)
    return False


@kernel
def connect_receivers(graph: Graph, receivers: Records, editor: Editor) -> int:
    """Connect the loose receivers in the given order; returns one that fails, or `NONE`."""
    for index in range(len(receivers)):
        node = receivers[index]["node"]
        editor.state[0]["changes"] = 0
        if editor.nodes[node]["arc"] == NONE and not connect(graph, editor, node, math.inf, 0.0):
            return index
    editor.state[0]["changes"] = 0
    return NONE
