"""Workloads as CSV files, with any usual delimiter and the columns in any order."""

import csv
import os
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import lru_cache
from ipaddress import ip_address
from itertools import chain, islice
from operator import itemgetter

from qos_multicast_app.formats.delimited import (
    DELIMITERS,
    NO_VALUE,
    Row,
    decimal_mark_of,
    first_rows,
    quantity,
    split_rows,
)
from qos_multicast_app.formats.draft import suggestion
from qos_multicast_app.formats.lines import Line, at_line, unstripped_lines, whole_lines
from qos_multicast_app.formats.text import FormatError, read_pieces
from qos_multicast_app.units import LOWEST_REAL_RATE, parse_delay, parse_duration, parse_rate

from .disk_sort import sorted_on_disk
from .workload import Event, Kind, Workload

# In the order of an event's fields, each with its other headings, in lower case and without signs.
_COLUMNS = {
    "time": "t timestamp seconds",
    "event": "action type kind",
    "group": "channel",
    "node": "switch",
    "rate": "bitrate bandwidth",
    "host": "viewer user",
    "max_delay": "maxdelay delay delaybound",
    "min_rate": "minrate",
    "peer": "",
}
_BY_HEADING = {each: name for name, others in _COLUMNS.items() for each in (name, *others.split())}
_NUMERIC = ("time", "rate", "max_delay", "min_rate")
_UNIT = re.compile(r"\s*[(\[](.*)[)\]]$|[\s_](m?s|min|[kmg]?bps|[kmg]?b(?:it)?/s)$", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_FAILED_FORMULA = re.compile(r"^#(?:REF!|DIV/0!|VALUE!|NAME\?|NUM!|N/A)", re.MULTILINE)
_TITLE_ROWS = 30  # The header is looked for among so many,
_TITLE_LINES = 1000  # and within so many lines, since a spreadsheet also writes empty rows.


def read_workload(path: str | os.PathLike[str]) -> Workload:
    """Read a workload. Raises `FormatError`, which names the first row that is wrong."""
    try:
        return Workload(_events(_lines(path)), path)
    except FormatError as error:
        raise FormatError(error.cause, error.line, path) from None


def write_workload(events: Iterable[Event], path: str | os.PathLike[str]) -> None:
    """Save events so that `read_workload` gives the same ones back."""
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        writer.writerows(event[: len(_COLUMNS)] for event in events)


def _lines(path: str | os.PathLike[str]) -> Iterator[Line]:
    for first, text in whole_lines(read_pieces(path)):
        if error := _FAILED_FORMULA.search(text):  # Its row would pass for a comment.
            line = first + text.count("\n", 0, error.start())
            raise FormatError(f"a spreadsheet's formula has left {error[0]}", line)
        yield from unstripped_lines(text, first)


def _events(lines: Iterator[Line]) -> Iterator[Event]:
    top = list(islice(lines, _TITLE_LINES))
    candidates = ((each, row) for each in DELIMITERS for row in first_rows(top, each, _TITLE_ROWS))
    delimiter, header = max(
        candidates, key=lambda found: _count_known(found[1]), default=(",", (1, []))
    )
    with at_line(header[0]):
        columns = _columns(header[1])
    # Joined files repeat the header.
    below = split_rows(chain(top, lines), delimiter)
    below = (row for row in below if row[0] > header[0] and row[1] != header[1])
    # Any row may prove the decimal mark of all, and a pipe cannot be read twice.
    rows = sorted_on_disk(below, itemgetter(0))
    if not any(rows):
        raise FormatError("there is no event under the header", header[0])
    numeric = [columns[name][0] for name in _NUMERIC if name in columns]
    numbers = (cells[at] for _, cells in rows for at in numeric if at < len(cells))
    reader = _RowReader(columns, decimal_mark_of(numbers, delimiter))
    for line, cells in rows:
        with at_line(line):
            if len(cells) > len(header[1]):
                raise ValueError(
                    f"it has {len(cells)} cells under {len(header[1])} headings; "
                    f"quote a cell that holds {delimiter!r}"
                )
            event = reader.event(line, cells)
        yield event


def _column_of(heading: str) -> tuple[str | None, str]:
    """The column that a heading names, if any, and the unit that it gives."""
    unit = _UNIT.search(heading)
    word = re.sub(r"[\W_]", "", heading[: unit.start()] if unit else heading).lower()
    return _BY_HEADING.get(word), (unit[1] or unit[2] or "").strip() if unit else ""


def _count_known(row: Row) -> int:
    return len({_column_of(cell)[0] for cell in row[1]} - {None})


def _columns(headings: list[str]) -> dict[str, tuple[int, str]]:
    """The place and the unit of each column. Its own name outranks another heading for it."""
    columns: dict[str, tuple[int, str]] = {}
    for at, heading in enumerate(headings):
        name, unit = _column_of(heading)
        if name is None:
            if hint := suggestion(heading, (each for each in _COLUMNS if len(each) > 4)):
                raise ValueError(f"unknown column {heading!r}{hint}")
            continue
        rival = headings[columns[name][0]] if name in columns else None
        is_own = heading.lower().startswith(name)
        if rival is not None and rival.lower().startswith(name) == is_own:
            raise ValueError(f"both {rival!r} and {heading!r} head the column {name}; keep one")
        if rival is None or is_own:
            columns[name] = at, unit
    if missing := [name for name in ("time", "event", "node") if name not in columns]:
        raise ValueError(
            f"no header names the column {missing[0]}; begin with time,event,group,node,rate"
        )
    return columns


class _RowReader:
    """Makes an event of each row under one header."""

    def __init__(self, columns: dict[str, tuple[int, str]], decimal_mark: str | None) -> None:
        self._columns, self._decimal_mark = columns, decimal_mark
        self._has_dates: bool | None = None

    def event(self, line: int, cells: list[str]) -> Event:
        """The event of a row. Raises ValueError."""
        values = {
            name: cells[at]
            for name, (at, _) in self._columns.items()
            if at < len(cells) and cells[at].lower() not in NO_VALUE
        }
        if missing := [name for name in ("time", "event") if name not in values]:
            raise ValueError(f"it has no {missing[0]}")
        delay = values.get("max_delay")
        return Event(
            time=self._time(values["time"]),
            kind=_kind(values["event"]),
            group=_group(values["group"]) if "group" in values else None,
            node=_node(values.get("node")),
            rate=self._rate("rate", values.get("rate")),
            host=values.get("host"),
            max_delay=parse_delay(self._quantity("max_delay", delay)) if delay else None,
            min_rate=self._rate("min_rate", values.get("min_rate")),
            peer=_node(values.get("peer")),
            line=line,
        )

    def _quantity(self, column: str, cell: str) -> str:
        return quantity(cell, self._columns[column][1], self._decimal_mark)

    def _time(self, cell: str) -> float:
        is_date = bool(_DATE.match(cell))
        if self._has_dates not in (None, is_date):
            raise ValueError(f"the time {cell!r}: give a date in all rows or in none")
        self._has_dates = is_date
        if is_date:
            moment = datetime.fromisoformat(cell)
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        if clock := _TIME_OF_DAY.fullmatch(cell):
            return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        if ":" in cell:
            raise ValueError(f"{cell!r} is not a time: write 90, 0:01:30 or 2026-05-31 20:15:00")
        return parse_duration(self._quantity("time", cell))

    def _rate(self, column: str, cell: str | None) -> int | None:
        if cell is None:
            return None
        rate = parse_rate(self._quantity(column, cell))
        if 0 < rate < LOWEST_REAL_RATE:
            raise ValueError(
                f"the {column} {cell} has likely lost its unit: "
                f"write it as in 8M, or head the column '{column} (Mb/s)'"
            )
        return round(rate) or None


def _node(cell: str | None) -> str | None:
    """pandas writes 5 as 5.0 in a column that has empty cells."""
    return cell.removesuffix(".0") if cell and cell.removesuffix(".0").isdecimal() else cell


def _kind(cell: str) -> Kind:
    try:
        return Kind(cell.lower())
    except ValueError:
        hint, known = suggestion(cell, map(str, Kind)), ", ".join(Kind)
        raise ValueError(f"unknown event {cell!r}{hint}; use {known}") from None


@lru_cache(maxsize=4096)
def _group(cell: str) -> str:
    try:
        return str(ip_address(cell))
    except ValueError:
        raise ValueError(f"{cell!r} is not a group; write one like 239.1.1.1 or ff3e::1") from None
