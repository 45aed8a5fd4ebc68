"""GML, including the Topology Zoo's duplicate labels and unannounced parallel edges."""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from .draft import LINK_VALUES, Draft
from .limits import MAX_NESTING, check_marks
from .text import FormatError
from .zoo import Record, assemble

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[A-Za-z_][\w.-]*")
# The block in which each of these stands.
_PARENTS = {"graph": "", "node": "graph", "edge": "graph"}
# networkx writes a list by repeating its key, which makes no sense for these.
_SINGLE = {"id", "source", "target", *(key for _, keys in LINK_VALUES.values() for key in keys)}


class _Block(NamedTuple):
    key: str
    line: int
    attributes: dict[str, str]
    parts: list[_Block]


def read_gml(text: str) -> Draft:
    check_marks(text, nodes=r"node\s*\[", links=r"edge\s*\[")
    graphs = _block(_tokens(text), "", 1, 0).parts
    if len(graphs) != 1:
        line = graphs[1].line if graphs else None
        raise FormatError(f"expected one 'graph [ ... ]', found {len(graphs)}", line)
    facts = graphs[0].attributes
    directed = facts.get("directed", "0").lower() not in ("0", "false")
    nodes, edges = [], []
    for key, line, given, _ in graphs[0].parts:
        if key == "node":
            nodes.append(Record(line, (given.get("id"),), given))
        else:
            edges.append(Record(line, (given.get("source"), given.get("target")), given, directed))
    return assemble(nodes, edges, facts.get("label", facts.get("name")))


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == '"' and token.count('"') == 1:
            raise FormatError("a quotation mark is never closed", line)
        if token[0] not in "\n#":
            yield token, line
        line += token.count("\n")


def _block(tokens: Iterator[tuple[str, int]], name: str, opened_at: int, depth: int) -> _Block:
    if depth > MAX_NESTING:
        raise FormatError(f"brackets nest deeper than the limit of {MAX_NESTING}", opened_at)
    block = _Block(name, opened_at, {}, [])
    for key, line in tokens:
        if key == "]" and depth:
            return block
        if not _KEY.fullmatch(key):
            raise FormatError(f"expected a key, found {key!r:.60}", line)
        token, _ = next(tokens, ("]", line))
        if token == "]":
            raise FormatError(f"{key} has no value", line)
        key = key.lower()
        if token == "[":
            part = _block(tokens, key, line, depth + 1)
            if _PARENTS.get(key) == name:
                block.parts.append(part)
            elif key in ("node", "edge") and part.attributes.keys() & {"id", "source"}:
                raise FormatError(f"this {key} is not directly inside 'graph [ ... ]'", line)
        elif _PARENTS.get(key) == name:
            raise FormatError(f"expected '[' after '{key}'", line)
        else:
            value = html.unescape(token.strip('"'))
            if name == "edge" and key in _SINGLE and block.attributes.get(key, value) != value:
                raise FormatError(f"this edge gives its {key} twice", line)
            block.attributes[key] = value
    if depth:
        raise FormatError("this '[' is never closed", opened_at)
    return block
