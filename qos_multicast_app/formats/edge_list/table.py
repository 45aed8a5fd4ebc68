"""The links in a table, with their numbers as spreadsheets of any country write them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..draft import Draft, node_id
from ..lines import at_line, split_at_content
from .header import table_under_header
from .headerless import table_without_header
from .rows import Row

_NO_VALUE = {"", "-", "na", "n/a", "null", "none"}
_WHOLE_NUMBER = re.compile(r"\d+([.,]0+)?")
_DECIMALS_OR_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}(?![\d.,])")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<mark>[.,\s'’])\d{3}(?:(?P=mark)\d{3})*(?!\d)")
_DECIMAL_PROOFS = {
    mark: re.compile(
        rf"(?!{_DECIMALS_OR_THOUSANDS.pattern})[\d{other}\s'’]*[{mark}]\d+(?![\d.,])"
        rf"|\d+([{other}]\d{{3}}){{2}}"
    )
    for mark, other in (".,", ",.")
}
# How the Stanford collection (SNAP) says it.
_DIRECTED_COMMENT = re.compile(r"^#\s*Directed graph", re.MULTILINE)


def read_table(text: str) -> Draft:
    delimiter, layout, rows, assumed = table_under_header(text) or table_without_header(text)
    decimal_mark = _decimal_mark(_cells(rows, [at for at, _ in layout.values.values()]), delimiter)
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
                name: _quantity(cells[column], unit, decimal_mark)
                for name, (column, unit) in layout.values.items()
                if cells[column].lower() not in _NO_VALUE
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


def _decimal_mark(cells: list[str], delimiter: str) -> str | None:
    """Return the mark that the file's own numbers prove, if they prove one."""
    proven = [mark for mark, proof in _DECIMAL_PROOFS.items() if any(map(proof.match, cells))]
    if proven:
        return proven[0] if len(proven) == 1 else None
    # Semicolons are what a spreadsheet writes where the comma marks decimals.
    return None if delimiter == ";" or any("," in cell for cell in cells) else "."


def _quantity(cell: str, unit: str, decimal_mark: str | None) -> str:
    if decimal_mark is None and _DECIMALS_OR_THOUSANDS.match(cell):
        raise ValueError(
            f"{cell!r} is ambiguous: drop a thousands mark, or add a zero to the decimals"
        )
    if (match := _GROUPED.match(cell)) and match["mark"] != decimal_mark:
        cell = match[0].replace(match["mark"], "") + cell[match.end() :]
    if decimal_mark != ".":
        cell = cell.replace(",", ".")
    return f"{cell} {unit}" if unit and cell[-1].isdigit() else cell
