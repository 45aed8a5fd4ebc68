"""Annealing over which nodes are in the tree, for undirected links and one rate.

Where key paths are short and nodes have many neighbours, a node pays only by serving several
others at once, which no search for a path sees. So a move here puts one node in or takes one out,
and the tree stays close to the minimum spanning tree of its nodes.

A receiver may be left out at the price of its `prize`, which rises while it is out and sinks while
it is in. That lets the search cross between trees that differ in many nodes, as the weights do in
Gao, Yao, Weise and Li, "An efficient local search heuristic with row weighting for the unicost set
covering problem".
"""

import math
from typing import NamedTuple

import numpy as np

from .connecting import scatter
from .graph import NONE, ROOT, Graph, Indices, Records, record, whole
from .jit import inner, kernel

_OUT = -3  # the parent of a node outside the tree; that of a loose piece's root is NONE
_LINK = record(f8="cost", i4="head twin")
# `link` leads to the parent. `saving` is its cost or, outside the tree, the prize.
_NODE = record(f8="saving prize", i8="mark", i4="parent link children")
_CHANGE = record(i4="node link")
_STATE = record(i8="missing changes work random marks", f8="cost least")
_MOST_SEARCHED = 48  # nodes of a loose piece
_PRECISION = 1e-12


class Spanning(NamedTuple):
    """A tree, with the links of its graph in a form that fits the processor's cache."""

    first: Indices
    links: Records
    nodes: Records
    log: Records
    queue: Indices
    state: Records

    @classmethod
    def of(
        cls, graph: Graph, tree: Indices, receivers: Indices, bonus: float, seed: int
    ) -> Spanning:
        """Every link must be usable. A prize starts `bonus` above its receiver's link."""
        links, nodes = np.empty(len(graph.arcs), _LINK), np.zeros(len(tree), _NODE)
        for name in "cost", "head", "twin":
            links[name] = graph.arcs[name]
        inside, arcs = tree >= 0, graph.arcs[tree[tree >= 0]]
        nodes["link"] = nodes["parent"] = np.where(tree == ROOT, ROOT, _OUT)
        for field, name in ("link", "twin"), ("parent", "tail"), ("saving", "cost"):
            nodes[field][inside] = arcs[name]
        nodes["children"] = np.bincount(arcs["tail"], minlength=len(tree))
        nodes["prize"][receivers] = nodes["saving"][receivers] + bonus
        state = np.zeros(1, _STATE)
        state["cost"] = state["least"] = arcs["cost"].sum()
        state["random"] = seed
        log = np.empty((_MOST_SEARCHED + 2) * len(tree), _CHANGE)
        return cls(graph.first, links, nodes, log, np.empty(_MOST_SEARCHED, np.int64), state)

    def entering(self) -> Indices:
        """The tree as it is now, which may miss receivers."""
        link = self.nodes["link"].astype(np.int64)
        return np.where(
            link >= 0,
            self.links["twin"].take(link, mode="clip"),
            np.where(link == ROOT, ROOT, NONE),
        )


@inner
def _chance(tree: Spanning) -> float:
    tree.state[0]["random"] += 1_000_003
    return scatter(tree.state[0]["random"])


@inner
def _place(tree: Spanning, node: int, link: int) -> None:
    """Hang a node on one of its links, or make it loose (`NONE`), or take it `_OUT`."""
    row, state = tree.nodes[node], tree.state[0]
    if row["parent"] >= 0:
        tree.nodes[row["parent"]]["children"] -= 1
        state["cost"] -= row["saving"]
    if row["prize"] > 0:
        state["missing"] += (link == _OUT) - (row["parent"] == _OUT)
    row["link"], row["parent"], row["saving"] = link, link, row["prize"]
    if link >= 0:
        row["parent"], row["saving"] = tree.links[link]["head"], tree.links[link]["cost"]
        tree.nodes[row["parent"]]["children"] += 1
        state["cost"] += row["saving"]


@inner
def _hang(tree: Spanning, node: int, link: int) -> None:
    state = tree.state[0]
    change = tree.log[state["changes"]]
    change["node"], change["link"] = node, tree.nodes[node]["link"]
    state["changes"] += 1
    _place(tree, node, link)


@inner
def _turn(tree: Spanning, node: int, link: int, top: int) -> None:
    """Hang a node on a link, and turn round the path from it up to `top`."""
    while True:
        parent, former = whole(tree.nodes[node]["parent"]), tree.nodes[node]["link"]
        _hang(tree, node, link)
        if node == top:
            return
        node, link = parent, whole(tree.links[former]["twin"])


@inner
def _exchange(tree: Spanning, node: int, link: int) -> None:
    """Take a link in place of the dearest on its cycle, unless that is cheaper."""
    nodes, state = tree.nodes, tree.state[0]
    other = whole(tree.links[link]["head"])
    state["marks"] += 1
    one, two, steps = node, other, 0
    while True:  # Climb from both ends in turn, until one meets the other's trail.
        if one >= 0:
            if nodes[one]["mark"] == state["marks"]:
                break
            nodes[one]["mark"], one = state["marks"], whole(nodes[one]["parent"])
        one, two, steps = two, one, steps + 1
    state["work"] += steps
    dearest, top, start, ties = tree.links[link]["cost"], NONE, NONE, 1
    for end in node, other:
        at = end
        while at != one:
            if nodes[at]["saving"] >= dearest:
                ties = 1 if nodes[at]["saving"] > dearest else ties + 1
                if ties == 1 or _chance(tree) * ties < 1:
                    dearest, top, start = nodes[at]["saving"], at, end
            at = whole(nodes[at]["parent"])
    if top != NONE:
        state["changes"] = 0
        _turn(tree, start, link if start == node else whole(tree.links[link]["twin"]), top)


@inner
def _gain_above(tree: Spanning, node: int, feed: int) -> float:
    """What the nodes above the feeding one seem to save, though they cannot hang below it."""
    nodes, links, state = tree.nodes, tree.links, tree.state[0]
    state["marks"] += 1
    above, gain = nodes[links[feed]["head"]]["parent"], 0.0
    while above >= 0:
        nodes[above]["mark"], above = state["marks"], nodes[above]["parent"]
        state["work"] += 1
    for link in range(tree.first[node], tree.first[node + 1]):
        there = nodes[links[link]["head"]]
        if there["mark"] == state["marks"]:
            gain += max(there["saving"] - links[link]["cost"], 0.0)
    return gain


@inner
def _insert(tree: Spanning, node: int, slack: float) -> None:
    """Judged by what each neighbour would save on its own link."""
    nodes, links = tree.nodes, tree.links
    gain, feed, loss = nodes[node]["prize"], NONE, math.inf
    for link in range(tree.first[node], tree.first[node + 1]):
        there, cost = nodes[links[link]["head"]], links[link]["cost"]
        gain += max(there["saving"] - cost, 0.0)
        price = max(there["saving"], cost) if there["parent"] != _OUT else math.inf
        if price < loss:
            feed, loss = link, price
    if loss - gain >= slack or loss - gain + _gain_above(tree, node, feed) >= slack:
        return
    _place(tree, node, feed)
    for link in range(tree.first[node], tree.first[node + 1]):
        head, cost = whole(links[link]["head"]), links[link]["cost"]
        if nodes[head]["parent"] == _OUT:
            if nodes[head]["prize"] > cost:
                _place(tree, head, whole(links[link]["twin"]))
        elif link != nodes[node]["link"] and cost <= max(
            nodes[head]["saving"], nodes[node]["saving"]
        ):
            _exchange(tree, node, link)


@inner
def _top(tree: Spanning, node: int) -> int:
    while tree.nodes[node]["parent"] >= 0:
        node = whole(tree.nodes[node]["parent"])
        tree.state[0]["work"] += 1
    return node


@inner
def _rejoin(tree: Spanning, root: int, enough: float, limit: float) -> bool:
    """Hang a loose piece on its cheapest link below `limit`, looking only near its root."""
    nodes, links, queue = tree.nodes, tree.links, tree.queue
    best, start, seen, count = NONE, NONE, 0, 1
    queue[0] = root
    while seen < count and limit > enough:
        node = queue[seen]
        seen += 1
        tree.state[0]["work"] += tree.first[node + 1] - tree.first[node]
        for link in range(tree.first[node], tree.first[node + 1]):
            head = whole(links[link]["head"])
            parent = nodes[head]["parent"]
            if parent == node:
                if count < len(queue) and nodes[head]["link"] == links[link]["twin"]:
                    queue[count] = head
                    count += 1
                continue
            usable = parent != _OUT and links[link]["cost"] < limit
            if usable and head != nodes[node]["parent"] and _top(tree, head) != root:
                best, start, limit = link, node, links[link]["cost"]
    if best != NONE:
        _turn(tree, start, best, root)
    return best != NONE


@inner
def _other_link(tree: Spanning, node: int, parent: int) -> int:
    """A leaf's cheapest link to another node of the tree, if that is below its prize."""
    for link in range(tree.first[node], tree.first[node + 1]):
        tree.state[0]["work"] += 1
        if tree.links[link]["cost"] >= tree.nodes[node]["prize"]:
            break
        head = tree.links[link]["head"]
        if head != parent and tree.nodes[head]["parent"] != _OUT:
            return link
    return _OUT


@inner
def _remove(tree: Spanning, node: int, slack: float) -> None:
    nodes, links, state = tree.nodes, tree.links, tree.state[0]
    slack += nodes[node]["saving"] - nodes[node]["prize"]
    left = slack
    for link in range(tree.first[node], tree.first[node + 1]):
        if left <= 0:
            return
        child = whole(links[link]["head"])
        below = nodes[child]
        if below["link"] == links[link]["twin"] and below["children"] == 0:
            other = _other_link(tree, child, node)
            left -= (below["prize"] if other == _OUT else links[other]["cost"]) - below["saving"]
    if left <= 0:
        return
    state["changes"] = 0
    _hang(tree, node, whole(_OUT))
    for link in range(tree.first[node], tree.first[node + 1]):
        if nodes[links[link]["head"]]["link"] == links[link]["twin"]:
            _hang(tree, whole(links[link]["head"]), whole(NONE))
            slack += links[link]["cost"]
    for index in range(1, state["changes"]):
        child = whole(tree.log[index]["node"])
        former, prize = links[tree.log[index]["link"]]["cost"], nodes[child]["prize"]
        leaf, before = nodes[child]["children"] == 0, state["cost"]
        if _rejoin(tree, child, former, min(slack, prize) if leaf else slack):
            slack -= state["cost"] - before
        elif leaf and prize < slack:
            _hang(tree, child, whole(_OUT))
            slack -= prize
        else:
            for undone in range(state["changes"] - 1, -1, -1):
                _place(tree, whole(tree.log[undone]["node"]), whole(tree.log[undone]["link"]))
            return


@inner
def _visit(tree: Spanning, node: int, heat: float, rise: float, decay: float) -> None:
    row, first = tree.nodes[node], tree.first[node]
    degree, chance = tree.first[node + 1] - first, 1 - _chance(tree)
    tree.state[0]["work"] += degree + 4
    if row["parent"] == ROOT or degree == 0:
        return
    if row["parent"] == _OUT:
        if row["prize"] > 0:
            row["prize"] = row["saving"] = row["prize"] + rise
        _insert(tree, node, -heat * math.log(chance))
        return
    if row["prize"] > 0:
        # The floor keeps a prize above 0, which is what tells a receiver.
        row["prize"] -= decay * (row["prize"] - max(tree.links[first]["cost"], rise))
    link = first + int(degree * _chance(tree) ** 2)
    there = tree.nodes[tree.links[link]["head"]]
    if there["parent"] != _OUT and there["parent"] != node and link != row["link"]:
        _exchange(tree, node, link)
    if row["prize"] == 0 or (row["children"] == 0 and row["prize"] - row["saving"] < 20 * heat):
        _remove(tree, node, -heat * math.log(chance))


@kernel
def flip(tree: Spanning, best: Indices, work: int, heat: float, rise: float, decay: float) -> None:
    """Sweep the nodes for about so much work. `best` is kept at the cheapest complete tree."""
    nodes, state = tree.nodes, tree.state[0]
    stop, next_copy = state["work"] + work, 0
    while state["work"] < stop:
        for node in range(len(nodes)):
            _visit(tree, node, heat, rise, decay)
            cheaper = state["cost"] < state["least"] * (1 - _PRECISION)
            if cheaper and state["missing"] == 0 and state["work"] >= next_copy:
                state["least"], next_copy = state["cost"], state["work"] + len(nodes)
                for at in range(len(nodes)):
                    link = nodes[at]["link"]
                    best[at] = NONE if link == _OUT else ROOT
                    if link >= 0:
                        best[at] = tree.links[link]["twin"]
