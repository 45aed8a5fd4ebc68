"""Mehlhorn's Steiner tree heuristic, and the step from undirected links to a directed tree."""

import numpy as np

from .graph import NONE, Graph, Indices, Records
from .heap import clear, is_empty, least_key, pop, push
from .jit import inner, kernel
from .paths import Scratch, count_missing, grow_nearest_first, start_from_tree
from .sets import make_set, unite


@inner
def link_carries(graph: Graph, arc: int, rate: float) -> bool:
    """Whether either direction does: which one a tree needs is not known until it is rooted."""
    return max(graph.arcs[arc]["capacity"], graph.arcs[arc]["back_capacity"]) >= rate


@inner
def pick_bridge(graph: Graph, bridge: int, scratch: Scratch) -> None:
    """Pick a link and the paths by which its two ends were reached."""
    for arc in bridge, graph.arcs[bridge]["twin"]:
        while arc != NONE:
            scratch.picked[arc] = scratch.picked[graph.arcs[arc]["twin"]] = True
            reached = scratch.nodes[graph.arcs[arc]["tail"]]
            arc, reached["via"] = reached["via"], NONE


@kernel
def pick_steiner_links(
    graph: Graph, receivers: Records, tree: Indices, scratch: Scratch, sets: Records, links: Records
) -> None:
    """Mehlhorn's heuristic for the receivers and the contracted tree, at the first one's rate.

    It spans the receivers' Voronoi regions by the links between them. Such a link is taken as
    soon as no shorter one can turn up, so the regions grow no further than needed.
    """
    heap, nodes, rate = scratch.heap, scratch.nodes, receivers[0]["rate"]
    start_from_tree(tree, scratch)
    missing, tree_region = count_missing(tree, receivers), len(receivers)
    make_set(sets, tree_region)
    for node in range(len(tree)):
        nodes[node]["region"], nodes[node]["waiting"] = tree_region, 1
    for region in range(len(receivers)):
        node = receivers[region]["node"]
        if tree[node] == NONE:
            make_set(sets, region)
            nodes[node]["distance"], nodes[node]["region"] = 0.0, region
            push(heap, node, 0.0)
    while missing > 0 and not (is_empty(heap) and is_empty(links)):
        if is_empty(heap) or (not is_empty(links) and least_key(links) <= 2 * least_key(heap)):
            bridge = pop(links)
            arc = graph.arcs[bridge]
            if unite(sets, nodes[arc["tail"]]["region"], nodes[arc["head"]]["region"], 0.0):
                pick_bridge(graph, bridge, scratch)
                missing -= 1
        else:
            _settle(graph, pop(heap), rate, scratch, links)
    clear(heap)
    clear(links)


@inner
def _settle(graph: Graph, node: int, rate: float, scratch: Scratch, links: Records) -> None:
    here = scratch.nodes[node]
    here["waiting"] = 0
    for arc in range(graph.first[node], graph.first[node + 1]):
        if not link_carries(graph, arc, rate):
            continue
        there = scratch.nodes[graph.arcs[arc]["head"]]
        distance = here["distance"] + graph.arcs[arc]["cost"]
        if distance < there["distance"]:
            there["distance"], there["via"], there["region"] = distance, arc, here["region"]
            push(scratch.heap, graph.arcs[arc]["head"], distance)
        elif not there["waiting"] and there["region"] != here["region"]:
            push(links, arc, distance + there["distance"])


@kernel
def follow_picked_links(graph: Graph, receivers: Records, tree: Indices, scratch: Scratch) -> None:
    """Extend the tree to the receivers along the picked links, and unpick them.

    Receivers behind a link that is too narrow in the needed direction get a directed path.
    """
    heap, nodes, rate = scratch.heap, scratch.nodes, receivers[0]["rate"]
    start_from_tree(tree, scratch)
    while not is_empty(heap):
        node = pop(heap)
        for arc in range(graph.first[node], graph.first[node + 1]):
            if scratch.picked[arc] and graph.arcs[arc]["capacity"] >= rate:
                there = nodes[graph.arcs[arc]["head"]]
                if there["distance"] > 0:
                    there["distance"], there["via"] = 0.0, arc
                    push(heap, graph.arcs[arc]["head"], 0.0)
    for index in range(len(receivers)):
        node = receivers[index]["node"]
        while tree[node] == NONE and nodes[node]["via"] != NONE:
            tree[node] = nodes[node]["via"]
            node = graph.arcs[tree[node]]["tail"]
    grow_nearest_first(graph, receivers, tree, scratch)
    for arc in range(len(scratch.picked)):
        scratch.picked[arc] = np.False_
