"""Finds links and their delays with signed probes, and damps those that flap."""

import math
import secrets
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import count

from qos_multicast_app.config import DiscoverySettings

from ..base.clock import Clock
from ..base.observer import Observer
from ..base.timers import Timers
from ..dataplane import Dataplane
from ..packets import THROUGH_BRIDGES, MalformedPacket, Probe, build_probe, parse_probe
from .topology import End, Hop, Outage, Topology

# Queues and scheduling only ever add time, so the least of recent samples is the estimate.
_SAMPLES = 8
_SAME_SAMPLE = 0.8  # Of an interval: extra probes must not shorten the time that the samples span.
_DELAY_STEP_MS, _DELAY_STEP_SHARE = 0.5, 0.1
_FIRST_PAUSE = 0.1
_SUSPICIOUS_SILENCE = 2
_HOST_PORT_SLOWDOWN = 10
_PROBES_A_SECOND = 400
_FREE_FLAPS, _FLAP_HALF_LIFE, _LONGEST_HOLD = 2.0, 15.0, 30.0


class Role(Enum):
    """What a port is known to lead to, beside what LLDP shows."""

    UNKNOWN = auto()
    BRIDGE = auto()  # One that joins it to another switch, and swallows LLDP.
    LOOP = auto()  # A network that has other ports of ours too, and is no link.


@dataclass(slots=True)
class _Port:
    mac: bytes
    since: float
    pause: float = _FIRST_PAUSE
    far: End | None = None  # Where this port's probes arrive.
    heard_at: float = 0.0
    probed_at: float = 0.0
    sampled_at: float = 0.0
    awaited_since: float = math.inf  # When the first probe after the last arrival was sent.
    unanswered: int = 0
    last_sequence: int = -1
    was_link: bool = False
    expected: bool = False
    role: Role = Role.UNKNOWN
    flights: deque[float] = field(default_factory=lambda: deque(maxlen=_SAMPLES))


class Discovery:
    """A link needs probes to pass both ways, so a host that repeats one makes none.

    Silence is counted in unanswered probes, not seconds: a busy controller loses no link.
    """

    def __init__(
        self,
        settings: DiscoverySettings,
        clock: Clock,
        topology: Topology,
        observer: Observer,
        serves_hosts: Callable[[End], bool],
        dataplane: Dataplane,
    ) -> None:
        self._dataplane = dataplane
        self.settings = settings
        self._clock, self._topology = clock, topology
        self._observer = observer
        self._serves_hosts = serves_hosts
        self._key = secrets.token_bytes(32)
        self._sequence = count()
        self._ports: dict[End, _Port] = {}
        self._timers: Timers[End] = Timers()
        self._round_trips: dict[int, deque[float]] = {}
        self._flaps: dict[Hop, tuple[float, float]] = {}  # cable -> penalty, when it was given

    @property
    def interval(self) -> float:
        """Longer than configured once the network is so large that probes would crowd out joins."""
        return max(self.settings.interval, len(self._topology.links) / _PROBES_A_SECOND)

    @property
    def patience(self) -> int:
        """How many probes or echoes may go unanswered."""
        return math.ceil(self.settings.timeout / self.settings.interval)

    def faces_switch(self, end: End) -> bool:
        """True also for a link that is damped or has fallen silent."""
        return end in self._ports and self._ports[end].was_link

    def role(self, end: End) -> Role:
        return self._ports[end].role if end in self._ports else Role.UNKNOWN

    def set_role(self, end: End, role: Role) -> None:
        port = self._ports.get(end)
        if port is None or port.role is role:
            return
        if role is Role.LOOP or port.role is Role.BRIDGE:
            self.cut(end, "it is a loop" if role is Role.LOOP else "its probes stopped arriving")
            port.was_link = False
        if role is Role.LOOP:  # It was never a link, so it is not one that is down.
            outages = self._topology.outages
            self._topology.outages = {c: why for c, why in outages.items() if end not in c}
        port.role, port.expected, port.pause = role, role is Role.BRIDGE, _FIRST_PAUSE
        self._probe(end)

    def heard_at(self, end: End) -> float:
        return self._ports[end].heard_at

    def probed_at(self, end: End) -> float:
        return self._ports[end].probed_at

    def is_overdue(self, end: End, leeway: float) -> bool:
        """Whether a link's probe has taken that many seconds longer than it used to."""
        port = self._ports[end]
        return self._clock.real - port.awaited_since > min(port.flights, default=0) + leeway

    def port_up(self, end: End, mac: bytes) -> None:
        port = self._ports.setdefault(end, _Port(mac, self._clock.real))
        port.pause, port.unanswered = _FIRST_PAUSE, 0
        self._probe(end)

    def port_down(self, end: End) -> None:
        if end in self._ports:
            self.cut(end, "a port went down")
            del self._ports[end]
        self._timers.cancel(end)

    def note_round_trip(self, dpid: int, seconds: float) -> None:
        self._round_trips.setdefault(dpid, deque(maxlen=_SAMPLES)).append(seconds)

    def expect_link(self, end: End) -> None:
        """Look hard for a link that rules from before a restart send by."""
        port = self._ports.get(end)
        if port and not port.expected:
            port.expected, port.pause = True, _FIRST_PAUSE
            self._timers.hasten(end, self._clock.now + _FIRST_PAUSE)

    def tick(self) -> None:
        self._timers.run_due(self._clock.now, self._check)

    def _check(self, end: End) -> None:
        port, absent, now = self._ports[end], self._topology.absent, self._clock.real
        if end[0] in absent or (port.far and port.far[0] in absent):
            port.unanswered = 0  # That is the silence of a switch, and says nothing of the link.
        elif port.far and end not in self._topology.links and not port.was_link:
            if now - port.heard_at >= self.settings.interval / 2 and not self._mutual(end):
                self._observer.bad_packet("probe_one_way")
                port.far = None
        elif port.far and port.unanswered:
            self._investigate(end, port.far, port.unanswered)
        self._probe(end)

    def _investigate(self, end: End, far: End, unanswered: int) -> None:
        """A link that loses its probes but carries other traffic is congested, and not dead."""
        if unanswered >= self.patience and not self._dataplane.readings.is_receiving(far):
            self.cut(end, "its probes stopped arriving")
            return
        self._dataplane.poll_ports(far[0])
        if unanswered == _SUSPICIOUS_SILENCE:
            self._dataplane.audit_soon(far[0])  # It may have been wiped.

    def receive(self, end: End, frame: bytes) -> None:
        """Take an LLDP frame. Raises MalformedPacket for a forged or replayed probe."""
        probe = parse_probe(frame, self._key)
        if probe is None:
            raise MalformedPacket("foreign_lldp", "the LLDP frame is not one of our probes")
        origin, now = (probe.dpid, probe.port), self._clock.real
        port, arrival = self._ports.get(origin), self._ports.get(end)
        if port is None or arrival is None or Role.LOOP in (port.role, arrival.role):
            return
        stale = now - probe.sent_at > self.patience * self.interval or probe.sent_at < port.since
        if stale or probe.sequence <= port.last_sequence or origin == end:
            raise MalformedPacket("probe_replay", "the link probe is old, or has been seen before")
        flight = self._clock.since_sent(probe.sent_at)
        if is_new := port.far != end:
            self._check_new_link(origin, end)
            port.far = end
            port.flights.clear()
        port.last_sequence, port.unanswered, port.heard_at = probe.sequence, 0, now
        port.awaited_since = math.inf
        if port.flights and now - port.sampled_at < self.settings.interval * _SAME_SAMPLE:
            port.flights[-1] = min(port.flights[-1], flight)
        else:
            port.flights.append(flight)
            port.sampled_at = now
        if is_new and arrival.far != origin:
            self._probe(end)
        if self._mutual(origin):
            self._confirm(Hop(origin, end))

    def _check_new_link(self, origin: End, end: End) -> None:
        if origin in self._topology.links or end in self._topology.links:
            raise MalformedPacket("probe_replay", "the link probe left or came by another link")
        ports, now = (self._ports[origin], self._ports[end]), self._clock.real
        settled = all(now - p.since > 2 * self.interval and not p.was_link for p in ports)
        settled = settled and not any(port.expected for port in ports)
        if settled and (self._serves_hosts(origin) or self._serves_hosts(end)):
            raise MalformedPacket("probe_replay", "the link probe came by a host's port")

    def _mutual(self, end: End) -> bool:
        far = self._ports[end].far
        return far in self._ports and far is not None and self._ports[far].far == end

    def _confirm(self, hop: Hop) -> None:
        if link := self._topology.links.get(hop.out):
            delay, known = self._delay(hop), link.measured_delay
            if abs(delay - known) > max(_DELAY_STEP_MS, _DELAY_STEP_SHARE * known):
                self._topology.set_link(hop, delay)
            return
        self._ports[hop.out].was_link = self._ports[hop.into].was_link = True
        now = self._clock.now
        penalty, since = self._flaps.get(hop.cable, (0.0, now))
        if penalty > _FREE_FLAPS and now - since < min(2 ** (penalty - 1), _LONGEST_HOLD):
            return
        for direction in (hop, hop.reverse):
            self._topology.set_link(direction, self._delay(direction))
        self._observer.decided("link", f"{hop.cable} is up", src=hop.src, dst=hop.dst, up=True)

    def _delay(self, hop: Hop) -> float:
        control = sum(min(self._round_trips.get(dpid, [0.0])) for dpid in (hop.src, hop.dst)) / 2
        return round(max(0.0, min(self._ports[hop.out].flights) - control) * 1000, 2)

    def cut(self, end: End, cause: str) -> None:
        far = self._ports[end].far
        if far and self._mutual(end):
            hop, now = Hop(end, far), self._clock.now
            penalty, since = self._flaps.get(hop.cable, (0.0, now))
            faded = penalty * 0.5 ** ((now - since) / _FLAP_HALF_LIFE)
            self._flaps[hop.cable] = (min(faded + 1, _LONGEST_HOLD), now)
            if self._topology.remove_cable(hop):
                self._topology.outages[hop.cable] = Outage(self._clock.real, cause)
                text = f"{hop.cable} is down: {cause}"
                self._observer.decided("link", text, src=hop.src, dst=hop.dst, up=False)
            self._ports[far].far = None
        self._ports[end].far = None

    def send_probe(self, end: End) -> None:
        port, now = self._ports[end], self._clock.real
        port.probed_at, port.awaited_since = now, min(port.awaited_since, now)
        probe = Probe(*end, next(self._sequence), now)
        to = THROUGH_BRIDGES if port.role is Role.BRIDGE else None
        self._dataplane.probe(end, build_probe(probe, self._key, port.mac, to))

    def _probe(self, end: End) -> None:
        self.send_probe(end)
        port = self._ports[end]
        interval, is_link = self.interval, port.far or port.was_link
        pause = min(port.pause, interval * (1 if is_link or port.expected else _HOST_PORT_SLOWDOWN))
        # The quick first probes of a port do not use up its patience.
        port.unanswered += pause >= self.settings.interval
        hurries = len(self._topology.links) < _PROBES_A_SECOND or (port.expected and not is_link)
        port.pause = 2 * pause if hurries else max(2 * pause, interval)
        self._timers.set(end, self._clock.now + pause)
