"""GraphML, including nested graphs and a mix of one-way and two-way edges."""

from .draft import Draft
from .limits import check_marks
from .markup import Element, parse_xml
from .text import FormatError
from .zoo import Record, assemble


def read_graphml(text: str) -> Draft:
    check_marks(text, nodes=r"<node\s", links=r"<edge\s")
    root = parse_xml(text, "graphml", "graph")
    if root.tag == "graph":
        keys, graphs = [], [root]
    else:
        graphs = root.parts("graph", beside=("key", "data", "desc"))
        keys = root.parts("key", beside=("graph", "data", "desc"))
    if not graphs:
        raise FormatError("this GraphML has no <graph> element")
    if len(graphs) > 1:
        raise FormatError("a second graph begins; keep one a file", graphs[1].line)
    reader = _Reader(keys)
    reader.read_graph(graphs[0])
    facts = reader.data(graphs[0])
    return assemble(reader.nodes, reader.edges, facts.get("label", facts.get("name")))


class _Reader:
    def __init__(self, keys: list[Element]) -> None:
        self.nodes: list[Record] = []
        self.edges: list[Record] = []
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        for key in keys:
            self._declare(key)

    def read_graph(self, graph: Element) -> None:
        one_way = "true" if graph.get("edgedefault") == "directed" else "false"
        for part in graph.parts("node", "edge", "hyperedge", "key", beside=("data", "desc")):
            if part.tag == "hyperedge":
                cause = "a hyperedge is not a link: replace it by a node and edges"
                raise FormatError(cause, part.line)
            if part.tag == "key":
                self._declare(part)
                continue
            # Files written by hand put values such as a weight on the element itself.
            values = self._defaults[part.tag] | part.attrib | self.data(part)
            if part.tag == "node":
                self.nodes.append(Record(part.line, (part.get("id"),), values))
            else:
                ends = (part.get("source"), part.get("target"))
                directed = part.get("directed", one_way) in ("true", "1")
                self.edges.append(Record(part.line, ends, values, directed))
            for nested in part.parts("graph", beside=("data", "desc", "port")):
                self.read_graph(nested)

    def data(self, element: Element) -> dict[str, str]:
        given = {data.get("key", ""): (data.text or "").strip() for data in element.findall("data")}
        return {self._names.get(key, key): value for key, value in given.items()}

    def _declare(self, key: Element) -> None:
        name = self._names[key.get("id", "")] = key.get("attr.name", key.get("id", ""))
        for kind, defaults in self._defaults.items():
            if key.get("for", "all") in (kind, "all") and key.value("default"):
                defaults[name] = key.value("default")
