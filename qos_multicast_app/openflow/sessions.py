"""The dataplane over OpenFlow 1.3, without I/O: messages go in, and bytes for switches come out."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from qos_multicast_app.config import Config
from qos_multicast_app.config.ports import PortVlans
from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.base.observer import Observer
from qos_multicast_app.control.bridging.flood_ports import FloodPorts
from qos_multicast_app.control.bridging.unicast import Pair
from qos_multicast_app.control.dataplane import DataplaneEvent, RulesInherited
from qos_multicast_app.control.delivery.counts import StreamCounted, Tally
from qos_multicast_app.control.membership.router_ports import Router, Uplink
from qos_multicast_app.control.network.drop_rules import ForeignVlan, PacketKind, Traffic
from qos_multicast_app.control.network.events import (
    AbilitiesChanged,
    PortCounted,
    SwitchListens,
    SwitchReady,
)
from qos_multicast_app.control.network.topology import End, Hop
from qos_multicast_app.control.packets import StreamKey, tag_of
from qos_multicast_app.control.sharing.readings import Share
from qos_multicast_app.control.streams.changes import PreparedChange
from qos_multicast_app.control.streams.ingress import Marks, SourceMarked
from qos_multicast_app.text import Text

from .rollouts import Rollouts
from .rules.flooding import Sender, flood_rules, outlets_by_vlan, ports_of
from .rules.pipeline import (
    BASE,
    FLOOD,
    MASK_TEST,
    Blocked,
    Mark,
    Muted,
    RouterNote,
    VlanNote,
    base_rules,
    block_rules,
    fitted,
    mask_test_rules,
    mute_rules,
    router_of,
    router_rules,
    unicast_rules,
    vlan_of,
    vlan_rules,
)
from .rules.values import Owner, Rules
from .stats.counters import SwitchCounters
from .stats.liveness import Liveness
from .stats.poll_scheduler import PollScheduler
from .stats.readings import SwitchReadings
from .stats.tally import StreamCount, count_cable
from .switch import source_marks
from .switch.session import Failure, SwitchSession
from .wire import messages
from .wire.framing import ofp

_LEAST_TIMEOUT = 10.0  # Seconds without an answer, after which a connection is closed.


class Sessions:
    """The sessions with all switches. `Dataplane` and `SessionCallbacks` describe most methods."""

    def __init__(
        self,
        config: Config,
        clock: Clock,
        observer: Observer,
        close: Callable[[int], None],
        generation: int | None = None,
        *,
        write: Callable[[], None] = lambda: None,
    ) -> None:
        """`close` ends a switch's connection. `generation` is that of the leader's election.

        `write` takes the waiting bytes and sends them, without letting another thread run.
        """
        self._write = write
        self._switches: dict[int, SwitchSession] = {}
        self._counters: dict[int, SwitchCounters] = {}
        self._liveness: dict[int, Liveness] = {}
        self._watched: dict[StreamKey, int] = {}  # With the switch that watches each.
        self._base_errors: dict[int, str] = {}
        self.trees = Rollouts(self._switches, self.post)
        self._polls = PollScheduler(config, clock, self._counters)
        self._config, self._clock, self._observer = config, clock, observer
        self._close, self._generation, self._queue = close, generation, config.stream_queue
        self._flood_ports: dict[int, FloodPorts] = {}
        # Laid out when the engine's step is over, so that a first meter starts at its limit.
        self._new_flood_ports: dict[int, FloodPorts] = {}
        self.readings = SwitchReadings(
            self._switches, self._counters, self._base_errors, self._new_flood_ports
        )
        self._quiet: dict[int, set[Sender]] = {}
        # Ports with new VLANs. Rules follow them all at once, since a reload may change hundreds.
        self._retagged: dict[SwitchSession, set[int]] = {}
        self._events: list[DataplaneEvent] = []
        self._writers: dict[SwitchSession, None] = {}  # In the order of their first message.
        self._waiting: dict[SwitchSession, None] = {}

    @property
    def has_events(self) -> bool:
        return bool(self._events)

    @property
    def is_reading(self) -> bool:
        return self._polls.is_reading

    def connect(self, dpid: int, first_xid: int) -> None:
        """Begin the handshake over a new connection, whose requests count from `first_xid`."""
        if dpid not in self._switches:
            switch = self._switches[dpid] = SwitchSession(
                dpid, self._clock, self, generation=self._generation, queue=self._queue
            )
            self._counters[dpid] = SwitchCounters(switch, self._clock, self.post)
            self._liveness[dpid] = Liveness(self._counters[dpid], self._clock, self.post)
        self.disconnect(dpid)
        self._switches[dpid].connect(first_xid)

    def disconnect(self, dpid: int) -> None:
        """Note that a switch's connection has ended. Its wanted rules stay."""
        if switch := self._switches.get(dpid):
            switch.disconnect()
            self._polls.stop_reading(switch)

    def receive(self, dpid: int, message: bytes) -> bool:
        """Take one whole message. True if it answers a request of ours."""
        switch = self._switches[dpid]
        try:
            return switch.receive(message)
        except Exception as error:
            self.switch_crashed(switch, error)
            return True

    def take_bytes(self) -> dict[int, bytes]:
        """What is to be sent to each switch."""
        while self._new_flood_ports:
            dpid = next(iter(self._new_flood_ports))
            self._flood_ports.pop(dpid, None)  # So that `flood` tries again after an error.
            self._lay_out_flooding(self._switches[dpid], ports := self._new_flood_ports.pop(dpid))
            self._flood_ports[dpid] = ports
        while self._retagged:
            switch, numbers = self._retagged.popitem()
            if switch.dpid in self._flood_ports:
                self._lay_out_flooding(switch, self._flood_ports[switch.dpid])
            switch.tables.follow_edge(numbers)
        writers, self._writers = self._writers, {}
        self._waiting.update(writers)
        return {each.dpid: each.connection.take_bytes() for each in writers if each.connection}

    def send_ahead(self, changes: Mapping[StreamKey, PreparedChange]) -> None:
        for stream, prepared in changes.items():
            self.trees.send_ahead(stream, prepared)
        self._write()  # Just once: Open vSwitch goes through all its cached flows after each.

    def take_events(self) -> list[DataplaneEvent]:
        events, self._events = self._events, []
        return events

    def reconfigure(self, config: Config) -> None:
        former, self._config, self._polls.config = self._config, config, config
        if config.unicast == former.unicast:
            return
        for switch in self._switches.values():
            if switch.ready:
                switch.tables.want(BASE, base_rules(config.unicast))
        for dpid, ports in self._flood_ports.items():
            self._lay_out_flooding(self._switches[dpid], ports)

    def tick(self) -> None:
        timeout = max(_LEAST_TIMEOUT, self._config.discovery.timeout)
        for switch in list(self._waiting):
            if switch.connection is None or not switch.connection.is_waiting:
                del self._waiting[switch]
            elif not switch.connection.check_waits(timeout):
                self._warn(switch, f"has not answered for {timeout:g} s")
                self.hang_up(switch.dpid)
        self._polls.tick()
        for dpid in self._liveness.keys() & self._watched.values() if self._watched else ():
            self._liveness[dpid].tick()

    def emit(self, dpid: int, ports: Sequence[int], frame: bytes) -> None:
        if ports and (switch := self._switches.get(dpid)):
            for form, own in switch.tables.edge.leaving(ports, frame).items():
                switch.send(messages.packet_out(own, form))

    def probe(self, end: End, frame: bytes) -> None:
        if end[0] in self._switches:
            self._switches[end[0]].send(messages.packet_out([end[1]], frame, queue=self._queue))

    def resubmit(self, end: End, frame: bytes) -> None:
        switch = self._switches[end[0]]
        for form in switch.tables.edge.leaving([end[1]], frame):
            switch.send(messages.packet_out([ofp.OFPP_TABLE], form, end[1]))

    def set_vlans(self, end: End, vlans: PortVlans | None) -> None:
        dpid, port = end
        if (switch := self._switches.get(dpid)) and vlans != switch.tables.edge.vlans.get(port):
            switch.tables.edge.set(port, vlans)
            self._retagged.setdefault(switch, set()).add(port)

    def tagged(self, end: End, frame: bytes) -> bytes:
        tables, port = self._switches[end[0]].tables, end[1]
        if tables.edge.note_tag(port, tag_of(frame)):
            tables.follow_edge({port})
        return tables.edge.arrived(port, frame)

    def note_vlans(self, end: End, vlans: Iterable[int]) -> None:
        self._want(end[0], note := VlanNote(end[1]), vlan_rules(note, vlans))

    def route(self, pair: Pair, dpid: int, ports: tuple[int, int] | None) -> None:
        self._want(dpid, pair, unicast_rules(pair, *ports) if ports else {})

    def drop(self, end: End, traffic: Traffic, dropping: bool) -> None:
        dpid, port = end
        if isinstance(traffic, PacketKind | ForeignVlan):
            muted = Muted(port, traffic)
            self._want(dpid, muted, mute_rules(muted, self._config.unicast) if dropping else {})
        elif isinstance(traffic, StreamKey):
            blocked = Blocked(port, traffic)
            self._want(dpid, blocked, block_rules(blocked) if dropping else {})
        elif dpid in self._switches:
            quiet = self._quiet.setdefault(dpid, set())
            (quiet.add if dropping else quiet.discard)(Sender(port, *traffic))
            if dpid in self._flood_ports:
                self._lay_out_flooding(self._switches[dpid], self._flood_ports[dpid])

    def limit_unicast(self, end: End, share: Share | None) -> None:
        if end[0] in self._switches:
            self._switches[end[0]].shares.want(end[1], share)

    def limit_stream(self, stream: StreamKey, dpid: int, share: Share | None) -> None:
        if dpid in self._switches:
            self._switches[dpid].shares.want(stream, share)

    def flood(self, dpid: int, ports: FloodPorts) -> None:
        is_new = dpid in self._new_flood_ports or ports != self._flood_ports.get(dpid)
        if is_new and dpid in self._switches:
            self._new_flood_ports[dpid] = ports

    def limit_flood(self, dpid: int, share: Share) -> None:
        if dpid in self._switches:
            self._switches[dpid].shares.want(FLOOD, share)

    def note_router(self, uplink: Uplink, router: Router | None) -> None:
        (dpid, port), vlan, ipv6 = uplink
        note = RouterNote(port, vlan, ipv6)
        self._want(dpid, note, router_rules(note, router) if router else {})

    def mark_source(self, stream: StreamKey, end: End, marks: Marks) -> None:
        if switch := self._switches.get(end[0]):
            source_marks.want(switch, end[1], stream, marks)
            self._report_marks(switch, end[1], stream, None)

    def changing_switches(self, stream: StreamKey) -> list[int]:
        switches = self._switches.values()
        return [s.dpid for s in switches if s.ready and not s.tables.has_confirmed(stream)]

    def may_hold_back(self, stream: StreamKey, end: End) -> bool:
        switch = self._switches.get(end[0])
        return switch is not None and source_marks.may_hold_back(switch, end[1], stream)

    def watch_source(self, stream: StreamKey, dpid: int | None) -> None:
        former = self._watched.pop(stream, None)
        if former is not None and former != dpid and former in self._liveness:
            self._liveness[former].forget(stream)
        if dpid is not None and dpid in self._liveness:
            self._watched[stream] = dpid
            self._liveness[dpid].watch(stream)

    def echo(self, dpid: int) -> None:
        if dpid in self._switches:
            self._switches[dpid].echo()

    def count(self, stream: StreamKey, dpid: int, round: int, with_ports: bool) -> None:
        def done(tally: Tally) -> None:
            self.post(StreamCounted(stream, dpid, round, tally))

        if dpid in self._switches:
            StreamCount(self._counters[dpid], stream, with_ports=with_ports, done=done)

    def count_cable(self, cable: Hop) -> None:
        if cable.src in self._counters and cable.dst in self._counters:
            count_cable(self._counters, cable, self.post)

    def count_port(self, end: End, number: int) -> None:
        if counters := self._counters.get(end[0]):
            counters.count_received(end[1], lambda n: self.post(PortCounted(number, n)))

    def audit_soon(self, dpid: int) -> None:
        self._polls.audit_soon(dpid)

    def poll_soon(self, dpid: int) -> None:
        self._polls.poll_soon(dpid)

    def hang_up(self, dpid: int) -> None:
        if dpid in self._switches and self._switches[dpid].connection:
            self._close(dpid)
            self.disconnect(dpid)

    def forget_switch(self, dpid: int) -> None:
        self.hang_up(dpid)
        self._switches.pop(dpid, None)
        self._counters.pop(dpid, None)
        self._liveness.pop(dpid, None)
        self._base_errors.pop(dpid, None)
        self._flood_ports.pop(dpid, None)
        self._new_flood_ports.pop(dpid, None)
        self._quiet.pop(dpid, None)

    def post(self, event: DataplaneEvent) -> None:
        self._events.append(event)

    def switch_wrote(self, switch: SwitchSession) -> None:
        self._writers[switch] = None

    def switch_failed(self, switch: SwitchSession, error: str) -> None:
        self._observer.switch_error(error)
        if not switch.ready:
            self._warn(switch, f"refused us the master role: {error}")
        elif "exists" in error or "unknown" in error or "bad out group" in error:
            self.audit_soon(switch.dpid)

    def switch_crashed(self, switch: SwitchSession, error: Exception) -> None:
        """Hang up, so that the switch is read afresh: what is known may be half changed."""
        self.hang_up(switch.dpid)
        self._observer.crashed(error)

    def abilities_changed(self, switch: SwitchSession) -> None:
        for owner in switch.tables.owners():
            if isinstance(owner, StreamKey):
                self.trees.refit(owner, switch.dpid)
            elif owner == FLOOD and switch.dpid in self._flood_ports:
                self._lay_out_flooding(switch, self._flood_ports[switch.dpid])
            elif owner != MASK_TEST:
                self._want(switch.dpid, owner, switch.tables.wants(owner))
        if switch.ready:
            self.post(AbilitiesChanged(switch.dpid, switch.abilities))

    def shares_confirmed(self, dpid: int) -> None:
        self.trees.shares_confirmed(dpid)

    def switch_described(self, switch: SwitchSession) -> None:
        self._polls.read_in_turn(switch)

    def switch_read(self, switch: SwitchSession, drifted: list[Owner], connected: bool) -> None:
        dpid, tables = switch.dpid, switch.tables
        self._polls.stop_reading(switch)
        tables.want(BASE, base_rules(self._config.unicast))
        if tables.has_confirmed(BASE):
            switch.listened_at = self._clock.now
        if drifted:
            switch.drifted_at = self._clock.now
            self._observer.switch_error("drift")
            template = "switch {switch} had lost or changed {count} sets of rules; restoring them"
            text = Text(template, switch=dpid, count=len(drifted))
            self._observer.decided("switch", text, dpid=dpid, up=True, restored=len(drifted))
        if not connected:
            return
        if switch.abilities.vlan_masks:
            tables.want(MASK_TEST, mask_test_rules())
        for owner in [owner for owner in tables.inherited if isinstance(owner, Muted | Blocked)]:
            tables.want(owner, {})
        streams = [owner for owner in tables.inherited if isinstance(owner, StreamKey)]
        pairs = (owner for owner in tables.inherited if isinstance(owner, Pair))
        routes = {pair: rule.port or 0 for pair in pairs for rule in tables.wants(pair).values()}
        notes = (owner for owner in tables.inherited if isinstance(owner, RouterNote))
        routers = dict(router_of(dpid, note, p) for note in notes for p in tables.wants(note))
        flooding = None
        if FLOOD in tables.inherited:
            flooding = ports_of(tables.wants(FLOOD), switch.flood_groups.ports)
        self.trees.inherit(dpid, streams)
        self._polls.start_duties(dpid)
        self.post(SwitchReady(dpid, switch.abilities, dict(switch.ports)))
        marks = source_marks.inherited(switch)
        seen = (owner for owner in tables.inherited if isinstance(owner, VlanNote))
        vlans = {note.port: list(map(vlan_of, tables.wants(note))) for note in seen}
        if streams or routes or routers or flooding or marks or vlans:
            self.post(RulesInherited(dpid, streams, routes, routers, flooding, marks, vlans))

    def switch_answered(self, switch: SwitchSession, owner: Owner, failure: Failure | None) -> None:
        if isinstance(owner, StreamKey):
            self.trees.answered(owner, switch.dpid, failure)
        elif isinstance(owner, Mark) and (failure is None or failure[0]):
            self._report_marks(switch, owner.port, owner.stream, failure[0] if failure else None)
        elif owner == MASK_TEST and failure is None:
            switch.test_vlan_mask()
        elif owner == MASK_TEST and failure and failure[0] not in (None, "table full"):
            switch.tables.want(MASK_TEST, {})  # The switch cannot be tested so.
        elif owner == BASE and failure is None:
            self._base_errors.pop(switch.dpid, None)
            self.post(SwitchListens(switch.dpid))
        elif failure and (error := failure[0]):
            self.audit_soon(switch.dpid)  # Which tries again.
            if owner == FLOOD:
                switch.flood_groups.error = error
            if owner == BASE and self._base_errors.get(switch.dpid) != error:
                self._base_errors[switch.dpid] = error
                self._warn(switch, self.readings.warnings(switch.dpid)[-1])

    def _report_marks(
        self, switch: SwitchSession, port: int, stream: StreamKey, error: str | None
    ) -> None:
        if error:
            self.audit_soon(switch.dpid)  # Which tries again.
        if error or source_marks.are_confirmed(switch, port, stream):
            marks = source_marks.wanted(switch, port, stream)
            self.post(SourceMarked(stream, (switch.dpid, port), marks, error))

    def _warn(self, switch: SwitchSession, what: str) -> None:
        self._observer.warn(Text("switch {switch} {what}", switch=switch.dpid, what=what))

    def _lay_out_flooding(self, switch: SwitchSession, ports: FloodPorts) -> None:
        edge, quiet = switch.tables.edge, self._quiet.get(switch.dpid, ())
        groups = switch.flood_groups.want(outlets_by_vlan(ports, edge))
        rules = flood_rules(ports, edge, groups, quiet=quiet, unicast=self._config.unicast)
        self._want(switch.dpid, FLOOD, rules)

    def _want(self, dpid: int, owner: Owner, rules: Rules) -> None:
        if dpid in self._switches:
            switch = self._switches[dpid]
            switch.tables.want(owner, fitted(rules, switch.abilities))
