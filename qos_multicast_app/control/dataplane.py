"""What control asks of the switches, and the events that come back. No call waits or calls back."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from qos_multicast_app.config import Config

from .bridging.unicast import Pair
from .delivery.counts import Counted
from .membership.router_ports import Router, Uplink
from .network.throttle import PacketKind
from .network.topology import Abilities, End
from .packets import StreamKey
from .sharing.readings import FloodPolled, Share, SourcesPolled, UnicastPolled
from .streams.changes import Confirmed, Rejected, Trees


class Port(NamedTuple):
    mac: bytes
    speed: float
    up: bool
    live: bool = True


class Sender(NamedTuple):
    """The frames at a port from one address to another, or without addresses all of them."""

    port: int
    src_mac: bytes = b""
    dst_mac: bytes = b""


class FloodPorts(NamedTuple):
    """Each port's part in flooding. A port that has none sends such frames to the controller."""

    hosts: frozenset[int] = frozenset()  # Frames go in and out, and the controller gets a copy.
    trunks: frozenset[int] = frozenset()  # The links of the tree.
    outlets: frozenset[int] = frozenset()  # Frames only go out.
    spares: frozenset[int] = frozenset()  # The other links; only noted, for the next controller.
    blocked: frozenset[int] = frozenset()  # Nothing comes in, flooded or not.
    quiet: frozenset[Sender] = frozenset()  # Of these the controller wants to see no more.

    @property
    def outputs(self) -> frozenset[int]:
        return self.hosts | self.trunks | self.outlets


@dataclass(slots=True)
class SwitchReady:
    """A switch has connected and been read. It may hold an earlier controller's rules."""

    dpid: int
    abilities: Abilities
    ports: Mapping[int, Port]
    inherited_streams: Sequence[StreamKey]
    inherited_routes: Mapping[Pair, int]  # With the port that each leaves by.
    inherited_routers: Mapping[Uplink, Router]
    inherited_flooding: FloodPorts | None


@dataclass(slots=True)
class SwitchDisconnected:
    dpid: int


@dataclass(slots=True)
class AbilitiesChanged:
    """The switch's rules have been laid out anew, to do without what it lacks."""

    dpid: int
    abilities: Abilities


@dataclass(slots=True)
class EchoAnswered:
    dpid: int
    seconds: float


@dataclass(slots=True)
class PortChanged:
    dpid: int
    number: int
    port: Port | None  # None once it has been deleted.


@dataclass(slots=True)
class PacketArrived:
    end: End
    frame: bytes
    is_copy: bool = False  # The switch has flooded it already.


@dataclass(slots=True)
class StormSeen:
    """Many of the smallest frames keep arriving at these ports, and meet none of our rules."""

    dpid: int
    ports: Collection[int]


@dataclass(slots=True)
class PortCounted:
    number: int
    received: int | None  # Packets in all, or None if the switch does not count them.


SwitchEvent = SwitchReady | SwitchDisconnected | AbilitiesChanged | EchoAnswered | PortChanged
Reading = SourcesPolled | UnicastPolled | FloodPolled | StormSeen | Counted | PortCounted
Event = SwitchEvent | Reading | PacketArrived | Confirmed | Rejected


class RuleTexts(NamedTuple):
    flows: list[str]
    groups: list[str]
    meters: list[str]


class Readings(Protocol):
    """What the switches last reported. Rates are bits a second, or None until measured."""

    def port_rate(self, end: End) -> float | None: ...

    def is_receiving(self, end: End) -> bool:
        """Whether much traffic arrived at a port between its last two readings."""

    def has_queue(self, end: End) -> bool:
        """Whether a port's queue for streams is seen to be sending."""

    def share(self, dpid: int, owner: int | StreamKey) -> float:
        """The rate of a port's or a stream's share as last set, perhaps before a restart."""

    def flood_share(self, dpid: int) -> float:
        """The same of a switch's flooding."""

    def floods_as_asked(self, dpid: int) -> bool:
        """Whether a switch has confirmed the last `flood`."""

    def source_rate(self, stream: StreamKey, dpid: int) -> float | None: ...

    def outlets(self, stream: StreamKey, dpid: int) -> Mapping[int, tuple[float | None, int]]:
        """For each port, the stream's rate there and the packets that its meter dropped."""

    def meter_drops(self, stream: StreamKey, dpid: int) -> int: ...

    def rules(self, stream: StreamKey, dpid: int) -> RuleTexts | None: ...

    def warnings(self, dpid: int) -> list[str]: ...


class Dataplane(Protocol):
    """A call about a switch that is away does nothing, or takes effect when it is back."""

    @property
    def trees(self) -> Trees: ...

    @property
    def readings(self) -> Readings: ...

    @property
    def has_events(self) -> bool: ...

    @property
    def is_reading(self) -> bool:
        """Whether switches that have connected are still being read."""

    def take_events(self) -> list[Event]: ...

    def reconfigure(self, config: Config) -> None: ...

    def tick(self) -> None: ...

    def emit(self, dpid: int, ports: Sequence[int], frame: bytes) -> None: ...

    def probe(self, end: End, frame: bytes) -> None:
        """Send a frame as streams are sent, so that no other traffic holds it up."""

    def resubmit(self, end: End, frame: bytes) -> None:
        """Run a frame through the switch's rules as if it had just arrived."""

    def route(self, pair: Pair, dpid: int, ports: tuple[int, int] | None) -> None:
        """Send a pair's unicast from one port to another, or with None stop doing so."""

    def mute(self, end: End, kind: PacketKind, muted: bool) -> None: ...

    def limit_unicast(self, end: End, share: Share | None) -> None:
        """Limit the routes that leave by a port, from before any later change. None forgets it."""

    def limit_stream(self, stream: StreamKey, dpid: int, share: Share | None) -> None:
        """Limit an undeclared stream at its first switch."""

    def flood(self, dpid: int, ports: FloodPorts) -> None:
        """Have a switch flood broadcasts, link-local groups and multicast that is not IP."""

    def limit_flood(self, dpid: int, share: Share) -> None:
        """Limit all that a switch floods, from before any later change."""

    def block(self, stream: StreamKey, end: End, blocked: bool) -> None:
        """Drop a stream's packets at a port, unless they have a tree there."""

    def note_router(self, uplink: Uplink, router: Router | None) -> None:
        """Leave word in the switch for the next controller, or with None take it away."""

    def echo(self, dpid: int) -> None: ...

    def poll_ports(self, dpid: int) -> None: ...

    def count(self, stream: StreamKey, dpid: int, round: int, with_ports: bool) -> None:
        """`Counted` follows, unless the switch is away or the stream's rules change meanwhile."""

    def count_port(self, end: End, number: int) -> None:
        """`PortCounted` follows with that number, once the switch has handled all sent before."""

    def audit_soon(self, dpid: int) -> None: ...

    def poll_soon(self, dpid: int) -> None: ...

    def hang_up(self, dpid: int) -> None:
        """The switch will connect again, and all that is known of it is then read afresh."""

    def forget_switch(self, dpid: int) -> None:
        """If it ever returns, its rules count as inherited."""
