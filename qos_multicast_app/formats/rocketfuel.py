"""Rocketfuel's router maps (.cch), and its inferred weights and latencies (.intra)."""

import re

from .draft import Draft, node_id
from .limits import check_marks, check_size
from .lines import ROW_MARK, at_line, columns, content_lines

_ROUTER = re.compile(
    r"(?P<id>-?\d{1,18})\s+@(?P<place>\S*)\s+(?:\+\s*)?(?:bb\s*)?\(\d+\)\s*(?:&\d+\s*)?->"
    r"(?P<neighbours>[^=]*)=\S*\s+r\d+"
)
_EXTERNAL_ADDRESS = re.compile(r"(?P<id>-\d{1,18})\s+=\S*\s+r\d+")
_NEIGHBOUR = re.compile(r"<(\d{1,18})>|\{(-?\d{1,18})\}")
_ROUTER_FORM = "ID @PLACE [+] [bb] (COUNT) [&COUNT] -> <ID> ... {-ID} ... =NAME r0"


def read_rocketfuel_map(text: str) -> Draft:
    draft = Draft()
    links: dict[tuple[int, int], None] = {}  # Each is listed at both of its ends.
    for number, line in content_lines(text):
        with at_line(number):
            if external := _EXTERNAL_ADDRESS.fullmatch(line):
                draft.add_node(int(external["id"]))
                continue
            router = _ROUTER.fullmatch(line)
            if not router or _NEIGHBOUR.sub("", router["neighbours"]).strip():
                raise ValueError(f"expected a router, as in: {_ROUTER_FORM}")
            node = int(router["id"])
            draft.add_node(node, {"label": router["place"].replace("+", " ")})
            for inside, outside in _NEIGHBOUR.findall(router["neighbours"]):
                neighbour = int(inside or outside)
                links[min(node, neighbour), max(node, neighbour)] = None
            check_size(links=len(links))
    listed = len(draft.nodes)
    for tail, head in links:
        draft.add_link(tail, head, {}, declare_ends=True)
    if unlisted := len(draft.nodes) - listed:
        draft.assumed.append(f"{unlisted} nodes have no line of their own, so may lack links")
    if any(tail < 0 for tail, _ in links):
        draft.assumed.append("addresses outside the provider are nodes too, with negative ids")
    return draft


def read_rocketfuel_weights(text: str) -> Draft:
    return _read_values(text, "weight")


def read_rocketfuel_latencies(text: str) -> Draft:
    return _read_values(text, "latency")


def _read_values(text: str, name: str) -> Draft:
    check_marks(text, links=ROW_MARK)
    draft = Draft(directed=True)  # Each direction has a line, and its own value.
    for number, line in content_lines(text):
        with at_line(number):
            tail, head, value = columns(line, f"from to {name}")
            draft.add_link(node_id(tail), node_id(head), {name: value}, declare_ends=True)
    return draft
