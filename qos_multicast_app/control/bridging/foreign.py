"""Keeps broadcasts from circling through the networks of other controllers.

A port is *foreign* while another controller's probes arrive there. Such a port also sends a probe
that every switch floods like a broadcast. If that comes back by another of our ports, the two close
a circle, and the sender is blocked for as long as its probes go on coming back. The switches carry
them, so a block holds while the other controller is dead.

A new cable listens at both ends, so no probe would cross it. A controller therefore passes on
through its listening ports the probes that a higher-ranking one sends by a closed port. Of all who
have a new port in a circle, only the highest gets its probe back, and so only one cable is blocked.
"""

from ..base.context import Context
from ..base.timers import Timers
from ..network.ports import Circle, Port, PortEvent, Role
from ..network.prober import HOST_PORT_SLOWDOWN, Prober
from ..network.topology import End
from ..packets import ROUND_LOOPS, asks_relay, names_key, rank_in, rank_of_key, tag_of
from .segments import Segments

_FOREIGN_SECONDS = 30.0  # After another controller's last probe. Earlier releases send one in 10 s.
_FIRST_LISTENING_SECONDS = 1.5  # For a new foreign port: the other's port has to open before that.
_QUICK_PAUSE = 0.05  # Seconds between the flooded probes of a port that listens, or is in doubt.
_BLOCKED_PAUSE = 0.5  # Seconds between those of a blocked port.
_MISSES_IN_DOUBT = 4  # After so many, a circle that is thought to be cut has ended.
_MOST_VLANS = 16  # On which one port sends a flooded probe at a time.
_RELAYED_SECONDS = 2.0  # For which a probe is passed on no second time.


class ForeignPorts:
    """The ports that lead to other controllers' switches, and the circles that they close."""

    def __init__(self, context: Context, prober: Prober, segments: Segments) -> None:
        self._context, self._clock, self._ports = context, context.clock, context.ports
        self._prober, self._segments = prober, segments
        self._greetings: Timers[End] = Timers()  # Each foreign port has one running.
        self._floods: Timers[End] = Timers()
        self._doubts: dict[End, int] = {}  # Blocked ports, with the quick probes still to be sent.
        self._relayed: Timers[bytes] = Timers()

    def port_changed(self, port: Port, event: PortEvent) -> None:
        """Probe a port that may close a circle, and open those whose circle has been cut."""
        if event is PortEvent.DOWN:
            self._greetings.cancel(port.end)
            for blocked in self._in_circles():
                if blocked.loop_probes.circle and blocked.loop_probes.circle.far == port.end:
                    self._open(blocked)
        elif event is PortEvent.HOSTS_GONE and port.role is Role.BLOCKED:
            # It may be an earlier controller's block. Loop probes get their chance first.
            self._floods.set(port.end, self._clock.now + _BLOCKED_PAUSE)
        elif event in (PortEvent.SUSPECTED, PortEvent.HOSTS_UNKNOWN) and port.may_have_hosts:
            self._floods.hasten(port.end, self._clock.now)

    def heard(self, port: Port, frame: bytes) -> bool:
        """Take a link probe or a loop probe. False unless it claims to be another controller's."""
        if names_key(frame, self._prober.key) or rank_in(frame) is None:
            return False
        if port.end not in self._context.topology.links:
            port.loop_probes.foreign_until = self._clock.now + _FOREIGN_SECONDS
            if port.end not in self._greetings:
                self._meet(port)
        return True

    def flooded(self, port: Port, frame: bytes) -> bool:
        """Take a frame with the address of flooded probes. False unless it is one of ours.

        Raises MalformedPacket if it is forged or stale.
        """
        if not names_key(frame, self._prober.key):
            self._relay(port, frame)
            return False
        if arrival := self._prober.read(frame):
            self._come_back(arrival.origin, port, arrival.probe.sequence, tag_of(frame) or 0)
        return True

    def doubt(self) -> None:
        """Find out quickly whether the circles still hold, as a cable elsewhere has been cut."""
        for port in self._in_circles():
            self._doubts[port.end] = _MISSES_IN_DOUBT
            self._floods.set(port.end, self._clock.now)

    def tick(self) -> None:
        """Send the probes that are due."""
        now = self._clock.now
        self._greetings.run_due(now, self._greet)
        self._floods.run_due(now, self._flood)
        self._relayed.run_due(now, lambda _: None)

    def _in_circles(self) -> list[Port]:
        return [each for each in self._ports.with_role(Role.BLOCKED) if each.loop_probes.circle]

    def _meet(self, port: Port) -> None:
        if port.role is Role.FORMER_LINK:
            self._ports.set_role(port, Role.LISTENING)
        if port.role is Role.LISTENING:
            port.listens_until = self._clock.now + _FIRST_LISTENING_SECONDS
        self._greet(port.end)
        self._floods.set(port.end, self._clock.now)

    def _greet(self, end: End) -> None:
        """Tell the other controller that we are here, through any bridge in between."""
        port = self._ports.if_up(end)
        if port and port.loop_probes.foreign_until > self._clock.now:
            self._prober.send(port, ROUND_LOOPS)
            self._greetings.set(end, self._clock.now + self._context.config.discovery.interval)

    def _flood(self, end: End) -> None:
        port = self._ports.if_up(end)
        if port is None or port.role is Role.LINK:
            return
        if (circle := port.loop_probes.circle) and self._has_ended(port, circle):
            self._open(port)
            return
        is_inherited = port.role is Role.BLOCKED and not port.loop_probes.arrivals
        if circle or is_inherited or end in self._greetings:
            vlans = port.listed_vlans or {port.native_vlan, *port.vlans}
            for vlan in [circle.vlan] if circle else sorted(vlans)[:_MOST_VLANS]:
                self._prober.flood(port, vlan)
            self._floods.set(end, self._clock.now + self._pause(port))

    def _pause(self, port: Port) -> float:
        if port.role is Role.LISTENING or port.end in self._doubts:
            return _QUICK_PAUSE
        if port.role is Role.BLOCKED:
            return _BLOCKED_PAUSE
        return self._prober.interval * HOST_PORT_SLOWDOWN

    def _has_ended(self, port: Port, circle: Circle) -> bool:
        if (far := self._ports.if_up(circle.far)) is None:
            return True
        if self._context.drop_rules.may_hide_floods(far):
            circle.misses = 0
        elif port.end in self._doubts:
            self._doubts[port.end] -= 1
            return self._doubts[port.end] < 0
        return self._segments.has_ceased(circle, port.end, far.end)

    def _open(self, port: Port) -> None:
        """It listens first, so that another circle can show."""
        now = self._clock.now
        self._doubts.pop(port.end, None)
        port.loop_probes.circle, port.loop_probes.foreign_until = None, now + _FOREIGN_SECONDS
        self._segments.judge(port)
        self._greet(port.end)
        self._floods.set(port.end, now)

    def _come_back(self, origin: Port, port: Port, sequence: int, vlan: int) -> None:
        """Of two ports, the one that is closed already stays so."""
        known = origin.loop_probes.circle
        if origin is port or port.role in (Role.BLOCKED, Role.LINK) or origin.role is Role.LINK:
            return
        if port.end in origin.loop_probes.arrivals or (known and known.sequence >= sequence):
            return
        is_new = port.role is Role.LISTENING and port.end in self._greetings
        if is_new and origin.is_open:
            return
        self._doubts.pop(origin.end, None)
        origin.loop_probes.circle = Circle(sequence, far=port.end, vlan=vlan)
        self._segments.judge(origin)

    def _relay(self, port: Port, frame: bytes) -> None:
        """The switches carry it between open ports by themselves."""
        if port.role is Role.BLOCKED or (rank_in(frame) or 0) <= rank_of_key(self._prober.key):
            return
        if port.end not in self._greetings or frame in self._relayed or not asks_relay(frame):
            return
        self._relayed.set(frame, self._clock.now + _RELAYED_SECONDS)
        for other in filter(None, map(self._ports.if_up, self._greetings)):
            is_new = Role.LISTENING in (port.role, other.role)
            if is_new and other is not port and other.may_have_hosts:
                self._context.dataplane.emit(other.end[0], [other.end[1]], frame)
