"""Decides, by a port's role, whether a frame that reaches the controller counts as a host's."""

from ..base.context import Context
from ..base.timers import Timers
from ..network.ports import LISTENING_SECONDS, Outside, Port, Role
from ..network.topology import End
from ..packets import (
    QUERIER_MAC,
    UNSPECIFIED,
    Frame,
    build_solicitation,
    is_bpdu,
    is_link_local,
    without_tag,
)
from .bridge import Bridge
from .flooding import TRACER, Flooding
from .segments import Segments

_MOST_HELD = 64  # Frames for each port that is not open yet.
_HELD_SECONDS = 1.0  # After that a sender repeats its ARP request anyway.
_ASKING_PAUSE = 1.0  # Seconds between the questions whether a sender is behind a port.
_RELAY_PAUSE = 0.5  # Seconds: less than between a bridge's BPDUs, which are all alike.


class IngressFilter:
    """Passes hosts' frames, and learns from all others what their ports lead to."""

    def __init__(
        self, context: Context, *, flooding: Flooding, segments: Segments, bridge: Bridge
    ) -> None:
        self._context, self._ports = context, context.ports
        self._flooding, self._segments, self._bridge = flooding, segments, bridge
        self._holding: Timers[Port] = Timers()
        self._pauses: Timers[End | bytes] = Timers()

    def admits(self, port: Port, frame: Frame, data: bytes, *, is_copy: bool) -> bool:
        """Whether a frame is a host's. One from a port that still listens is held."""
        if frame.src_mac[0] & 1:
            return False
        if is_bpdu(data) and port.role in (Role.SILENT, Role.HOSTS, Role.BLOCKED):
            self._relay(port, data)
        if port.role is Role.LINK:
            if not is_copy:
                self._take_from_link(port, frame, data)
            return False
        if port.role in (Role.LISTENING, Role.SILENT) and without_tag(data) == TRACER:
            self._take_tracer(port)
        if port.role is Role.BLOCKED or frame.src_mac == QUERIER_MAC:
            return False
        if port.role is Role.HOSTS or is_copy:
            return port.role is Role.HOSTS
        if port.role is Role.FORMER_LINK:
            # No switch of ours passes on reports, or answers to the controller.
            is_surely_a_hosts = frame.dst_mac == QUERIER_MAC or frame.message
            if is_surely_a_hosts or self._flooding.is_confirmed(port.neighbour):
                self._ports.set_role(port, Role.LISTENING)
            self._ask_for_sender(port, frame)
        is_echo = self._bridge.is_echo(port.end, data)
        if not is_flooded(frame) and not is_echo:
            return True
        self._ports.note_broadcast(port)
        sender = self._context.hosts.with_mac(frame.vlan, frame.src_mac)
        if port.role is Role.SILENT and not is_echo and (not sender or sender.end == port.end):
            return True  # The controller floods it, which closes no loop.
        if self._context.clock.now < self._context.returns_until:
            self._ask_for_sender(port, frame)  # An answer spares its port the wait for switches.
        self._hold(port, data)
        return False

    def take_released(self) -> list[tuple[Port, bytes]]:
        """The frames that were held at ports which have now opened."""
        released = []
        for port in [each for each in self._holding if each.role is Role.HOSTS]:
            self._holding.cancel(port)
            frames, port.held = port.held, []
            released += [(port, data) for data in frames]
        return released

    def tick(self) -> None:
        """Drop the frames that have been held for too long."""
        now = self._context.clock.now
        self._holding.run_due(now, lambda port: port.held.clear())
        self._pauses.run_due(now, lambda _: None)

    def _take_tracer(self, port: Port) -> None:
        """A switch that is away floods to whatever the port leads to."""
        now = self._context.clock.now
        if port.outside is Outside.LOOP:  # That switch's port still serves the segment.
            port.listens_until = now + 2 * LISTENING_SECONDS
        elif port.outside is Outside.NOT_JOINED and port.loop_probes.foreign_until <= now:
            self._ports.set_role(port, Role.FORMER_LINK)

    def _hold(self, port: Port, data: bytes) -> None:
        if port not in self._holding:
            self._holding.set(port, self._context.clock.now + _HELD_SECONDS)
        if len(port.held) < _MOST_HELD:
            port.held.append(data)

    def _take_from_link(self, port: Port, frame: Frame, data: bytes) -> None:
        context, (dpid, number) = self._context, port.end
        floods = self._flooding.ports(dpid)
        if is_flooded(frame) and number in floods.trunks:  # The switch lacks the rule for it.
            context.dataplane.emit(dpid, sorted(floods.outputs - {number}), data)
        elif is_flooded(frame):
            context.drop_rules.admits_copy(port, data)
        elif not frame.dst_mac[0] & 1:
            self._bridge.deliver_stray(frame, data)
        if frame.src_mac == QUERIER_MAC or context.hosts.with_mac(frame.vlan, frame.src_mac):
            return
        is_answer, is_bridged = frame.dst_mac == QUERIER_MAC, port.outside is Outside.BRIDGE
        if is_answer and not port.link_probes.far and not is_bridged:
            self._ports.set_role(port, Role.LISTENING)  # A host has taken a dead link's place.
        elif is_answer or (is_bridged and (is_bpdu(data) or frame.is_join)):
            self._segments.host_seen(port)
        elif frame.is_join or not (frame.src_ip or "").startswith("fe80:"):
            self._ask_for_sender(port, frame)  # A bridge's own interface chatters from such a one.

    def _ask_for_sender(self, port: Port, frame: Frame) -> None:
        """No switch of ours passes the answer on, so it arrives only from a host at that port."""
        context, link = self._context, self._context.topology.links.get(port.end)
        own = (self._ports[end].mac for end in (link.hop if link else ()))
        if not frame.src_ip or frame.src_ip in UNSPECIFIED or frame.src_mac in own:
            return
        if self._is_due(port.end, _ASKING_PAUSE):
            asker = context.config.igmp.querier_address_v6
            question = build_solicitation(frame.src_ip, QUERIER_MAC, asker, frame.vlan)
            context.dataplane.emit(port.end[0], [port.end[1]], question)

    def _relay(self, port: Port, bpdu: bytes) -> None:
        """BPDUs cross blocked ports, so that a spanning tree can take over breaking the loop."""
        blocked = {each.end for each in self._ports.with_role(Role.BLOCKED)}
        if blocked and self._context.config.unicast and self._is_due(bpdu, _RELAY_PAUSE):
            for other in sorted(blocked - {port.end}):
                self._bridge.send(other, bpdu, port.end)
            if port.end in blocked:
                self._bridge.flood(bpdu, port.end)

    def _is_due(self, what: End | bytes, pause: float) -> bool:
        if what in self._pauses:
            return False
        self._pauses.set(what, self._context.clock.now + pause)
        return True


def is_flooded(frame: Frame) -> bool:
    """Whether a frame is for everyone, and not a stream's or for the controller."""
    group = frame.group
    return bool(frame.dst_mac[0] & 1) and not frame.message and (not group or is_link_local(group))
