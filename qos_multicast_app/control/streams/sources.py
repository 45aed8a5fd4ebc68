"""Sources: found by their first packet, followed when they move, and aged out."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..base.observer import Observer
from ..membership.audience import Audience
from ..network.fabric import Fabric
from ..network.topology import End
from ..packets import StreamKey
from ..planning.registry import Registry
from ..planning.stream import State, Stream
from ..sharing.readings import SourcesPolled
from .forbidden import ForbiddenSenders
from .machine import Machine

_EARLY_FRAMES, _STRAGGLER_SECONDS = 256, 2.0
_MOVED_AFTER_SECONDS = 0.8  # Longer than a switch may take to refresh its counters.


@dataclass(slots=True)
class _Source:
    end: End
    entered_at: float
    last_active: float
    quiet_for: float = 0.0  # Seconds without a packet, as of the last statistics.
    # Packets that came before the tree. The allowance also ends a loop through missing rules.
    early_frames: list[bytes] = field(default_factory=list)
    allowance: int = _EARLY_FRAMES


class Sources:
    def __init__(
        self,
        fabric: Fabric,
        registry: Registry,
        machine: Machine,
        audience: Audience,
        observer: Observer,
        take_over: Callable[[Stream], None],
    ) -> None:
        """`take_over` ends the recovery of a stream whose source has been heard."""
        self._fabric, self._registry, self._machine = fabric, registry, machine
        self._observer, self._take_over = observer, take_over
        self._audience, self.forbidden = audience, ForbiddenSenders(fabric, audience, observer)
        self._sources: dict[Stream, _Source] = {}
        self._by_switch: dict[int, dict[int, dict[Stream, None]]] = {}

    def at_switch(self, dpid: int) -> list[Stream]:
        return [stream for port in self._by_switch.get(dpid, {}).values() for stream in port]

    def heard(self, key: StreamKey, end: End, frame: bytes) -> None:
        """Take a data packet that no rule matched."""
        if self.forbidden.stops(key, end):
            return
        stream, now = self._registry.all.get(key), self._fabric.clock.now
        if stream and stream.state is State.RECOVERING:
            self._take_over(stream)
        source = self._sources.get(stream) if stream else None
        if source and source.end != end and not self._has_left(source):
            # A host that borrows a live source's address must not take its receivers.
            self._fabric.dataplane.poll_soon(source.end[0])
            self._observer.bad_packet("source_elsewhere")
            return
        if stream is None and (limit := self._limit_reached(key, end)):
            self._observer.bad_packet("stream_limit")
            text = f"drops {key} at port {end[1]}: limits.{limit} is reached"
            self._fabric.notices.post(end[0], (end, limit), text)
            return
        stream = stream or self._registry.add(key, State.STABLE)
        if source is None or source.end != end:
            source = self.begin(stream, end)
            text = f"{key} enters at port {end[1]} of switch {end[0]}"
            self._observer.decided("tree", text, **stream.event_fields())
        source.last_active, source.quiet_for = now, 0.0
        if stream.has_entry and now - source.entered_at > _STRAGGLER_SECONDS:
            self._fabric.dataplane.audit_soon(end[0])  # The rule that should have taken it is gone.
        elif source.allowance:
            source.allowance -= 1
            source.early_frames.append(frame)
            self.pass_on(stream)

    def pass_on(self, stream: Stream) -> None:
        """Send the packets that were too early, if the tree is ready for them."""
        source = self._sources.get(stream)
        if source and source.early_frames and stream.has_entry:
            frames, source.early_frames = source.early_frames, []
            for frame in frames if stream.confirmed.grants else ():
                self._fabric.dataplane.resubmit(source.end, frame)

    def polled(self, event: SourcesPolled) -> None:
        now = self._fabric.clock.now
        for stream in self.at_switch(event.dpid):
            source = self._sources[stream]
            if stream.key in event.sending:
                source.last_active = now
            source.quiet_for = now - source.last_active
            if source.quiet_for > self._fabric.config.source_timeout:
                self.end(stream, "it has fallen silent")

    def begin(self, stream: Stream, end: End) -> _Source:
        self._unlist(stream)
        now = self._fabric.clock.now
        source = self._sources[stream] = _Source(end, now, now)
        self._by_switch.setdefault(end[0], {}).setdefault(end[1], {})[stream] = None
        self._machine.set_source(stream, end)
        self._registry.refresh(stream)
        return source

    def end(self, stream: Stream, cause: str) -> None:
        self._unlist(stream)
        self._machine.set_source(stream, None)
        self._observer.decided("tree", f"{stream.key} ends: {cause}", **stream.event_fields())

    def port_gone(self, end: End) -> None:
        for stream in list(self._by_switch.get(end[0], {}).get(end[1], ())):
            self.end(stream, "its port is gone")

    def check(self, stream: Stream) -> None:
        """Put right a stream whose source is forbidden, or not where it is thought to be."""
        source, topology = self._sources.get(stream), self._fabric.topology
        if stream.state is State.RECOVERING or (stream.state is State.REMOVING and not source):
            return
        if rule := self._audience.forbids_sender(stream.key.group, stream.key.source):
            self.end(stream, rule)
        elif stream.root not in topology.bandwidth or stream.root in topology.links:
            self.end(stream, "its port is gone")
        elif stream.root and (source is None or source.end != stream.root):
            self.begin(stream, stream.root)

    def _has_left(self, source: _Source) -> bool:
        is_lost = self._fabric.topology.is_lost(source.end[0])
        return is_lost or source.quiet_for >= _MOVED_AFTER_SECONDS

    def _unlist(self, stream: Stream) -> None:
        if source := self._sources.pop(stream, None):
            ports = self._by_switch[source.end[0]]
            del ports[source.end[1]][stream]
            if not ports[source.end[1]]:
                del ports[source.end[1]]

    def _limit_reached(self, key: StreamKey, end: End) -> str | None:
        counts = {
            "streams": len(self._registry.all),
            "sources_per_group": len(self._registry.of_group(key.group)),
            "groups_per_port": len(self._by_switch.get(end[0], {}).get(end[1], ())),
        }
        limits = self._fabric.config.limits
        return next((name for name, n in counts.items() if n >= getattr(limits, name)), None)
