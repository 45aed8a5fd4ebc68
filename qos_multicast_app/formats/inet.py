"""The output of the Inet generator: two counts, each node's place, then each link's weight."""

import itertools

from .draft import Draft
from .geography import derive_plane_delays
from .limits import MAX_LINKS, check_size
from .lines import at_line, check_announced, columns, content_lines, whole_number

_ROWS_TO_TELL = 20


def looks_like_inet(text: str) -> bool:
    """Tell Inet from an edge list under a line of counts, which has no rows for its nodes."""
    lines = (line.split() for _, line in content_lines(text))
    counts = next(lines, [])
    if len(counts) != 2 or not all(count.isdecimal() and len(count) < 20 for count in counts):
        return False
    nodes, links = map(int, counts)
    wanted = min(nodes, _ROWS_TO_TELL)
    ids = [row[0] if len(row) == 3 else None for row in itertools.islice(lines, wanted)]
    numbered = any(ids == [str(first + row) for row in range(wanted)] for first in (0, 1))
    if nodes < 2 or not numbered:
        return False
    # The links of a path or a ring can be numbered like nodes, but then no more rows follow.
    return wanted + sum(1 for _ in itertools.islice(lines, min(links, MAX_LINKS) + 1)) != links


def read_inet(text: str) -> Draft:
    draft = Draft()
    lines = content_lines(text)
    first, line = next(lines, (1, ""))
    with at_line(first):
        nodes, links = map(whole_number, columns(line, "nodes links"))
        check_size(nodes, links)
    for number, line in lines:
        with at_line(number):
            if len(draft.nodes) < nodes:
                node, x, y = columns(line, "id x y")
                draft.add_node(whole_number(node), {"x": x, "y": y})
            else:
                tail, head, weight = columns(line, "from to weight")
                draft.add_link(whole_number(tail), whole_number(head), {"weight": weight})
    check_announced("nodes", nodes, len(draft.nodes), first)
    check_announced("links", links, len(draft.links), first)
    derive_plane_delays(draft)
    return draft
