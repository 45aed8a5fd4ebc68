"""The session with one switch: the handshake, its ports and abilities, and audits."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Protocol

from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.dataplane import DataplaneEvent, PacketArrived
from qos_multicast_app.control.network.events import EchoAnswered, PortChanged, SwitchDisconnected
from qos_multicast_app.control.network.ports import PortDescription
from qos_multicast_app.control.network.topology import Abilities

from ..rules.pipeline import MASK_TEST, MASK_TEST_FRAME, mask_test_rules
from ..rules.selectors import Selector
from ..rules.values import CONTROLLER, Owner
from ..wire import messages, replies
from ..wire.connection import Connection, OnError
from ..wire.framing import HEADER, Message, ofp
from . import abilities
from .flood_groups import FloodGroups
from .readback import Snapshot
from .shared_meters import SharedMeters
from .stored_meters import StoredMeters
from .tables import Tables

_COPY_COOKIE = messages.COOKIE | messages.COPY


class SessionCallbacks(Protocol):
    """What a session tells whoever runs it."""

    def post(self, event: DataplaneEvent) -> None:
        """Pass an event on to control."""

    def switch_wrote(self, switch: SwitchSession) -> None:
        """The session has bytes to send."""

    def switch_failed(self, switch: SwitchSession, error: str) -> None:
        """The switch has answered a message with an error."""

    def switch_crashed(self, switch: SwitchSession, error: Exception) -> None:
        """An internal error has interrupted the session."""

    def switch_described(self, switch: SwitchSession) -> None:
        """The handshake is over, and the switch is ready for `read_back`."""

    def switch_read(self, switch: SwitchSession, drifted: list[Owner], connected: bool) -> None:
        """Its rules have been read back: after it `connected`, or else for an audit."""

    def switch_answered(self, switch: SwitchSession, owner: Owner, failure: Failure | None) -> None:
        """The switch has confirmed one owner's rules, or failed to."""

    def abilities_changed(self, switch: SwitchSession) -> None:
        """The switch has turned out to have other abilities."""

    def shares_confirmed(self, dpid: int) -> None:
        """The switch has confirmed all changes to its shares."""

    def audit_soon(self, dpid: int) -> None:
        """The switch may hold other rules than is thought."""


Failure = tuple[str | None, bool]
"""The switch's error or None if it has disconnected, and whether its old rules are intact."""


class SwitchSession:
    """All that is known of one switch, over any number of connections.

    With a `generation`, nothing is changed until the switch has granted the master role.
    """

    def __init__(
        self,
        dpid: int,
        clock: Clock,
        callbacks: SessionCallbacks,
        *,
        generation: int | None,
        queue: int | None = None,
    ) -> None:
        self.dpid = dpid
        self.shares = SharedMeters(partial(callbacks.shares_confirmed, dpid), self.rules_in_doubt)
        self.tables = Tables(self, self.shares)
        self.flood_groups = FloodGroups(self.rules_in_doubt)
        self._stored_meters = StoredMeters(self.tables.meter_limits)
        self.ports: dict[int, PortDescription] = {}
        self.abilities = self._advertised = Abilities(1, False, False, queue)
        self.connection: Connection | None = None
        self.ready = False
        self.listened_at = -math.inf  # When a reading last found the base rules in place.
        self.drifted_at = -math.inf  # When one last found any rule lost or changed.
        self._clock, self._callbacks, self._generation = clock, callbacks, generation
        self._max_meters = 0
        self._seen_live: set[int] = set()
        self._known = self._auditing = self._has_returned_mask_test = False

    def connect(self, first_xid: int) -> None:
        """Begin the handshake over a new connection."""
        self.disconnect()
        wake = partial(self._callbacks.switch_wrote, self)
        failed = partial(self._callbacks.switch_failed, self)
        connection = self.connection = Connection(
            self._clock, wake, failed, self._refused, first_xid
        )
        if self._generation is None:
            self._describe(connection)
        else:
            claim = messages.claim_master_role(self._generation)
            connection.request(claim, lambda _: self._describe(connection), _ignore, is_vital=True)

    def disconnect(self) -> None:
        """Drop the connection, and fail the changes that were under way."""
        if self.ready:
            self._callbacks.post(SwitchDisconnected(self.dpid))
        self.connection, self.ready, self._auditing = None, False, False
        self.shares.disconnect()
        self.flood_groups.disconnect()
        self.tables.disconnect()

    def receive(self, message: bytes) -> bool:
        """Take a message. True for a reply to our own request, which is nobody else's business."""
        _, kind, _, xid = HEADER.unpack_from(message)
        body = message[HEADER.size :]
        if kind == ofp.OFPT_PACKET_IN:
            in_port, frame, cookie = replies.packet_in(body)
            if in_port == CONTROLLER and frame.startswith(MASK_TEST_FRAME):
                self._has_returned_mask_test = True
                if self.ready:
                    self._judge_vlan_mask(self.tables.installed.get(MASK_TEST, {}))
            elif self.ready and in_port:
                is_copy = cookie & (messages.COOKIE_MASK | messages.COPY) == _COPY_COOKIE
                self._callbacks.post(PacketArrived((self.dpid, in_port), frame, is_copy))
        elif kind == ofp.OFPT_PORT_STATUS:
            for number, port in replies.port_status(body):
                self._note_port(number, port)
                if port and port.up and not self.ports[number].up:
                    self._read_ports()  # Some announce a restored port with its old liveness.
        elif self.connection:
            return self.connection.receive(kind, xid, body)
        return False

    def send(self, message: Message) -> None:
        """Send a message that needs no answer, if the switch is ready."""
        if self.connection and self.ready:
            self.connection.send(message)

    def request(
        self, message: Message, note: Callable[[bytes], None], on_error: OnError | None = None
    ) -> None:
        """Ask the switch something, if it is ready. Without `on_error` a refusal reads as empty."""
        if self.connection and self.ready:
            self.connection.request(message, note, on_error)

    def echo(self) -> None:
        """Measure the round trip to the switch."""

        def note(sent_at: float, _: bytes) -> None:
            self._callbacks.post(EchoAnswered(self.dpid, self._clock.since_sent(sent_at)))

        self.request(messages.ECHO, partial(note, self._clock.real))

    def test_vlan_mask(self) -> None:
        """Send the frame that returns if the switch has the test's rules but ignores the mask."""
        if self.connection and self.abilities.vlan_masks:
            self.connection.send(messages.packet_out([ofp.OFPP_TABLE], MASK_TEST_FRAME))

    def check_meters(self, numbers: Collection[int]) -> None:
        """Ask for an audit if any of these meters is not as it was set."""

        def note(body: bytes) -> None:
            differing = self._stored_meters.differing(replies.meter_settings(body))
            if not differing.keys().isdisjoint(numbers):
                self.rules_in_doubt()

        self.request(messages.METERS, note)  # All of them: some switches garble the reply for one.

    def audit(self) -> None:
        """Read the ports and rules again, once the changes under way are done."""
        if self.ready and not self._auditing:
            self._auditing = True
            self._read_ports()
            self.tables.pause(self.read_back)

    def read_back(self) -> None:
        """Read all flows, groups and meters, and put right what differs from the wanted rules."""
        if (connection := self.connection) is None:
            return

        def note(flows: bytes, groups: bytes, meters: bytes) -> None:
            resume = partial(self._resume, connection, flows, groups)
            self._stored_meters.interpret(connection, replies.meter_settings(meters), resume)

        requests = (messages.own_flows(), messages.GROUPS, messages.METERS)
        self.flood_groups.begin_reading()
        # Removals may still be on their way.
        connection.confirm(partial(_request_all, connection, requests, note))

    def rules_confirmed(self, owner: Owner) -> None:
        """Pass on the tables' confirmation."""
        self._callbacks.switch_answered(self, owner, None)

    def rules_failed(self, owner: Owner, error: str | None, intact: bool) -> None:
        """Pass on the tables' failure."""
        self._callbacks.switch_answered(self, owner, (error, intact))

    def rules_in_doubt(self) -> None:
        """Ask for an early audit."""
        self._callbacks.audit_soon(self.dpid)

    def crashed(self, error: Exception) -> None:
        """Report an internal error, after which the switch is read afresh."""
        self._callbacks.switch_crashed(self, error)

    def _describe(self, connection: Connection) -> None:
        def note(features: bytes, meters: bytes, groups: bytes) -> None:
            self._max_meters = replies.meter_count(meters)
            self._advertise(abilities.advertised(features, meters, groups, self.abilities.queue))
            self.test_vlan_mask()  # By an earlier controller's rules, before any is taken over.
            self._callbacks.switch_described(self)

        def ask_for_packets(settings: bytes) -> None:
            """Open vSwitch sends none over a connection that it accepted, until this is set."""
            if settings[2:4] == bytes(2):
                connection.send(messages.ask_for_packets(settings[:2]))

        connection.request(messages.SETTINGS, ask_for_packets)
        connection.request(messages.PORTS, self._note_ports, is_vital=True)
        requests = (messages.FEATURES, messages.METER_FEATURES, messages.GROUP_FEATURES)
        _request_all(connection, requests, note)

    def _resume(
        self, connection: Connection, flows: bytes, groups: bytes, meters: Mapping[int, bytes]
    ) -> None:
        snapshot, connected = Snapshot(flows, groups, meters), not self.ready
        self._judge_vlan_mask(snapshot.rules)
        self.flood_groups.resume(connection, snapshot)
        drifted = self.tables.resume(connection, snapshot, self._max_meters, adopt=not self._known)
        if self.connection is connection:
            self.ready, self._auditing, self._known = True, False, True
            self._callbacks.switch_read(self, drifted, connected)

    def _judge_vlan_mask(self, places: Collection[Selector]) -> None:
        """The frame also returns if a crash has left only one of the test's two rules."""
        has_returned, self._has_returned_mask_test = self._has_returned_mask_test, False
        if has_returned and all(place in places for place in mask_test_rules()):
            self._set_abilities(self.abilities._replace(vlan_masks=False))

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
            self._callbacks.abilities_changed(self)

    def _read_ports(self) -> None:
        self.request(messages.PORTS, self._note_ports, _ignore)

    def _note_ports(self, body: bytes) -> None:
        """Take the whole list of ports, which shows changes that the switch did not announce."""
        listed = replies.ports(body)
        for number in [*(self.ports.keys() - listed.keys()), *listed]:
            port = listed.get(number)
            if port is None or self._by_liveness(number, port) != self.ports.get(number):
                self._note_port(number, port)

    def _note_port(self, number: int, port: PortDescription | None) -> None:
        if port:
            port = self.ports[number] = self._by_liveness(number, port)
        else:
            self._seen_live.discard(number)
            self.ports.pop(number, None)
        if self.ready:
            self._set_abilities(abilities.with_ports(self.abilities, self.ports))
            self._callbacks.post(PortChanged(self.dpid, number, port))


def _request_all(
    connection: Connection, requests: Sequence[Message], done: Callable[..., None]
) -> None:
    """Call back with the replies to some vital requests, in their order, once all are in."""
    answers: dict[Message, bytes] = {}

    def note(request: Message, body: bytes) -> None:
        answers[request] = body
        if len(answers) == len(requests):
            done(*(answers[each] for each in requests))

    for request in requests:
        connection.request(request, partial(note, request), is_vital=True)


def _ignore(_: str) -> None:
    """The connection has reported the error already."""
