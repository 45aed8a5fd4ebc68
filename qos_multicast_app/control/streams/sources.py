"""Sources: found by their first packet, followed when they move, and aged out."""

from collections.abc import Callable
from itertools import count

from qos_multicast_app.text import Text

from ..base.context import Context
from ..base.quota import is_within_quota
from ..base.timers import Timers
from ..network.ports import Port
from ..network.topology import End, port_text
from ..packets import TWINS, StreamKey
from ..planning.stream import State, Stream, Supply
from ..sharing.readings import SourcesPolled
from .machine import Machine
from .roles import Roles
from .senders import Senders
from .source import Source

_STRAGGLER_SECONDS = 2.0  # A packet that comes later than this shows that its rule is gone.
_MOVED_AFTER_SECONDS = 0.8  # Of silence: longer than a switch may take to refresh its counters.
_LINGER_SECONDS = 0.15  # The trees of a source that fails over go only when its backups are on air.


class Sources:
    """Knows where each stream enters the network, and begins and ends streams by that."""

    def __init__(
        self, context: Context, machine: Machine, *, awaits_switches: Callable[[], bool]
    ) -> None:
        self._context, self._machine = context, machine
        self._sources: dict[Stream, Source] = {}
        self._by_switch: dict[int, dict[int, dict[Stream, None]]] = {}
        self._seniorities = count()
        self._lingering: Timers[Stream] = Timers()
        self.senders = Senders(context)
        self.roles = Roles(context, machine, sources=self._sources, awaits_switches=awaits_switches)

    def at_switch(self, dpid: int) -> list[Stream]:
        """The streams that enter at a switch."""
        return [stream for port in self._by_switch.get(dpid, {}).values() for stream in port]

    def key_at(self, key: StreamKey, port: Port) -> StreamKey | None:
        """The stream of a packet at a port. With failover, each port of one address has its own.

        None if there are too many of those, or if the packet may have come round a loop.
        """
        context, end = self._context, port.end
        if not self._fails_over(key):
            return key
        twins = {each: context.streams.all.get(each) for each in _twins_of(key)}
        for twin, stream in twins.items():
            if stream and (stream.entry == end or stream.state is State.RECOVERING):
                return twin
        if not port.is_open and any(each and each.is_sending for each in twins.values()):
            return None
        if (free := next((twin for twin, stream in twins.items() if not stream), None)) is None:
            why = f"{TWINS} encoders have that address already"
            self.senders.refuse(key, end, why, cause="source_elsewhere")
        return free

    def heard(self, key: StreamKey, end: End, frame: bytes) -> None:
        """Take an allowed sender's packet that no rule matched."""
        context = self._context
        stream, now = context.streams.all.get(key), context.clock.now
        source = self._sources.get(stream) if stream else None
        if source and source.end != end and not self._gives_way(source, key, end):
            context.dataplane.poll_soon(source.end[0])
            self.senders.show_clash(key, end, source.end)
            return
        if stream is None and (limit := self._limit_reached(key, end)):
            self.senders.refuse(key, end, f"limits.{limit} is reached", cause="stream_limit")
            return
        stream = stream or self._machine.open(key, State.STABLE)
        if source is None or source.end != end:
            source = self._enter(stream, end)
        source.last_active, source.quiet_for = now, 0.0
        if stream.has_entry and now - source.entered_at > _STRAGGLER_SECONDS:
            context.dataplane.audit_soon(end[0])
        elif source.frames_to_hold:
            source.hold(frame)
            if source.media:
                stream.udp_port, stream.carries_rtp = source.media.udp_port, source.media.is_rtp
            self._reconsider(stream)
            self.pass_on(stream)

    def bring_in(self, key: StreamKey, end: End) -> Stream | None:
        """Have another domain's stream enter at a border port, unless there are too many."""
        stream, limits = self._context.streams.all.get(key), self._context.config.limits
        if stream is None and len(self._context.streams.all) >= limits.streams:
            self.senders.refuse(key, end, "limits.streams is reached", cause="stream_limit")
            return None
        self._enter(stream := stream or self._machine.open(key, State.STABLE), end)
        return stream

    def pass_on(self, stream: Stream) -> None:
        """Send the packets that were too early, if the tree is ready for them."""
        source = self._sources.get(stream)
        if source and source.early_frames and stream.has_entry:
            frames, source.early_frames = source.early_frames, []
            for frame in frames if stream.confirmed.grants else ():
                self._context.dataplane.resubmit(source.end, frame)

    def polled(self, event: SourcesPolled) -> None:
        """Take a switch's counters, and end the streams that have been silent for too long.

        Where nothing is counted, a stream lasts for as long as it has receivers.
        """
        now = self._context.clock.now
        for stream in self.at_switch(event.dpid):
            source = self._sources[stream]
            if stream.receivers.by_port if event.sending is None else stream.key in event.sending:
                source.last_active = now
            source.quiet_for = now - source.last_active
            if stream.key in event.rates and now >= source.outdated_until:
                source.rate = event.rates[stream.key]
                self._reconsider(stream)
            if source.quiet_for > self._context.config.source_timeout and not stream.supply:
                self.end(stream, "it has fallen silent")

    def tick(self) -> None:
        """End the streams whose backups have had time to take over, and review the roles."""
        self.roles.tick()
        self._lingering.run_due(self._context.clock.now, lambda s: self.end(s, "its port is gone"))

    def begin(self, stream: Stream, end: End, *, is_inherited: bool = False) -> Source:
        """Have a stream enter at a port."""
        now, former = self._context.clock.now, self._sources.get(stream)
        self._unlist(stream)
        source = self._sources[stream] = Source(
            end,
            entered_at=now,
            seniority=next(self._seniorities),
            last_active=now,
            steady_since=now,
            is_inherited=is_inherited,
            was_programme=former is not None and former.was_programme,
        )
        self._by_switch.setdefault(end[0], {}).setdefault(end[1], {})[stream] = None
        self.senders.note_entry(stream.key, end, since=now)
        self._context.notices.withdraw(end[0], (end, "source_elsewhere"))
        border = self._context.ports[end].border if end in self._context.ports else None
        if border or stream.supply:
            stream.supply, stream.is_sending = border and Supply(border.domain), True
        self._machine.set_source(stream, end)
        self._machine.refresh_receivers(stream)
        self._reconsider(stream)
        return source

    def end(self, stream: Stream, cause: str) -> None:
        """Take a stream's source away, so that its rules are removed."""
        self._unlist(stream)
        self._machine.set_source(stream, None)
        self._reconsider(stream)
        text = Text("{stream} ends: {cause}", stream=stream.key, cause=cause)
        self._context.observer.decided("tree", text, action="ended", **stream.event_fields())

    def close(self, stream: Stream) -> None:
        """Forget a stream whose rules have been removed. Only now can its gate go."""
        self._reconsider(stream)
        self.roles.marking.clear(stream.key)
        self._machine.close(stream)

    def port_gone(self, end: End) -> None:
        """End the streams that entered at a port which has no hosts any more."""
        for stream in (each for each in self._at_port(end) if not each.supply):
            self._lose_port(stream)

    def port_up(self, end: End) -> None:
        """Close the gates of the streams that linger at a port, since they may send again."""
        for stream in self._at_port(end):
            self._reconsider(stream)

    def check(self, stream: Stream) -> None:
        """Put right a stream whose source is forbidden, or not where it is thought to be."""
        context, source = self._context, self._sources.get(stream)
        if stream.state is State.RECOVERING or (stream.state is State.REMOVING and not source):
            return
        self._reconsider(stream)
        self.roles.ask_again(stream)
        port = context.ports.if_up(stream.root)
        if stream.supply:
            return  # Which port it may enter at is for the domain's imports to say.
        if port and port.border:
            self.begin(stream, port.end, is_inherited=True)
        elif why := self.senders.objection(stream.key, port):
            self.end(stream, why)
        elif stream.key.twin and not self._fails_over(stream.key):
            self.end(stream, "without failover, an address is taken at one port only")
        elif port is None or not port.may_have_hosts:
            self._lose_port(stream)
        elif source is None or source.end != port.end:
            self.begin(stream, port.end, is_inherited=True)

    def _enter(self, stream: Stream, end: End) -> Source:
        source = self.begin(stream, end)
        text = Text("{stream} enters at {port}", stream=stream.key, port=port_text(end))
        fields = {"dpid": end[0], "port": end[1], "rate": stream.rate or None}
        self._context.observer.decided(
            "tree", text, action="began", **fields | stream.event_fields()
        )
        return source

    def _at_port(self, end: End) -> list[Stream]:
        return list(self._by_switch.get(end[0], {}).get(end[1], ()))

    def _fails_over(self, key: StreamKey) -> bool:
        channels = self._context.audience.channels
        channel = channels.carried_by(key.group) if channels.has_alternatives else None
        return channel is not None and channel.failover

    def _reconsider(self, stream: Stream) -> None:
        """The sources of an undeclared group have no roles, unless it was declared until now."""
        source = self._sources.get(stream)
        has_role = stream.is_side or stream.takeover or stream in self.roles.marking
        is_declared = self._context.audience.channels.get(stream.key.group) is not None
        if is_declared or has_role or (source and source.is_watched):
            self.roles.reconsider(stream)

    def _lose_port(self, stream: Stream) -> None:
        source, context = self._sources.get(stream), self._context
        if source is None or len(context.ledger.alternatives(stream.key)) == 1:
            self.end(stream, "its port is gone")
        elif not source.has_lost_port:
            self._lingering.set(stream, context.clock.now + _LINGER_SECONDS)
            source.has_lost_port = True
            self.roles.reconsider(stream)

    def _gives_way(self, source: Source, key: StreamKey, end: End) -> bool:
        context = self._context
        is_routed = end in context.audience.routers.on(key.vlan, ":" in key.group)
        if is_routed and context.streams.all[key].supply:
            return True  # The router would go on sending it, and the other domain will not.
        # A lost switch may still be sending it, round a loop and in by a port that is not open.
        is_lost = context.topology.is_lost(source.end[0]) and context.ports[end].is_open
        has_left = is_lost or source.quiet_for >= _MOVED_AFTER_SECONDS
        return has_left or self.senders.was_earlier(key, end, source.end)

    def _unlist(self, stream: Stream) -> None:
        self._lingering.cancel(stream)
        if source := self._sources.get(stream):
            self.senders.note_entry(stream.key, source.end, since=source.entered_at)
            self.roles.unwatch(stream, source)
            del self._sources[stream]
            ports = self._by_switch[source.end[0]]
            del ports[source.end[1]][stream]
            if not ports[source.end[1]]:
                del ports[source.end[1]]

    def _limit_reached(self, key: StreamKey, end: End) -> str | None:
        streams, limits = self._context.streams, self._context.config.limits
        own, of_group = self._by_switch.get(end[0], {}).get(end[1], {}), streams.of_group(key.group)
        if not is_within_quota(len(own), total=len(streams.all), limit=limits.streams):
            return "streams"
        here = sum(stream in own for stream in of_group)
        if not is_within_quota(here, total=len(of_group), limit=limits.sources_per_group):
            return "sources_per_group"
        return "groups_per_port" if len(own) >= limits.groups_per_port else None


def _twins_of(key: StreamKey) -> list[StreamKey]:
    return [key._replace(twin=twin) for twin in range(TWINS)]
