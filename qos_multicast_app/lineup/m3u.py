"""M3U playlists, read and written."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .addresses import Address, parse_address
from .entries import Entry, Note, plain_name, skipped, stated_rate

_TAG = re.compile(r"^[^\S\n]*#\s?EXT(?:M3U|INF)", re.MULTILINE | re.IGNORECASE)
_NOT_ONLY_A_URL = re.compile(
    r"^(?![^\S\n]*(?:#.*|[a-z]+://[^\s,;|?]*(?:\?[^\s;]*)?[^\S\n]*)?$)", re.MULTILINE | re.I
)
# Some files leave out the end of the line after #EXTM3U.
_INFO = re.compile(r"(?:#EXTM3U[^#]*)?#EXTINF\s*:?(.*)", re.IGNORECASE)
# The title follows the first comma outside quotes, but for one that more attributes follow.
_BEFORE_TITLE = re.compile(r"""(?:=\s*'[^']*'|"[^"]*"|,(?=\s*[\w-]+=")|[^,"])*""")
_ATTRIBUTE = re.compile(r"""(?<![\w-])([\w-]+)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s,]*))""")
_RATE_ATTRIBUTE = "bandwidth"  # Bits a second, as in HLS. Players pass over what they do not know.


class Programme(NamedTuple):
    """One item of a playlist."""

    name: str
    address: Address
    rate: int
    is_rtp: bool = False


class _Info(NamedTuple):
    """What an #EXTINF line says of the address that follows it."""

    line: int
    name: str | None
    rate: str | None


def is_playlist(text: str) -> bool:
    """Whether a text has M3U's tags, or else nothing but a URL on each line."""
    return bool(_TAG.search(text)) or ("://" in text and not _NOT_ONLY_A_URL.search(text))


def read_playlist(text: str) -> Iterator[Entry | Note]:
    """Yield an entry for each multicast address, and a note for each other item."""
    info: _Info | None = None
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip().lstrip("\ufeff")  # Joined files have several byte-order marks.
        if found := _INFO.match(line):
            yield from _left_over(info)
            info = _read_info(number, found[1])
        elif line and not line.startswith("#"):
            _, name, rate = info or _Info(number, None, None)
            info = None
            try:
                yield Entry(number, parse_address(line), name, stated_rate(rate) if rate else None)
            except ValueError as error:
                yield skipped(number, name, error)
    yield from _left_over(info)


def playlist_lines(programmes: Iterable[Programme]) -> Iterator[str]:
    """Yield the text of a playlist, item by item."""
    yield "#EXTM3U\n"
    for name, address, rate, is_rtp in programmes:
        title = plain_name(name) or address.group
        url = address.url("rtp" if is_rtp else "udp")
        yield f'#EXTINF:-1 {_RATE_ATTRIBUTE}="{rate}",{title}\n{url}\n'


def _left_over(info: _Info | None) -> Iterator[Note]:
    if info:
        yield skipped(info.line, info.name, "no address follows it")


def _read_info(line: int, text: str) -> _Info:
    last_comma = text.rfind(",") if "," in text else len(text)
    end = next(_BEFORE_TITLE.finditer(text, 0, last_comma)).end()
    if text[end : end + 1] == '"':  # The last comma is inside quotes, or a quote is never closed.
        end = len(text) if text.count('"') % 2 == 0 else last_comma
    attributes = {key.lower(): "".join(values) for key, *values in _ATTRIBUTE.findall(text, 0, end)}
    name = text[end:].lstrip(", \t") or attributes.get("tvg-name") or attributes.get("tvg-id")
    return _Info(line, name, attributes.get(_RATE_ATTRIBUTE))
