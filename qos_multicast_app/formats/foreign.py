"""Files that are not read, known well enough to say what they are and what to do."""

import re

from .lines import split_at_content

SPREADSHEET = "this is a spreadsheet: save the sheet as CSV, and give that file"

_OLE_DOCUMENT = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_ZIP_ARCHIVE = b"PK\x03\x04"
_INSIDE_A_SPREADSHEET = (b"xl/workbook", b"opendocument.spreadsheet", b"Index/Tables/")
_SPREADSHEET_SUFFIXES = (".xls", ".xlsx", ".xlsm", ".xlsb", ".ods", ".numbers")
_SPREADSHEET_ROOTS = ("Workbook", "document")
# How each begins, after any `#` comments.
_BEGINNINGS = {
    "Graphviz's DOT": r"(//.*\s+)*(?i:(strict\s+)?(di)?graph)\b[^\n\[,;]*\s*\{",
    "Pajek's format": r"(%.*\s+)*(?i:\*(vertices|network))\b",
    "a DIMACS graph": r"(c\b.*\s+)*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+",
    "a Matrix Market file": r"%+ ?MatrixMarket",
    "a KONECT edge list": r"% *(a?sym|bip)\b",
    "a LEDA graph": r"LEDA\.GRAPH",
    "a TSPLIB instance": r"NAME *:.*\n(.*\n){0,8}DIMENSION *:",
    "graph6 or sparse6": r">>(di)?(graph|sparse)6<<",
    "UCINET's DL": r"(?i:dl[\s,]+n *=)",
    "GUESS's GDF": r"nodedef>",
    "Tulip's TLP": r"\(tlp\b",
    "CAIDA's AS relationships": r"(\d+\|\d+\|[012]\b.*\n)*\d+\|\d+\|-1\b",
    "REPETITA's demands": r"DEMANDS[ \t\d]*\nlabel\b",
    "a Python script": r"(\"\"\"|from [\w.]+ import |import [\w.]+\n+(import|from) )",
}
_ADJACENCY_LIST = "networkx's adjacency list"
_SUFFIXES = {".adjlist": _ADJACENCY_LIST, ".tgf": "Trivial Graph Format", ".metis": "a METIS graph"}


def binary_refusal(content: bytes, suffix: str) -> str | None:
    """Return why a spreadsheet or an archive is refused."""
    is_zip = content.startswith(_ZIP_ARCHIVE)
    if content.startswith(_OLE_DOCUMENT) or (
        is_zip
        and (suffix in _SPREADSHEET_SUFFIXES or any(p in content for p in _INSIDE_A_SPREADSHEET))
    ):
        return SPREADSHEET
    if is_zip or content[257:263] in (b"ustar\0", b"ustar "):
        return "this is an archive: unpack it, and give one of its files"
    return None


def text_refusal(text: str, suffix: str) -> str | None:
    """Return why a graph in another text format is refused."""
    comments, beginning = split_at_content(text)
    kind = next((kind for kind, mark in _BEGINNINGS.items() if re.match(mark, beginning)), None)
    if re.match(r"#.*\n# GMT \w{3} ", comments):
        kind = _ADJACENCY_LIST
    kind = kind or _SUFFIXES.get(suffix)
    return kind and not_read(kind)


def xml_refusal(root: str, suffix: str) -> str:
    if root in _SPREADSHEET_ROOTS or suffix in _SPREADSHEET_SUFFIXES:
        return SPREADSHEET
    if root.lower() == "html":
        return "this is a web page: download the raw file that it shows"
    return not_read(f"XML of the kind <{root}>")


def not_read(kind: str) -> str:
    return f"this looks like {kind}, which is not read: convert it to GraphML or a CSV of links"
