"""What GML, GraphML and GEXF share: records of nodes and edges, with the Topology Zoo's speeds."""

import re
from dataclasses import dataclass, field
from typing import Any

from ..units import parse_rate
from . import topohub
from .draft import Draft, node_id
from .lines import at_line

_NUMBER = r"\d{1,9}(?:\.\d{1,9})?"
_SPEED = re.compile(
    rf"(?<![\w.])(?:(?P<count>\d{{1,3}}) ?[x×*] ?)?(?:"
    rf"(?P<low>{_NUMBER})(?: ?[-/] ?{_NUMBER})? ?"
    r"(?:(?P<prefix>[kmgt])(?:bits?/s|bits?|bps|pbs|b/s|bs|be|b|e)?|bit/s|bps)"
    r"|(?P<carrier>oc|stm)[- ]?(?P<level>\d{1,3})c?"
    r"|(?P<line>gige|gbe|ge|fe|ds-?3|[te][13])"
    r")\b",
    re.IGNORECASE,
)
_CARRIER_RATES = {"oc": 51.84e6, "stm": 155.52e6}
_LINE_RATES = {
    **dict.fromkeys(("gige", "gbe", "ge"), 1e9),
    **{"fe": 100e6, "t1": 1.544e6, "e1": 2.048e6, "e3": 34.368e6, "t3": 44.736e6, "ds3": 44.736e6},
}


@dataclass
class Record:
    """A node or an edge: its first line, its id or two ends, and its attributes."""

    line: int
    names: tuple[Any, ...]
    attributes: dict[str, Any] = field(default_factory=dict)
    directed: bool = False


def assemble(nodes: list[Record], edges: list[Record], name: object) -> Draft:
    draft = Draft()
    if name:
        draft.facts["name"] = str(name)
    places, values = [node.attributes for node in nodes], [edge.attributes for edge in edges]
    if topohub.has_distances(values):
        topohub.gather_positions(places)
    for node in nodes:
        with at_line(node.line):
            if None in node.names:
                raise ValueError("a node needs an id")
            draft.add_node(node_id(node.names[0]), node.attributes)
    from_label = 0
    for edge in edges:
        with at_line(edge.line):
            if None in edge.names:
                raise ValueError("an edge needs a source and a target")
            tail, head = map(node_id, edge.names)
            draft.add_link(tail, head, edge.attributes, one_way=edge.directed)
            data = draft.links[-1][2]
            given = {key.lower(): value for key, value in edge.attributes.items()}
            if "capacity" not in data:
                if given.get("linkspeedraw"):
                    data["capacity"] = parse_rate(given["linkspeedraw"])
                elif speed := speed_in_label(str(given.get("linklabel", ""))):
                    data["capacity"] = speed
                    from_label += 1
    if from_label:
        draft.assume(from_label, "a capacity read from their label (of a range, the low end)")
    topohub.read_geography(draft, places, values)
    return draft


def speed_in_label(label: str) -> float | None:
    """Return the bits a second in free text: parts joined by `+` add, a range gives its low end."""
    lowest = (min(map(_speed, _SPEED.finditer(part)), default=0) for part in label.split("+"))
    return sum(lowest) or None


def _speed(match: re.Match[str]) -> float:
    if match["carrier"]:
        rate = _CARRIER_RATES[match["carrier"].lower()] * int(match["level"])
    elif match["line"]:
        rate = _LINE_RATES[match["line"].lower().replace("-", "")]
    else:
        rate = parse_rate(match["low"] + (match["prefix"] or ""))
    return rate * int(match["count"] or 1)
