"""The links in a table."""

import re
from collections.abc import Sequence

from ..delimited import NO_VALUE, Row, decimal_mark_of, quantity
from ..draft import Draft, node_id
from ..lines import at_line, split_at_content
from .header import table_under_header
from .headerless import table_without_header

_WHOLE_NUMBER = re.compile(r"\d+([.,]0+)?")
# How the Stanford collection (SNAP) says it.
_DIRECTED_COMMENT = re.compile(r"^#\s*Directed graph", re.MULTILINE)


def read_table(text: str) -> Draft:
    delimiter, layout, rows, assumed = table_under_header(text) or table_without_header(text)
    decimal_mark = decimal_mark_of(
        _cells(rows, [at for at, _ in layout.values.values()]), delimiter
    )
    # Spreadsheets and pandas write a column of whole numbers as 1.0, 2.0.
    numbered = all(_WHOLE_NUMBER.fullmatch(cell) for cell in _cells(rows, layout.ends))
    directed = bool(_DIRECTED_COMMENT.search(split_at_content(text)[0]))
    draft = Draft(directed=directed, assumed=assumed)
    for line, cells in rows:
        with at_line(line):
            if len(cells) > layout.width:
                raise ValueError(f"{len(cells)} columns, where {layout.width} are expected")
            cells = cells + [""] * (layout.width - len(cells))
            if not all(cells[column] for column in layout.ends):
                raise ValueError(f"a link needs both of its ends, found {cells!r:.80}")
            values = {
                name: quantity(cells[column], unit, decimal_mark)
                for name, (column, unit) in layout.values.items()
                if cells[column].lower() not in NO_VALUE
            }
            ends = (cells[column] for column in layout.ends)
            tail, head = (node_id(re.split("[.,]", end)[0] if numbered else end) for end in ends)
            one_way = layout.direction is not None and cells[layout.direction].lower() == "directed"
            draft.add_link(tail, head, values, declare_ends=True, one_way=one_way)
    if not directed and layout.direction is None:
        arcs = {(tail, head) for tail, head, _ in draft.links if tail != head}
        if both := sum((head, tail) in arcs for tail, head, _ in draft.links):
            draft.assume(both, "a row for each direction: each row is taken as a two-way link")
    return draft


def _cells(rows: list[Row], columns: Sequence[int]) -> list[str]:
    return [cells[column] for _, cells in rows for column in columns if column < len(cells)]
