"""Guards the controller against a noisy port, by rules that keep some of its packets in the switch.

Each rule lapses after a while. If the port goes on, its next packets bring the rule back.
Its established streams and unicast go on meanwhile.

    a port sends                            the rule stops                           for
    over its budget of one `PacketKind`     that kind, but no working link's probes  2 s
    over its budget of flooded frames       the controller's copies of them all      2 s
    many flooded frames between two MACs    the controller's copies of those         10 s
    a VLAN that it does not carry           that VLAN                                10 s
    a stream that is forbidden              that stream                              source_timeout
"""

from enum import Enum
from typing import NamedTuple

from qos_multicast_app.text import Text

from ..base.context import Context
from ..base.timers import Timers
from ..packets import StreamKey, tag_of
from .ports import Port, PortEvent, Role
from .topology import End

_MUTE_SECONDS = 2.0  # For all of one kind from a port, which hits its innocent hosts too.
_SENDER_SECONDS = 10.0  # For what nobody misses, such as the copies of a sender's flooded frames.
_COPIES_A_SECOND = 50  # From one sender to one address. More would teach nothing new.


class PacketKind(Enum):
    """The packets that share one budget of a port, and how a warning calls them."""

    PROBE = "LLDP"
    MEMBERSHIP = "IGMP and MLD"
    OTHER = "unknown traffic"


class Copies(NamedTuple):
    """The controller's copies of flooded frames: from one address to another, or else all."""

    src_mac: bytes = b""
    dst_mac: bytes = b""
    vlan: int = 0


class ForeignVlan(NamedTuple):
    """The frames of a VLAN that their port does not carry."""

    vlan: int


Traffic = PacketKind | Copies | ForeignVlan | StreamKey
"""What one rule drops at a port. A stream is dropped only where it has no tree."""


class DropRules:
    """The timed drop rules of all ports, and the budgets whose excess brings them about."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._expiry: Timers[tuple[End, Traffic]] = Timers()

    def port_changed(self, port: Port, event: PortEvent) -> None:
        """Let all VLANs come again by a port that may carry others now, as a link does."""
        if event in (PortEvent.RECONFIGURED, PortEvent.HOSTS_GONE):
            for traffic in sorted(each for each in port.dropped if isinstance(each, ForeignVlan)):
                self.lift(port.end, traffic)

    def admits(self, port: Port, kind: PacketKind) -> bool:
        """Count a packet. Beyond the port's budget it is refused, and its kind muted."""
        context = self._context
        if self.charge(port, kind, 1) <= context.config.limits.packet_ins_per_port:
            return True
        context.observer.bad_packet("rate_limit")
        is_needed = kind is PacketKind.PROBE and port.end in context.topology.links
        if kind not in port.dropped and not is_needed:
            self.add(port, kind, _MUTE_SECONDS)
            dpid, number = port.end
            text = Text("port {port} floods {kind}; muting it", port=number, kind=kind.value)
            context.notices.post(dpid, (port.end, kind), text)
            if kind is PacketKind.MEMBERSHIP:
                context.ports.announce(port, PortEvent.UNHEARD)
        return False

    def admits_copy(self, port: Port, frame: bytes) -> bool:
        """Count a flooded frame. False if its sender, or its whole port, has sent too many."""
        sender, everyone = Copies(frame[6:12], frame[:6], tag_of(frame) or 0), Copies()
        if sender in port.dropped or everyone in port.dropped:
            return False
        if self.charge(port, everyone, 1) > self._context.config.limits.packet_ins_per_port:
            return not self.add(port, everyone, _MUTE_SECONDS)
        is_busy = self.charge(port, sender, 1) > _COPIES_A_SECOND
        return not (is_busy and self.add(port, sender, _SENDER_SECONDS))

    def may_hide_floods(self, port: Port) -> bool:
        """Whether a flooded frame may arrive at a port and not reach the controller."""
        return Copies() in port.dropped or PacketKind.OTHER in port.dropped

    def refuse_vlan(self, port: Port, vlan: int) -> None:
        """Count a frame of a VLAN that its port does not carry, and keep more in the switch."""
        self._context.observer.bad_packet("foreign_vlan")
        if port.role is Role.HOSTS:  # Any other may turn out to be a link.
            self.add(port, ForeignVlan(vlan), _SENDER_SECONDS)

    def charge(self, port: Port, traffic: Traffic, packets: float) -> float:
        """Count packets, or work that is worth so many, and return the present second's total."""
        if (now := self._context.clock.now) - port.counted_since >= 1:
            port.counts.clear()
            port.counted_since = now
        total = port.counts[traffic] = port.counts.get(traffic, 0) + packets
        return total

    def add(self, port: Port, traffic: Traffic, seconds: float) -> bool:
        """Have some of a port's traffic dropped. False if the port has used up its quota.

        Beyond the quota its packets keep coming, until they exceed a budget. A rule for a whole
        kind is always granted.
        """
        if traffic not in port.dropped:
            is_whole = isinstance(traffic, PacketKind) or traffic == Copies()
            if not is_whole and len(port.dropped) >= self._context.config.limits.groups_per_port:
                return False
            self._expiry.set((port.end, traffic), self._context.clock.now + seconds)
            port.dropped.add(traffic)
            self._context.dataplane.drop(port.end, traffic, True)
        return True

    def rules(self) -> list[tuple[End, Traffic]]:
        """Each rule in force."""
        return list(self._expiry)

    def lift(self, end: End, traffic: Traffic) -> None:
        """Take a rule away."""
        context = self._context
        context.dataplane.drop(end, traffic, False)
        if end in context.ports:
            port = context.ports[end]
            port.dropped.discard(traffic)
            is_audible = port.may_have_hosts and end[0] not in context.topology.absent
            if traffic is PacketKind.MEMBERSHIP and is_audible:
                context.ports.announce(port, PortEvent.HOSTS_UNKNOWN)
        self._expiry.cancel((end, traffic))

    def lift_for_sender(self, port: Port, mac: bytes) -> None:
        """Let the copies from a host that has left a port come again, so that its return shows."""
        for copies in sorted(c for c in port.dropped if isinstance(c, Copies) and c.src_mac == mac):
            self.lift(port.end, copies)

    def tick(self) -> None:
        """Lift the rules that have lapsed."""
        self._expiry.run_due(self._context.clock.now, lambda rule: self.lift(*rule))
