"""Sources: found by their first packet, followed when they move, and aged out."""

from dataclasses import dataclass, field

from qos_multicast_app.text import Text

from ..base.context import Context
from ..network.ports import Port
from ..network.topology import End, port_text
from ..packets import Media, StreamKey, media_of
from ..planning.stream import State, Stream
from ..sharing.readings import SourcesPolled
from .machine import Machine

_EARLY_FRAMES = 256  # Held for a new source, in all: that also ends a loop through missing rules.
_STRAGGLER_SECONDS = 2.0  # A packet that comes later than this shows that its rule is gone.
_MOVED_AFTER_SECONDS = 0.8  # Of silence: longer than a switch may take to refresh its counters.


@dataclass(slots=True)
class _Source:
    end: End
    entered_at: float
    last_active: float
    quiet_for: float = 0.0  # Seconds without a packet, as of the last statistics.
    early_frames: list[bytes] = field(default_factory=list)  # Those that came before the tree.
    frames_to_hold: int = _EARLY_FRAMES
    media: Media | None = None  # What those frames have shown.


class Sources:
    """Knows where each stream enters the network, and begins and ends streams by that."""

    def __init__(self, context: Context, machine: Machine) -> None:
        self._context, self._machine = context, machine
        self._sources: dict[Stream, _Source] = {}
        self._by_switch: dict[int, dict[int, dict[Stream, None]]] = {}

    def at_switch(self, dpid: int) -> list[Stream]:
        """The streams that enter at a switch."""
        return [stream for port in self._by_switch.get(dpid, {}).values() for stream in port]

    def forbids(self, key: StreamKey, port: Port) -> bool:
        """Whether a rule forbids a sender. If so, its first switch drops it for a while."""
        context, (dpid, number) = self._context, port.end
        if rule := context.audience.forbids_sender(key.group, key.source):
            context.observer.bad_packet("forbidden_source")
            context.notices.post(dpid, (port.end, "sender"), _dropping(key, number, rule))
            context.drop_rules.add(port, key, context.config.source_timeout)
        return rule is not None

    def lift_bans(self) -> None:
        """Let the senders come again that a new configuration allows."""
        context = self._context
        for end, key in context.drop_rules.rules():
            if isinstance(key, StreamKey) and not context.audience.forbids_sender(
                key.group, key.source
            ):
                context.drop_rules.lift(end, key)

    def heard(self, key: StreamKey, end: End, frame: bytes) -> None:
        """Take an allowed sender's packet that no rule matched."""
        context = self._context
        stream, now = context.streams.all.get(key), context.clock.now
        source = self._sources.get(stream) if stream else None
        if source and source.end != end and not self._has_left(source):
            # A host that borrows a live source's address must not take its receivers.
            context.dataplane.poll_soon(source.end[0])
            context.observer.bad_packet("source_elsewhere")
            return
        if stream is None and (limit := self._limit_reached(key, end)):
            context.observer.bad_packet("stream_limit")
            text = _dropping(key, end[1], f"limits.{limit} is reached")
            context.notices.post(end[0], (end, limit), text)
            return
        stream = stream or self._machine.open(key, State.STABLE)
        if source is None or source.end != end:
            source = self.begin(stream, end)
            text = Text("{stream} enters at {port}", stream=key, port=port_text(end))
            context.observer.decided("tree", text, **stream.event_fields())
        source.last_active, source.quiet_for = now, 0.0
        if stream.has_entry and now - source.entered_at > _STRAGGLER_SECONDS:
            context.dataplane.audit_soon(end[0])
        elif source.frames_to_hold:
            source.frames_to_hold -= 1
            source.early_frames.append(frame)
            if media := media_of(frame):
                source.media = media = min(media, source.media or media)
                stream.udp_port, stream.carries_rtp = media.udp_port, media.is_rtp
            self.pass_on(stream)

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
            if source.quiet_for > self._context.config.source_timeout:
                self.end(stream, "it has fallen silent")

    def begin(self, stream: Stream, end: End) -> _Source:
        """Have a stream enter at a port."""
        self._unlist(stream)
        now = self._context.clock.now
        source = self._sources[stream] = _Source(end, now, now)
        self._by_switch.setdefault(end[0], {}).setdefault(end[1], {})[stream] = None
        self._machine.set_source(stream, end)
        self._machine.refresh_receivers(stream)
        return source

    def end(self, stream: Stream, cause: str) -> None:
        """Take a stream's source away, so that its rules are removed."""
        self._unlist(stream)
        self._machine.set_source(stream, None)
        text = Text("{stream} ends: {cause}", stream=stream.key, cause=cause)
        self._context.observer.decided("tree", text, **stream.event_fields())

    def port_gone(self, end: End) -> None:
        """End the streams that entered at a port which has no hosts any more."""
        for stream in list(self._by_switch.get(end[0], {}).get(end[1], ())):
            self.end(stream, "its port is gone")

    def check(self, stream: Stream) -> None:
        """Put right a stream whose source is forbidden, or not where it is thought to be."""
        context, source = self._context, self._sources.get(stream)
        if stream.state is State.RECOVERING or (stream.state is State.REMOVING and not source):
            return
        port = context.ports.if_up(stream.root)
        if rule := context.audience.forbids_sender(stream.key.group, stream.key.source):
            self.end(stream, rule)
        elif port is None or not port.may_have_hosts:
            self.end(stream, "its port is gone")
        elif source is None or source.end != port.end:
            self.begin(stream, port.end)

    def _has_left(self, source: _Source) -> bool:
        is_lost = self._context.topology.is_lost(source.end[0])
        return is_lost or source.quiet_for >= _MOVED_AFTER_SECONDS

    def _unlist(self, stream: Stream) -> None:
        if source := self._sources.pop(stream, None):
            ports = self._by_switch[source.end[0]]
            del ports[source.end[1]][stream]
            if not ports[source.end[1]]:
                del ports[source.end[1]]

    def _limit_reached(self, key: StreamKey, end: End) -> str | None:
        streams, limits = self._context.streams, self._context.config.limits
        counts = {
            "streams": len(streams.all),
            "sources_per_group": len(streams.of_group(key.group)),
            "groups_per_port": len(self._by_switch.get(end[0], {}).get(end[1], ())),
        }
        return next((name for name, n in counts.items() if n >= getattr(limits, name)), None)


def _dropping(key: StreamKey, port: int, why: str) -> Text:
    return Text("drops {stream} at port {port}: {why}", stream=key, port=port, why=why)
