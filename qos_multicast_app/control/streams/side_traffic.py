"""Tells the programme from side traffic, so that a channel's booking goes to the programme.

Side traffic is what else is sent to a declared group: viewers' RTCP reports, or what is left of an
encoder that has stopped beside a live one. It is delivered like an undeclared group, and books
nothing. A source becomes side traffic when it sends only a trickle, and either another source sends
more or it is one of the group's viewers. It stays so until it is measured to send more, so reports
that outlast the encoder book nothing either.
"""

import math
from collections.abc import Mapping
from enum import Enum, auto

from qos_multicast_app.config import Channel
from qos_multicast_app.config.channels import is_side_source
from qos_multicast_app.text import Text
from qos_multicast_app.units import format_rate

from ..base.context import Context
from ..planning.stream import Stream
from .machine import Machine
from .source import Source

_TRICKLE_SHARE = 0.05  # Of a channel's rate: what RFC 3550 allows all of a session's RTCP.
_LARGEST_TRICKLE = 100_000  # Bits a second.
# Seconds for which an encoder must be measured at a trickle. A rule that was just replaced, or a
# busy switch that is late with its counters, gives a reading or two that are far too low.
_FADING_SECONDS = 6.0
_RIVALRY_SECONDS = 5.0  # Two programmes for less than this may be one encoder relieving another.


class Level(Enum):
    """How much a source sends."""

    UNKNOWN = auto()
    TRICKLE = auto()
    PROGRAMME = auto()


def trickle_of(channel: Channel) -> int:
    """The bits a second from which a source counts as sending the programme."""
    return min(math.ceil(_TRICKLE_SHARE * channel.full_rate), _LARGEST_TRICKLE)


class SideTraffic:
    """Decides which of a group's sources are side traffic, and warns of two programmes."""

    def __init__(self, context: Context, machine: Machine) -> None:
        self._context, self._machine = context, machine

    def review(
        self, channel: Channel | None, sources: Mapping[Stream, Source]
    ) -> dict[Stream, Level]:
        """Sort the sources of one group on one VLAN. Return the level of those that are booked."""
        if channel is None:
            for stream in sources:
                self._set(stream, is_side=False)
            return {}
        levels = {}
        for stream, source in sources.items():
            if self._is_only_side(channel, stream):
                self._limit(stream, source, trickle_of(channel))
            else:
                levels[stream] = self._level(channel, stream, source)
        has_programme = Level.PROGRAMME in levels.values()
        for stream, level in levels.items():
            is_side = stream.is_side and level is not Level.PROGRAMME
            if channel.failover or stream.programme:  # Which a reload may just have brought.
                is_side = is_side and not _is_known_encoder(channel, stream, sources[stream])
            if level is Level.TRICKLE and not is_side:
                is_side = self._gives_way(channel, stream, sources[stream], has_programme)
            self._set(stream, is_side=is_side)
        booked = {stream: level for stream, level in levels.items() if not stream.is_side}
        if len(booked) > 1 and not channel.failover:
            self._warn_of_rivals({stream: sources[stream] for stream in booked})
        return booked

    def _is_only_side(self, channel: Channel, stream: Stream) -> bool:
        is_carried = not channel.renditions or stream.programme is not None
        return not is_carried or is_side_source(channel, stream.key.source)

    def _level(self, channel: Channel, stream: Stream, source: Source) -> Level:
        """Until a source has been measured, its first packets tell, or its rate before a move."""
        if stream.supply:  # Its own domain has judged it, and sends it only while it is wanted.
            return Level.PROGRAMME
        if source.rate is not None:
            now, is_programme = self._context.clock.now, source.rate >= trickle_of(channel)
            source.was_programme |= is_programme
            source.programme_since = min(source.programme_since, now) if is_programme else math.inf
            source.trickle_since = math.inf if is_programme else min(source.trickle_since, now)
            if is_programme:
                return Level.PROGRAMME
            is_recent = stream.is_sending and now - source.trickle_since < _FADING_SECONDS
            return Level.UNKNOWN if is_recent and source.may_be_encoder else Level.TRICKLE
        if source.is_inherited or source.outdated_until > -math.inf:
            return Level.UNKNOWN
        if source.may_be_encoder:
            return Level.PROGRAMME
        return (
            Level.TRICKLE if stream.is_side or self._is_viewer(channel, stream) else Level.UNKNOWN
        )

    def _gives_way(
        self, channel: Channel, stream: Stream, source: Source, has_programme: bool
    ) -> bool:
        """An encoder that is one of several alternatives stays so, or all would hear it resume."""
        is_viewer = not source.was_programme and self._is_viewer(channel, stream)
        # An earlier controller may not have had the time to record what a viewer's reports are.
        is_unsure = source.is_inherited and not (is_viewer and source.rate)
        # It may have stopped before its first measurement, or during it.
        is_recent = self._context.clock.now - source.trickle_since < _FADING_SECONDS
        is_unheard = not is_viewer and (is_recent or not source.rate)
        may_be_encoder = is_unsure or is_unheard or _is_known_encoder(channel, stream, source)
        if may_be_encoder and (channel.failover or stream.programme):
            return False
        return has_programme or is_viewer

    def _is_viewer(self, channel: Channel, stream: Stream) -> bool:
        vlan, source, group, _ = stream.key
        is_member = self._context.audience.is_member(vlan, group, source)
        return is_member and not _is_named(channel, stream)

    def _set(self, stream: Stream, *, is_side: bool, cap: int | None = None) -> None:
        if (stream.is_side, stream.rate_cap) == (is_side, cap):
            return
        was_side, stream.is_side, stream.rate_cap = stream.is_side, is_side, cap
        self._machine.refresh_channel(stream)
        self._machine.refresh_receivers(stream)
        if was_side != is_side and stream.has_entry:
            news = "is side traffic, and books nothing" if is_side else "is no longer side traffic"
            text = Text("{stream} {news}", stream=stream.key, news=news)
            action = "set_aside" if is_side else "taken_back"
            self._context.observer.decided("tree", text, action=action, **stream.event_fields())

    def _limit(self, stream: Stream, source: Source, cap: int) -> None:
        self._set(stream, is_side=True, cap=cap)
        if source.rate and source.rate > cap:
            why = "it is among side_sources"
            if stream.programme is None and self._context.audience.channels.renditions(
                stream.key.group
            ):
                why = "that is the viewers' address, and encoders send to the renditions' groups"
            template = "limits {stream} to {rate}: {why}"
            text = Text(template, stream=stream.key, rate=format_rate(cap), why=why)
            self._context.notices.post(source.end[0], (source.end, "side traffic"), text)

    def _warn_of_rivals(self, sources: Mapping[Stream, Source]) -> None:
        """One notice for each port, since a second encoder may double hundreds of channels."""
        since = self._context.clock.now - _RIVALRY_SECONDS
        rivals = [stream for stream, each in sources.items() if each.programme_since <= since]
        if len(rivals) > 1:
            text = Text(
                "takes {stream} while {other} sends it too, and {harm}: "
                "set failover: true on the channel, or allow only one under sources",
                harm="only one is used" if rivals[1].programme else "viewers get both",
                stream=rivals[1].key,
                other=rivals[0].key.source,
            )
            end = sources[rivals[1]].end
            self._context.notices.post(end[0], (end, "two sources"), text)


def _is_known_encoder(channel: Channel, stream: Stream, source: Source) -> bool:
    return source.was_programme or source.looks_like_encoder or _is_named(channel, stream)


def _is_named(channel: Channel, stream: Stream) -> bool:
    return stream.key.source in (channel.sources or ())
