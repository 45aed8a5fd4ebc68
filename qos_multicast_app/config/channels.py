"""Finds the channel that declares a group, and says who may send to it."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from ipaddress import ip_address, ip_network

from .records import Channel, Layer, Rendition
from .rules import leading_bits, prefix_length

_SOURCE_SPECIFIC = re.compile(r"232\.|ff3[\da-f]:(?:0?:)")  # 232/8 and ff3x::/32, by RFC 4607.


class Channels:
    """The declared channels, by group. The longest prefix wins.

    Each rendition counts as a channel of its own, with one rate and its programme's other settings.
    """

    def __init__(self, channels: Iterable[Channel]) -> None:
        tables: dict[int, dict[object, Channel]] = {}
        self._copies: dict[str, str] = {}
        self._renditions: dict[str, tuple[Channel, ...]] = {}
        self._carried: dict[str, Channel] = {}  # By a rendition's group.
        self._programmes: dict[str, Channel] = {}  # Likewise.
        self.has_alternatives = False  # Whether any channel has renditions or fails over.
        self._has_vlans = False
        for channel in channels:
            self._has_vlans |= channel.vlan is not None
            self.has_alternatives |= bool(channel.renditions or channel.failover)
            if channel.apart_from:
                self._copies[channel.group] = channel.apart_from
            if channel.renditions:
                self._add_renditions(channel)
            length = prefix_length(channel.group)
            tables.setdefault(length, {})[leading_bits(channel.group, length)] = channel
        self._tables = sorted(tables.items(), reverse=True)
        for pair in list(self._copies.items()):
            ladders = ([each.group for each in self.renditions(group)] or [group] for group in pair)
            for one, other in (pair, *zip(*ladders, strict=False)):
                self._copies |= {one: other, other: one}

    def get(self, group: str) -> Channel | None:
        """The channel that a host gets by joining a group."""
        if group in self._carried and group not in self._renditions:
            return self._carried[group]
        for length, table in self._tables:
            if channel := table.get(leading_bits(group, length)):
                return channel
        return None

    def carried_by(self, group: str) -> Channel | None:
        """The channel that is sent to a group. None too where viewers get only renditions."""
        if group in self._carried or group in self._renditions:
            return self._carried.get(group)
        return self.get(group)

    def vlan_of(self, group: str) -> int | None:
        """The multicast VLAN from which viewers on all VLANs get a group, if it has one."""
        channel = self.get(group) if self._has_vlans else None
        return channel.vlan if channel else None

    def renditions(self, group: str) -> Sequence[Channel]:
        """The renditions that are offered at a group, the highest first."""
        return self._renditions.get(group, ())

    def programme_of(self, group: str) -> Channel | None:
        """The channel of which a group is a rendition."""
        return self._programmes.get(group)

    def other_copy(self, group: str) -> str | None:
        """The other group of a redundant pair. Renditions pair up from the highest down."""
        return self._copies.get(group)

    def _add_renditions(self, channel: Channel) -> None:
        ladder = sorted(channel.renditions, key=lambda each: -each.rate)
        own = self._renditions[channel.group] = tuple(_alone(channel, each) for each in ladder)
        self._carried |= {each.group: each for each in own}
        self._programmes |= {each.group: channel for each in own}


def _alone(channel: Channel, rendition: Rendition) -> Channel:
    """A port that has to be rewritten is one layer, so that RTCP and FEC keep their own ports."""
    port, rate = rendition.udp_port, rendition.rate
    is_rewritten = port and channel.udp_port not in (None, port)
    layers = (Layer(udp_port=port, rate=rate),) if is_rewritten else ()
    own = {"group": rendition.group, "rate": rate, "udp_port": port, "layers": layers}
    return channel.model_copy(update=own | {"renditions": (), "apart_from": None})


def check_together(channels: Sequence[Channel]) -> None:
    """Raise ValueError if channels contradict one another."""
    copies: dict[str, str] = {}
    for pair in ((each.group, each.apart_from) for each in channels if each.apart_from):
        for one, other in (pair, pair[::-1]):
            if copies.setdefault(one, other) != other:
                raise ValueError(f"apart_from: {one} is paired with both {copies[one]} and {other}")
    owners = {channel.group: channel.group for channel in channels}
    for channel in channels:
        for group in (each.group for each in channel.renditions):
            if (owner := owners.setdefault(group, channel.group)) != channel.group:
                clash = "a channel of its own" if owner == group else f"one of {owner}"
                raise ValueError(f"{group} is both a rendition of {channel.group} and {clash}")


def may_send(channel: Channel, source: str) -> bool:
    return channel.sources is None or _is_among(source, channel.sources)


def is_side_source(channel: Channel, source: str) -> bool:
    """Whether an address may send only a trickle. One that `sources` allows may send more."""
    return _is_among(source, channel.side_sources) and not _is_among(source, channel.sources or ())


def rank_of(channel: Channel, source: str) -> int:
    """The place of the first entry of `sources` that an address matches."""
    return _place_among(source, channel.sources or ())


def _is_among(address: str, prefixes: tuple[str, ...]) -> bool:
    return bool(prefixes) and _place_among(address, prefixes) < len(prefixes)


@lru_cache(maxsize=4096)
def _place_among(address: str, prefixes: tuple[str, ...]) -> int:
    places = (n for n, prefix in enumerate(prefixes) if ip_address(address) in ip_network(prefix))
    return next(places, len(prefixes))


def is_source_specific(group: str) -> bool:
    """Whether routers serve a group only to those who name its source."""
    return bool(_SOURCE_SPECIFIC.match(group))


def named_sources(channel: Channel | None) -> frozenset[str]:
    """Those of a channel's `sources` that are single addresses, and so can be asked for."""
    return frozenset(each for each in (channel and channel.sources) or () if "/" not in each)
