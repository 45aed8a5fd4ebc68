"""Edge lists without a header. Much else has two or three columns, so every row is doubted."""

import re

from ..delimited import Row, first_rows, split_rows
from ..foreign import not_read
from ..text import FormatError
from .rows import Layout, Table, is_number

_ADD_A_HEADER = "begin with a header such as source,target,cost,delay,capacity"
# The syntax of another format or delimiter: a bracket, arrow, key, comment or row of numbers.
_NOT_A_NAME = re.compile(r"[{}<>=;|\t\n]|^[%*#\[]|^//|:$|^[\W_]+$|(?:^|\s)\d[\d.]*[\s,]+\d[\d.]*$")
_HEADING_WORD = re.compile(
    r"node|vertex|router|switch|site|city|host|device|end|from|source|src|origin|target|dest|dst"
    r"|^to\b|id$",
    re.IGNORECASE,
)
# From this many rows on, a first row that differs from all the others is no coincidence.
_MANY_ROWS = 10
_SAMPLE_ROWS = 200


def table_without_header(text: str) -> Table:
    delimiter = _delimiter(text)
    rows = list(split_rows(text, delimiter))
    _refuse_matrix(rows)
    for line, cells in rows:
        if len(cells) > 3 or len(cells) == 1:
            cause = f"expected source, target and perhaps a cost, found {cells!r:.80}"
            raise FormatError(f"{cause}; if this is an edge list, {_ADD_A_HEADER}", line)
        for cell in cells[:2]:
            if not cell.isalnum() and _NOT_A_NAME.search(cell):
                cause = f"{cell!r:.60} does not look like a node; if it is one, {_ADD_A_HEADER}"
                raise FormatError(cause, line)
    assumed = ["there is no header: the columns are taken as source, target, cost"]
    if len(rows) > 1 and len(rows[0][1]) == 2:
        _refuse_unknown_header(rows[0], rows[1:])
        if _is_line_of_counts(rows[0], rows[1:]):
            assumed.append(f"line {rows.pop(0)[0]} counts the nodes and the links")
    return Table(delimiter, Layout(3, (0, 1), {"cost": (2, "")}), rows, assumed)


def _delimiter(text: str) -> str:
    # Beside another delimiter, a comma marks decimals.
    spaced = first_rows(text, " ", _SAMPLE_ROWS)
    decimal_commas = all(
        len(cells) == 3 and "," not in cells[0] + cells[1] and is_number(cells[2])
        for _, cells in spaced
    )
    for delimiter in ";\t| ," if decimal_commas else ";\t|, ":
        rows = first_rows(text, delimiter, _SAMPLE_ROWS)
        cells = rows[0][1] if rows else []
        if delimiter == " " and len(cells) == 2 and "," in "".join(cells):
            continue  # These are columns that commas part, with a space in a name.
        if len(cells) == 2 or (len(cells) == 3 and re.match(r"[-+.\d]", cells[2])):
            # Tabs and spaces may take turns.
            mixed = delimiter == "\t" and any(len(cells) == 1 for _, cells in rows)
            return " " if mixed else delimiter
        _refuse_matrix(rows)
    raise FormatError(
        f"cannot tell the format, or the columns of an edge list: {_ADD_A_HEADER}",
        spaced[0][0] if spaced else None,
    )


def _refuse_matrix(rows: list[Row]) -> None:
    if len(rows) >= 3 and all(
        len(cells) == len(rows) and all(map(is_number, cells)) and not cells[index].strip("0.e+")
        for index, (_, cells) in enumerate(rows)
    ):
        raise FormatError(not_read("an adjacency matrix"))


def _refuse_unknown_header(first: Row, others: list[Row]) -> None:
    line, names = first
    nodes = {cell for _, cells in others for cell in cells[:2]}
    if nodes & {*names} or all(map(is_number, names)):
        return
    if (
        all(map(is_number, nodes))
        or all(len(cells) == 3 for _, cells in others)
        or all(_HEADING_WORD.search(name) for name in names)
        and not any(map(_HEADING_WORD.search, nodes))
    ):
        cause = f"{names!r:.80} looks like a title or a header, but names no known columns"
        raise FormatError(f"{cause}: {_ADD_A_HEADER}", line)


def _is_line_of_counts(first: Row, others: list[Row]) -> bool:
    """Tell the numbers of nodes and links from a link, or refuse if it could be either."""
    line, counts = first
    if not all(count.isdecimal() and len(count) < 20 for count in counts):
        return False
    node_count, link_count = map(int, counts)
    nodes = {cell for _, cells in others for cell in cells[:2]}
    numbered = all(node.isdecimal() and len(node) < 20 for node in nodes)
    highest = max(map(int, nodes)) if numbered else 0
    nodes_fit = len(nodes) <= node_count
    links_fit = len(others) == link_count
    many = len(others) >= _MANY_ROWS
    if not numbered and not nodes & {*counts} or all(len(cells) == 3 for _, cells in others):
        # The row is unlike all the others.
        certain = nodes_fit and links_fit
        possible = nodes_fit or links_fit or many or len(others) == node_count + link_count
    else:
        nodes_fit = nodes_fit and highest <= node_count
        beyond_the_nodes = link_count > node_count + 1
        certain = nodes_fit and links_fit and beyond_the_nodes
        possible = nodes_fit and (links_fit or (many and beyond_the_nodes))
    if possible and not certain:
        raise FormatError(
            f"this could be a link, or announce {node_count} nodes and {link_count} links "
            f"({len(nodes)} and {len(others)} follow): delete the line if it counts, or "
            f"{_ADD_A_HEADER}",
            line,
        )
    return certain
