"""The rows of a delimited file, and which of its columns holds what."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from ..lines import unstripped_lines
from ..text import FormatError

Row = tuple[int, list[str]]

_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|\.\d+)([eE][-+]?\d+)?")


class Layout(NamedTuple):
    width: int
    ends: tuple[int, int]
    values: dict[str, tuple[int, str]]  # The column and the unit of each attribute.
    direction: int | None = None  # The column that says Directed or Undirected.


class Table(NamedTuple):
    delimiter: str
    layout: Layout
    rows: list[Row]  # One for each link.
    assumed: list[str]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows that hold something, each with its first line."""
    taken: list[int | None] = []  # The lines of the row being read; None is the file's end.

    def lines() -> Iterator[str]:
        for number, line in unstripped_lines(text):
            taken.append(number)
            yield (line.replace("\t", " ") if delimiter == " " else line) + "\n"
        taken.append(None)

    try:
        for row in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            start = taken[0] or 1
            if taken[-1] is None:
                raise FormatError("a quotation mark is never closed", start)
            taken.clear()
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not cells[0].lower().startswith("sep="):
                yield start, cells
    except csv.Error as error:
        raise FormatError(f"not valid CSV: {error}", taken[0]) from None


def first_rows(text: str, delimiter: str, count: int) -> list[Row]:
    """Return up to `count` rows for trying a delimiter, which may well be the wrong one."""
    rows: list[Row] = []
    try:
        for row in split_rows(text, delimiter):
            rows.append(row)
            if len(rows) == count:
                break
    except FormatError:
        pass  # With the right delimiter, reading the whole file raises it again.
    return rows
