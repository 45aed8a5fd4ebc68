"""What becomes of each packet that a switch sends to the controller."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from .base.observer import Observer
from .base.timers import Timers
from .bridging.bridge import Bridge
from .bridging.flooding import Flooding
from .bridging.hosts import Host, Hosts
from .bridging.ingress_filter import IngressFilter
from .membership import Interface, LimitExceeded, Membership
from .membership.audience import Audience
from .network.fabric import Fabric
from .network.throttle import PacketKind, Throttle
from .network.topology import End
from .packets import (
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

_MUTE_SECONDS = 2.0


class PacketIns:
    def __init__(
        self,
        fabric: Fabric,
        membership: Membership,
        hosts: Hosts,
        audience: Audience,
        streams: Streams,
        bridge: Bridge,
        flooding: Flooding,
        routers: Routers,
        observer: Observer,
    ) -> None:
        self._fabric, self._membership, self._hosts = fabric, membership, hosts
        self._audience, self._streams, self._bridge = audience, streams, bridge
        self._routers, self._observer = routers, observer
        self._flooding, self._gate = flooding, IngressFilter(fabric, flooding, hosts, bridge)
        self._throttle = Throttle()
        self._mutes: Timers[tuple[End, PacketKind]] = Timers()

    def receive(self, end: End, data: bytes, is_copy: bool = False) -> None:
        if end not in self._fabric.topology.bandwidth:
            return
        rate = self._fabric.config.limits.packet_ins_per_port
        if is_copy and self._flooding.senders.is_quiet(end, data, rate):
            self._flooding.segments.suspect(end)
            return
        kind, act = self._classify(end, data, is_copy)
        if not is_copy and not self._throttle.admits(end, kind, rate, self._fabric.clock.now):
            self._observer.bad_packet("rate_limit")
            self._mute(end, kind)
            return
        try:
            act()
        except MalformedPacket as error:
            self._observer.bad_packet(error.reason)
        except LimitExceeded as error:
            self._observer.refused(error.reason)
            self._fabric.notices.post(end[0], (end, error.reason), f"ignores a join: {error}")

    def tick(self) -> None:
        now = self._fabric.clock.now
        self._mutes.run_due(now, lambda muted: self._fabric.dataplane.mute(*muted, False))
        self._gate.tick()
        for end, data in self._gate.take_released():
            self.receive(end, data)

    def forget_hosts(self, end: End) -> None:
        for host in self._hosts.at(end):
            self._forget(host)

    def forget_port(self, end: End) -> None:
        self._throttle.forget(end)
        self.forget_hosts(end)
        self._membership.port_down(*end)
        self._routers.port_down(end)
        self._streams.sources.port_gone(end)

    def _classify(
        self, end: End, data: bytes, is_copy: bool
    ) -> tuple[PacketKind, Callable[[], None]]:
        if is_probe_like(data):
            return PacketKind.PROBE, partial(self._probe, end, data)
        try:
            frame = parse_frame(data)
        except MalformedPacket as error:
            return PacketKind.MEMBERSHIP, partial(self._observer.bad_packet, error.reason)
        kind = PacketKind.MEMBERSHIP if frame.message else PacketKind.OTHER
        return kind, partial(self._frame, end, frame, data, is_copy)

    def _probe(self, end: End, data: bytes) -> None:
        (
            self._flooding.segments if data.startswith(ROUND_LOOPS) else self._fabric.discovery
        ).receive(end, data)

    def _frame(self, end: End, frame: Frame, data: bytes, is_copy: bool) -> None:
        if not self._gate.admits(end, frame, data, is_copy):
            return
        interface, group = Interface(*end, frame.vlan), frame.group
        self._fabric.service_tags.note(end, frame.vlan, data)
        self._learn(interface, frame)
        if frame.hidden:
            if group and not is_link_local(group) and not frame.message:
                text = f"drops double-tagged multicast at port {end[1]}: rules see only one tag"
                self._fabric.notices.post(end[0], (end, "tags"), text)
                return
            frame = replace(frame, message=None, beacon=None)  # It concerns another network.
            group = None
        if frame.beacon and frame.src_ip and group:
            self._routers.beacon_heard(interface, frame.src_ip, frame.beacon)
        if tells_of_topology_change(data):
            self._membership.prompt(*end, self._fabric.clock.now)
        if is_copy:
            self._bridge.note_flooded(data, end)
        elif isinstance(frame.message, Report) and frame.src_ip:
            self._throttle.charge(end, PacketKind.MEMBERSHIP, len(frame.message.records) / 2)
            now = self._fabric.clock.now
            self._membership.report(interface, frame.src_ip, frame.src_mac, frame.message, now)
        elif isinstance(frame.message, Query) and frame.src_ip:
            work = self._routers.query_heard(interface, frame.src_ip, frame.message, data)
            self._throttle.charge(end, PacketKind.MEMBERSHIP, work / 10)
        elif frame.dst_mac == QUERIER_MAC:
            if frame.src_ip:
                self._routers.host_answered(interface, frame.src_ip)
        elif group is None or is_link_local(group):
            # A flood writes to every switch, and a route searches them all.
            self._throttle.charge(end, PacketKind.OTHER, len(self._fabric.topology.switches) / 2)
            if group:
                self._bridge.flood(data, end)
            else:
                self._bridge.forward(end, frame, data)
        elif frame.src_ip and frame.src_ip not in UNSPECIFIED:
            key = StreamKey(frame.vlan, frame.src_ip, group)
            self._streams.sources.heard(key, end, data)

    def _learn(self, interface: Interface, frame: Frame) -> None:
        host, addresses = self._hosts.with_mac(frame.vlan, frame.src_mac), []
        if host and host.interface != interface:
            addresses = list(host.addresses)
            for address in addresses:
                self._membership.doubt_host(address, host.interface, self._fabric.clock.now)
            self._forget(host)
            self._flooding.segments.suspect(interface[:2])
            host = None
        if host is None:
            if self._hosts.has_departed(frame.vlan, frame.src_mac):
                self._membership.prompt(*interface[:2], self._fabric.clock.now)
            host = self._hosts.add(frame.src_mac, interface)
            self._membership.saw_vlan(interface, self._fabric.clock.now)
        if frame.src_ip and frame.src_ip not in UNSPECIFIED:
            addresses.append(frame.src_ip)
        for address in addresses:
            if address not in host.addresses:
                if previous := self._hosts.with_address(address, frame.vlan):
                    self._audience.host_changed(previous.addresses, previous.end)
                self._hosts.name(host, address)
                self._audience.host_changed([address], host.end)

    def _forget(self, host: Host) -> None:
        self._audience.host_changed(host.addresses, host.end)
        self._bridge.unicast.drop_through([host.end], host.mac)
        self._flooding.senders.forget(host.end, host.mac)
        self._hosts.remove(host)

    def _mute(self, end: End, kind: PacketKind) -> None:
        """Have the switch drop a flood, which would fill the control channel for every port."""
        key = (end, kind)
        if key in self._mutes or (kind is PacketKind.PROBE and end in self._fabric.topology.links):
            return
        self._mutes.set(key, self._fabric.clock.now + _MUTE_SECONDS)
        self._fabric.dataplane.mute(end, kind, True)
        self._fabric.notices.post(end[0], key, f"port {end[1]} floods {kind.value}; muting it")
