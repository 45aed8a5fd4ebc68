"""Tables of channels, with any usual delimiter, and with or without a header."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from qos_multicast_app.formats.delimited import (
    DELIMITERS,
    NO_VALUE,
    Row,
    decimal_mark_of,
    first_rows,
    quantity,
    split_rows,
)

from .addresses import (
    LIKE_AN_ADDRESS,
    Address,
    find_address,
    parse_address,
    port_number,
    senders_in,
)
from .columns import SETTINGS, Columns, count_known, find_columns
from .entries import Entry, Note, skipped, stated_rate

_SAMPLE_ROWS = 60  # By which the delimiter and the columns are told. Titles take a few of them.
_COMMENT = re.compile(r"^[^\S\n]*#(.*)", re.MULTILINE)
# With a unit, or too large to be a port or a number on a remote control.
_LIKE_A_RATE = re.compile(r"\d[\d.,]*\s*[kmg](b[a-z/]*)?|\d{3,}000", re.IGNORECASE)
_TICKS = {"x": True, "✓": True}  # Beside the yes, true and 1 that the configuration reads.


def is_table(text: str) -> bool:
    """Whether some delimiter gives a cell that holds a multicast address."""
    return any(_first_with_address(first_rows(text, each, _SAMPLE_ROWS)) for each in DELIMITERS)


def read_table(text: str) -> Iterator[Entry | Note]:
    """Yield an entry for each row that names a multicast stream, and a note for each other."""
    delimiter = max(DELIMITERS, key=lambda each: _fitness(text, each))
    header = _header(text, delimiter)
    rows = [row for row in split_rows(text, delimiter) if not header or row[0] > header[0]]
    for line, cells in _comments(text, delimiter):
        if any(map(find_address, cells)):
            yield skipped(line, None, "a line that begins with # is a comment; quote such a name")
    if header:
        # Joined files repeat the header.
        yield from _under_header(header, [row for row in rows if row[1] != header[1]], delimiter)
    else:
        yield from _without_header(rows, delimiter)


def _first_with_address(rows: list[Row]) -> Row | None:
    return next((row for row in rows if any(map(find_address, row[1]))), None)


def _fitness(text: str, delimiter: str) -> tuple[bool, bool, int, int]:
    """Names have spaces, so a space is the delimiter only if nothing else parts the cells."""
    rows = first_rows(text, delimiter, _SAMPLE_ROWS)
    parted = sum(len(cells) > 1 and any(map(find_address, cells)) for _, cells in rows)
    header = _header(text, delimiter)
    known = count_known(header[1]) if header else 0
    return bool(parted), delimiter != " ", known, parted


def _comments(text: str, delimiter: str) -> Iterator[Row]:
    line, position = 1, 0
    for found in _COMMENT.finditer(text):
        line, position = line + text.count("\n", position, found.start()), found.start()
        # A `#` may itself head the first column.
        for _, cells in first_rows(found[1].lstrip("# "), delimiter, 1):
            yield line, cells


def _header(text: str, delimiter: str) -> Row | None:
    """Of the rows and comments above the first address, the one with the most known headings."""
    rows = first_rows(text, delimiter, _SAMPLE_ROWS)
    if not (first := _first_with_address(rows)):
        return None
    opening = "\n".join(text.split("\n", first[0])[: first[0] - 1])
    above = [row for row in (*_comments(opening, delimiter), *rows) if row[0] < first[0]]
    # A title or a sentence may hold such a word too, but is not as wide as the rows.
    fitting = [row for row in above if count_known(row[1]) >= min(2, len(first[1]))]
    fitting = fitting or [r for r in above if count_known(r[1]) and len(r[1]) >= len(first[1])]
    return max(fitting, key=lambda row: (count_known(row[1]), row[0]), default=None)


def _under_header(header: Row, rows: list[Row], delimiter: str) -> Iterator[Entry | Note]:
    columns = find_columns(header[1], rows[:_SAMPLE_ROWS])
    if columns.unused:
        yield Note(header[0], f"these columns are not used: {', '.join(columns.unused)}")
    rates = [cells[at] for _, cells in rows for at in columns.units if at < len(cells)]
    reader = _RowReader(columns, decimal_mark_of(rates, delimiter))
    for line, cells in rows:
        values = {
            role: cells[at]
            for role, at in columns.of.items()
            if at < len(cells) and (role == "name" or cells[at].lower() not in NO_VALUE)
        }
        try:
            if len(cells) > max(len(header[1]), columns.of["address"] + 1):
                raise ValueError(
                    f"it has {len(cells)} cells under {len(header[1])} headings; "
                    f"quote a cell that holds {delimiter!r}"
                )
            yield reader.entry(line, values)
        except ValueError as error:
            yield skipped(line, values.get("name"), error)


class _RowReader:
    """Makes entries of a table's rows. A row may go on with the channel of an earlier one."""

    def __init__(self, columns: Columns, decimal_mark: str | None) -> None:
        self._columns, self._decimal_mark = columns, decimal_mark
        self._previous: Entry | None = None
        self._by_name: dict[str | None, Address] = {}  # The first address of each name.

    def entry(self, line: int, values: dict[str, str]) -> Entry:
        """The entry of a row whose cells are given by their roles."""
        previous, self._previous = self._previous, None
        name = values.get("name") or None
        if "address" in values:
            address = _with_port(parse_address(values["address"]), values.get("port"))
        elif previous and name in (None, previous.name) and values.keys() - {"name"}:
            # A spreadsheet leaves merged cells empty in all rows but the first.
            address = previous.address._replace(sources=())
        else:
            raise ValueError("it has no address")
        listed = (senders_in(values.get(role, "")) for role in ("sources", "backup"))
        address = address._replace(sources=sum(listed, address.sources))
        name = name or (previous.name if previous and "address" not in values else None)
        self._previous = entry = Entry(line, address, name, settings=_settings(values))
        if "rendition" in values:
            entry = self._as_rendition(entry, values)
        role = "rendition_rate" if "rendition_rate" in values else "rate"
        if role in values:
            unit = self._columns.units[self._columns.of[role]]
            rate = stated_rate(quantity(values[role], unit, self._decimal_mark))
            entry = replace(entry, rate=rate)
        return entry

    def _as_rendition(self, entry: Entry, values: dict[str, str]) -> Entry:
        """The cell has the rendition's address, or a label such as HD for the row's own."""
        if LIKE_AN_ADDRESS.search(values["rendition"]):
            rendition = _with_port(parse_address(values["rendition"]), values.get("rendition_port"))
            sources = entry.address.sources + rendition.sources
            return replace(
                entry, address=entry.address._replace(sources=sources), rendition=rendition
            )
        first = self._by_name.setdefault(entry.name, entry.address) if entry.name else entry.address
        address = first._replace(sources=entry.address.sources)
        return replace(entry, address=address, rendition=entry.address)


def _with_port(address: Address, cell: str | None) -> Address:
    port = port_number(cell) if cell else address.port
    if address.port not in (None, port):
        raise ValueError(f"its address has the port {address.port}, but its column says {port}")
    return address._replace(port=port)


def _settings(values: dict[str, str]) -> dict[str, object]:
    settings: dict[str, object] = {"failover": True} if "backup" in values else {}
    for key in SETTINGS & values.keys():
        cell = values[key]
        settings[key] = senders_in(cell) if "sources" in key else _TICKS.get(cell.lower(), cell)
    return settings


def _without_header(rows: list[Row], delimiter: str) -> Iterator[Entry | Note]:
    """Each cell is known by its look. A bare number is a port only right after the address."""
    rates = [cell for _, cells in rows for cell in cells if _LIKE_A_RATE.fullmatch(cell)]
    decimal_mark, has_numbers = decimal_mark_of(rates, delimiter), False
    for line, cells in rows:
        at = next((at for at, cell in enumerate(cells) if find_address(cell)), None)
        if at is None:
            yield skipped(line, cells[0], "no cell holds a multicast address")
            continue
        address, rate = parse_address(cells[at]), None
        words: list[str] = []
        try:
            for column, cell in enumerate(cells):
                if column == at + 1 and cell.isdecimal() and len(cell) < 6 and not address.port:
                    address = _with_port(address, cell)
                elif column > at and _LIKE_A_RATE.fullmatch(cell) and cell.upper() != "4K":
                    rate = rate or stated_rate(quantity(cell, "", decimal_mark))
                elif re.fullmatch(r"\d+([.,]\d+)?", cell) and not (words and delimiter == " "):
                    has_numbers |= column > at
                elif sources := _senders_if_any(cell):
                    address = address._replace(sources=address.sources + sources)
                elif cell and column != at:
                    words.append(cell)
            yield Entry(line, address, " ".join(words if delimiter == " " else words[:1]), rate)
        except ValueError as error:
            yield skipped(line, words[0] if words else None, error)
    if has_numbers:
        yield Note(None, "numbers without a unit are not used, since no header says what they are")


def _senders_if_any(cell: str) -> tuple[str, ...]:
    with suppress(ValueError):
        return () if find_address(cell) else senders_in(cell)
    return ()
