"""One switch: the handshake, its ports, statistics and audits."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Protocol

from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.bridging.flood_ports import StormSeen
from qos_multicast_app.control.dataplane import Event, PacketArrived
from qos_multicast_app.control.network.events import EchoAnswered, PortChanged, SwitchDisconnected
from qos_multicast_app.control.network.ports import PortDescription
from qos_multicast_app.control.network.topology import Abilities
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.sharing.readings import FloodPolled, SourcesPolled, UnicastPolled

from ..rules.flooding import FloodGroups
from ..rules.pipeline import FLOOD, owner_of
from ..rules.values import Owner
from ..stats.counters import Counters
from ..wire import messages, replies
from ..wire.connection import Connection
from ..wire.framing import HEADER, Message, ofp
from . import abilities
from .readback import Snapshot
from .shared_meters import SharedMeters
from .tables import Tables


class Listener(Protocol):
    def post(self, event: Event) -> None: ...

    def switch_wrote(self, switch: "Switch") -> None: ...

    def switch_failed(self, switch: "Switch", error: str) -> None: ...

    def switch_crashed(self, switch: "Switch", error: Exception) -> None: ...

    def switch_described(self, switch: "Switch") -> None:
        """It is ready for `read_back`."""

    def switch_read(self, switch: "Switch", drifted: list[Owner], connected: bool) -> None:
        """Its rules have been read back: after it `connected`, or else for an audit."""

    def switch_answered(
        self, switch: "Switch", owner: Owner, failure: "Failure | None"
    ) -> None: ...

    def abilities_changed(self, switch: "Switch") -> None: ...

    def shares_confirmed(self, dpid: int) -> None: ...

    def audit_soon(self, dpid: int) -> None: ...


Failure = tuple[str | None, bool]
"""The switch's error or None if it has disconnected, and whether its old rules are intact."""


class Switch:
    """With a `generation`, nothing is changed until the switch has granted the master role."""

    def __init__(
        self,
        dpid: int,
        clock: Clock,
        listener: Listener,
        generation: int | None,
        queue: int | None = None,
    ) -> None:
        self.dpid = dpid
        self.shares = SharedMeters(partial(listener.shares_confirmed, dpid), self.rules_in_doubt)
        self.tables = Tables(self, self.shares)
        self.flood_groups = FloodGroups(self.rules_in_doubt)
        self.counters = Counters()
        self.ports: dict[int, PortDescription] = {}
        self.abilities = self._advertised = Abilities(1, False, False, queue)
        self.connection: Connection | None = None
        self.ready = False
        self._clock, self._listener, self._generation = clock, listener, generation
        self._max_meters = 0
        self._seen_live: set[int] = set()
        self._known = self._auditing = False

    def connect(self, first_xid: int) -> None:
        self.disconnect()
        wake = partial(self._listener.switch_wrote, self)
        failed = partial(self._listener.switch_failed, self)
        connection = self.connection = Connection(
            self._clock, wake, failed, self._refused, first_xid
        )
        if self._generation is None:
            self._describe(connection)
        else:
            claim = messages.claim_master_role(self._generation)
            connection.request(claim, lambda _: self._describe(connection), _ignore, is_vital=True)

    def disconnect(self) -> None:
        if self.ready:
            self._listener.post(SwitchDisconnected(self.dpid))
        self.connection, self.ready, self._auditing = None, False, False
        self.shares.disconnect()
        self.flood_groups.disconnect()
        self.tables.disconnect()

    def receive(self, message: bytes) -> bool:
        """True for a reply to one of our requests, which is nobody else's business."""
        _, kind, _, xid = HEADER.unpack_from(message)
        body = message[HEADER.size :]
        if kind == ofp.OFPT_PACKET_IN:
            in_port, frame, cookie = replies.packet_in(body)
            if self.ready and in_port:
                is_copy = cookie & ~messages.SHARED == messages.COOKIE | messages.COPY
                self._listener.post(PacketArrived((self.dpid, in_port), frame, is_copy))
        elif kind == ofp.OFPT_PORT_STATUS:
            for number, port in replies.port_status(body):
                self._note_port(number, port)
        elif self.connection:
            return self.connection.receive(kind, xid, body)
        return False

    def send(self, message: Message) -> None:
        if self.connection and self.ready:
            self.connection.send(message)

    def echo(self) -> None:
        def note(sent_at: float, _: bytes) -> None:
            self._listener.post(EchoAnswered(self.dpid, self._clock.since_sent(sent_at)))

        self.poll(messages.ECHO, partial(note, self._clock.real))

    def poll_sources(self) -> None:
        def note(flows: bytes) -> None:
            octets = {flow.selector: flow.octets for flow in replies.flows(flows)}
            self.counters.sources.update(octets, self._clock.real)
            sending, totals = set(), Counter[StreamKey]()
            for place, count in octets.items():
                if isinstance(owner := owner_of(place), StreamKey):
                    totals[owner] += count
                    sending.update([owner] if self.counters.sources.moved(place) else [])
            self._listener.post(SourcesPolled(self.dpid, sending, totals))

        self.poll(messages.own_flows(table=0, only_ingress=True), note, _ignore)

    def poll_queues(self) -> None:
        def note(body: bytes) -> None:
            self.counters.queues.update(replies.queue_octets(body), self._clock.real)

        if self.abilities.queue is not None:
            self.poll(messages.queue_counters(self.abilities.queue), note)

    def poll_ports(self) -> None:
        def note(body: bytes) -> None:
            ports, now = replies.port_counters(body), self._clock.real
            self.counters.arrivals.update({each.port: each.received_octets for each in ports}, now)
            frames = {each.port: each.received_packets for each in ports}
            self.counters.arrived_frames.update(frames, now)
            self.counters.ports.update({each.port: each.sent_octets for each in ports}, now)

        self.poll(messages.PORT_COUNTERS, note)

    def count_port(self, port: int, done: Callable[[int | None], None]) -> None:
        """A port that has had probes, but counts nothing or all ones, has no such counter."""

        def note(body: bytes) -> None:
            counts = (each.received_packets for each in replies.port_counters(body))
            done(next((packets for packets in counts if 0 < packets < 2**64 - 1), None))

        if self.connection and self.ready:
            self.connection.confirm(partial(self.poll, messages.port_counters(port), note))

    def poll_branches(self) -> None:
        counters, clock = self.counters, self._clock

        def note_meters(meters: bytes) -> None:
            counted, before = replies.meter_counters(meters), counters.drops
            counters.meters.update({n: c.passed_octets for n, c in counted.items()}, clock.real)
            counters.drops = {number: each.dropped_packets for number, each in counted.items()}
            ports = {port: n for port, n in self.shares.of_ports().items() if n in counted}
            counters.unicast.update(
                {p: counted[n].offered_octets for p, n in ports.items()}, clock.real
            )
            if ports:
                rates = ((port, counters.unicast.rate(port, recent=True)) for port in ports)
                offered = {port: rate for port, rate in rates if rate is not None}
                dropping = [
                    p for p, n in ports.items() if counters.drops[n] not in (0, before.get(n))
                ]
                self._listener.post(UnicastPolled(self.dpid, offered, dropping))
            if (flood := self.shares.number_of(FLOOD)) and flood in counted:
                counters.flooding.update({flood: counted[flood].offered_octets}, clock.real)
                if (rate := counters.flooding.rate(flood, recent=True)) is not None:
                    is_dropping = counters.drops[flood] not in (0, before.get(flood))
                    self._listener.post(FloodPolled(self.dpid, rate, is_dropping))

        def note_flows(flows: bytes) -> None:
            # With the selectors that are in memory already.
            known = {place: place for own in self.tables.installed.values() for place in own}
            octets = {known.get(f.selector, f.selector): f.octets for f in replies.flows(flows)}
            counters.flows.update(octets, clock.real)
            if ports := counters.storming_ports(octets):
                self._listener.post(StormSeen(self.dpid, ports))

        self.poll_ports()
        if self.abilities.meters:
            self.poll(messages.METER_COUNTERS, note_meters)
        self.poll(messages.own_flows(table=0), note_flows)

    def audit(self) -> None:
        if self.ready and not self._auditing:
            self._auditing = True
            try:
                self.tables.pause(self.read_back)
            except Exception as error:  # Or the tables would stay paused.
                self.crashed(error)

    def read_back(self) -> None:
        if (connection := self.connection) is None:
            return
        lists: dict[str, bytes] = {}
        requests = {
            "flows": messages.own_flows(),
            "groups": messages.GROUPS,
            "meters": messages.METERS,
        }

        def note(name: str, entries: bytes) -> None:
            lists[name] = entries
            if len(lists) == len(requests):
                snapshot, connected = Snapshot(**lists), not self.ready
                self.flood_groups.resume(connection, snapshot)
                drifted = self.tables.resume(
                    connection, snapshot, self._max_meters, not self._known
                )
                if self.connection is connection:
                    self.ready, self._auditing, self._known = True, False, True
                    self._listener.switch_read(self, drifted, connected)

        def ask() -> None:
            for name, request in requests.items():
                connection.request(request, partial(note, name), is_vital=True)

        connection.confirm(ask)  # Removals may still be on their way.

    def rules_confirmed(self, owner: Owner) -> None:
        self._listener.switch_answered(self, owner, None)

    def rules_failed(self, owner: Owner, error: str | None, intact: bool) -> None:
        self._listener.switch_answered(self, owner, (error, intact))

    def rules_in_doubt(self) -> None:
        self._listener.audit_soon(self.dpid)

    def crashed(self, error: Exception) -> None:
        self._listener.switch_crashed(self, error)

    def poll(
        self,
        message: Message,
        note: Callable[[bytes], None],
        on_error: Callable[[str], None] | None = None,
    ) -> None:
        if self.connection and self.ready:
            self.connection.request(message, note, on_error)

    def _describe(self, connection: Connection) -> None:
        answers: dict[Message, bytes] = {}
        requests = (
            messages.FEATURES, messages.METER_FEATURES, messages.GROUP_FEATURES, messages.PORTS,
        )  # fmt: skip

        def note(request: Message, answer: bytes) -> None:
            answers[request] = answer
            if request == messages.PORTS:
                self.ports = {n: self._by_liveness(n, p) for n, p in replies.ports(answer).items()}
            if len(answers) == len(requests):
                self._max_meters = replies.meter_count(answers[messages.METER_FEATURES])
                features, meters, groups, _ = (answers[each] for each in requests)
                self._advertise(
                    abilities.advertised(features, meters, groups, self.abilities.queue)
                )
                self._listener.switch_described(self)

        def ask_for_packets(settings: bytes) -> None:
            """Open vSwitch sends none over a connection that it accepted, until this is set."""
            if settings[2:4] == bytes(2):
                connection.send(messages.ask_for_packets(settings[:2]))

        connection.request(messages.SETTINGS, ask_for_packets)
        for request in requests:
            connection.request(request, partial(note, request), is_vital=True)

    def _by_liveness(self, number: int, port: PortDescription) -> PortDescription:
        """A port that ceases to be live, as by BFD, is down. Some switches never call one live."""
        if port.live:
            self._seen_live.add(number)
        return port._replace(up=False) if number in self._seen_live and not port.live else port

    def _advertise(self, advertised: Abilities) -> None:
        """What its errors have shown holds for as long as it seems to be the same switch."""
        able = self.abilities if advertised == self._advertised else advertised
        self._set_abilities(abilities.with_ports(able, self.ports))
        self._advertised = advertised

    def _refused(self, change: Message, error: tuple[int, int]) -> None:
        self._set_abilities(abilities.after_error(self.abilities, change, error))

    def _set_abilities(self, able: Abilities) -> None:
        if able != self.abilities:
            self.abilities = able
            self._listener.abilities_changed(self)

    def _note_port(self, number: int, port: PortDescription | None) -> None:
        if port:
            port = self.ports[number] = self._by_liveness(number, port)
        else:
            self._seen_live.discard(number)
            self.ports.pop(number, None)
        if self.ready:
            self._set_abilities(abilities.with_ports(self.abilities, self.ports))
            self._listener.post(PortChanged(self.dpid, number, port))


def _ignore(_: str) -> None:
    """The connection has reported the error already."""
