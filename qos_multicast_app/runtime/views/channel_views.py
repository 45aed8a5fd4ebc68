"""The declared channels, whether or not anyone sends or watches them."""

from collections.abc import Iterator

from qos_multicast_app.api.listing import paced, paced_sort
from qos_multicast_app.config import Channel
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.planning.stream import Stream
from qos_multicast_app.lineup import Address, Programme, is_source_specific

from .addresses import in_numeric_order


def programmes(state: Inspection) -> Iterator[Programme]:
    """What viewers can join, in the configuration's order."""
    for channel, groups in _with_groups(state):
        for group in groups:
            streams = _feeds(state, channel, group)
            name = channel.name or group
            if channel.name and group != channel.group:
                name += f" {group}"
            sources = _main_source(channel, streams) if is_source_specific(group) else ()
            address = Address(group, _udp_port(channel), sources)
            is_rtp = any(each.carries_rtp for each in streams)
            yield Programme(name, address, channel.full_rate, is_rtp)


def _with_groups(state: Inspection) -> Iterator[tuple[Channel, list[str]]]:
    """Each channel with its group. A prefix has those of its groups that are being sent."""
    channels = state.config.channels
    covered: dict[str, list[str]] = {each.group: [] for each in channels if "/" in each.group}
    for group in paced_sort(list(state.streams.groups()) if covered else (), key=in_numeric_order):
        if (channel := state.channel(group)) and channel.group in covered:
            covered[channel.group].append(group)
    return ((each, covered.get(each.group, [each.group])) for each in paced(channels))


def _feeds(state: Inspection, channel: Channel, group: str) -> list[Stream]:
    """The streams that carry a channel's programme, which side traffic does not."""
    groups = [each.group for each in channel.renditions] or [group]
    return [each for one in groups for each in state.streams.of_group(one) if each.channel]


def _main_source(channel: Channel, streams: list[Stream]) -> tuple[str, ...]:
    """The first that is configured, or else the one that has sent the longest."""
    named = [each for each in channel.sources or () if "/" not in each]
    sending = [each.key.source for each in streams]
    if not channel.failover:  # No other stands in under the address of one that is not sending.
        named.sort(key=lambda source: source not in sending)
    return (*named, *sending)[:1]


def _udp_port(channel: Channel) -> int | None:
    highest_first = sorted(channel.renditions, key=lambda each: -each.rate)
    ports = [channel.udp_port, *(each.udp_port for each in channel.layers)]
    return next(filter(None, ports + [each.udp_port for each in highest_first]), None)
