"""Finds links and their delays by LLDP, and damps those that flap.

A link needs probes to pass both ways, so a host that repeats one makes none. Silence is counted in
unanswered probes and not in seconds, so a busy controller loses no link. Whether a silent link is
dead is for `link_watch` to find out.
"""

import math
from collections import deque

from qos_multicast_app.text import Text

from ..base.context import Context
from ..base.timers import Timers
from ..packets import THROUGH_BRIDGES, MalformedPacket
from .ports import FIRST_LINK_PROBE_PAUSE, Outside, Port, PortEvent, Role
from .prober import HOST_PORT_SLOWDOWN, Prober
from .topology import End, Hop, Outage

_ROUND_TRIP_SAMPLES = 8  # The least of these is the time to the switch and back.
_SAME_SAMPLE = 0.8  # Of an interval: extra probes must not shorten the time that the samples span.
_DELAY_STEP_MS = 0.5  # A link's delay is updated once it differs by this much,
_DELAY_STEP_SHARE = 0.1  # and by this share, so that trees do not follow noise.
_MISSES_FOR_AN_AUDIT = 2  # The far switch may have lost the rule that returns probes.
_FREE_FLAPS = 2.0  # A link that fails more often is held down, twice as long for each failure.
_FLAP_HALF_LIFE = 15.0  # Seconds.
_LONGEST_HOLD = 30.0  # Seconds.


class Discovery:
    """Probes every port on a schedule, and keeps the topology's links in step with the answers."""

    def __init__(self, context: Context) -> None:
        self.prober = Prober(context)
        self.successors: dict[int, int] = {}  # By a switch that is away, who has its cables.
        self._context, self._clock = context, context.clock
        self._topology, self._ports = context.topology, context.ports
        self._timers: Timers[End] = Timers()
        self._round_trips: dict[int, deque[float]] = {}

    def port_changed(self, port: Port, event: PortEvent) -> None:
        """Probe a port that has come up or spoken, and cut the link of one that is down."""
        if event in (PortEvent.UP, PortEvent.SPOKE):
            port.link_probes.pause, port.link_probes.unanswered = FIRST_LINK_PROBE_PAUSE, 0
            self._probe(port)
        elif event is PortEvent.DOWN:
            self.cut(port, "a port went down")
            self.prober.disown_earlier(port)
            self._timers.cancel(port.end)

    def tick(self) -> None:
        """Send the probes that are due."""
        self._timers.run_due(self._clock.now, self._check)

    def receive(self, port: Port, frame: bytes) -> None:
        """Take a link probe that has arrived. Raises MalformedPacket if forged or replayed."""
        if (arrival := self.prober.read(frame)) is None:
            return
        origin, probe = arrival
        if not frame.startswith(THROUGH_BRIDGES):
            origin.loop_probes.passes_lldp = True
        if Outside.LOOP in (origin.outside, port.outside):
            return
        probes, now = origin.link_probes, self._clock.real
        if probe.sequence <= probes.last_sequence or origin is port:
            raise MalformedPacket("probe_replay", "the link probe has been seen before")
        if is_new := probes.far != port.end:
            self._supersede(origin, port)
            self._check_new_link(origin, port)
            probes.far = port.end
            probes.transits.clear()
        probes.last_sequence, probes.unanswered, probes.heard_at = probe.sequence, 0, now
        probes.awaited_since = math.inf
        self._sample(origin, self._clock.since_sent(probe.sent_at))
        if is_new and port.link_probes.far != origin.end:
            self._probe(port)
        if self._partner(origin):
            self._confirm(origin, port)

    def send_probe(self, port: Port) -> None:
        """Send one link probe, outside the schedule."""
        probes, now = port.link_probes, self._clock.real
        probes.sent_at, probes.awaited_since = now, min(probes.awaited_since, now)
        self.prober.send(port, THROUGH_BRIDGES if port.outside is Outside.BRIDGE else None)

    def cut(self, port: Port, cause: str) -> None:
        """Take the link at a port out of the topology, and count that against its cable."""
        if far := self._partner(port):
            cable, now = Hop(port.end, far.end).cable, self._clock.now
            penalty, since = self._ports[cable.out].flaps
            faded = penalty * 0.5 ** (max(now - since, 0) / _FLAP_HALF_LIFE)
            self._ports[cable.out].flaps = (min(faded + 1, _LONGEST_HOLD), now)
            if self._topology.remove_cable(cable):
                self._topology.outages[cable] = Outage(self._clock.real, cause)
                text = Text("{link} is down: {cause}", link=cable, cause=cause)
                ends = Hop(port.end, far.end).event_fields()
                self._context.observer.decided("link", text, up=False, **ends)
            far.link_probes.far = None
        port.link_probes.far = None

    def set_outside(self, port: Port, outside: Outside) -> None:
        """Follow what loop probes have shown of a port: over a bridge, other probes are needed."""
        if port.outside is outside:
            return
        if outside is Outside.LOOP or port.outside is Outside.BRIDGE:
            is_loop = outside is Outside.LOOP
            self.cut(port, "it is a loop" if is_loop else "its probes stopped arriving")
            if is_loop:  # It was never a link, so it is not one that is down.
                self._topology.forget_outages(port.end)
            if port.role is Role.LINK:
                self._ports.set_role(port, Role.LISTENING)
        port.outside, port.link_probes.expected = outside, outside is Outside.BRIDGE
        port.link_probes.pause = FIRST_LINK_PROBE_PAUSE
        self._probe(port)

    def expect_link(self, end: End) -> None:
        """Look hard for a link that rules from before a restart send by."""
        port = self._ports.if_up(end)
        if port and not port.link_probes.expected:
            port.link_probes.expected, port.link_probes.pause = True, FIRST_LINK_PROBE_PAUSE
            self._timers.hasten(end, self._clock.now + FIRST_LINK_PROBE_PAUSE)

    def note_round_trip(self, dpid: int, seconds: float) -> None:
        """Take the time of an echo, which a probe spends outside its link too."""
        self._round_trips.setdefault(dpid, deque(maxlen=_ROUND_TRIP_SAMPLES)).append(seconds)

    def _check(self, end: End) -> None:
        if (port := self._ports.if_up(end)) is None:
            return
        probes, absent = port.link_probes, self._topology.absent
        if end[0] in absent or (probes.far and probes.far[0] in absent):
            probes.unanswered = 0  # That is the silence of a switch, and says nothing of the link.
        elif probes.far and port.role is not Role.LINK:
            is_old = (
                self._clock.real - probes.heard_at >= self._context.config.discovery.interval / 2
            )
            if is_old and not self._partner(port):
                self._context.observer.bad_packet("probe_one_way")
                probes.far = None
        elif probes.far and probes.unanswered == _MISSES_FOR_AN_AUDIT:
            self._context.dataplane.audit_soon(probes.far[0])
        self._probe(port)

    def _probe(self, port: Port) -> None:
        self.send_probe(port)
        probes, interval = port.link_probes, self.prober.interval
        is_link = bool(probes.far) or port.role is Role.LINK
        is_likely = is_link or probes.expected or port.role is Role.FORMER_LINK
        pause = min(probes.pause, interval * (1 if is_likely else HOST_PORT_SLOWDOWN))
        # The quick first probes of a port do not count as misses.
        probes.unanswered += pause >= self._context.config.discovery.interval
        hurries = not self.prober.is_sparing or (probes.expected and not is_link)
        probes.pause = 2 * pause if hurries else max(2 * pause, interval)
        self._timers.set(port.end, self._clock.now + pause)

    def _sample(self, port: Port, transit: float) -> None:
        probes, now = port.link_probes, self._clock.real
        same_until = probes.sampled_at + self._context.config.discovery.interval * _SAME_SAMPLE
        if probes.transits and now < same_until:
            probes.transits[-1] = min(probes.transits[-1], transit)
        else:
            probes.transits.append(transit)
            probes.sampled_at = now

    def _supersede(self, *ports: Port) -> None:
        """A link to a switch that is away has gone if its cable is seen to lead to another."""
        topology = self._topology
        for port, other in (ports, ports[::-1]):
            link = topology.links.get(port.end)
            if link and link.hop.dst in topology.absent and link.hop.dst != other.end[0]:
                self.successors[link.hop.dst] = other.end[0]
                self.cut(port, "its cable leads to another switch now")
                self._ports.set_role(port, Role.FORMER_LINK)

    def _check_new_link(self, *ports: Port) -> None:
        if any(port.end in self._topology.links for port in ports):
            raise MalformedPacket("probe_replay", "the link probe left or came by another link")
        if all(map(self._is_settled, ports)) and any(
            self._ports.serves_hosts(p.end) for p in ports
        ):
            raise MalformedPacket("probe_replay", "the link probe came by a host's port")

    def _is_settled(self, port: Port) -> bool:
        """Whether a link at a port would have been found by now."""
        now = self._clock.now
        is_new = now - port.up_since <= 2 * self.prober.interval
        is_listening = port.role is Role.SILENT and port.has_spoken
        is_edge = port.is_open and not port.link_probes.expected
        return is_edge and not is_new and not is_listening

    def _partner(self, port: Port) -> Port | None:
        """The port with which probes pass both ways."""
        far = port.link_probes.far
        other = self._ports[far] if far and far in self._ports else None
        return other if other and other.link_probes.far == port.end else None

    def _confirm(self, near: Port, far: Port) -> None:
        hop = Hop(near.end, far.end)
        if link := self._topology.links.get(near.end):
            delay, known = self._delay(hop), link.measured_delay
            if abs(delay - known) > max(_DELAY_STEP_MS, _DELAY_STEP_SHARE * known):
                self._topology.set_link(hop, delay)
            return
        for port, other in ((near, far), (far, near)):
            port.neighbour = other.end[0]
            self._ports.set_role(port, Role.LINK)
        penalty, since = self._ports[hop.cable.out].flaps
        hold = min(2 ** (penalty - 1), _LONGEST_HOLD)
        if penalty > _FREE_FLAPS and self._clock.now - since < hold:
            return
        for direction in (hop, hop.reverse):
            self._topology.set_link(direction, self._delay(direction))
        text = Text("{link} is up", link=hop.cable)
        self._context.observer.decided("link", text, up=True, **self._topology.event_fields(hop))

    def _delay(self, hop: Hop) -> float:
        control = sum(min(self._round_trips.get(dpid, [0.0])) for dpid in (hop.src, hop.dst)) / 2
        transit = min(self._ports[hop.out].link_probes.transits)
        return round(max(0.0, transit - control) * 1000, 2)
