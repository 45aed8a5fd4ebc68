"""Edge lists: CSV as spreadsheets save it, plain columns, and networkx's own."""

from ..draft import Draft
from ..limits import check_marks
from ..lines import ROW_MARK
from .dictionaries import has_dictionaries, read_dictionaries
from .table import read_table

__all__ = ["read_edge_list"]


def read_edge_list(text: str) -> Draft:
    check_marks(text, links=ROW_MARK)
    return read_dictionaries(text) if has_dictionaries(text) else read_table(text)
