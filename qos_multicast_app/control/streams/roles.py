"""Gives each source of a channel its role: forwarded, standing by, or side traffic.

News only marks a group as due. Its review then works everything out afresh from what is known of
all its sources: which are side traffic, which is forwarded, and from that their shared booking,
their marks and whether they are watched closely. Reviews come before planning, so a new standby's
gate is in its switch before its tree.
"""

import math
from collections.abc import Callable, Mapping, Sequence

from qos_multicast_app.config import Channel

from ..base.context import Context
from ..network.topology import End, port_text
from ..planning.stream import Recheck, Stream, Supply
from .coverage import has_remains
from .failover import Failover, Group
from .ingress import SourceMarked, SourcesWatched
from .machine import Machine
from .marking import Marking
from .side_traffic import Level, SideTraffic
from .source import Source

_RATE_LAG = 2.0  # Seconds, beyond one poll, for which a measured rate shows the past.


class Roles:
    """The groups whose sources are to be looked at, and the parts that do so."""

    def __init__(
        self,
        context: Context,
        machine: Machine,
        *,
        sources: Mapping[Stream, Source],
        awaits_switches: Callable[[], bool],
    ) -> None:
        self.marking = Marking(context)
        self._context, self._machine, self._sources = context, machine, sources
        self._side_traffic = SideTraffic(context, machine)
        self._failover = Failover(
            context, machine, self.marking, sources=sources, awaits_switches=awaits_switches
        )
        self._due: dict[Group, None] = {}

    @property
    def wakes_at(self) -> float:
        """When `work` has to be called, though nothing has happened."""
        return self._failover.wakes_at

    def reconsider(self, stream: Stream) -> None:
        """Have the sources of a stream's group looked at."""
        self._due[stream.key.vlan, stream.key.group] = None

    def tree_changed(self, stream: Stream) -> None:
        """Follow up a change to a tree, if a source's role or marks may depend on that."""
        channel = stream.channel
        if channel and (channel.failover or stream.confirmed.unmet or stream in self.marking):
            self.reconsider(stream)

    def is_awaited(self, stream: Stream) -> bool:
        """Whether a backup's gate is to open only once an ended stream's rules have gone."""
        return self._failover.is_changing_source(stream) and has_remains(stream, self._context)

    def marked(self, event: SourceMarked) -> None:
        """Take a switch's answer about a source's marks."""
        self.marking.answered(event)
        if len(self._context.ledger.alternatives(event.stream)) > 1 or event.marks.held_back:
            self._due[event.stream.vlan, event.stream.group] = None

    def watched(self, event: SourcesWatched) -> None:
        """Take the news that sources have stopped or resumed."""
        context, now = self._context, self._context.clock.now
        for keys, is_sending in ((event.sending, True), (event.silent, False)):
            for stream in filter(None, map(context.streams.all.get, keys)):
                source = self._sources.get(stream)
                if not source or not source.is_watched or source.end[0] != event.dpid:
                    continue
                if stream.is_sending != is_sending:
                    source.rate = None if is_sending else 0
                    source.programme_since = source.trickle_since = math.inf
                    source.steady_since = now
                    self._distrust_rates(source)
                    self._note_sending(stream, is_sending)
                    self.reconsider(stream)

    def supply(self, stream: Stream, supply: Supply) -> None:
        """Take the news of what another domain sends of a stream."""
        if supply != stream.supply:
            stream.supply = supply
            self._note_sending(stream, not supply.is_refused)
            for end in stream.receivers.by_port:
                stream.receivers.unreported.setdefault(end, {})
            self._machine.replan(stream, Recheck.REFUSALS)
            self.reconsider(stream)

    def ask_again(self, stream: Stream) -> None:
        """Have the news of a source's gate and liveness repeated, as an error may have lost it."""
        self.marking.ask_again(stream)
        if (source := self._sources.get(stream)) and source.is_watched:
            self._context.dataplane.watch_source(stream.key, source.end[0])

    def unwatch(self, stream: Stream, source: Source) -> None:
        """Stop watching a source closely."""
        if source.is_watched:
            self._context.dataplane.watch_source(stream.key, None)
            source.is_watched = False
            self._note_sending(stream, True)

    def choose(self, group: str, source: str | None, end: End | None) -> None:
        """Have the source with an address, at a port, or both, forwarded until it fails.

        With neither, the usual preference holds again. Raises ValueError, and then changes nothing.
        """
        channels, streams = self._context.audience.channels, self._context.streams
        if (channel := channels.get(group)) is None or not channel.failover:
            raise ValueError(f"{group} is not a channel with failover")
        groups = [each.group for each in channels.renditions(group)] or [group]
        own = [s for g in groups for s in streams.of_group(g) if s.channel and s in self._sources]
        named = [s for s in own if source in (None, s.key.source) and end in (None, s.root)]
        chosen = named if source or end else []
        if source or end:
            self._check_choice(group, chosen, source, end)
        concerned = {(each.key.vlan, each.key.group) for each in chosen or own}
        for stream in (each for each in own if (each.key.vlan, each.key.group) in concerned):
            stream.is_chosen = stream in chosen
            self.reconsider(stream)

    def tick(self) -> None:
        """Run the timers."""
        self._due.update(dict.fromkeys(self._failover.waiting()))
        self.work()
        self._failover.tick()

    def work(self) -> None:
        """Review the groups that are due. After an internal error the sweep brings one back."""
        for group in self._failover.due():
            self._due[group] = None
        while self._due:
            del self._due[group := next(iter(self._due))]
            self._review(group)

    def _review(self, group: Group) -> None:
        context = self._context
        channel = context.audience.channels.get(group[1])
        streams = [each for each in context.streams.of_group(group[1]) if each.key.vlan == group[0]]
        sources = {each: self._sources[each] for each in streams if each in self._sources}
        levels = self._side_traffic.review(channel, sources)
        fails_over = channel is not None and channel.failover
        self._share_booking(streams, fails_over)
        if fails_over:
            self._failover.review(group, streams, levels)
        else:
            self._failover.stand_down(group, sources)
        for stream in streams:
            self._mark(stream, streams)
        for stream in sources:
            self._watch(stream, _needs_watching(stream, channel, levels))

    def _share_booking(self, streams: Sequence[Stream], fails_over: bool) -> None:
        ledger = self._context.ledger
        shared = [each.key for each in streams if fails_over and not each.is_side]
        if len(shared) > 1 or ledger.has_alternatives:
            ends = ledger.share_booking(shared or [each.key for each in streams[:1]])
            for end in ends:
                self._machine.preempt(end)

    def _mark(self, stream: Stream, fellows: Sequence[Stream]) -> None:
        """A port that is down may return, but gets its gate last, so that backups open sooner."""
        end, is_up = stream.entry, self._context.ports.if_up(stream.entry)
        if end and (is_up or (stream.is_standby and not any(map(self._is_opening, fellows)))):
            held_back, source = self._failover.is_held_back(stream), self._sources.get(stream)
            if source and stream.has_entry and held_back != self.marking.is_held_back(stream):
                self._distrust_rates(source)  # Other rules count its packets from now on.
            self.marking.set(stream, end, held_back=held_back)

    def _is_opening(self, stream: Stream) -> bool:
        root = stream.root if stream.takeover else None
        return root is not None and self._context.dataplane.may_hold_back(stream.key, root)

    def _distrust_rates(self, source: Source) -> None:
        context = self._context
        source.outdated_until = context.clock.now + _RATE_LAG + context.config.stats_interval

    def _watch(self, stream: Stream, is_wanted: bool) -> None:
        source = self._sources[stream]
        if not is_wanted:
            self.unwatch(stream, source)
        elif not source.is_watched:
            self._context.dataplane.watch_source(stream.key, source.end[0])
            source.is_watched = True

    def _note_sending(self, stream: Stream, is_sending: bool) -> None:
        if stream.is_sending != is_sending:
            stream.is_sending = is_sending
            if stream.programme:
                self._machine.replan(stream)  # The chooser looks at streams as they settle.

    def _check_choice(
        self, group: str, chosen: Sequence[Stream], source: str | None, end: End | None
    ) -> None:
        name = " at ".join(filter(None, (source, end and port_text(end))))
        if not chosen:
            raise ValueError(f"{group} has no source {'' if source else 'at '}{name}")
        if len({(each.key.vlan, each.key.group) for each in chosen}) < len(chosen):
            missing = "switch and port" if end is None else "address"
            raise ValueError(f"{group} has several sources that fit {name}; give the {missing} too")
        for stream in chosen:
            if why := self._failover.objection(stream):
                raise ValueError(f"{stream.key} cannot take over: {why}")


def _needs_watching(
    stream: Stream, channel: Channel | None, levels: Mapping[Stream, Level]
) -> bool:
    """Also an ordinary source does while another lacks room, in case it has just stopped."""
    if channel is None or stream not in levels or stream.supply:
        return False
    if channel.failover or stream.programme:
        return True
    others = (s for s in levels if s is not stream and levels[s] is Level.PROGRAMME)
    return any(any(map(s.confirmed.lacks_bandwidth, s.confirmed.unmet_ports())) for s in others)
