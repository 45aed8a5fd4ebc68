"""Tells a file's kind by its content, and has it read into records of the configuration."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from qos_multicast_app.config import Channel, PortRule
from qos_multicast_app.config.values import Model
from qos_multicast_app.formats.foreign import binary_refusal
from qos_multicast_app.formats.text import FormatError, decode_as_saved

from .bridge_ports import is_port_list, read_ports
from .channels import Choices, make_channels
from .entries import Entry, Note
from .m3u import is_playlist, read_playlist
from .sdp import is_description, read_descriptions
from .table import is_table, read_table

_Pace = Callable[[Iterable[Entry | Note]], Iterable[Entry | Note]]
_Reader = Callable[[str], Iterable[Entry | Note]]

# The first kind that takes a text for its own reads it.
_LINEUPS: tuple[tuple[Callable[[str], bool], _Reader], ...] = (
    (is_playlist, read_playlist),
    (is_description, read_descriptions),
    (is_table, read_table),
)
# How files begin that are often taken for those, and what to do about them.
_FOREIGN = {
    r"(?i)<(!doctype html|html)": "this is a web page: download the raw file that it shows",
    r"<[?\w]": "this is XML, such as an XSPF playlist: have a player save it as M3U",
    r"(?i)\[playlist\]": "this is a PLS playlist: have a player save it as M3U",
    r"(#.*\n\s*)*channels:": "this is a configuration already",
    r"\{|\[\s*[{\"]": "this is JSON, but only M3U, CSV and SDP are read",
}


def read_records(content: bytes, choices: Choices, pace: _Pace = iter) -> Iterator[Model | Note]:
    """Yield the records that a file gives, and notes on what was skipped or assumed.

    Raises `FormatError` if the file as a whole is of no use. A file is read to its end before the
    first channel comes, so its entries go through `pace`, which may pause between them.
    """
    if refusal := binary_refusal(content, ""):
        raise FormatError(refusal)
    text, assumed = decode_as_saved(content, None)
    yield from (Note(None, each) for each in assumed)
    if is_port_list(text):
        yield from read_ports(text)
    else:
        yield from make_channels(pace(_reader(text)(text)), choices)


def _reader(text: str) -> _Reader:
    if not (start := text.lstrip()[:4096]):
        raise FormatError("the file is empty")
    for mark, refusal in _FOREIGN.items():
        if re.match(mark, start):
            raise FormatError(refusal)
    for is_its_own, read in _LINEUPS:
        if is_its_own(text):
            return read
    raise FormatError("this is no M3U playlist or SDP, and no table with multicast addresses")


class Imported(NamedTuple):
    """A file's records by their section of the configuration, and its notes by line."""

    channels: list[Channel]
    ports: list[PortRule]
    notes: list[Note]

    @classmethod
    def of(cls, found: Iterable[Model | Note]) -> Imported:
        """Sort what `read_records` yields."""
        items = list(found)
        notes = sorted((n for n in items if isinstance(n, Note)), key=lambda note: note.line or 0)
        channels = [each for each in items if isinstance(each, Channel)]
        return cls(channels, [each for each in items if isinstance(each, PortRule)], notes)
