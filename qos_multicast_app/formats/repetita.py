"""REPETITA's topologies: one-way links, with delays in microseconds and bandwidths in kb/s."""

import re

from .draft import Draft
from .geography import looks_like_a_map, move_to_the_globe
from .limits import check_size
from .lines import at_line, check_announced, columns, content_lines, whole_number

_SECTION = re.compile(r"(NODES|EDGES)(?:\s+(\d+))?", re.IGNORECASE)
_COLUMNS = {"nodes": "label x y", "edges": "label src dest weight bw delay"}


def read_repetita(text: str) -> Draft:
    draft = Draft(directed=True)
    announced: list[tuple[str, int, int]] = []
    section = None
    lines = content_lines(text)
    for number, line in lines:
        with at_line(number):
            if heading := _SECTION.fullmatch(line):
                section = heading[1].lower()
                if heading[2]:
                    count = whole_number(heading[2])
                    check_size(**{"nodes" if section == "nodes" else "links": count})
                    announced.append((section, count, number))
                if next(lines, (0, ""))[1].lower().split() != _COLUMNS[section].split():
                    raise ValueError(f"the line after this must be: {_COLUMNS[section]}")
            elif section == "nodes":
                label, x, y = columns(line, _COLUMNS[section])
                draft.add_node(len(draft.nodes), {"label": label, "x": x, "y": y})
            elif section == "edges":
                _, tail, head, weight, bandwidth, delay = columns(line, _COLUMNS[section])
                values = {
                    "weight": weight,
                    "bandwidth": f"{bandwidth} kb/s",
                    "delay": f"{delay} us",
                }
                draft.add_link(whole_number(tail), whole_number(head), values)
            else:
                raise ValueError(f"expected NODES and their number, found {line!r:.60}")
    for what, count, number in announced:
        check_announced(what, count, len(draft.nodes if what == "nodes" else draft.links), number)
    if section != "edges":
        raise ValueError("the section EDGES is missing")
    if looks_like_a_map(draft):
        move_to_the_globe(draft)
    elif not any(place["x"] or place["y"] for place in draft.nodes.values()):
        for place in draft.nodes.values():  # Zeros stand for places that are not known.
            del place["x"], place["y"]
    draft.assumed.append("delays are in microseconds and bandwidths in kb/s")
    return draft
