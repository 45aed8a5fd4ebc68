"""A stream's address, in the forms that players, providers and HTTP relays use."""

import re
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import NamedTuple
from urllib.parse import unquote

LIKE_AN_ADDRESS = re.compile(r"://|\d\.\d+\.\d|:[\da-fA-F]*:")  # Also a mistyped one.

_IPV4 = r"\d{1,3}(?:\.\d{1,3}){3}"
_HOST = rf"{_IPV4}|\[[\da-f:.]+(?:%[\w.-]+)?\]"
_STREAM = re.compile(
    rf"(?:(?P<source>[^@/\s]*)@)?(?P<group>{_HOST})(?:(?P<mark>[:%~+^/-])(?P<port>\d+))?/?(?:\.ts)?",
    re.I,
)
# VLC names the demuxer after a slash, as in udp/ts.
_DIRECT = re.compile(r"(?:udp|rtp|igmp)(?:stream)?[46]?(?:/\w+)?:/*(?=[@\[\w])", re.I)
_RELAY = re.compile(r"https?://[^/]*/(?:[^/]*/)*?(?=[^/]*@|\[|\d+\.\d+\.\d+\.\d+)", re.I)
_WRAPPED = re.compile(r"\b(?:udp|rtp)://[^\s\"']+", re.I)  # In a command, or in another's query.
# A query, a fragment, Kodi's |headers, a $label, or VLC's :options after a space.
_OPTIONS = re.compile(r"[?#|$&]|\s:")
_SOURCES_OPTION = re.compile(r"[?&#](?:sources?|ssm)=([^&#?|$\s]+)", re.I)
# udpxy's % before a port is no escape, so only those that an address can need are undone.
_ESCAPE = re.compile(r"%(?:3A|2F|5B|5D|2C)|%40(?=[\d.]{7}|\[|%5B)", re.I)


class Address(NamedTuple):
    """Where a stream is sent, and by whom. No `sources` means anyone."""

    group: str
    port: int | None = None
    sources: tuple[str, ...] = ()

    def url(self, scheme: str) -> str:
        """The form that VLC defined and other players follow. It has room for one source."""
        ends = self.sources[0] if self.sources else "", self.group
        source, group = (f"[{each}]" if ":" in each else each for each in ends)
        return f"{scheme}://{source}@{group}" + (f":{self.port}" if self.port else "")


def parse_address(text: str) -> Address:
    """Read a multicast URL, a bare group or a prefix, or raise ValueError with the cause."""
    text = _ESCAPE.sub(lambda escape: unquote(escape[0]), text.strip())
    if wrapped := _WRAPPED.search(text):
        text = text if wrapped.start() == 0 else wrapped[0]
    location = _OPTIONS.split(text, maxsplit=1)[0].strip()
    relay = _RELAY.match(location)
    rest = location[start.end() :] if (start := relay or _DIRECT.match(location)) else location
    found = _STREAM.fullmatch(rest)
    # udpxy takes any of :%~+-^ before the port, and other relays a slash. Elsewhere those would
    # mark a range of groups.
    if found and (relay or found["mark"] in (None, ":")):
        group, port, source = found["group"], found["port"], found["source"]
    elif re.fullmatch(r"(?i)([^@]*@)?ff[\da-f]{2}:[\da-f:]+", rest):
        (source, _, group), port = rest.rpartition("@"), None
    elif re.fullmatch(r"(?i)[\da-f.:]+/\d{1,3}", text) and ip_network(text).is_multicast:
        return Address(str(ip_network(text)))
    else:
        raise ValueError(_why_not(text))
    listed = [each for option in _SOURCES_OPTION.findall(text) for each in option.split(",")]
    senders = (*_sender(source or ""), *(one for each in listed for one in _sender(each)))
    return Address(multicast_group(group), port_number(port) if port else None, senders)


def find_address(text: str) -> Address | None:
    """The multicast stream that a text names, if that is all it does."""
    try:
        return parse_address(text)
    except ValueError:
        return None


def multicast_group(text: str) -> str:
    """A group's address as the configuration writes it."""
    if not (address := _ip(text)).is_multicast:
        raise ValueError(f"{address} is not a multicast group")
    return str(address)


def port_number(text: str) -> int:
    """A UDP port. Spreadsheets may write 5000 as 5000.0 or 5,000."""
    digits = re.sub(r"[.,]0{1,2}$|[.,'\s](?=\d{3}$)", "", text)
    if not (digits.isdecimal() and len(digits) < 10 and 0 < int(digits) < 2**16):
        raise ValueError(f"{text!r:.40} is not a UDP port")
    return int(digits)


def senders_in(text: str) -> tuple[str, ...]:
    """The hosts and prefixes of a list. `*`, `any` and the unspecified address name nobody."""
    found = []
    for word in filter(None, re.split(r"[\s,;|+]+|/(?=\d+\.)", text)):
        if "/" in word:
            found.append(str(ip_network(word)))
        elif word.lower() not in ("*", "any") and not (address := _ip(word)).is_unspecified:
            found.append(str(address))
    return tuple(found)


def _sender(text: str) -> tuple[str, ...]:
    """The source before an `@`. VLC lets it have a port, and Astra puts an interface there."""
    host = re.match(_HOST, text, re.I)
    if not host and "." in text:
        raise ValueError(f"the source {text!r:.60} is not an IP address")
    return senders_in(host[0] if host else text) if host or text.count(":") > 1 else ()


def _ip(text: str) -> IPv4Address | IPv6Address:
    try:
        return ip_address(text.strip("[]").partition("%")[0])
    except ValueError:
        padded = re.fullmatch(_IPV4, text) and re.search(r"\b0\d", text)
        advice = "; drop its leading zeros, which some programs read as octal" if padded else ""
        raise ValueError(f"{text!r:.60} is not an IP address{advice}") from None


def _why_not(text: str) -> str:
    """Providers put passwords into their web addresses, so those are not quoted."""
    scheme = re.match(r"([a-z][\w+.-]{0,15})://", text, re.I)
    if scheme and not re.match(r"(?i)udp|rtp|igmp", scheme[1]):
        return f"its {scheme[1].lower()} address names no multicast group"
    return f"{text!r:.60} is not a multicast stream's address or a prefix"
