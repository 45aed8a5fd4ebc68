"""How large a file may be. A limit is checked before the work that it bounds is done."""

import itertools
import re

MAX_NODES = 1_000_000
MAX_LINKS = 2_000_000
MAX_NESTING = 32
MAX_LINE_LENGTH = 2**20
# For documents that are parsed whole, before their nodes and links can be told from the rest.
MAX_ENTRIES = 4_000_000
MAX_VALUES = 10_000_000

_LIMITS = {"nodes": MAX_NODES, "links": MAX_LINKS}
# Headers and titles can pass for links in a quick count. The exact check follows as they are added.
_MISCOUNT = 100


def check_size(nodes: int = 0, links: int = 0) -> None:
    for count, name in (nodes, "nodes"), (links, "links"):
        if count > _LIMITS[name]:
            raise ValueError(f"{count:,} {name} are over the limit of {_LIMITS[name]:,}")


def check_marks(text: str, **marks: str) -> None:
    """Count `nodes` and `links` by a pattern that occurs once for each, keeping none of them."""
    for name, mark in marks.items():
        found = re.finditer(mark, text, re.MULTILINE | re.IGNORECASE)
        if next(itertools.islice(found, _LIMITS[name] + _MISCOUNT, None), None):
            raise ValueError(f"the file's {name} are over the limit of {_LIMITS[name]:,}")
