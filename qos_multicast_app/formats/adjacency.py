"""The links of networkx's adjacency JSON, through its own reader."""

from collections.abc import Hashable
from typing import Any

import networkx as nx

from .document import Document
from .draft import node_id

# The keys that lead to a link in the document, its ends, and its attributes.
_Link = tuple[tuple[object, ...], Hashable, Hashable, dict[str, Any]]


def adjacency_links(document: Document, nodes: list[Hashable], directed: bool) -> list[_Link]:
    """Return each link once, though an undirected one is listed at both of its ends."""
    rows = document.data["adjacency"]
    if len(rows or ()) != len(nodes) or not all(isinstance(row, list) for row in rows or ()):
        cause = f"expected a list of neighbours for each of the {len(nodes)} nodes"
        raise document.error(("adjacency",), cause)
    listed: list[list[dict[str, Any]]] = [[] for _ in nodes]
    first_listings: dict[Hashable, dict[str, Any]] = {}
    for row, tail in enumerate(nodes):
        for column, entry in enumerate(rows[row]):
            keys = ("adjacency", row, column)
            try:
                if not isinstance(entry, dict) or "id" not in entry:
                    raise ValueError('expected a neighbour, as in {"id": 2, "weight": 3}')
                head, key = node_id(entry["id"]), repr(entry.get("key"))
                values = {name: value for name, value in entry.items() if name not in ("id", "key")}
                # networkx would let the later of two listings overwrite the earlier.
                link = ((tail, head) if directed else frozenset((tail, head)), key)
                if first_listings.setdefault(link, values) != values:
                    raise ValueError(f"the link to {head!r} is listed before, with other values")
            except ValueError as error:
                raise document.error(keys, str(error)) from None
            listed[row].append({"id": head, "key": key, "keys": keys, "values": values})
    data = {"nodes": [{"id": node} for node in nodes], "adjacency": listed}
    graph = nx.adjacency_graph(data, directed=directed, multigraph=True)
    return [(link["keys"], *ends, link["values"]) for *ends, link in graph.edges(data=True)]
