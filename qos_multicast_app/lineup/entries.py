"""What every reader gives: the streams that a file names, and notes on the rest."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from qos_multicast_app.units import parse_rate

from .addresses import Address

# Bits a second. No programme is slower, but line-ups often count in kb/s without saying so.
_LOWEST_BARE_RATE = 64_000
# Control characters, and all else that some program takes for the end of a line.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff\ud800-\udfff]")


class Note(NamedTuple):
    """Something that was skipped or assumed, and its line where it has one."""

    line: int | None
    text: str
    is_skip: bool = False


@dataclass(frozen=True)
class Entry:
    """One stream of a channel. With a `rendition`, that is the stream, and `rate` is its rate."""

    line: int
    address: Address
    name: str | None = None
    rate: int | None = None
    rendition: Address | None = None
    settings: Mapping[str, object] = field(default_factory=dict)  # Further keys of the channel.


def skipped(line: int, name: str | None, cause: object) -> Note:
    """The note on an entry that gives no channel."""
    name = plain_name(name)
    return Note(line, f"skipped {name!r:.80}: {cause}" if name else f"skipped: {cause}", True)


def plain_name(name: str | None) -> str | None:
    """A name on one line with single spaces, or None if nothing is left of it."""
    return " ".join(_UNPRINTABLE.sub(" ", name or "").split()) or None


def stated_rate(text: str) -> int:
    """Bits a second, or ValueError for a number that has likely lost its unit."""
    rate = round(parse_rate(text))
    if not rate:
        raise ValueError(f"{text!r:.60} is not a rate: it must be above zero")
    if rate < _LOWEST_BARE_RATE and text.strip()[-1].isdigit():
        likely = f"{text.strip()}{'M' if rate < 100 else 'k'}"
        raise ValueError(f"the rate {text.strip()} has no unit; write one, as in {likely}")
    return rate
