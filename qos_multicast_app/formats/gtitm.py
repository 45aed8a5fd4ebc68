"""The text form of GT-ITM's graphs, as its `sgb2alt` writes them."""

from .draft import Draft
from .geography import derive_plane_delays
from .limits import check_size
from .lines import at_line, content_lines, whole_number
from .text import FormatError

_COLUMNS = {
    "GRAPH": ("nodes", "edges"),
    "VERTICES": ("index", "name"),
    "EDGES": ("from-node", "to-node", "length"),
}


def read_gtitm(text: str) -> Draft:
    draft = Draft()
    section = None
    header = None
    for number, line in content_lines(text):
        fields = line.split()
        with at_line(number):
            if fields[0].upper() in _COLUMNS:
                section = fields[0].upper()
            elif section is None:
                raise ValueError("expected GT-ITM's GRAPH line")
            elif len(fields) < len(_COLUMNS[section]):
                raise ValueError(f"a line of {section} needs {', '.join(_COLUMNS[section])}")
            elif section == "GRAPH":
                if header is not None:
                    raise ValueError("a second graph begins; keep one a file")
                header = (whole_number(fields[0]), whole_number(fields[1]), number)
                check_size(header[0], header[1] // 2)
            elif section == "VERTICES":
                attributes = dict(zip(("label", "x", "y"), fields[1:], strict=False))
                draft.add_node(whole_number(fields[0]), attributes)
            else:
                tail, head = map(whole_number, fields[:2])
                draft.add_link(tail, head, {"cost": fields[2]})
    if header is not None:
        nodes, arcs, number = header
        # The header counts each edge once for each direction.
        if (nodes, arcs) != (len(draft.nodes), 2 * len(draft.links)):
            raise FormatError(
                f"{nodes} nodes and {arcs / 2:g} edges (each counted twice) are announced, "
                f"but {len(draft.nodes)} and {len(draft.links)} follow",
                number,
            )
    derive_plane_delays(draft)
    return draft
