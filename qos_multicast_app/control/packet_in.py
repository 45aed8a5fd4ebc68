"""What becomes of each packet that a switch sends to the controller."""

from dataclasses import dataclass, replace

from qos_multicast_app.text import Text, port_name

from .base.context import Context
from .bridging.bridge import Bridge
from .bridging.foreign import ForeignPorts
from .bridging.ingress_filter import IngressFilter, is_flooded
from .bridging.segments import Segments
from .dataplane import PacketArrived
from .domains import Domains
from .host_learning import HostLearning
from .membership.table import LimitExceeded
from .network.discovery import Discovery
from .network.drop_rules import PacketKind
from .network.ports import Interface, Port, Role
from .packets import (
    FLOODED,
    QUERIER_MAC,
    ROUND_LOOPS,
    UNSPECIFIED,
    Frame,
    MalformedPacket,
    Query,
    Report,
    StreamKey,
    is_link_local,
    is_probe_like,
    parse_frame,
    tells_of_topology_change,
)
from .routers import Routers
from .streams.reconciler import Streams

# A port's budget stands for the controller's work, so some packets count as more than one.
_PACKETS_A_RECORD = 0.5  # Of a report.
_PACKETS_AN_ANSWER = 0.1  # For each group that a query asks for, or switch that it is passed to.
_PACKETS_A_SWITCH = 0.5  # A flood writes to every switch, and a route searches them all.


@dataclass(kw_only=True)
class PacketIns:
    """Sorts packets, holds each port to its budget, and hands each to the part that it is for."""

    context: Context
    discovery: Discovery
    segments: Segments
    foreign: ForeignPorts
    ingress: IngressFilter
    learning: HostLearning
    bridge: Bridge
    routers: Routers
    streams: Streams
    domains: Domains | None

    def receive(self, packet: PacketArrived) -> None:
        """Take one packet. A bad one is counted and dropped."""
        if port := self.context.ports.if_up(packet.end):
            data, is_copy = packet.frame, packet.is_copy
            if port.native_vlan and not is_copy:  # The switch has given a copy its tag.
                data = self.context.dataplane.tagged(port.end, data)
            self._take(port, data, is_copy)

    def tick(self) -> None:
        """Take the frames that were held at ports which have now opened."""
        self.ingress.tick()
        for port, data in self.ingress.take_released():
            self._take(port, data, is_copy=False)

    def _take(self, port: Port, data: bytes, is_copy: bool) -> None:
        context = self.context
        try:
            self._sort(port, data, is_copy)
        except MalformedPacket as error:
            context.observer.bad_packet(error.reason)
        except LimitExceeded as error:
            context.observer.refused(error.reason)
            text = Text("ignores a join: {why}", why=error.text)
            context.notices.post(port.end[0], (port.end, error.reason), text)

    def _sort(self, port: Port, data: bytes, is_copy: bool) -> None:
        drop_rules = self.context.drop_rules
        is_excess = is_copy and not drop_rules.admits_copy(port, data)
        if data.startswith(FLOODED):
            is_admitted = is_copy or drop_rules.admits(port, PacketKind.PROBE)
            if not is_admitted or self.foreign.flooded(port, data):
                return
        if is_excess:
            self.segments.suspect(port)
        elif is_probe_like(data):
            if is_copy or drop_rules.admits(port, PacketKind.PROBE):
                self._take_probe(port, data)
        else:
            frame = self._parse(port, data, is_copy)
            if frame and self.ingress.admits(port, frame, data, is_copy=is_copy):
                self._take_from_host(port, frame, data, is_copy)

    def _take_probe(self, port: Port, data: bytes) -> None:
        """One from a controller whose key is not known also counts as forged."""
        is_foreign = self.foreign.heard(port, data)
        if not (is_foreign and self.domains and self.domains.borders.heard(port, data)):
            finder = self.segments if data.startswith(ROUND_LOOPS) else self.discovery
            finder.receive(port, data)

    def _parse(self, port: Port, data: bytes, is_copy: bool) -> Frame | None:
        """Read a frame and count it against its port's budget. None if it exceeds that."""
        admits = self.context.drop_rules.admits
        try:
            frame = parse_frame(data)
        except MalformedPacket:
            if is_copy or admits(port, PacketKind.MEMBERSHIP):
                raise
            return None
        is_membership = frame.message and not frame.hidden
        kind = PacketKind.MEMBERSHIP if is_membership else PacketKind.OTHER
        return frame if is_copy or admits(port, kind) else None

    def _take_from_host(self, port: Port, frame: Frame, data: bytes, is_copy: bool) -> None:
        context, end, group = self.context, port.end, frame.group
        interface, querier = Interface(*end, frame.vlan), context.membership.querier
        if not port.carries(frame.vlan):
            self._refuse_vlan(port, frame)
            return
        if frame.vlan != port.native_vlan and context.ports.note_vlan(port, frame.vlan, data):
            querier.start_vlan(interface)
        if self.learning.learn(interface, frame):
            self.segments.suspect(port)
        if frame.hidden:
            if group and not is_link_local(group) and not frame.message:
                at = port_name(end[1])
                text = f"drops double-tagged multicast at port {at}: rules see only one tag"
                context.notices.post(end[0], (end, "tags"), text)
                return
            frame = replace(frame, message=None, beacon=None)  # It concerns another network.
            group = None
        if port.border and frame.message:
            return  # The other domain serves its own hosts and routers.
        if frame.beacon and frame.src_ip and group and not port.border:
            self.routers.beacon_heard(interface, frame.src_ip, frame.beacon)
        if tells_of_topology_change(data):
            querier.prompt(end)

        charge = context.drop_rules.charge
        if is_copy:
            self.bridge.note_flooded(data, end)
        elif isinstance(frame.message, Report) and frame.src_ip:
            charge(port, PacketKind.MEMBERSHIP, len(frame.message.records) * _PACKETS_A_RECORD)
            context.membership.report(interface, frame.src_ip, frame.src_mac, frame.message)
        elif isinstance(frame.message, Query) and frame.src_ip:
            answers = self.routers.query_heard(interface, frame.src_ip, frame.message, data)
            charge(port, PacketKind.MEMBERSHIP, answers * _PACKETS_AN_ANSWER)
        elif frame.dst_mac == QUERIER_MAC:
            if frame.src_ip:
                self.routers.host_answered(interface, frame.src_ip)
        elif port.role is Role.SILENT and is_flooded(frame):
            self.bridge.flood_for(end, data)
        elif group is None or is_link_local(group):
            charge(port, PacketKind.OTHER, len(context.topology.switches) * _PACKETS_A_SWITCH)
            if group:
                self.bridge.flood(data, end)
            else:
                self.bridge.forward(end, frame, data)
        elif frame.src_ip and frame.src_ip not in UNSPECIFIED:
            self.streams.packet_heard(StreamKey(frame.vlan, frame.src_ip, group), port, data)

    def _refuse_vlan(self, port: Port, frame: Frame) -> None:
        """Only joins and streams get a notice, since most devices chatter on some other VLAN."""
        context, (dpid, number) = self.context, port.end
        context.drop_rules.refuse_vlan(port, frame.vlan)
        is_stream = frame.group and not is_link_local(frame.group) and not frame.message
        if (frame.is_join or is_stream) and port.role is not Role.FORMER_LINK:
            what = f"VLAN {frame.vlan}" if frame.vlan else "untagged frames"
            text = f"drops {what} at port {port_name(number)}, as its entry under ports says"
            context.notices.post(dpid, (port.end, "foreign VLAN"), text)
