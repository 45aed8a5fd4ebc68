"""The output of the BRITE generator, in its Java and C++ forms."""

import re

from ..units import parse_number
from .draft import Draft
from .geography import FIBRE_KM_PER_MS
from .limits import check_size
from .lines import at_line, check_announced, columns, content_lines, whole_number

_TITLE = re.compile(r"Topology:\s*\(\s*(\d+)\s+Nodes,\s*(\d+)\s+Edges\s*\)", re.IGNORECASE)
_SECTION = re.compile(r"(Nodes|Edges):\s*\(\s*(\d+)\s*\):?", re.IGNORECASE)
_NODE_COLUMNS = "id x y in-degree out-degree AS [type]"
_EDGE_COLUMNS = "id from to length delay bandwidth from-AS to-AS [type] [direction]"
_NOT_GIVEN = re.compile(r"-1(\.0*)?")


def read_brite(text: str) -> Draft:
    draft = Draft()
    announced: list[tuple[str, int, int]] = []
    section = None
    without_delay = 0
    for number, line in content_lines(text):
        with at_line(number):
            if title := _TITLE.fullmatch(line):
                nodes, edges = map(whole_number, title.groups())
                check_size(nodes, edges)
                announced += [("nodes", nodes, number), ("edges", edges, number)]
            elif heading := _SECTION.fullmatch(line):
                section = heading[1].lower()
                announced.append((section, whole_number(heading[2]), number))
            elif section == "nodes":
                node, x, y, *_ = columns(line, _NODE_COLUMNS)
                draft.add_node(whole_number(node), {"x": x, "y": y})
            elif section == "edges":
                without_delay += not _add_edge(draft, columns(line, _EDGE_COLUMNS))
            elif not line.lower().startswith("model"):
                raise ValueError(f"expected Topology, Model or Nodes, found {line!r:.60}")
    for what, count, number in announced:
        check_announced(what, count, len(draft.nodes if what == "nodes" else draft.links), number)
    draft.assumed.append("a link's length is its cost; delays are in ms and bandwidths in Mb/s")
    if without_delay:
        draft.assume(without_delay, f"a delay from their length, at {FIBRE_KM_PER_MS:g} km/ms")
    return draft


def _add_edge(draft: Draft, fields: list[str]) -> bool:
    """Add an edge, and tell whether it states its delay."""
    _, tail, head, length, delay, bandwidth = fields[:6]
    direction = fields[9].upper() if len(fields) == 10 else "U"
    if direction not in ("U", "D"):
        raise ValueError(f"the direction is U or D, not {fields[9]!r:.60}")
    has_delay = not _NOT_GIVEN.fullmatch(delay)
    values = {
        "cost": length,
        "delay": delay if has_delay else parse_number(length) / FIBRE_KM_PER_MS,
        "bandwidth": None if _NOT_GIVEN.fullmatch(bandwidth) else f"{bandwidth} Mb/s",
    }
    draft.add_link(whole_number(tail), whole_number(head), values, one_way=direction == "D")
    return has_delay
