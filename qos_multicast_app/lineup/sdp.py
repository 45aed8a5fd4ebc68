"""Session descriptions (RFC 8866), with source filters (RFC 4570) and duplicates (RFC 7104)."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from ipaddress import ip_address

from qos_multicast_app.formats.lines import content_lines, whole_number

from .addresses import Address, multicast_group, port_number, senders_in
from .entries import Entry, Note, skipped

_VERSION = re.compile(r"^[^\S\n]*v *= *0[^\S\n]*$", re.MULTILINE)
_MEDIA = re.compile(r"^[^\S\n]*m *= *\w+ +\d", re.MULTILINE)
_FIELD = re.compile(r"\ufeff?([a-z])\s*=\s*(.*)")
_BITS_PER_UNIT = {"AS": 1000, "CT": 1000, "TIAS": 1}  # AS comes first, since it counts the headers.
_NO_NAMES = ("", "-", "no name", "unnamed")  # What RFC 8866, ffmpeg and VLC write for none.
_MOST_GROUPS = 256  # Of one c= line, whose count could otherwise ask for millions.


@dataclass
class _Section:
    """The lines of a session, or of one of its media. An attribute's key is as in `a=mid`."""

    line: int
    fields: dict[str, list[str]] = field(default_factory=dict)

    def all(self, key: str) -> list[str]:
        return self.fields.get(key, [])

    def first(self, key: str) -> str:
        return next(iter(self.all(key)), "")


def is_description(text: str) -> bool:
    """Whether a text has SDP's version or a media line."""
    return bool(_VERSION.search(text) or _MEDIA.search(text))


def read_descriptions(text: str) -> Iterator[Entry | Note]:
    """Yield an entry for each group of each media section, of one session or several."""
    sections = [_Section(1)]
    for number, line in content_lines(text):
        if not (found := _FIELD.fullmatch(line)):
            continue
        key, value = found.groups()
        if key == "v":
            yield from _read_session(*sections)
            sections = []
        if key in "vm":
            sections.append(_Section(number))
        if key in "ab":
            name, _, value = value.partition(":")
            key += f"={name.strip().lower()}"
        sections[-1].fields.setdefault(key, []).append(value.strip())
    yield from _read_session(*sections)


def _read_session(session: _Section, *media: _Section) -> Iterator[Entry | Note]:
    title = "" if session.first("s").lower() in _NO_NAMES else session.first("s")
    if session.fields and not media:
        yield skipped(session.line, title, "the session has no m= line")
    found: list[tuple[_Section, Entry]] = []
    for medium in media:
        try:
            rate = _rate(medium)
            for address in _addresses(session, medium):
                address, notes = _with_sources(address, session, medium)
                found.append((medium, Entry(medium.line, address, title, rate)))
                yield from notes
        except ValueError as error:
            yield skipped(medium.line, title, error)
    try:
        entries = _with_session_rate([entry for _, entry in found], _rate(session))
    except ValueError as error:
        yield skipped(session.line, title, error)
        return
    pairs = _pairs(session, {medium.first("a=mid"): each.address.group for medium, each in found})
    labels = _labels(found)
    for entry in entries:
        group = entry.address.group
        name = f"{title} ({labels[group]})" if title and len(labels) > 1 else title
        yield replace(entry, name=name, settings=pairs.get(group, {}))


def _addresses(session: _Section, medium: _Section) -> list[Address]:
    """A c= line may give a run of groups, and the m= line then a run of ports for them."""
    port, _, port_count = [*medium.first("m").split(), "", ""][1].partition("/")
    if port == "0":
        raise ValueError("its port is 0, which turns the medium off or leaves it to RTSP")
    groups = []
    for connection in medium.all("c") or session.all("c"):
        first, *numbers = (connection.split() or [""])[-1].split("/")
        start = ip_address(multicast_group(first))
        counts = numbers[1:] if start.version == 4 else numbers  # Only IPv4 has a TTL there.
        if not 0 < (count := whole_number(counts[0]) if counts else 1) <= _MOST_GROUPS:
            raise ValueError(f"a c= line may name 1 to {_MOST_GROUPS} groups, not {count}")
        groups += [multicast_group(str(start + step)) for step in range(count)]
    if not groups:
        raise ValueError("no c= line gives its address")
    stride = 0 if not port_count else 2 if "RTP" in medium.first("m") else 1  # RTCP lies between.
    return [Address(each, port_number(port) + stride * step) for step, each in enumerate(groups)]


def _with_sources(
    address: Address, session: _Section, medium: _Section
) -> tuple[Address, list[Note]]:
    """A medium's own filters replace the session's."""
    sources: list[str] = []
    for rule in medium.all("a=source-filter") or session.all("a=source-filter"):
        try:
            mode, _, _, group, senders = rule.split(maxsplit=4)
            if group != "*" and multicast_group(group.partition("/")[0]) != address.group:
                continue
            if mode.lower() != "incl":
                raise ValueError("a channel can only name those who may send")
            sources += senders_in(senders)
        except ValueError as error:
            cause = error if len(rule.split()) > 4 else "it names no source"
            text = f"anyone may send to {address.group}, for its source filter is not used: {cause}"
            return address, [Note(medium.line, text)]
    return address._replace(sources=tuple(sources)), []


def _rate(section: _Section) -> int | None:
    for kind, size in _BITS_PER_UNIT.items():
        if stated := section.first(f"b={kind.lower()}"):
            if not re.fullmatch(r"\d{1,15}(\.\d+)?", stated):
                raise ValueError(f"b={kind} needs a number, not {stated!r:.40}")
            if rate := round(float(stated) * size):
                return rate
    return None


def _with_session_rate(entries: list[Entry], total: int | None) -> list[Entry]:
    """Where a medium states no rate, the session's is the most that its group can need."""
    if not total:
        return entries
    unrated = {each.address.group for each in entries if not each.rate}
    ports = Counter(group for group, _ in {each.address[:2] for each in entries})
    return [
        replace(each, rate=-(-total // ports[group])) if group in unrated else each
        for each in entries
        for group in [each.address.group]
    ]


def _pairs(session: _Section, groups: dict[str, str]) -> dict[str, dict[str, object]]:
    """The settings that make redundant pairs of DUP groups. `groups` are by media id."""
    settings: dict[str, dict[str, object]] = {}
    for kind, *ids in filter(None, map(str.split, session.all("a=group"))):
        copies = list(dict.fromkeys(groups[each] for each in ids if each in groups))
        if kind.upper() == "DUP" and len(copies) > 1:
            one, other = copies[:2]
            settings |= {one: {"apart_from": other}, other: {"apart_from": one}}
    return settings


def _labels(found: list[tuple[_Section, Entry]]) -> dict[str, str]:
    """For each group, what tells it from the session's others: its medium, its id or itself."""
    media = {entry.address.group: medium for medium, entry in reversed(found)}
    for key in ("m", "a=mid"):
        labels = {group: medium.first(key).partition(" ")[0] for group, medium in media.items()}
        if len(set(labels.values()) - {""}) == len(labels):
            return labels
    return {group: group for group in media}
