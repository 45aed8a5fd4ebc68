"""Local search: take some key paths out of the tree, and connect the pieces again.

A key node is a receiver or a node where the tree branches, and a key path leads from one to the
next. Cutting a key node loose frees the whole path above it.
"""

import math

from .connecting import connect, scatter
from .editing import Editor, set_arc, undo
from .graph import NONE, ROOT, Graph, Indices, Records
from .jit import inner, kernel

_PRECISION = 1e-12
_CLIMB = 0.4  # the chance that a place to rebuild moves one more link towards the source
_MOST_STEPS = 3
_NEAREST_NEIGHBOURS = 6
_QUICK_COPY = 1000  # a tree of more nodes is not copied at every gain


@inner
def _chance(editor: Editor) -> float:
    editor.state[0]["random"] += 1_000_003
    return scatter(editor.state[0]["random"])


@inner
def _only_child(nodes: Records, node: int) -> int:
    """Where a key path goes on from a loaded node; `NONE` at a key node."""
    only, child = NONE, nodes[node]["child"]
    while child != NONE and nodes[node]["rate"] == 0:
        if nodes[child]["load"] > 0:
            if only != NONE:
                return NONE
            only = child
        child = nodes[child]["sibling"]
    return only


@inner
def _key_node_below(nodes: Records, node: int) -> int:
    child = _only_child(nodes, node)
    while child != NONE:
        node, child = child, _only_child(nodes, child)
    return node


@inner
def _add_piece(nodes: Records, pieces: Indices, count: int, node: int) -> int:
    """List the lower end of the key path through a node, if that is new and there is room."""
    if count == len(pieces) or nodes[node]["load"] == 0 or nodes[node]["arc"] == ROOT:
        return count
    node = _key_node_below(nodes, node)
    for index in range(count):
        if pieces[index] == node:
            return count
    pieces[count] = node
    return count + 1


@inner
def _add_children(nodes: Records, pieces: Indices, count: int, node: int) -> int:
    child = nodes[node]["child"]
    while child != NONE:
        count = _add_piece(nodes, pieces, count, child)
        child = nodes[child]["sibling"]
    return count


@inner
def _rebuild(graph: Graph, editor: Editor, pieces: Indices, slack: float, noise: float) -> bool:
    """Reconnect the pieces, higher rates first. Undone if the cost rises by `slack` or more."""
    nodes, state = editor.nodes, editor.state[0]
    ceiling, state["changes"] = state["cost"] + slack, 0
    for piece in pieces:
        set_arc(graph, editor, piece, NONE)
    while state["cost"] < ceiling:
        first, top = NONE, 0.0
        for piece in pieces:
            # Chance decides among equal rates.
            urgency = nodes[piece]["load"] * (1 + 0.01 * _chance(editor))
            if nodes[piece]["arc"] == NONE and urgency > top:
                first, top = piece, urgency
        if first == NONE:
            return True
        if not connect(graph, editor, first, ceiling - state["cost"], noise):
            break
    undo(graph, editor)
    return False


@kernel
def descend(graph: Graph, editor: Editor, pieces: Indices, work: int) -> bool:
    """Exchange key paths and remove key nodes while that saves; True once nothing does."""
    nodes, state = editor.nodes, editor.state[0]
    stop = state["work"] + work
    while state["unimproved"] < len(nodes) and state["work"] < stop:
        node = state["cursor"] = (state["cursor"] + 1) % len(nodes)
        state["unimproved"] += 1
        if _add_piece(nodes, pieces, 0, node) == 0 or pieces[0] != node:
            continue
        count = _add_children(nodes, pieces, 1, node)
        slack = -_PRECISION * abs(state["cost"])
        if _rebuild(graph, editor, pieces[:1], slack, 0.0) or (
            count > 1 and _rebuild(graph, editor, pieces[:count], slack, 0.0)
        ):
            state["unimproved"] = 0
    return state["unimproved"] >= len(nodes)


@inner
def _pick_pieces(graph: Graph, editor: Editor, pieces: Indices, node: int, steps: int) -> int:
    """The key paths that a random walk touches; it follows the tree half the time."""
    nodes, count = editor.nodes, 0
    for _ in range(steps):
        count = _add_piece(nodes, pieces, count, node)
        if _chance(editor) < 0.5:
            count = _add_children(nodes, pieces, count, node)
        if nodes[node]["parent"] != NONE and nodes[node]["load"] > 0 and _chance(editor) < 0.5:
            node = nodes[node]["parent"]
        else:
            degree = min(graph.first[node + 1] - graph.first[node], _NEAREST_NEIGHBOURS)
            node = graph.arcs[graph.first[node] + int(degree * _chance(editor))]["head"]
    return count


@kernel
def anneal(
    graph: Graph,
    receivers: Records,
    editor: Editor,
    pieces: Indices,
    best: Indices,
    least: float,
    work: int,
    heat: float,
) -> float:
    """Rebuild at random places, accepting some losses. `best` is kept at the `least` cost."""
    nodes, state = editor.nodes, editor.state[0]
    stop, next_copy = state["work"] + work, 0
    while state["work"] < stop:
        start = receivers[int(len(receivers) * _chance(editor))]["node"]
        while nodes[start]["parent"] != NONE and _chance(editor) < _CLIMB:
            start = nodes[start]["parent"]
        count = _pick_pieces(graph, editor, pieces, start, 1 + int(_MOST_STEPS * _chance(editor)))
        state["work"] += 10
        if count:
            slack = -heat * nodes[pieces[0]]["load"] * math.log(1 - _chance(editor))
            _rebuild(graph, editor, pieces[:count], slack + _PRECISION * least, _chance(editor))
        if state["cost"] < least * (1 - _PRECISION) and state["work"] >= min(next_copy, stop):
            least, next_copy = state["cost"], state["work"] + len(nodes) - _QUICK_COPY
            for node in range(len(nodes)):
                best[node] = nodes[node]["arc"] if nodes[node]["load"] > 0 else NONE
    return least
