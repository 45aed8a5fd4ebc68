"""GEXF, through networkx's reader.

That reader refuses some valid files and silently merges or drops parts of others, so the document
is first brought into the one form that it reads whole.
"""

import io
from typing import Any
from xml.etree import ElementTree

import networkx as nx

from .draft import Draft
from .limits import check_marks
from .markup import Element, parse_xml
from .text import FormatError
from .zoo import Record, assemble

_NAMESPACE = "http://www.gexf.net/1.2draft"
_DECLARED = "declared "  # Keeps titles such as `key` apart from the names that networkx uses.
_TIMES = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}


def read_gexf(text: str) -> Draft:
    check_marks(text, nodes=r"<node\s", links=r"<edge\s")
    root = parse_xml(text, "gexf")
    graphs = root.parts("graph", beside=("meta",))
    if len(graphs) != 1:
        raise FormatError(f"expected one <graph>, found {len(graphs)}", root.line)
    found: dict[str, list[Element]] = {"node": [], "edge": []}
    _collect(graphs[0], found)
    nodes = [Record(node.line, (node.get("id"),)) for node in found["node"]]
    default_type = graphs[0].get("defaultedgetype")
    edges = [
        Record(
            edge.line,
            (edge.get("source"), edge.get("target")),
            directed=edge.get("type", default_type) == "directed",
        )
        for edge in found["edge"]
    ]
    read = _read_with_networkx(graphs[0], found)
    for index, values in read.nodes(data=True):
        if values:  # The others are only the ends of edges.
            position = values.get("viz", {}).get("position", {})
            nodes[int(index)].attributes = _titled(
                read.graph.get("node_default", {}) | position | values
            )
    for _, _, values in read.edges(data=True):
        edges[int(values["id"])].attributes = _titled(read.graph["edge_default"] | values)
    return assemble(nodes, edges, read.name)


def _titled(values: dict[str, Any]) -> dict[str, Any]:
    given = ((name, value) for name, value in values.items() if value is not None)
    return {name.removeprefix(_DECLARED): value for name, value in given}


def _collect(parent: Element, found: dict[str, list[Element]]) -> None:
    """Gather the nodes and edges, from inside other nodes too."""
    for group in parent.parts("nodes", "edges", beside=("attributes", "attvalues", "parents")):
        for element in group.parts(group.tag.removesuffix("s")):
            if any(part.tag == "spell" or _TIMES & {*part.keys()} for part in element.iter()):
                cause = f"this {element.tag} changes over time: export the graph of one moment"
                raise FormatError(cause, element.line)
            found[element.tag].append(element)
            _collect(element, found)


def _read_with_networkx(graph: Element, found: dict[str, list[Element]]) -> Any:
    """Return the attributes in a graph where each node and edge has its position as its id."""
    root = ElementTree.Element("gexf", {"xmlns": _NAMESPACE, "xmlns:viz": f"{_NAMESPACE}/viz"})
    plain = ElementTree.SubElement(root, "graph", name=graph.get("name", ""))
    for declared in graph.findall("attributes"):
        declared.attrib = {"class": declared.get("class", "")}
        # networkx types a column by its first value, and then cannot read 2.5 below a 2.
        for attribute in declared:
            title = attribute.get("title", attribute.get("id", ""))
            attribute.attrib.update(type="string", title=_DECLARED + title)
        if declared.get("class") in found:
            plain.append(declared)
    for kind, elements in found.items():
        group = ElementTree.SubElement(plain, f"{kind}s")
        for index, element in enumerate(elements):
            kept = {key: value for key, value in element.items() if key in ("label", "weight")}
            copy = ElementTree.SubElement(group, kind, kept, id=str(index))
            copy.extend(part for part in element if part.tag in ("attvalues", "viz:position"))
            if kind == "edge":
                copy.attrib.update(source=str(index), target=str(index))
    try:
        return nx.read_gexf(io.BytesIO(ElementTree.tostring(root)))
    except (nx.NetworkXError, ElementTree.ParseError, ValueError) as error:
        raise FormatError(f"not valid GEXF: {error}") from None
