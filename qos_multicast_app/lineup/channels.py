"""Joins a file's entries into channels: one for each group, however often it is named."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from pydantic import ValidationError

from qos_multicast_app.config import Channel
from qos_multicast_app.config.channels import check_together
from qos_multicast_app.formats.text import FormatError
from qos_multicast_app.units import format_rate

from .entries import Entry, Note, plain_name, skipped


@dataclass(frozen=True)
class Choices:
    """What the user says beside the file, and the channels that exist already."""

    rate: int | None = None  # For a stream whose rate the file does not state.
    rate_option: str = "--rate"  # How that is given, for messages.
    declared: Sequence[Channel] = ()
    replace: bool = False  # Whether the file's channel takes the place of a declared one.


@dataclass
class _Draft:
    """All that the file has said of one group."""

    first: Entry
    name: str | None = None
    rates: dict[int | None, int | None] = field(default_factory=dict)  # By UDP port.
    renditions: dict[str, Entry] = field(default_factory=dict)  # By their groups.
    sources: dict[str, None] = field(default_factory=dict)
    settings: dict[str, object] = field(default_factory=dict)

    @property
    def group(self) -> str:
        return self.first.address.group

    @property
    def ladder(self) -> list[Entry]:
        """The renditions. The channel's own stream is none if there is no other."""
        return [] if list(self.renditions) == [self.group] else list(self.renditions.values())

    def add(self, entry: Entry) -> bool:
        """Take in what an entry says, and tell whether any of it was new. The first value wins."""
        before = self._extent()
        _, port, sources = entry.address
        if None in self.rates and port:
            self.rates[port] = self.rates.pop(None)
        port = port or next(iter(self.rates), None)
        self.rates[port] = self.rates.get(port) or entry.rate
        if entry.rendition:
            self.renditions.setdefault(entry.rendition.group, entry)
        name = plain_name(entry.name)
        self.name = self.name or (None if name == self.group else name)
        self.sources |= dict.fromkeys(sources)
        self.settings = {**entry.settings, **self.settings}
        return self._extent() != before

    def _extent(self) -> tuple[object, ...]:
        """Changes whenever the draft does, since values are only ever added."""
        sizes = len(self.rates), len(self.renditions), len(self.sources), len(self.settings)
        return self.name, None in self.rates, sum(filter(None, self.rates.values())), sizes


def make_channels(found: Iterable[Entry | Note], choices: Choices) -> Iterator[Channel | Note]:
    """Yield channels that are valid together and beside those declared, and notes on the rest."""
    drafts: dict[str, _Draft] = {}
    for each in found:
        if isinstance(each, Note):
            yield each
            continue
        draft = drafts.setdefault(each.address.group, _Draft(each))
        if not draft.add(each):
            yield skipped(each.line, each.name, _as_repeat(each, draft))
    kept = [each for each in choices.declared if not (choices.replace and each.group in drafts)]
    for draft in filter(None, (drafts.pop(each.group, None) for each in kept)):
        yield skipped(draft.first.line, draft.name, f"{draft.group} is declared already")
    if drafts and not choices.rate and not any(any(d.rates.values()) for d in drafts.values()):
        raise FormatError(
            f"the file gives no rates; give one for all channels with {choices.rate_option}, "
            "such as 8M"
        )
    claims = _Claims(kept)
    # A group that is listed both by itself and as a rendition is the rendition.
    programmes = {
        each.rendition.group: draft.group
        for draft in drafts.values()
        for each in draft.ladder
        if each.rendition
    }
    for draft in drafts.values():
        try:
            if not draft.ladder and (owner := programmes.get(draft.group)):
                raise ValueError(f"{draft.group} is a rendition of {owner}")
            channel = _channel(draft, choices)
            claims.add(channel)
        except ValueError as error:
            yield skipped(draft.first.line, draft.name, _cause(error))
        else:
            yield channel
            yield from (Note(draft.first.line, text) for text in _remarks(draft, channel))


class _Claims:
    """The channels so far, by each group that they name. Only those that share one can clash."""

    def __init__(self, declared: Iterable[Channel]) -> None:
        self._naming: dict[str, list[Channel]] = defaultdict(list)
        for channel in declared:
            self._enter(channel)

    def add(self, channel: Channel) -> None:
        """Take a channel, or raise ValueError if it contradicts another."""
        others = [other for group in _groups(channel) for other in self._naming[group]]
        check_together([*others, channel])
        self._enter(channel)

    def _enter(self, channel: Channel) -> None:
        for group in _groups(channel):
            self._naming[group].append(channel)


def _groups(channel: Channel) -> set[str]:
    pair = {channel.group, channel.apart_from or channel.group}
    return pair | {each.group for each in channel.renditions}


def _as_repeat(entry: Entry, draft: _Draft) -> str:
    first = draft.renditions[entry.rendition.group] if entry.rendition else draft.first
    group = (entry.rendition or entry.address).group
    rate = first.rate if entry.rendition else draft.rates.get(entry.address.port, first.rate)
    differs = rate and entry.rate not in (None, rate)
    return f"{group} is on line {first.line} already" + (
        f", with {format_rate(rate or 0)}" if differs else ""
    )


def _channel(draft: _Draft, choices: Choices) -> Channel:
    values = {"group": draft.group, "name": draft.name, "udp_port": next(iter(draft.rates))}
    keys: dict[str, object] = {**values, "sources": tuple(draft.sources) or None, **draft.settings}
    if unrated := next((each for each in draft.ladder if not each.rate), None):
        raise ValueError(f"the rendition on line {unrated.line} needs a rate of its own")
    if draft.ladder:
        keys["renditions"] = [
            {"group": each.rendition.group, "rate": each.rate, "udp_port": each.rendition.port}
            for each in draft.ladder
            if each.rendition
        ]
    elif choices.rate or all(draft.rates.values()):
        # Switches forward a group as a whole, so it needs room for all its ports.
        keys["rate"] = sum(rate or choices.rate or 0 for rate in draft.rates.values())
    else:
        raise ValueError(f"it has no rate; give one in the file, or with {choices.rate_option}")
    return Channel.model_validate(keys)


def _remarks(draft: _Draft, channel: Channel) -> Iterator[str]:
    if len(draft.rates) > 1 and not channel.renditions:
        ports = ", ".join(map(str, draft.rates))
        yield (
            f"{draft.group} has the ports {ports}. A join gets them all, so they are one channel "
            f"of {format_rate(channel.full_rate)} in sum"
        )
    hosts = [each for each in draft.sources if "/" not in each]
    if len(hosts) > 1 and "failover" not in draft.settings:
        yield (
            f"{draft.group} has several sources, and viewers get them all; "
            "set failover if they are a main and its backup"
        )


def _cause(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    fault = error.errors()[0]
    cause = fault["msg"].removeprefix("Value error, ")
    return f"{fault['loc'][0]}: {cause}" if fault["loc"] else cause
