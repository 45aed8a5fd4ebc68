"""What control asks of the switches, and the events that come back. No call waits or calls back."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from qos_multicast_app.config import Channel, Config

from .plans import Demand, Plan, StreamKey
from .router_ports import Router, Uplink
from .throttle import PacketKind
from .topology import Abilities, End, Hop, Topology
from .unicast import Pair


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
class FloodPolled:
    """The bits a second that came to a switch to be flooded, and whether its limit dropped any."""

    dpid: int
    offered: float
    is_dropping: bool


@dataclass(slots=True)
class StormSeen:
    """Many of the smallest frames keep arriving at these ports, and meet none of our rules."""

    dpid: int
    ports: Collection[int]


@dataclass(slots=True)
class SourcesPolled:
    """`sending` are the streams that have entered at the switch since its last poll."""

    dpid: int
    sending: Collection[StreamKey]
    octets: Mapping[StreamKey, int]  # What each source has sent in all.


@dataclass(slots=True)
class UnicastPolled:
    """The bits a second of unicast that came for each port, and the ports that dropped some."""

    dpid: int
    offered: Mapping[int, float]
    dropping: Collection[int]


class Outflow(NamedTuple):
    """Packets for one port: those that its rules matched, and what met and passed its meters.

    Two counts compare only if their `way`, which stands for those rules and meters, is the same.
    """

    way: int
    matched: int
    offered: int
    passed: int


class Tally(NamedTuple):
    """One stream's packets at one switch. `ports` has all that each port has sent, if asked for."""

    way: int
    arrived: int
    outflows: Mapping[int, Outflow]
    ports: Mapping[int, int]


@dataclass(slots=True)
class Counted:
    stream: StreamKey
    dpid: int
    round: int
    tally: Tally


@dataclass(slots=True)
class PortCounted:
    number: int
    received: int | None  # Packets in all, or None if the switch does not count them.


@dataclass(slots=True)
class Confirmed:
    stream: StreamKey
    ticket: int


@dataclass(slots=True)
class Rejected:
    """A switch did not take a stream's rules. Unless `intact`, it has lost its old ones too."""

    stream: StreamKey
    dpid: int
    error: str | None  # None if it is not connected.
    intact: bool


SwitchEvent = SwitchReady | SwitchDisconnected | AbilitiesChanged | EchoAnswered | PortChanged
Reading = SourcesPolled | UnicastPolled | FloodPolled | StormSeen | Counted | PortCounted
Event = SwitchEvent | Reading | PacketArrived | Confirmed | Rejected


class Share(NamedTuple):
    """A limit on traffic that is no channel, in bits a second and bits. Both may be infinite."""

    rate: float
    burst: float


class Groundwork:
    """Work on a change that the dataplane has done ahead. Only it knows what is inside."""

    __slots__ = ()


class Change(NamedTuple):
    """A plan to install. Its `ticket` is greater than those of the stream's earlier changes.

    In place, a switch that gets another parent drops its old input first, so packets may be lost
    there but never doubled. A `new_version` goes in beside the old one, and loses nothing.
    """

    ticket: int
    plan: Plan
    new_version: bool
    switches: Collection[int] | None  # Where the plan differs from the last, or None for anywhere.
    spared: Collection[int]  # These are sent their rules, but not waited for.
    first: Collection[int] = ()  # These must confirm their shares before anything is sent.
    groundwork: Groundwork | None = None  # It is used if the stream's rules are still the same.


class Inheritance(NamedTuple):
    """The tree that an earlier controller's rules make. It lacks what lies beyond `missing`."""

    root: End | None
    parents: Mapping[int, Hop]
    detours: Mapping[int, tuple[Hop, ...]]
    demands: Mapping[End, Demand]
    missing: Sequence[End]  # Ports that it sends by, whose links have not been found yet.


class Trees(Protocol):
    """Each stream's rules. One change to a stream is under way at a time."""

    def install(self, stream: StreamKey, change: Change) -> None:
        """`Confirmed` or `Rejected` follows, unless a switch stalls."""

    def prepare(self, stream: StreamKey, plan: Plan, switches: Collection[int]) -> Groundwork:
        """Work out a change in place that may come. Nothing is sent."""

    def abandon(self, stream: StreamKey) -> None:
        """Stop waiting. A new version is withdrawn; a change in place stays as far as it got."""

    def release(self, stream: StreamKey, ticket: int) -> bool:
        """Remove the versions that changes up to `ticket` replaced or withdrew.

        False, and nothing is removed, while the source's switch may still send by one of them.
        """

    def awaited(self, stream: StreamKey) -> Mapping[int, float]:
        """The switches that a change waits for, and when each last confirmed anything."""

    def lagging(self, stream: StreamKey) -> Collection[int]:
        """The switches of the tree that a finished or abandoned change has left behind."""

    def is_settled(self, stream: StreamKey, spared: Collection[int]) -> bool:
        """False if earlier changes have left work for switches that can now be waited for."""

    def forget(self, stream: StreamKey) -> None:
        """Remove all of a stream's rules at once."""

    def trace(
        self, stream: StreamKey, topology: Topology, channel: Channel | None, default_rate: int
    ) -> Inheritance: ...

    def estimate(
        self, stream: StreamKey, channel: Channel | None, default_rate: int
    ) -> Mapping[End, int]:
        """The most that inherited rules may be sending, while they cannot be traced."""

    def adopt(self, stream: StreamKey, plan: Plan) -> bool:
        """Take over inherited rules, and say whether they are exactly those of `plan`.

        What is left of other versions waits for `release`.
        """

    def disown(self, stream: StreamKey, dpid: int) -> None:
        """Remove inherited rules from a switch that the stream's tree was made without."""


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
