"""What control asks of the switches, and the events that come back. No call waits or calls back.

Each layer defines the values and events that it deals in. They are brought together here.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from qos_multicast_app.config import Config
from qos_multicast_app.config.ports import PortVlans

from .bridging.flood_ports import FloodPorts, StormSeen
from .bridging.unicast import Pair
from .delivery.counts import Counted
from .membership.router_ports import Router, Uplink
from .network.drop_rules import Traffic
from .network.events import PortCounted, SwitchEvent
from .network.topology import End, Hop
from .packets import StreamKey
from .sharing.readings import FloodPolled, Share, SourcesPolled, UnicastPolled
from .streams.changes import Confirmed, PreparedChange, Rejected, Trees
from .streams.ingress import Marks, SourceMarked, SourcesWatched


@dataclass(slots=True)
class PacketArrived:
    """A switch has sent the controller a frame that came in by a port."""

    end: End
    frame: bytes
    is_copy: bool = False  # The switch has flooded it already.


@dataclass(slots=True)
class RulesInherited:
    """What an earlier controller left in a switch. It follows that switch's `SwitchReady`."""

    dpid: int
    streams: Sequence[StreamKey]
    routes: Mapping[Pair, int]  # With the port that each leaves by.
    routers: Mapping[Uplink, Router]
    flooding: FloodPorts | None
    marks: Mapping[tuple[StreamKey, End], Marks]  # They stay until `mark_source` changes them.
    vlans: Mapping[int, Sequence[int]]  # By port, as `note_vlans` has left them.


Reading = SourcesPolled | UnicastPolled | FloodPolled | StormSeen | Counted | PortCounted
Answer = Confirmed | Rejected | SourceMarked
DataplaneEvent = SwitchEvent | RulesInherited | Reading | SourcesWatched | PacketArrived | Answer


class RuleTexts(NamedTuple):
    """One stream's rules on one switch, in words."""

    flows: list[str]
    groups: list[str]
    meters: list[str]


class Readings(Protocol):
    """What the switches last reported. Rates are bits a second, or None until measured."""

    def port_rate(self, end: End) -> float | None:
        """All that a port sends."""

    def has_queue(self, end: End) -> bool:
        """Whether a port's queue for streams is seen to be sending."""

    def share(self, dpid: int, owner: int | StreamKey) -> float:
        """The rate of a port's or a stream's share as last set, perhaps before a restart."""

    def flood_share(self, dpid: int) -> float:
        """The rate of a switch's share for flooding, likewise."""

    def floods_as_asked(self, dpid: int) -> bool:
        """Whether a switch has confirmed the last `flood`."""

    def listened_at(self, dpid: int) -> float:
        """When a switch was last read, and found with the rules that reach the controller."""

    def drifted_at(self, dpid: int) -> float:
        """When a switch was last found to have lost or changed any rule."""

    def source_rate(self, stream: StreamKey, dpid: int) -> float | None:
        """What a stream's source sends into its first switch, held back or not."""

    def outlets(self, stream: StreamKey, dpid: int) -> Mapping[int, tuple[float | None, int]]:
        """For each port, the stream's rate there and the packets that its meter dropped."""

    def meter_drops(self, stream: StreamKey, dpid: int) -> int:
        """The packets that all of a stream's meters on a switch have dropped."""

    def rules(self, stream: StreamKey, dpid: int) -> RuleTexts | None:
        """What a switch holds for a stream, or None if nothing."""

    def warnings(self, dpid: int) -> list[str]:
        """What a switch lacks or has refused. Each text follows the words "switch N"."""


class Dataplane(Protocol):
    """The switches. A call about one that is away does nothing, or takes effect when it is back."""

    @property
    def trees(self) -> Trees:
        """The rules of streams."""

    @property
    def readings(self) -> Readings:
        """The counters as last read."""

    @property
    def has_events(self) -> bool:
        """Whether `take_events` would return any."""

    @property
    def is_reading(self) -> bool:
        """Whether switches that have connected are still being read."""

    def take_events(self) -> list[DataplaneEvent]:
        """All that has happened since the last call."""

    def reconfigure(self, config: Config) -> None:
        """Follow a new configuration."""

    def tick(self) -> None:
        """Run the polls, audits and timeouts that are due."""

    def send_ahead(self, changes: Mapping[StreamKey, PreparedChange]) -> None:
        """Send at once what is safe of some changes that will be installed in this very step."""

    def set_vlans(self, end: End, vlans: PortVlans | None) -> None:
        """Make a port an access port or a trunk, or with None have it carry all as it comes.

        Control deals in frames with the tag of their VLAN, whatever they bear at the port.
        """

    def tagged(self, end: End, frame: bytes) -> bytes:
        """A frame that has come by a port with a native VLAN, with the tag of its VLAN."""

    def note_vlans(self, end: End, vlans: Iterable[int]) -> None:
        """Leave word in the switch, for the next controller, of the VLANs that a port has."""

    def emit(self, dpid: int, ports: Sequence[int], frame: bytes) -> None:
        """Send a frame out of those of some ports of a switch that carry its VLAN."""

    def probe(self, end: End, frame: bytes) -> None:
        """Send a frame just as it is, and as streams are sent, so that nothing holds it up."""

    def resubmit(self, end: End, frame: bytes) -> None:
        """Run a frame through the switch's rules as if it had just arrived."""

    def route(self, pair: Pair, dpid: int, ports: tuple[int, int] | None) -> None:
        """Send a pair's unicast from one port to another, or with None stop doing so."""

    def flood(self, dpid: int, ports: FloodPorts) -> None:
        """Have a switch flood broadcasts, link-local groups and multicast that is not IP."""

    def drop(self, end: End, traffic: Traffic, dropping: bool) -> None:
        """Keep some of a port's traffic from the controller, or let it come again."""

    def limit_unicast(self, end: End, share: Share | None) -> None:
        """Limit the routes that leave by a port, from before any later change. None forgets it."""

    def limit_stream(self, stream: StreamKey, dpid: int, share: Share | None) -> None:
        """Limit an undeclared stream at its first switch."""

    def limit_flood(self, dpid: int, share: Share) -> None:
        """Limit all that a switch floods, from before any later change."""

    def note_router(self, uplink: Uplink, router: Router | None) -> None:
        """Leave word in the switch for the next controller, or with None take it away."""

    def mark_source(self, stream: StreamKey, end: End, marks: Marks) -> None:
        """Set a source's marks, from before any later change. `Marks()` takes them all away.

        `SourceMarked` follows, also if the switch has them already.
        """

    def changing_switches(self, stream: StreamKey) -> Sequence[int]:
        """The connected switches that have yet to confirm a stream's rules, or their removal."""

    def may_hold_back(self, stream: StreamKey, end: End) -> bool:
        """Whether a source's gate is closed, or its switch has yet to confirm that it is open."""

    def watch_source(self, stream: StreamKey, dpid: int | None) -> None:
        """Watch closely whether a source sends into a switch, or with None stop doing so.

        `SourcesWatched` follows whenever the verdict changes, or this is called again.
        """

    def echo(self, dpid: int) -> None:
        """Ask a switch for a sign of life. `EchoAnswered` follows."""

    def count(self, stream: StreamKey, dpid: int, round: int, with_ports: bool) -> None:
        """Read a stream's counters. `StreamCounted` follows, unless its rules change."""

    def count_cable(self, cable: Hop) -> None:
        """Read the counters of a cable's two ports at the same moment. `CableCounted` follows."""

    def count_port(self, end: End, number: int) -> None:
        """Read a port's counter once the switch has handled all before. `PortCounted` follows."""

    def audit_soon(self, dpid: int) -> None:
        """Read a switch's rules back ahead of time, and put right what differs."""

    def poll_soon(self, dpid: int) -> None:
        """Read the counters of a switch's sources ahead of time."""

    def hang_up(self, dpid: int) -> None:
        """End a switch's connection. It connects again, and is then read afresh."""

    def forget_switch(self, dpid: int) -> None:
        """Drop all that is known of a switch. If it ever returns, its rules count as inherited."""
