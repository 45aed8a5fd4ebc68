"""All of the controller's decisions, without I/O: events and the time go in, requests come out.

`_handle` says which part takes each event of the dataplane. Parts note what they have changed in
the context's tables, and `work` passes that on: a report changes the audience, that changes a
stream's demands, and the stream is planned and installed.

An internal error costs one step and no more. A packet is then lost, as it might be on the wire; a
timer runs again; a switch is read afresh; and the sweep finds what else was missed.
"""

from collections.abc import Callable, Iterable

from qos_multicast_app.config import Config, Drain, Subscription
from qos_multicast_app.config.differences import differences
from qos_multicast_app.config.names import Names

from .base.clock import Clock
from .base.context import Context
from .base.notices import Notices
from .base.observer import Observer
from .bridging.bridge import Bridge
from .bridging.flood_ports import StormSeen
from .bridging.flooding import Flooding
from .bridging.foreign import ForeignPorts
from .bridging.hosts import Hosts
from .bridging.ingress_filter import IngressFilter
from .bridging.segments import Segments
from .bridging.unicast import Routes
from .dataplane import Dataplane, DataplaneEvent, PacketArrived, RulesInherited
from .delivery.counts import Counted
from .delivery.verifier import Verifier
from .domains import Domains
from .domains.directory import Entries
from .host_learning import HostLearning
from .inspection import Inspection
from .inventory import Inventory
from .membership.audience import Audience
from .membership.host_search import HostSearch
from .membership.table import Membership
from .network.discovery import Discovery
from .network.drop_rules import DropRules
from .network.events import EchoAnswered, PortCounted, SwitchEvent
from .network.link_watch import LinkWatch
from .network.ports import Ports
from .network.switches import Switches
from .network.topology import End, Topology
from .optimiser.optimiser import Job, Optimiser
from .optimiser.questions import Answer
from .optimiser.repacking import Moves
from .optimiser.room_maker import RoomJob
from .packet_in import PacketIns
from .planning.ledger import Ledger
from .planning.registry import Registry
from .planning.stream import Stream
from .planning.tuners import Tuners
from .renditions import Chooser
from .review import Review
from .routers import Routers
from .sharing.readings import FloodPolled, SourcesPolled, UnicastPolled
from .sharing.shares import Shares
from .streams.changes import Confirmed, Rejected
from .streams.drains import Drains
from .streams.ingress import SourceMarked, SourcesWatched
from .streams.reconciler import Streams


def empty_context(
    config: Config, clock: Clock, dataplane: Dataplane, observer: Observer
) -> Context:
    """A context whose tables know of nothing yet."""
    context = Context(config, clock, dataplane, observer)
    context.notices = Notices(clock, observer)
    context.topology = Topology(config)
    context.ports = Ports(context)
    context.drop_rules = DropRules(context)
    context.hosts = Hosts()
    context.routes = Routes(context)
    context.membership = Membership(context)
    context.audience = Audience(context)
    context.streams = Registry()
    context.tuners = Tuners(context)
    context.ledger = Ledger(context.topology, config.headroom)
    context.shares = Shares(context)
    return context


class Engine:
    """The front door of control. Its methods change things, and `state` answers questions.

    Call `tick` many times a second, and `work` after anything has happened.
    """

    def __init__(
        self, config: Config, clock: Clock, dataplane: Dataplane, observer: Observer
    ) -> None:
        self._context = context = empty_context(config, clock, dataplane, observer)
        discovery = Discovery(context)
        self._switches = Switches(context, discovery)
        self._link_watch = LinkWatch(context, discovery)
        self._segments = Segments(context, discovery)
        foreign = ForeignPorts(context, discovery.prober, self._segments)
        self._flooding = flooding = Flooding(context)
        self._bridge = bridge = Bridge(context, flooding)
        learning = HostLearning(context)
        self._host_search = HostSearch(context, bridge)
        self._routers = Routers(context, bridge)
        self._streams = streams = Streams(
            context, discovery=discovery, host_search=self._host_search
        )
        self._chooser = Chooser(context, streams)
        drains = Drains(context, streams)
        self._verifier = Verifier(context)
        self._optimiser = Optimiser(context, streams)
        self._review = Review(context, streams, self._optimiser)
        self._domains = domains = None
        if config.domain:
            self._domains = domains = Domains(
                context,
                config.domain,
                probe_key=discovery.prober.key,
                foreign=foreign,
                routers=self._routers,
                streams=streams,
                verifier=self._verifier,
            )
        self._packets = PacketIns(
            context=context,
            discovery=discovery,
            segments=self._segments,
            foreign=foreign,
            ingress=IngressFilter(
                context, flooding=flooding, segments=self._segments, bridge=bridge
            ),
            learning=learning,
            bridge=bridge,
            routers=self._routers,
            streams=streams,
            domains=domains,
        )
        self.state = Inspection(
            context,
            switches=self._switches,
            streams=streams,
            drains=drains,
            verifier=self._verifier,
            improver=self._optimiser.improver,
            domains=domains,
        )
        self.inventory = Inventory(context, self._switches, self.state.borders)
        followers = (
            discovery, self._segments, flooding, learning, context.membership, self._routers,
            streams, context.drop_rules, context.audience, foreign,
        )  # fmt: skip
        context.ports.followers += [part.port_changed for part in followers]
        timed = (
            self._switches, discovery, context.notices, self._segments, flooding,
            context.drop_rules, self._packets, bridge, context.routes, self._host_search,
            context.membership, context.membership.lag, self._routers, self._chooser, streams,
            self._optimiser, streams.restart, streams.sweep, drains, self._link_watch, foreign,
            self.inventory,
        )  # fmt: skip
        self._ticks: list[Callable[[], None]] = [lambda: context.dataplane.tick()]
        self._ticks += [part.tick for part in timed]
        self._ticks.append(lambda: self._verifier.tick(streams.is_busy))
        if domains:
            context.ports.followers.append(domains.borders.port_changed)
            self._ticks.append(domains.tick)
        self._steps = (
            self._follow_topology, self._review.work, self._follow_audience, self._follow_streams,
            flooding.work, self._follow_bridging, context.membership.querier.flush,
        )  # fmt: skip

    @property
    def has_work(self) -> bool:
        """Whether `work` should be called again at once."""
        if self._streams.has_work or self._review.has_work or self._context.dataplane.has_events:
            return True
        return self._chooser.is_needed and self._chooser.has_work

    @property
    def rest(self) -> float:
        """The seconds after which `work` should be called, though no tick or event has come."""
        return min(self._chooser.wakes_at, self._streams.roles.wakes_at) - self._context.clock.now

    def tick(self) -> None:
        """Run the timers that are due."""
        self._context.clock.tick()
        self._take_events()  # No wait may run out for an answer that has already come.
        self._guarded(*self._ticks)

    def tick_plans(self) -> None:
        """Run only the timers that plan streams, and none that probe, poll or sweep.

        That is enough in a simulation, whose switches lose nothing and report every cut.
        """
        self._take_events()
        self._guarded(self._chooser.tick, self._streams.tick, self._optimiser.tick_jobs)

    def sweep(self, streams: Iterable[Stream] | None = None) -> None:
        """Make a round of the sweep at once, which `tick` spreads over time, or only for some."""
        self._guarded(lambda: self._streams.sweep.go_round(streams))

    def detach(self, dataplane: Dataplane, observer: Observer) -> None:
        """Leave the switches and the observer for good, and go on with those of a dry run.

        The changes that are under way count as confirmed.
        """
        context, former = self._context, self._context.dataplane
        context.dataplane = dataplane
        context.observer = context.notices.observer = observer
        for event in former.take_events():
            self._handle(event)
        for stream in context.streams:
            self._streams.roles.ask_again(stream)
            if stream.pending:
                self._handle(Confirmed(stream.key, stream.pending.ticket))

    def skip(self, seconds: float) -> None:
        """In a dry run, let some time pass at once, and then run the timers that plan."""
        self._context.clock.skip(seconds)
        self.tick_plans()

    def work(self) -> None:
        """Act on what has changed."""
        self._take_events()
        self._guarded(*self._steps)

    def reconfigure(self, config: Config) -> None:
        """Put a new configuration in force. The streams and receivers follow in `work`."""
        context = self._context
        changed = differences(context.config, config)
        context.config, context.ledger.headroom = config, config.headroom
        self.state.names = Names(config)
        context.audience.reconfigure(config, changed)
        context.topology.reconfigure(config)
        context.membership.querier.reconfigure()
        self._guarded(context.ports.reconfigure)
        self._guarded(lambda: context.dataplane.reconfigure(config))
        self._guarded(self._chooser.reconfigure)
        self._guarded(lambda: self._review.reconfigure(changed))
        self._optimiser.reconsider(context.streams)
        self._guarded(self._routers.reconfigure)
        if self._domains:
            self._domains.reconfigure()
        if not config.unicast:
            context.routes.clear()

    def subscribe(self, subscription: Subscription) -> None:
        """Join a host to a group without IGMP, or change what it asks for."""
        self._context.audience.subscribe(subscription)
        self._host_search.look_for(subscription)

    def unsubscribe(self, group: str, host: str) -> None:
        """End a subscription."""
        self._context.audience.unsubscribe(group, host)

    def set_drains(self, drains: Iterable[Drain]) -> None:
        """Have exactly these switches and links taken out of use."""
        self._context.topology.set_drains(drains)

    def choose_source(self, group: str, source: str | None, end: End | None) -> None:
        """Have a failover channel take the source with an address, at a port, or both.

        That holds until the source fails, or is released by giving neither. Raises ValueError.
        """
        self._streams.roles.choose(group, source, end)

    def read_directory(self, entries: Entries, *, is_connected: bool = True) -> None:
        """Take the domains' records that have changed. The first call brings all, ours too."""
        if self._domains:
            self._domains.directory.read(entries, is_connected=is_connected)

    def take_published(self) -> Entries:
        """This domain's records that have changed since the last call."""
        return self._domains.directory.take_entries() if self._domains else {}

    def show_clone(self, dpid: int, *, own_address: str, other_address: str) -> None:
        """Warn that a second switch has connected with a working one's datapath id."""
        text = (
            f"at {own_address} has the same datapath id as another at {other_address}, which is "
            "not served: give each its own, with other-config:datapath-id"
        )
        self._context.notices.post(dpid, "clone", text)

    def next_job(self) -> Job | None:
        """The next question for the solver's process, if there is one."""
        return None if self._chooser.is_busy else self._optimiser.next_job()

    def next_room_job(self) -> RoomJob | None:
        """The same, but only if it is about making room."""
        return None if self._chooser.is_busy else self._optimiser.next_room_job()

    def finish_job(self, job: Job, answer: Answer | Moves | None) -> None:
        """Take the solver's answer, which is None if it died or hung."""
        self._optimiser.finish(job, answer)

    def _take_events(self) -> None:
        dataplane = self._context.dataplane
        for event in dataplane.take_events():
            try:
                self._handle(event)
            except Exception as error:
                if isinstance(event, SwitchEvent | RulesInherited):
                    dataplane.hang_up(event.dpid)
                self._recover(error)

    def _handle(self, event: DataplaneEvent) -> None:
        match event:
            case PacketArrived():
                self._packets.receive(event)
            case Confirmed() | Rejected():
                self._streams.answered(event)
            case Counted():
                self._verifier.counted(event)
            case PortCounted():
                self._link_watch.counted(event)
            case SourcesPolled():
                self._streams.sources.polled(event)
                self._context.shares.sources_polled(event)
            case SourceMarked():
                self._streams.roles.marked(event)
            case SourcesWatched():
                self._streams.roles.watched(event)
            case UnicastPolled():
                self._context.shares.unicast_polled(event)
            case FloodPolled():
                self._context.shares.flood_polled(event)
            case StormSeen():
                self._segments.storm_seen(event)
            case RulesInherited():
                self._inherit(event)
            case EchoAnswered():
                self._context.membership.lag.answered(event)
                self._switches.handle(event)
            case _:
                self._switches.handle(event)

    def _inherit(self, found: RulesInherited) -> None:
        context = self._context
        context.returns_until = context.clock.now + 2 * context.config.restart_grace
        self._streams.restart.inherit(found.dpid, found.streams)
        self._streams.roles.marking.inherit(found.marks)
        context.routes.inherit(found.dpid, found.routes)
        self._routers.inherit(found.routers)
        for number, vlans in found.vlans.items():
            context.ports.inherit_vlans((found.dpid, number), vlans)
        if found.flooding:
            self._flooding.inherit(found.dpid, found.flooding)
            for number in sorted(found.flooding.blocked):
                self._segments.inherit((found.dpid, number))

    def _follow_topology(self) -> None:
        if changes := self._context.topology.take_changes():
            self._context.routes.topology_changed(changes)
            repairs = self._optimiser.take_repairs(changes)
            self._optimiser.reconsider(self._streams.topology_changed(changes, repairs))

    def _follow_audience(self) -> None:
        audience = self._context.audience
        changes = audience.take_changes()
        if domains := self._domains:
            self._guarded(lambda: domains.audience_changed(changes))
        if self._chooser.is_needed:
            self._chooser.audience_changed(changes)
            self._guarded(self._chooser.work)
        if changes:
            self._streams.audience_changed(changes)
        self._routers.follow(changes)

    def _follow_streams(self) -> None:
        settled = self._streams.work()
        if settled:
            self._optimiser.follow(settled)
            if domains := self._domains:
                self._guarded(lambda: domains.follow(settled))
        if self._chooser.is_needed:
            self._chooser.follow(settled)
            self._chooser.work()

    def _follow_bridging(self) -> None:
        """Limit new routes and flooding. A switch sets its meters first, so this is in time."""
        for end in self._context.routes.take_changes():
            self._context.shares.route_changed(end)
        for dpid, former in self._flooding.take_changes().items():
            ports = self._flooding.ports(dpid)
            self._context.shares.flood.set_outputs(dpid, ports.outputs, ports.trunks)
            self._bridge.catch_up(dpid, ports.edge - former.edge)

    def _guarded(self, *steps: Callable[[], None]) -> None:
        for step in steps:
            try:
                step()
            except Exception as error:
                self._recover(error)

    def _recover(self, error: Exception) -> None:
        self._streams.sweep.hurry()
        self._context.observer.crashed(error)
