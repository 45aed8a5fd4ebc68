"""An edge list's rows, and which of its columns holds what."""

import re
from typing import NamedTuple

from ..delimited import Row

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
