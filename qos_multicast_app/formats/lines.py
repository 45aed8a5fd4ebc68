"""What the readers of line-by-line formats share."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from .limits import MAX_LINE_LENGTH
from .text import FormatError

Line = tuple[int, str]
"""A line's number and its text."""

# A line that is neither a comment nor only delimiters, for `check_marks`.
ROW_MARK = r"^[^#\w\n]*\w"

_FILLED_LINE = re.compile(r"^[^\S\n]*[^#\s].*", re.MULTILINE)


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines that are neither blank nor `#` comments, stripped."""
    return ((number, line.strip()) for number, line in unstripped_lines(text))


def unstripped_lines(text: str, number: int = 1) -> Iterator[Line]:
    position = 0
    for match in _FILLED_LINE.finditer(text):
        start, end = match.span()
        number += text.count("\n", position, start)
        position = end
        _check_length(end - start, number)
        yield number, match[0]


def whole_lines(pieces: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Cut the pieces of a text anew where lines end. Each comes with its first line's number."""
    number, rest = 1, ""
    for piece in pieces:
        block, end, rest = (rest + piece).rpartition("\n")
        yield number, block
        number += block.count("\n") + len(end)
        _check_length(len(rest), number)
    yield number, rest.rstrip("\x1a")


def _check_length(length: int, line: int) -> None:
    if length > MAX_LINE_LENGTH:
        raise FormatError(f"a line is over the limit of {MAX_LINE_LENGTH:,} characters", line)


def split_at_content(text: str, length: int = 65536) -> tuple[str, str]:
    """Return the end of the opening comments, and the beginning of what follows them."""
    first = _FILLED_LINE.search(text)
    start = first.start() if first else len(text)
    return text[max(start - length, 0) : start], text[start : start + length].lstrip()


@contextmanager
def at_line(line: int) -> Iterator[None]:
    """Give any ValueError raised inside its line."""
    try:
        yield
    except FormatError:
        raise
    except ValueError as error:
        raise FormatError(str(error), line) from None


def whole_number(text: str) -> int:
    if not text.isdecimal() or len(text) > 20:
        raise ValueError(f"{text!r:.60} is not a whole number")
    return int(text)


def columns(line: str, names: str) -> list[str]:
    """Split a line into the named columns, of which those in [brackets] may be missing."""
    fields, most = line.split(), len(names.split())
    if not most - names.count("[") <= len(fields) <= most:
        raise ValueError(f"expected the columns {names}, found {line!r:.60}")
    return fields


def check_announced(what: str, announced: int, found: int, line: int) -> None:
    if announced != found:
        raise FormatError(f"{announced} {what} are announced, but {found} follow", line)
