"""Edge lists whose columns have names."""

import itertools
import re
import unicodedata

from ..delimited import DELIMITERS, Row, first_rows, split_rows
from ..draft import LINK_VALUES
from ..lines import at_line, split_at_content
from ..text import FormatError
from .rows import Layout, Table, is_number

_END_NAMES = (
    *(("source", "target"), ("source", "destination"), ("src", "dst"), ("src", "dest")),
    *(("from", "to"), ("a", "b"), ("u", "v"), ("node1", "node2"), ("nodea", "nodeb")),
    *(("tail", "head"), ("start", "end"), ("fromnode", "tonode")),
    *(("origin", "destination"), ("origin", "dest")),
)
_NODE_LIKE = (("a", "b"), ("u", "v"), ("node1", "node2"), ("nodea", "nodeb"))
_VALUE_NAMES = {alias: name for name, (_, aliases) in LINK_VALUES.items() for alias in aliases}
_VALUE_HEADING = re.compile(rf"({'|'.join(_VALUE_NAMES)})(?:[\s_(\[]+(.*?)[\])]?)?", re.IGNORECASE)
_UNIT = re.compile(r"\(.*\)|\[.*\]")
_HEADER_WITHIN_ROWS = 20


def table_under_header(text: str) -> Table | None:
    for delimiter in DELIMITERS:
        rows = first_rows(text, delimiter, _HEADER_WITHIN_ROWS)
        for position, (line, cells) in enumerate(rows):
            with at_line(line):
                layout = _layout(_with_units(cells))
            if layout and (layout.values or _names_columns(rows, position, layout)):
                return _table(text, delimiter, layout, rows[position], rows[:position])
    return _table_under_comment(text)


def _table_under_comment(text: str) -> Table | None:
    """Read a header that is the last of the opening comments, as numpy and people write it."""
    comment = split_at_content(text)[0].rstrip().rpartition("\n")[2].strip().lstrip("# ")
    for in_comment, delimiter in itertools.product(DELIMITERS, repeat=2):
        rows = first_rows(comment, in_comment, 1) + first_rows(text, delimiter, 1)
        if len(rows) == 2 and len(headings := _with_units(rows[0][1])) == len(rows[1][1]):
            layout = _layout(headings)
            if layout and layout.values:
                return _table(text, delimiter, layout, (0, headings), [])
    return None


def _with_units(cells: list[str]) -> list[str]:
    """Rejoin `delay (ms)`, which a space as the delimiter has split."""
    headings: list[str] = []
    for cell in cells:
        if headings and headings[-1].lower() in _VALUE_NAMES and _UNIT.fullmatch(cell):
            headings[-1] += f" {cell}"
        else:
            headings.append(cell)
    return headings


def _table(text: str, delimiter: str, layout: Layout, header: Row, titles: list[Row]) -> Table:
    header_line, headings = header[0], _with_units(header[1])
    for line, cells in titles:
        if _holds_data(cells, layout):
            raise FormatError(f"this row of data stands above the header, line {header_line}", line)
    rows = [row for row in split_rows(text, delimiter) if row[0] > header_line]
    rows = [row for row in rows if row[1] != header[1]]  # Joined files repeat the header.
    layout = layout._replace(direction=_direction_column(headings, rows))
    used = {*layout.ends, layout.direction, *(column for column, _ in layout.values.values())}
    assumed = []
    if unused := [cell for column, cell in enumerate(headings) if cell and column not in used]:
        assumed.append(f"these columns are not used: {', '.join(unused)}")
    if titles:
        assumed.append(f"what stands above the header, line {header_line}, is a title")
    return Table(delimiter, layout, rows, assumed)


def _holds_data(cells: list[str], layout: Layout) -> bool:
    numbers = [is_number(cell) for cell in cells]
    if len(cells) == layout.width and all(cells) and layout.values:
        return all(numbers[column] for column, _ in layout.values.values())
    return sum(numbers) > max(1, len(cells) / 2)


def _layout(headings: list[str]) -> Layout | None:
    if ends := _end_names(headings):
        names = list(map(_folded, headings))
        columns = (names.index(ends[0]), names.index(ends[1]))
        return Layout(len(headings), columns, _value_columns(headings))
    return None


def _end_names(headings: list[str]) -> tuple[str, str] | None:
    names = set(map(_folded, headings))
    return next((pair for pair in _END_NAMES if names.issuperset(pair)), None)


def _folded(heading: str) -> str:
    return re.sub(r"[\s_-]", "", heading.lower())


def _names_columns(rows: list[Row], position: int, layout: Layout) -> bool:
    """Tell a header from a link between nodes with names such as a and b, or start and end."""
    headings = rows[position][1]
    others = [cells for _, cells in rows if cells != headings]
    if _end_names(headings) in _NODE_LIKE:
        numbered = position == 0 and others and all(cells[0].isdecimal() for cells in others)
        return bool(numbered) and not is_number(headings[-1])
    ends = {headings[column] for column in layout.ends}
    used_as_nodes = any(ends & {*cells[:2]} for cells in others if len(cells) == len(headings))
    return not used_as_nodes and not (len(headings) == 3 and is_number(headings[2]))


def _value_columns(headings: list[str]) -> dict[str, tuple[int, str]]:
    values: dict[str, tuple[int, str]] = {}
    for column, heading in enumerate(headings):
        if not (match := _VALUE_HEADING.fullmatch(unicodedata.normalize("NFKC", heading))):
            continue
        name = _VALUE_NAMES[match[1].lower()]
        if name in values:
            raise ValueError(f"{headings[values[name][0]]!r} and {heading!r} both give the {name}")
        unit = "" if name == "cost" else match[2] or ""
        try:
            LINK_VALUES[name][0](f"1 {unit}")
        except ValueError:
            raise ValueError(f"the column {heading!r} has an unknown unit, {unit!r}") from None
        values[name] = (column, unit)
    return values


def _direction_column(headings: list[str], rows: list[Row]) -> int | None:
    """Find the column Type of Gephi's tables."""
    for column, heading in enumerate(headings):
        if heading.lower() == "type":
            kinds = {cells[column].lower() for _, cells in rows if column < len(cells)}
            if kinds and kinds <= {"directed", "undirected", ""}:
                return column
    return None
