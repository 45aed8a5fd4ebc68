"""Which column of a table of channels holds what, by its heading and by its cells."""

import re
import unicodedata
from collections import Counter
from typing import NamedTuple

from qos_multicast_app.config import Channel
from qos_multicast_app.formats.delimited import Row
from qos_multicast_app.units import parse_rate

from .addresses import LIKE_AN_ADDRESS, find_address

# A heading is compared in lower case, without signs, and without the words that only qualify it.
# Within a role, the earlier heading wins.
_HEADINGS = {
    "address": "group destination dest dst url uri mrl link input location source",
    "name": "name title label programme program service station channel sender description",
    "port": "port destinationport destport dstport groupport",
    "rate": "rate bitrate datarate bandwidth bw br",
    "sources": "sources source src sender senders encoder ssm ssmsource mainsource primarysource "
    "main primary source1 sourcea",
    "backup": "backup backupsource secondarysource standbysource secondary standby source2 sourceb",
    "rendition": "rendition renditiongroup renditions variant quality profile",
    "rendition_port": "renditionport",
    "rendition_rate": "renditionrate renditionbitrate",
}
_QUALIFIERS = re.compile(
    r"multicast|mcast|channel|stream|ad{1,2}ress?e?s?|addr|ipv[46]|udp|rtp|max(imum)?|peak|total"
    r"|number|^tvg?|^ip|ip$|^mc"
)
_RATE_UNIT = re.compile(
    r"(?:[\s_(\[/]+|^|(?<=rate)|(?<=width))(?:in\s+)?"
    r"((?:[kmg]b|b(?=\S))(?:its?|ytes?|ps)?(?:[/_](?:s|sec))?)[\])]?$",
    re.I,
)
# The other keys of a channel that fit a cell go by their own names.
SETTINGS = tuple(
    key
    for key in Channel.model_fields
    if key not in ("group", "name", "rate", "udp_port", "sources", "layers", "renditions")
)


class Columns(NamedTuple):
    """The column of each role or setting, the unit of each column of rates, and the rest."""

    of: dict[str, int]
    units: dict[int, str]
    unused: list[str]


def count_known(headings: list[str]) -> int:
    """How many of a row's cells are headings of a line-up."""
    return sum(bool(_roles(heading)) for heading in headings)


def find_columns(headings: list[str], rows: list[Row]) -> Columns:
    """Give each role its column, judging by some `rows` under the headings.

    The cells decide which column has the addresses, since a `group` may as well be a genre, and
    a `source` a URL.
    """
    with_groups = Counter(at for _, cells in rows for at, c in enumerate(cells) if find_address(c))
    claims = sorted(
        (rank, at, role) for at, heading in enumerate(headings) for role, rank in _roles(heading)
    )
    others = {at for _, at, role in claims if role in ("rendition", "apart_from")}
    named = [at for _, at, role in claims if role == "address" and at in with_groups]
    unnamed = [at for at, _ in with_groups.most_common() if at not in others]
    columns = {"address": [*named, *unnamed, *with_groups, 0][0]}
    for _, at, role in claims:
        cells = [row[at] for _, row in rows if at < len(row) and row[at]]
        if role not in columns and at not in columns.values() and _fits(role, headings[at], cells):
            columns[role] = at
    units = {at: _split_unit(headings[at])[1] for role, at in columns.items() if "rate" in role}
    unused = [each for at, each in enumerate(headings) if each and at not in columns.values()]
    return Columns(columns, units, unused)


def _fits(role: str, heading: str, cells: list[str]) -> bool:
    """A `source` may say Satellite, and a `channel` hold the numbers on a remote control."""
    if role in ("sources", "backup"):
        return not cells or any(map(LIKE_AN_ADDRESS.search, cells))
    if role == "name" and "name" not in _plain(heading):
        return not all(re.fullmatch(r"[\d.,]+", cell) for cell in cells)
    return True


def _plain(heading: str) -> str:
    return re.sub(r"[^a-z\d]", "", unicodedata.normalize("NFKD", heading).lower())


def _roles(heading: str) -> list[tuple[str, int]]:
    """The roles that a heading can stand for, each with its rank among that role's headings."""
    words, unit = _split_unit(heading)
    whole = _plain(words)
    core = _QUALIFIERS.sub("", _QUALIFIERS.sub("", whole))
    if whole and not core:
        core = "channel" if whole == "channel" else "group"
    if unit and not whole:
        core = "rate"
    found = [
        (role, its.split().index(core)) for role, its in _HEADINGS.items() if core in its.split()
    ]
    return found + [(key, 0) for key in SETTINGS if whole == _plain(key)]


def _split_unit(heading: str) -> tuple[str, str]:
    """`Rate (Mb/s)` is `Rate` and `Mb/s`. A unit of bytes is kept, to be refused with its cells."""
    if found := _RATE_UNIT.search(unicodedata.normalize("NFKC", heading)[:200]):
        unit = found[1].replace("_", "/")
        try:
            parse_rate(f"1 {unit.lower()}")
        except ValueError:
            return heading, ""
        # A heading in capitals says nothing of bits and bytes.
        return found.string[: found.start()], unit.lower() if heading.isupper() else unit
    return heading, ""
