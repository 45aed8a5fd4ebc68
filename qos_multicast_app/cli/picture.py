"""A tree drawn over its network."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import networkx as nx

from .instance import Instance, rate_text

_SUFFIXES = (".svg", ".png", ".pdf")
_MAX_LABELLED_NODES = 60  # With more, the labels would cover each other.
# Beyond this networkx's spring layout needs SciPy, and the result is a hairball anyway.
_MAX_SPRING_NODES = 400
_MAX_LEGEND_RATES = 10  # With more, their colours cannot be told apart.


def check_picture_path(path: Path) -> None:
    """Refuse a picture that cannot be made before the tree is paid for."""
    if path.suffix.lower() not in _SUFFIXES:
        raise ValueError(f"{path}: a picture's name must end in {', '.join(_SUFFIXES)}")
    if not path.parent.is_dir():
        raise ValueError(f"{path}: the folder {path.parent} does not exist")


def draw_tree(
    instance: Instance, edges: Sequence[tuple[Hashable, Hashable, float]], *, title: str, path: Path
) -> None:
    """Write a picture of a tree over its network. The suffix of `path` gives the format."""
    from matplotlib import colormaps, rc_context
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure

    graph = instance.graph
    tree = nx.DiGraph([edge[:2] for edge in edges])
    tree.add_node(instance.source)
    places = _places(graph, tree, instance.source)
    # Node names are not formulas, and text that stays text can be searched in an SVG.
    with rc_context({"text.parse_math": False, "svg.fonttype": "none"}):
        figure = Figure(figsize=(11, 7), layout="constrained")
        axes = figure.add_subplot(title=title)
        axes.set_axis_off()

        def draw_links(links: Any, **style: Any) -> None:
            segments = [(places[link[0]], places[link[1]]) for link in links]
            axes.add_collection(LineCollection(segments, zorder=1, **style))

        def draw_nodes(nodes: Any, **style: Any) -> None:
            points = [places[node] for node in nodes]
            axes.scatter([x for x, _ in points], [y for _, y in points], zorder=2, **style)

        if len(places) == len(graph):
            draw_links(graph.edges(), color="0.85", linewidth=0.8)
        rates = sorted({rate for _, _, rate in edges}, reverse=True)
        for rank, rate in enumerate(rates):
            share = rank / len(rates)
            draw_links(
                (edge for edge in edges if edge[2] == rate),
                color=colormaps["viridis"](share),
                linewidth=4.5 - 3.5 * share,
                label=rate_text(rate) if len(rates) <= _MAX_LEGEND_RATES else None,
            )
        draw_nodes(places, s=14, color="0.55")
        draw_nodes(instance.receivers, s=60, color="tab:orange", label="receiver")
        draw_nodes([instance.source], s=110, color="tab:red", marker="s", label="source")
        for node in places if len(places) <= _MAX_LABELLED_NODES else [instance.source]:
            label = graph.nodes[node].get("label", str(node))
            axes.annotate(label, places[node], (7, 7), textcoords="offset points", fontsize=9)
        figure.legend(loc="outside right upper", frameon=False)
        figure.savefig(path, dpi=120)


def _places(graph: nx.Graph, tree: nx.DiGraph, source: Hashable) -> dict[Hashable, Any]:
    for across, up in ("longitude", "latitude"), ("x", "y"):
        if all(across in data and up in data for _, data in graph.nodes(data=True)):
            return {node: (data[across], data[up]) for node, data in graph.nodes(data=True)}
    if len(graph) <= _MAX_SPRING_NODES:
        return nx.spring_layout(nx.Graph(graph), seed=0, weight=None)
    # The tree alone: depth runs to the right, and each node stands level with its children.
    depth = nx.single_source_shortest_path_length(tree, source)
    places: dict[Hashable, Any] = {}
    for order, node in enumerate(nx.dfs_postorder_nodes(tree, source)):
        heights = [places[child][1] for child in tree[node]] or [order]
        places[node] = (depth[node], sum(heights) / len(heights))
    return places
