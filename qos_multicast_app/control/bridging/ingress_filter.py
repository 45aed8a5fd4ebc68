"""Decides, by what a port leads to, whether a frame from it counts as a host's."""

from ..base.timers import Timers
from ..network.discovery import Role
from ..network.fabric import Fabric
from ..network.topology import End
from ..packets import (
    QUERIER_MAC,
    UNSPECIFIED,
    Frame,
    Report,
    build_solicitation,
    is_bpdu,
    is_link_local,
)
from .bridge import Bridge
from .flooding import TRACER, Flooding
from .hosts import Hosts

_MOST_HELD, _HELD_SECONDS = 64, 1.0
_ASKING_PAUSE = 1.0
_RELAY_PAUSE = 0.5  # Shorter than the time between a bridge's BPDUs, which are all alike.


class IngressFilter:
    """What would be flooded from a port that still listens is held, until it opens."""

    def __init__(self, fabric: Fabric, flooding: Flooding, hosts: Hosts, bridge: Bridge) -> None:
        self._fabric, self._flooding, self._hosts, self._bridge = fabric, flooding, hosts, bridge
        self._segments = flooding.segments
        self._held: dict[End, list[bytes]] = {}
        self._holds: Timers[End] = Timers()
        self._pauses: Timers[End | bytes] = Timers()

    def admits(self, end: End, frame: Frame, data: bytes, is_copy: bool) -> bool:
        flooding, is_blocked = self._flooding, end in self._segments.blocked
        if frame.src_mac[0] & 1:
            return False
        if is_bpdu(data) and self._segments.blocked and (is_blocked or flooding.is_open(end)):
            self._relay(end, data, is_blocked)
        if self._fabric.discovery.faces_switch(end):
            if not is_copy:
                self._take_from_link(end, frame, data)
            return False
        if data == TRACER and not flooding.is_open(end):
            flooding.reserve(end)
        if is_blocked or frame.src_mac == QUERIER_MAC:
            return False
        if flooding.is_open(end) or is_copy:
            return flooding.is_open(end)
        if flooding.is_reserved(end):
            flooding.release(end, surely=frame.dst_mac == QUERIER_MAC or bool(frame.message))
            self._ask_for_sender(end, frame)
        if not is_flooded(frame) and not self._bridge.is_echo(end, data):
            return True
        if len(held := self._held.setdefault(end, [])) < _MOST_HELD:
            held.append(data)
        if end not in self._holds:
            self._holds.set(end, self._fabric.clock.now + _HELD_SECONDS)
        return False

    def take_released(self) -> list[tuple[End, bytes]]:
        opened = [end for end in self._held if self._flooding.is_open(end)]
        return [(end, data) for end in opened for data in self._held.pop(end)]

    def tick(self) -> None:
        now = self._fabric.clock.now
        self._holds.run_due(now, lambda end: self._held.pop(end, None))
        self._pauses.run_due(now, lambda _: None)

    def _take_from_link(self, end: End, frame: Frame, data: bytes) -> None:
        ports = self._flooding.ports(end[0])
        if is_flooded(frame) and end[1] in ports.trunks:  # The switch lacks the rule for it.
            self._fabric.dataplane.emit(end[0], sorted(ports.outputs - {end[1]}), data)
        elif is_flooded(frame):
            self._flooding.senders.is_quiet(
                end, data, self._fabric.config.limits.packet_ins_per_port
            )
        elif not frame.dst_mac[0] & 1:
            self._bridge.deliver_stray(frame, data)
        if frame.src_mac == QUERIER_MAC or self._hosts.with_mac(frame.vlan, frame.src_mac):
            return
        is_bridged = self._fabric.discovery.role(end) is Role.BRIDGE
        if frame.dst_mac == QUERIER_MAC or (is_bridged and (is_bpdu(data) or _is_join(frame))):
            self._segments.host_seen(end)
        elif _is_join(frame) or not (frame.src_ip or "").startswith("fe80:"):
            self._ask_for_sender(end, frame)  # A bridge's own interface chatters from such a one.

    def _ask_for_sender(self, end: End, frame: Frame) -> None:
        """No switch of ours passes the answer on, so it arrives only from a host at that port."""
        fabric, link = self._fabric, self._fabric.topology.links.get(end)
        own = (fabric.ports(dpid)[port].mac for dpid, port in (link.hop if link else ()))
        if not frame.src_ip or frame.src_ip in UNSPECIFIED or frame.src_mac in own:
            return
        if self._is_due(end, _ASKING_PAUSE):
            asker = fabric.config.igmp.querier_address_v6
            question = build_solicitation(frame.src_ip, QUERIER_MAC, asker, frame.vlan)
            fabric.dataplane.emit(end[0], [end[1]], question)

    def _relay(self, end: End, bpdu: bytes, is_blocked: bool) -> None:
        """BPDUs cross blocked ports, so that a spanning tree can take over breaking the loop."""
        if self._fabric.config.unicast and self._is_due(bpdu, _RELAY_PAUSE):
            for other in sorted(self._segments.blocked - {end}):
                self._bridge.send(other, bpdu, end)
            if is_blocked:
                self._bridge.flood(bpdu, end)

    def _is_due(self, what: End | bytes, pause: float) -> bool:
        if what in self._pauses:
            return False
        self._pauses.set(what, self._fabric.clock.now + pause)
        return True


def is_flooded(frame: Frame) -> bool:
    """Whether it is for everyone, and not a stream's or for the controller."""
    group = frame.group
    return bool(frame.dst_mac[0] & 1) and not frame.message and (not group or is_link_local(group))


def _is_join(frame: Frame) -> bool:
    report = frame.message
    return isinstance(report, Report) and not all(is_link_local(r.group) for r in report.records)
