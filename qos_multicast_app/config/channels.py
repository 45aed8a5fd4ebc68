"""Finds the channel that declares a group, and says who may send to it."""

from collections.abc import Iterable
from functools import lru_cache
from ipaddress import ip_address, ip_network

from .records import Channel
from .rules import leading_bits, prefix_length


class Channels:
    """One hash look-up for each length of prefix. The longest prefix wins."""

    def __init__(self, channels: Iterable[Channel]) -> None:
        tables: dict[int, dict[object, Channel]] = {}
        self._copies: dict[str, str] = {}
        for channel in channels:
            if channel.apart_from:
                self._copies |= {
                    channel.group: channel.apart_from,
                    channel.apart_from: channel.group,
                }
            length = prefix_length(channel.group)
            tables.setdefault(length, {})[leading_bits(channel.group, length)] = channel
        self._tables = sorted(tables.items(), reverse=True)

    def get(self, group: str) -> Channel | None:
        for length, table in self._tables:
            if channel := table.get(leading_bits(group, length)):
                return channel
        return None

    def other_copy(self, group: str) -> str | None:
        """Either copy of a redundant pair may name the other."""
        return self._copies.get(group)


def check_pairs(channels: Iterable[Channel]) -> None:
    copies: dict[str, str] = {}
    for pair in ((each.group, each.apart_from) for each in channels if each.apart_from):
        for one, other in (pair, pair[::-1]):
            if copies.setdefault(one, other) != other:
                raise ValueError(f"apart_from: {one} is paired with both {copies[one]} and {other}")


def may_send(channel: Channel, source: str) -> bool:
    return channel.sources is None or _is_among(source, channel.sources)


@lru_cache(maxsize=4096)
def _is_among(address: str, prefixes: tuple[str, ...]) -> bool:
    return any(ip_address(address) in ip_network(prefix) for prefix in prefixes)
