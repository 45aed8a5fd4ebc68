"""What networkx's `write_edgelist` writes by default: two ends and a dictionary on each line."""

import re
from typing import Any

import networkx as nx

from ..draft import Draft, node_id
from ..lines import at_line, content_lines, split_at_content

_LINK = re.compile(r"(?P<ends>[^{}]*[\s,;|])(?P<values>\{.*\})\s*(#.*)?")
# Python prints these in a way that networkx cannot read back.
_NUMPY_VALUE = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")
_NOT_FINITE = re.compile(r"(?<=: )(inf|nan)(?=[,}])")


def has_dictionaries(text: str) -> bool:
    first_line = split_at_content(text)[1].partition("\n")[0]
    return bool(re.match(r"[^{}\"]*[\s,;|]\{(\}|['\"])", first_line))


def read_dictionaries(text: str) -> Draft:
    draft = Draft()
    for number, line in content_lines(text):
        with at_line(number):
            tail, head, values = _parse(line)
            draft.add_link(node_id(tail), node_id(head), values, declare_ends=True)
    # networkx writes the links between two nodes of an undirected graph all the same way round.
    arcs = {(tail, head) for tail, head, _ in draft.links if tail != head}
    draft.directed = any((head, tail) in arcs for tail, head in arcs)
    draft.assumed.append(
        "links are one-way, since some are listed in both directions"
        if draft.directed
        else "links are two-way: an edge list does not say"
    )
    return draft


def _parse(line: str) -> tuple[str, str, dict[str, Any]]:
    if not (link := _LINK.fullmatch(line)):
        raise ValueError("expected networkx's edge list, as in: 1 2 {'weight': 3}")
    last = link["ends"].rstrip(" ")[-1:]
    delimiter = last if last in (",", ";", "|", "\t") else None
    ends = link["ends"].strip().removesuffix(last if delimiter else "").split(delimiter)
    if len(ends) != 2:
        raise ValueError(
            f"{link['ends'].strip()!r:.60} is not two nodes: where names hold spaces, write "
            "networkx's edge list with delimiter=';'"
        )
    values = _NUMPY_VALUE.sub(r"\1", link["values"])
    values = _NOT_FINITE.sub(lambda word: "1e999" if word[0] == "inf" else "None", values)
    try:
        graph = nx.parse_edgelist(["\n".join([*ends, values])], comments=None, delimiter="\n")
    except TypeError, ValueError:
        raise ValueError(f"{link['values']!r:.60} is not a dictionary of plain values") from None
    return ends[0], ends[1], graph.edges[ends]
