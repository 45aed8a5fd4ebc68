"""Switches that confirm at once all that they are asked, and do nothing else."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from qos_multicast_app.config import Channel, Config
from qos_multicast_app.config.ports import PortVlans
from qos_multicast_app.control.bridging.flood_ports import FloodPorts
from qos_multicast_app.control.bridging.unicast import Pair
from qos_multicast_app.control.dataplane import DataplaneEvent, Readings
from qos_multicast_app.control.membership.router_ports import Router, Uplink
from qos_multicast_app.control.network.drop_rules import Traffic
from qos_multicast_app.control.network.topology import End, Hop, Topology
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.planning.plans import Plan
from qos_multicast_app.control.sharing.readings import Share
from qos_multicast_app.control.streams.changes import (
    Change,
    Confirmed,
    Inheritance,
    PreparedChange,
)
from qos_multicast_app.control.streams.ingress import Marks, SourceMarked


class InstantTrees:
    """The dataplane's `Trees`, which describes these methods. It keeps no rules."""

    def __init__(self, post: Callable[[DataplaneEvent], None]) -> None:
        self._post = post

    def install(self, stream: StreamKey, change: Change) -> None:
        self._post(Confirmed(stream, change.ticket))

    def prepare(self, stream: StreamKey, plan: Plan, switches: Collection[int]) -> PreparedChange:
        return PreparedChange()

    def abandon(self, stream: StreamKey) -> None:
        """The change has gone in whole, and the next one starts from it."""

    def release(self, stream: StreamKey, ticket: int) -> bool:
        return True

    def awaited(self, stream: StreamKey) -> Mapping[int, float]:
        return {}

    def lagging(self, stream: StreamKey) -> Collection[int]:
        return ()

    def lingers_at(self, dpid: int) -> bool:
        return False

    def is_settled(self, stream: StreamKey, spared: Collection[int]) -> bool:
        return True

    def forget(self, stream: StreamKey) -> None: ...

    # There are no earlier controller's rules to find.

    def trace(
        self, stream: StreamKey, topology: Topology, channel: Channel | None, default_rate: int
    ) -> Inheritance:
        return Inheritance(None, {}, {}, {}, (), has_other_layers=False)

    def estimate(
        self, stream: StreamKey, channel: Channel | None, default_rate: int
    ) -> Mapping[End, int]:
        return {}

    def adopt(self, stream: StreamKey, plan: Plan) -> bool:
        return False

    def disown(self, stream: StreamKey, dpid: int) -> None: ...


class InstantSwitches:
    """A `Dataplane`, which describes most of these methods. Its `readings` never change."""

    is_reading = False

    def __init__(self, readings: Readings) -> None:
        self.trees, self.readings = InstantTrees(self.post), readings
        self._events: list[DataplaneEvent] = []

    def post(self, event: DataplaneEvent) -> None:
        """Give the engine an event."""
        self._events.append(event)

    @property
    def has_events(self) -> bool:
        return bool(self._events)

    def take_events(self) -> list[DataplaneEvent]:
        events, self._events = self._events, []
        return events

    def mark_source(self, stream: StreamKey, end: End, marks: Marks) -> None:
        self.post(SourceMarked(stream, end, marks))

    def may_hold_back(self, stream: StreamKey, end: End) -> bool:
        return False

    def tagged(self, end: End, frame: bytes) -> bytes:
        return frame

    def changing_switches(self, stream: StreamKey) -> Sequence[int]:
        return ()

    # The other requests concern packets, counters and connections, of which there are none.

    def reconfigure(self, config: Config) -> None: ...
    def tick(self) -> None: ...
    def send_ahead(self, changes: Mapping[StreamKey, PreparedChange]) -> None: ...
    def set_vlans(self, end: End, vlans: PortVlans | None) -> None: ...
    def note_vlans(self, end: End, vlans: Iterable[int]) -> None: ...
    def emit(self, dpid: int, ports: Sequence[int], frame: bytes) -> None: ...
    def probe(self, end: End, frame: bytes) -> None: ...
    def resubmit(self, end: End, frame: bytes) -> None: ...
    def route(self, pair: Pair, dpid: int, ports: tuple[int, int] | None) -> None: ...
    def flood(self, dpid: int, ports: FloodPorts) -> None: ...
    def drop(self, end: End, traffic: Traffic, dropping: bool) -> None: ...
    def limit_unicast(self, end: End, share: Share | None) -> None: ...
    def limit_stream(self, stream: StreamKey, dpid: int, share: Share | None) -> None: ...
    def limit_flood(self, dpid: int, share: Share) -> None: ...
    def note_router(self, uplink: Uplink, router: Router | None) -> None: ...
    def watch_source(self, stream: StreamKey, dpid: int | None) -> None: ...
    def echo(self, dpid: int) -> None: ...
    def count(self, stream: StreamKey, dpid: int, round: int, with_ports: bool) -> None: ...
    def count_cable(self, cable: Hop) -> None: ...
    def count_port(self, end: End, number: int) -> None: ...
    def audit_soon(self, dpid: int) -> None: ...
    def poll_soon(self, dpid: int) -> None: ...
    def hang_up(self, dpid: int) -> None: ...
    def forget_switch(self, dpid: int) -> None: ...
