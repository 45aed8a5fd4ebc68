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
        for channel in channels:
            length = prefix_length(channel.group)
            tables.setdefault(length, {})[leading_bits(channel.group, length)] = channel
        self._tables = sorted(tables.items(), reverse=True)

    def get(self, group: str) -> Channel | None:
        for length, table in self._tables:
            if channel := table.get(leading_bits(group, length)):
                return channel
        return None


def may_send(channel: Channel, source: str) -> bool:
    return channel.sources is None or _is_among(source, channel.sources)


@lru_cache(maxsize=4096)
def _is_among(address: str, prefixes: tuple[str, ...]) -> bool:
    return any(ip_address(address) in ip_network(prefix) for prefix in prefixes)
