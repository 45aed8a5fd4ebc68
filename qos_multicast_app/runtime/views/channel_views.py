"""The declared channels, whether or not anyone sends or watches them."""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import paced, paced_sort
from qos_multicast_app.config import Channel
from qos_multicast_app.config.channels import is_source_specific
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.planning.stream import Stream
from qos_multicast_app.dry_runs.receptions import address_of
from qos_multicast_app.lineup import Address, Programme

from . import tree_views
from .addresses import in_numeric_order
from .entries import streams_of
from .source_views import sources


def lineup(
    state: Inspection, group: str | None, *, stored: Container[str], in_file: Container[str]
) -> Iterator[models.ChannelStatus]:
    """Each channel with its sources and its audience, or only what concerns one group."""
    address = address_of(state, group) if group else None
    own = state.channel(address) if address else None
    chosen = [(own, [address])] if own and address else []
    for channel, groups in chosen if address else _with_groups(state, state.audience.groups):
        states = Counter[str](dict.fromkeys(models.STATES, 0))
        deliveries = Counter[str](dict.fromkeys(models.DELIVERIES, 0))
        for stream in (stream for each in groups for stream in tree_views.streams(state, each)):
            states.update(stream.receivers)
            deliveries.update(stream.deliveries)
        yield models.ChannelStatus(
            channel=channel,
            stored=channel.group in stored,
            in_file=channel.group in in_file,
            sources=[source for each in groups for source in sources(state, channel, each)],
            receivers=states,
            deliveries=deliveries,
        )


def alternatives(state: Inspection) -> Iterator[tuple[models.OfChannel, list[models.Source]]]:
    """The sources of each channel that has renditions or fails over."""
    if not state.audience.channels.has_alternatives or state.is_recovering:
        return
    for channel, groups in _with_groups(state):
        for group in groups if channel.renditions or channel.failover else ():
            yield models.OfChannel(group=group, name=channel.name), sources(state, channel, group)


def programmes(state: Inspection) -> Iterator[Programme]:
    """What viewers can join, in the configuration's order."""
    for channel, groups in _with_groups(state):
        for group in groups:
            streams = [each for each in streams_of(state, group) if each.channel]
            name = channel.name or group
            if channel.name and group != channel.group:
                name += f" {group}"
            sources = _main_source(channel, streams) if is_source_specific(group) else ()
            address = Address(group, _udp_port(channel, streams), sources)
            is_rtp = any(each.carries_rtp for each in streams)
            yield Programme(name, address, channel.full_rate, is_rtp)


def _with_groups(
    state: Inspection, further: Callable[[], Iterable[str]] = tuple
) -> Iterator[tuple[Channel, list[str]]]:
    """Each channel with its group. A prefix has its groups that are sent, or among `further`."""
    channels = state.config.channels
    covered: dict[str, list[str]] = {each.group: [] for each in channels if "/" in each.group}
    in_use = {*state.streams.groups(), *further()} if covered else ()
    for group in paced_sort(in_use, key=in_numeric_order):
        if (channel := state.channel(group)) and channel.group in covered:
            covered[channel.group].append(group)
    return ((each, covered.get(each.group, [each.group])) for each in paced(channels))


def _main_source(channel: Channel, streams: list[Stream]) -> tuple[str, ...]:
    """The first that is configured, or else the one that is forwarded."""
    named = [each for each in channel.sources or () if "/" not in each]
    sending = [each.key.source for each in streams]
    if not channel.failover:  # No other stands in under the address of one that is not sending.
        named.sort(key=lambda source: source not in sending)
    return (*named, *sending)[:1]


def _udp_port(channel: Channel, streams: list[Stream]) -> int | None:
    """The one that is configured, or else the one that its source was seen to send to."""
    highest_first = sorted(channel.renditions, key=lambda each: -each.rate)
    ports = [channel.udp_port, *(each.udp_port for each in channel.layers)]
    ports += [each.udp_port for each in highest_first]
    return next(filter(None, ports + [each.udp_port for each in streams]), None)
