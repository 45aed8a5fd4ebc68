"""All of the controller's decisions, without I/O: events and the time go in, requests come out."""

from collections.abc import Callable

from qos_multicast_app.config import Config, Subscription

from . import dataplane as events
from .base.clock import Clock
from .base.observer import Observer
from .bridging.bridge import Bridge
from .bridging.flooding import Flooding
from .bridging.hosts import Hosts
from .dataplane import Dataplane, Event, FloodPorts
from .delivery.counts import Counted
from .delivery.verifier import Verifier
from .membership import Membership
from .membership.audience import Audience
from .membership.host_search import HostSearch
from .network.fabric import Fabric
from .network.link_watch import LinkWatch
from .network.topology import End
from .packet_in import PacketIns
from .routers import Routers
from .sharing.readings import FloodPolled, SourcesPolled, UnicastPolled
from .streams.changes import Confirmed, Rejected
from .streams.drains import Drains
from .streams.reconciler import Streams


class Engine:
    """Call `tick` many times a second, and `work` after anything has happened.

    An internal error costs one step and no more. A packet is then lost, as it might be on the
    wire; a timer runs again; a switch is read afresh; and the sweep finds what else was missed.
    """

    def __init__(
        self, config: Config, clock: Clock, dataplane: Dataplane, observer: Observer
    ) -> None:
        self.fabric = fabric = Fabric(config, clock, dataplane, observer, self)
        self.hosts = Hosts()
        self._membership = membership = Membership(config.igmp, config.limits)
        self.audience = audience = Audience(config, membership, self.hosts)
        self._flooding = flooding = Flooding(fabric, self, self._flooding_changed)
        self._bridge = bridge = Bridge(fabric, self.hosts, flooding, self._route_changed)
        self._search = HostSearch(fabric, audience, bridge, self._vlans_of)
        self.streams = Streams(
            fabric,
            audience,
            membership,
            observer,
            self._search.look_behind,
            bridge.sends_by,
        )
        self.verifier = Verifier(fabric, self.streams.all, observer)
        self.drains = Drains(fabric, self.streams, bridge.sends_by, observer)
        self._link_watch = LinkWatch(fabric, self.streams.are_sent_by)
        self._routers = Routers(fabric, membership, self.hosts, audience, bridge, observer)
        self._packets = PacketIns(
            fabric, membership, self.hosts, audience, self.streams, bridge, flooding, self._routers,
            observer,
        )  # fmt: skip
        self._clock, self._dataplane, self._observer = clock, dataplane, observer

    @property
    def has_work(self) -> bool:
        return self.streams.has_work or self._dataplane.has_events

    def reconfigure(self, config: Config) -> None:
        self.fabric.reconfigure(config)
        self._membership.reconfigure(config.igmp, config.limits)
        self.audience.reconfigure(config)
        self._guarded(lambda: self._dataplane.reconfigure(config))
        self._guarded(self.streams.reconfigure)
        self._guarded(self._routers.reconfigure)
        if not config.unicast:
            self._bridge.unicast.clear()

    def subscribe(self, subscription: Subscription) -> None:
        self.audience.subscribe(subscription)
        self._search.subscribed(subscription)

    def tick(self) -> None:
        self._clock.tick()
        self._take_events()  # No wait may run out for an answer that has already come.
        streams = self.streams
        for part in (self._dataplane, self.fabric, self._flooding.segments, self._flooding):
            self._guarded(part.tick)
        for tick in (self._packets.tick, self._bridge.tick, self._search.tick):
            self._guarded(tick)
        self._guarded(lambda: self._membership.tick(self._clock.now))
        self._guarded(self._routers.tick)
        for tick in (streams.tick, streams.restart.tick, streams.sweep.tick, self.drains.tick):
            self._guarded(tick)
        self._guarded(self._link_watch.tick)
        self._guarded(lambda: self.verifier.tick(streams.is_busy))

    def work(self) -> None:
        """Act on what has changed. Call again while `has_work`."""
        self._take_events()
        self._guarded(self._follow_changes)
        self._guarded(self.streams.work)
        self._guarded(self._flooding.work)
        self._guarded(self._send_frames)

    def port_up(self, end: End) -> None:
        self._flooding.port_up(end)
        if end not in self.fabric.topology.links and end not in self._flooding.segments.blocked:
            self._membership.port_up(*end, self._clock.now)
            self._routers.port_up(end)

    def port_down(self, end: End) -> None:
        self._flooding.port_down(end)
        self._packets.forget_port(end)

    def segment_changed(self, end: End, blocked: bool) -> None:
        self._flooding.release(end, surely=True)
        self._flooding.review_soon()
        if blocked:
            self._packets.forget_port(end)
        else:
            self._packets.forget_hosts(end)
            self._membership.port_up(*end, self._clock.now)
            self._routers.port_up(end)

    def port_reachable(self, end: End, reachable: bool) -> None:
        (self._membership.resume if reachable else self._membership.suspend)(*end, self._clock.now)

    def serves_hosts(self, end: End) -> bool:
        # A switch's own interfaces may chatter from link-local addresses.
        addresses = (address for host in self.hosts.at(end) for address in host.addresses)
        seen = any(not address.startswith("fe80:") for address in addresses)
        return seen or bool(self._membership.groups_at(*end))

    def _guarded(self, step: Callable[[], None]) -> None:
        try:
            step()
        except Exception as error:
            self.streams.sweep.hurry()
            self._observer.crashed(error)

    def _take_events(self) -> None:
        for event in self._dataplane.take_events():
            try:
                self._handle(event)
            except Exception as error:
                if isinstance(event, events.SwitchEvent):
                    self._dataplane.hang_up(event.dpid)
                self.streams.sweep.hurry()
                self._observer.crashed(error)

    def _handle(self, event: Event) -> None:
        match event:
            case events.PacketArrived():
                self._packets.receive(event.end, event.frame, event.is_copy)
            case FloodPolled():
                self.streams.shares.flood_polled(event)
            case events.StormSeen():
                self._flooding.segments.storm_seen(event.dpid, event.ports)
            case Confirmed() | Rejected():
                self.streams.answered(event)
            case Counted():
                self.verifier.counted(event)
            case events.PortCounted():
                self._link_watch.counted(event)
            case events.EchoAnswered():
                self.fabric.echo_answered(event.dpid, event.seconds)
            case SourcesPolled():
                self.streams.sources.polled(event)
                self.streams.shares.sources_polled(event)
            case UnicastPolled():
                self.streams.shares.unicast_polled(event)
            case events.PortChanged():
                self.fabric.port_changed(event.dpid, event.number, event.port)
            case events.AbilitiesChanged():
                self.fabric.abilities_changed(event.dpid, event.abilities)
            case events.SwitchDisconnected():
                self.fabric.switch_disconnected(event.dpid)
            case events.SwitchReady():
                self.fabric.switch_ready(event)
                self.streams.restart.inherit(event.dpid, event.inherited_streams)
                self._bridge.inherit(event.dpid, event.inherited_routes)
                self._routers.inherit(event.inherited_routers)
                if event.inherited_flooding:
                    self._flooding.inherit(event.dpid, event.inherited_flooding)

    def _follow_changes(self) -> None:
        topology = self.fabric.topology
        if changes := topology.take_changes():
            for end in sorted(changes.ends & topology.links.keys()):
                self._packets.forget_port(
                    end
                )  # Until it was known as a link, it passed for a host.
            lost = filter(topology.is_lost, changes.switches)
            cut_off = [(dpid, port) for dpid in lost for port in self.fabric.ports(dpid)]
            self._bridge.unicast.drop_through([*changes.ends.difference(topology.links), *cut_off])
            self._bridge.unicast.move_off(changes.avoided, self._clock.now)
            self.streams.topology_changed(changes)
        wishes = self.audience.take_changes()
        self.streams.audience_changed(wishes)
        self._routers.follow(wishes)
        for name in self.audience.routers.take_changes():
            self.streams.audience_changed((group, name) for group in self.streams.registry.groups())

    def _send_frames(self) -> None:
        ports: dict[tuple[int, bytes], list[int]] = {}
        for dpid, port, frame in self._membership.take_frames():
            frame = self.fabric.service_tags.apply((dpid, port), frame)
            ports.setdefault((dpid, frame), []).append(port)
        for (dpid, frame), numbers in ports.items():
            self._dataplane.emit(dpid, numbers, frame)

    def _flooding_changed(self, dpid: int, old: FloodPorts, new: FloodPorts) -> None:
        self.streams.shares.flood.set_outputs(dpid, new.outputs, new.trunks)
        self._bridge.catch_up(dpid, new.hosts - old.hosts)

    def _route_changed(self, end: End) -> None:
        self.streams.shares.route_changed(end)

    def _vlans_of(self, group: str) -> list[int]:
        return [stream.key.vlan for stream in self.streams.registry.of_group(group)]
