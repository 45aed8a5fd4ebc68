"""Brings streams and receivers into line with a new configuration, or with a router's coming.

Such news may concern every receiver. So the groups that it concerns are queued, and each turn of
the event loop takes only a little of the queue.
"""

from collections.abc import Collection, Iterable, Iterator
from enum import IntEnum, auto
from itertools import batched

from qos_multicast_app.config import Channel, ReceiverRule
from qos_multicast_app.config.differences import Differences
from qos_multicast_app.config.rules import groups_within

from .base.context import Context
from .optimiser.optimiser import Optimiser
from .streams.reconciler import Streams

_UNITS_A_TURN = 200  # A unit is one receiver or port, and takes 10 to 50 microseconds.
_STREAM_UNITS = 10  # For a stream's next plan, beside its ports.
_MOST_NAMED = 16  # Hosts whose rules have changed. For more, it is quicker to go over everyone.


class _Depth(IntEnum):
    """What is looked at again for a group. Each includes those before it."""

    ROUTERS = auto()
    RECEIVERS = auto()
    STREAMS = auto()
    CHANNEL = auto()  # All receivers at once, since their old demands may not suit the new channel.


class Review:
    """The groups that have yet to be looked at again."""

    def __init__(self, context: Context, streams: Streams, optimiser: Optimiser) -> None:
        self._context, self._audience = context, context.audience
        self._streams, self._optimiser = streams, optimiser
        self._due: dict[str, _Depth] = {}
        self._routers: dict[str, None] = {}  # The names of those that have come or gone.
        self._steps: Iterator[int] | None = None

    @property
    def has_work(self) -> bool:
        """Whether `work` has more to do."""
        return bool(self._due or self._steps)

    def reconfigure(self, changed: Differences) -> None:
        """Queue the groups that a new configuration concerns."""
        self._streams.sources.senders.lift_bans()
        groups = sorted({*self._context.streams.groups(), *self._audience.groups()})
        self._follow_channels(changed.channels, groups)
        self._follow_rules(changed.rules, groups)
        if changed.sections - {"channels", "receivers"}:
            self._queue(groups, _Depth.STREAMS)

    def work(self) -> None:
        """Do one turn's part."""
        if routers := self._audience.routers.take_changes():
            self._routers.update(dict.fromkeys(routers))
            self._queue(self._context.streams.groups(), _Depth.ROUTERS)
        if not self.has_work:
            return
        steps, self._steps, spent = self._steps or self._take_due(), None, 0
        for units in steps:
            if (spent := spent + units) >= _UNITS_A_TURN:
                self._steps = steps
                return
        self._routers.clear()

    def _follow_channels(self, channels: list[Channel], groups: list[str]) -> None:
        by_group: dict[str, list[Channel]] = {}
        for channel in channels:
            by_group.setdefault(channel.group, []).append(channel)
        for group, versions in by_group.items():
            own = groups_within(group, groups) if "/" in group else [group]
            renditions = [each.group for version in versions for each in version.renditions]
            if len(versions) == 2 and _offer(versions[0]) == _offer(versions[1]):
                self._queue(own + renditions, _Depth.STREAMS)
            elif any(version.renditions or version.failover for version in versions):
                self._renew_programme(own, renditions)
            else:
                self._queue(own, _Depth.CHANNEL)
        for other in (channel.apart_from for channel in channels if channel.apart_from):
            self._queue(self._with_renditions(other), _Depth.STREAMS)

    def _follow_rules(self, rules: list[ReceiverRule], groups: list[str]) -> None:
        named = {rule.host for rule in rules if rule.host and "/" not in rule.host}
        named = named if len(named) <= _MOST_NAMED else set()
        for host in sorted(named):
            self._audience.reconsider_host(host)
        # A rule for a channel holds for its renditions, even if nobody has joined its own group.
        programmes = filter(None, map(self._audience.channels.programme_of, groups))
        groups = [*groups, *(each.group for each in programmes)]
        for prefix in dict.fromkeys(rule.group for rule in rules if rule.host not in named):
            for group in groups_within(prefix, groups) if prefix else groups:
                self._queue(self._with_renditions(group), _Depth.RECEIVERS)

    def _with_renditions(self, group: str) -> list[str]:
        return [group, *(each.group for each in self._audience.channels.renditions(group))]

    def _queue(self, groups: Iterable[str], depth: _Depth) -> None:
        for group in groups:
            self._due[group] = max(depth, self._due.get(group, depth))

    def _take_due(self) -> Iterator[int]:
        while self._due:
            depth = self._due.pop(group := next(iter(self._due)))
            self._streams.audience_changed((group, router) for router in self._routers)
            units = self._renew_streams(group) if depth >= _Depth.STREAMS else 0
            hosts = self._hosts(group) if depth >= _Depth.RECEIVERS else ()
            parts = batched(hosts, _UNITS_A_TURN, strict=False)
            for some in [hosts] if depth is _Depth.CHANNEL else parts:
                self._audience.reconsider(group, some)
                yield units + len(some)
                units = 0
            yield units + _STREAM_UNITS * (depth is _Depth.ROUTERS)

    def _renew_programme(self, groups: list[str], renditions: list[str]) -> None:
        """At once, or a tuner might choose among streams of which only some have their channel."""
        for group in dict.fromkeys([*groups, *renditions]):
            self._renew_streams(group)
            self._audience.reconsider(group, self._hosts(group))
        for rendition in renditions:  # Routers may have been asked for it for the viewers' sake.
            self._audience.reconsider(rendition, self._hosts(groups[0]))

    def _renew_streams(self, group: str) -> int:
        streams, machine = self._context.streams.of_group(group), self._streams.machine
        for stream in streams:
            self._streams.sources.check(stream)
            machine.refresh_channel(stream)
            machine.replan(stream)
        self._optimiser.reconsider(streams)
        return sum(_STREAM_UNITS + len(stream.receivers.by_port) for stream in streams)

    def _hosts(self, group: str) -> Collection[str]:
        """Those who may want a group, and those who have been getting it."""
        hosts: dict[str, object] = dict.fromkeys(self._audience.hosts(group))
        for stream in self._context.streams.of_group(group):
            hosts |= stream.receivers.by_host
        return hosts


def _offer(channel: Channel) -> Channel:
    """A channel without the settings that no receiver's demand depends on."""
    others = ("name", "stored_by", "priority", "algorithm", "protect")
    return channel.model_copy(update=dict.fromkeys(others))
