"""Delimited files as spreadsheets of any country write them: their rows, and their numbers."""

import csv
import re
from collections.abc import Iterable, Iterator

from .lines import Line, unstripped_lines
from .text import FormatError

Row = tuple[int, list[str]]

DELIMITERS = ",;\t| "
NO_VALUE = {"", "-", "na", "n/a", "null", "none"}

_DECIMALS_OR_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}(?![\d.,])")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<mark>[.,\s'’])\d{3}(?:(?P=mark)\d{3})*(?!\d)")
_DECIMAL_PROOFS = {
    mark: re.compile(
        rf"(?!{_DECIMALS_OR_THOUSANDS.pattern})[\d{other}\s'’]*[{mark}]\d+(?![\d.,])"
        rf"|\d+([{other}]\d{{3}}){{2}}"
    )
    for mark, other in (".,", ",.")
}


def split_rows(text: str | Iterable[Line], delimiter: str) -> Iterator[Row]:
    """Yield the rows that hold something, each with its first line."""
    taken: list[int | None] = []  # The lines of the row being read; None is the file's end.

    def lines() -> Iterator[str]:
        for number, line in unstripped_lines(text) if isinstance(text, str) else text:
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


def first_rows(text: str | Iterable[Line], delimiter: str, count: int) -> list[Row]:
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


def decimal_mark_of(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the mark that the file's own numbers prove, if they prove one."""
    proven, has_comma = set[str](), False
    for cell in cells:
        proven.update(mark for mark, proof in _DECIMAL_PROOFS.items() if proof.match(cell))
        has_comma |= "," in cell
    if proven:
        return proven.pop() if len(proven) == 1 else None
    # Semicolons are what a spreadsheet writes where the comma marks decimals.
    return None if delimiter == ";" or has_comma else "."


def quantity(cell: str, unit: str, decimal_mark: str | None) -> str:
    """Return a cell as `units` reads it, with its column's unit unless it has its own."""
    if decimal_mark is None and _DECIMALS_OR_THOUSANDS.match(cell):
        raise ValueError(
            f"{cell!r} is ambiguous: drop a thousands mark, or add a zero to the decimals"
        )
    if (match := _GROUPED.match(cell)) and match["mark"] != decimal_mark:
        cell = match[0].replace(match["mark"], "") + cell[match.end() :]
    if decimal_mark != ".":
        cell = cell.replace(",", ".")
    return f"{cell} {unit}" if unit and cell[-1].isdigit() else cell
