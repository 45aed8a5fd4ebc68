"""One record for each port, and the one set of events by which every part follows it.

A port's role says what it leads to, as far as that has been shown:

    LISTENING    -> SILENT       no probe has come by it since it came up
    SILENT       -> HOSTS        it sends a broadcast, and has known hosts or again no probe comes
    any          -> LINK         probes pass both ways
    LINK         -> FORMER_LINK  it goes down, or the controller restarts
    FORMER_LINK  -> LISTENING    a host shows itself, or it has been replugged a while ago
    any          -> BLOCKED      probes show a loop outside our switches
    BLOCKED      -> LISTENING    the loop is gone

Silence proves nothing, since a link may be dead with its carrier up. So a port may send frames to
be flooded only once a host has shown itself there, or a frame has and then no probe.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import chain, islice
from typing import NamedTuple

from qos_multicast_app.config.ports import PortRules, PortSettings
from qos_multicast_app.text import port_name

from ..base.context import Context
from ..packets import CUSTOMER_TAG, SERVICE_TAG, StreamKey
from .topology import End

UNTRUSTED = "the port is not trusted"
LISTENING_SECONDS = 0.3  # Enough for two rounds of probes to cross a link.
FIRST_LINK_PROBE_PAUSE = 0.1  # Seconds. The pause doubles with each probe.
FIRST_LOOP_PROBE_PAUSE = 0.05  # Seconds, likewise.
_TRANSIT_SAMPLES = 8  # Queues only ever add time, so the least of so many is a link's delay.
_MOST_VLANS = 256  # Remembered for a port. One with members or streams is queried in any case.
_VLANS_OFFERED = 4  # Of a port's VLANs, so many are asked for at other ports too.
_MOST_OFFERED = 64  # By all ports together.
_VLAN_SECONDS = 600.0  # After so long, a port that has that many keeps only those with members.


class PortDescription(NamedTuple):
    """What a switch says of a port. `speed` is in bits a second, or 0 if it gives none."""

    mac: bytes
    speed: float
    up: bool
    live: bool = True
    name: str = ""


class Interface(NamedTuple):
    """One VLAN on one switch port; `vlan` is 0 for untagged frames."""

    dpid: int
    port: int
    vlan: int


class Role(Enum):
    """What a port leads to, which decides its part in flooding."""

    LISTENING = auto()  # Not known yet. Nothing is flooded to it or from it.
    SILENT = auto()  # Hosts or a dead link. Frames are flooded to it, but not from it.
    HOSTS = auto()
    LINK = auto()  # Another switch of ours, even while that link is damped or dead.
    FORMER_LINK = auto()  # It led to a switch before it went down, or before a restart.
    BLOCKED = auto()  # Part of a loop outside our switches.


class Outside(Enum):
    """How probes that pass ordinary bridges have found a port joined to others of ours."""

    NOT_JOINED = auto()
    BRIDGE = auto()  # To one port of another switch, by a bridge that swallows LLDP.
    LOOP = auto()  # By a network that cannot serve as a link.


class PortEvent(Enum):
    """What has happened to a port."""

    UP = auto()  # Also when its switch has reconnected.
    DOWN = auto()  # Also before it is deleted.
    SPOKE = auto()  # The first frame to be flooded has come from it.
    SUSPECTED = auto()  # Frames that may have gone round a loop have come by it.
    REJOINED = auto()  # Its `outside` has changed, so hosts may have been learnt at the wrong port.
    RECONFIGURED = auto()  # It has other VLANs now, or has gained or lost trust or a border.
    HOSTS_GONE = auto()  # It is down, a link or blocked.
    HOSTS_UNKNOWN = auto()  # Hosts may be there whose reports we have not had.
    UNHEARD = auto()  # Reports from it cannot reach the controller for now.
    HEARD = auto()  # They can again.


class Border(NamedTuple):
    """The port of another domain that a cable leads to, and the bits a second that it takes."""

    domain: str
    far: End
    bandwidth: float


@dataclass(slots=True)
class LinkProbes:
    """The state of a port's LLDP probes. Times are the clock's `real` ones."""

    pause: float = FIRST_LINK_PROBE_PAUSE
    far: End | None = None  # Where they arrive.
    heard_at: float = 0.0
    sent_at: float = 0.0
    sampled_at: float = 0.0
    awaited_since: float = math.inf  # When the first after the last arrival was sent.
    unanswered: int = 0
    last_sequence: int = -1
    expected: bool = False  # Whether inherited rules or a bridge suggest a link here.
    transits: deque[float] = field(default_factory=lambda: deque(maxlen=_TRANSIT_SAMPLES))


@dataclass(slots=True)
class Arrivals:
    """How one port's loop probes have been arriving at another."""

    sequence: int = -1
    rounds: int = 0
    misses: int = 0
    awaited_since: float = math.inf  # When the first probe after the last arrival was sent.


@dataclass(slots=True)
class Circle(Arrivals):
    """How a port's flooded probes have been coming back by the port `far`, on one VLAN."""

    far: End = (0, 0)
    vlan: int = 0


@dataclass(slots=True)
class LoopProbes:
    """The state of a port's probes that pass ordinary bridges, or other controllers' networks."""

    pause: float = FIRST_LOOP_PROBE_PAUSE
    suspected_at: float = -math.inf
    inhabited_until: float = -math.inf  # So long, hosts are taken to be on its bridge.
    arrivals: dict[End, Arrivals] = field(default_factory=dict)
    passes_lldp: bool = False  # Whether its LLDP has ever arrived at a port of ours.
    foreign_until: float = -math.inf  # So long, another controller's switch is taken to be there.
    circle: Circle | None = None


@dataclass(slots=True, eq=False)
class Port:
    """All that is known of one port. It lasts until the port is deleted."""

    end: End
    mac: bytes = b""
    name: str = ""
    speed: float = 0.0
    settings: PortSettings = PortSettings()
    is_trusted: bool = True  # Whether it may lead to a router, or feed a channel.
    is_up: bool = False
    role: Role = Role.LISTENING
    outside: Outside = Outside.NOT_JOINED
    was_joined_with: Sequence[End] = ()  # Outside our switches, when it last went down.
    border: Border | None = None  # Streams cross it even while it is blocked.
    # Those on which frames have come from it, each with the type of its tag, if that is known.
    vlans: dict[int, bytes] = field(default_factory=dict)
    vlans_kept_until: float = -math.inf

    up_since: float = math.inf
    listens_until: float = math.inf
    has_spoken: bool = False
    held: list[bytes] = field(default_factory=list)  # Frames to be flooded once it opens.

    neighbour: int | None = None  # The switch that it leads to, or last did.
    reserved_until: float = math.inf  # When a former link's port may pass for another's.
    flaps: tuple[float, float] = (0.0, 0.0)  # Its cable's penalty, and when that was given.
    first_sequence: int = 0  # Probes with a lower number left before it came up.
    probes_sent: int = 0
    link_probes: LinkProbes = field(default_factory=LinkProbes)
    loop_probes: LoopProbes = field(default_factory=LoopProbes)

    # The streams that have entered here, the latest last: when each first did, and last did.
    fed: dict[StreamKey, tuple[float, float]] = field(default_factory=dict)

    # What it has sent to the controller within the present second, and what its switch drops.
    counts: dict[Hashable, float] = field(default_factory=dict)
    counted_since: float = -math.inf
    dropped: set[Hashable] = field(default_factory=set)

    @property
    def may_have_hosts(self) -> bool:
        """Whether it is queried, and its reports count."""
        return self.is_up and self.role is not Role.LINK and self.role is not Role.BLOCKED

    @property
    def is_open(self) -> bool:
        """Whether it has listened for links and loops, and is served as a host's."""
        return self.role is Role.SILENT or self.role is Role.HOSTS

    @property
    def leads_to_switch(self) -> bool:
        """Whether it is a link's, or was when last known."""
        return self.role is Role.LINK or self.role is Role.FORMER_LINK

    @property
    def native_vlan(self) -> int:
        """The VLAN of its hosts' untagged frames."""
        return self.settings.vlans.native if self.settings.vlans else 0

    @property
    def listed_vlans(self) -> frozenset[int]:
        """The VLANs to which its settings limit it, if they do."""
        return (self.settings.vlans and self.settings.vlans.listed) or frozenset()

    def carries(self, vlan: int) -> bool:
        """Whether its hosts may be on a VLAN."""
        return self.settings.vlans is None or self.settings.vlans.carries(vlan)

    def as_tagged_here(self, frame: bytes, vlan: int) -> list[bytes]:
        """One of the controller's own frames, in each form that hosts here may need.

        A host hears only the type of tag that it uses itself, 802.1Q or 802.1ad.
        """
        known = self.vlans.get(vlan)
        if vlan in (0, self.native_vlan) or known == CUSTOMER_TAG:
            return [frame]
        return [frame] * (not known) + [frame[:12] + SERVICE_TAG + frame[14:]]


class Ports:
    """Every port of every switch, and the parts that follow their events."""

    def __init__(self, context: Context) -> None:
        self.followers: list[Callable[[Port, PortEvent], None]] = []
        self.revision = 0  # Rises whenever a role changes, or may soon.
        self._context = context
        self._by_end: dict[End, Port] = {}
        self._by_switch: dict[int, dict[int, Port]] = {}
        self._by_role: dict[Role, dict[End, Port]] = {role: {} for role in Role}
        self._configured: object = None
        self._offered: dict[End, tuple[int, ...]] = {}
        self._viewer_vlans: list[int] | None = None
        self.reconfigure()

    def __getitem__(self, end: End) -> Port:
        return self._by_end[end]

    def __contains__(self, end: End) -> bool:
        return end in self._by_end

    def if_up(self, end: End | None) -> Port | None:
        """The port, unless it is down or does not exist."""
        port = self._by_end.get(end) if end else None
        return port if port and port.is_up else None

    def of(self, dpid: int) -> Mapping[int, Port]:
        """A switch's ports by number, those that are down too."""
        return self._by_switch.get(dpid, {})

    def with_role(self, role: Role) -> Iterator[Port]:
        """The ports that are up and have a role."""
        return (port for port in self._by_role[role].values() if port.is_up)

    @property
    def are_explored(self) -> bool:
        """Whether no port that is up is known to lead to a switch which has not been found."""
        is_reading = self._context.dataplane.is_reading
        return not is_reading and not any(self.with_role(Role.FORMER_LINK))

    @property
    def viewer_vlans(self) -> list[int]:
        """The VLANs on which a multicast VLAN's viewers are likeliest: those that most ports have.

        They are for a port whose own are unknown, as its host's report or its rules were lost.
        """
        if self._viewer_vlans is None:
            seen = Counter(chain.from_iterable(self._offered.values()))
            self._viewer_vlans = [vlan for vlan, _ in seen.most_common(_MOST_OFFERED)]
        return self._viewer_vlans

    def serves_hosts(self, end: End) -> bool:
        """Whether a host has shown its address or joined a group there."""
        context = self._context
        # A switch's own interfaces may chatter from link-local addresses.
        addresses = (address for host in context.hosts.at(end) for address in host.addresses)
        seen = any(not address.startswith("fe80:") for address in addresses)
        return seen or bool(context.membership.groups_at(end))

    def reconfigure(self) -> None:
        """Give each port its settings under the present configuration."""
        config = self._context.config
        # Only viewers of a multicast VLAN may be on VLANs that no stream tells a new controller of.
        records_vlans = any(channel.vlan is not None for channel in config.channels)
        if (configured := (config.ports, config.router_ports, records_vlans)) != self._configured:
            self._rules, self._records_vlans = PortRules(config.ports), records_vlans
            self._router_ends = {(each.dpid, each.port) for each in config.router_ports}
            for port in self._by_end.values():
                self._configure(port)
                self._record_vlans(port)
            self._configured = configured

    def note_vlan(self, port: Port, vlan: int, frame: bytes) -> bool:
        """Remember the VLAN of a tagged frame. True if it is new at its port."""
        context, is_new = self._context, vlan not in port.vlans
        if is_new and len(port.vlans) >= _MOST_VLANS:
            if context.clock.now >= port.vlans_kept_until:
                joined = {each for each, _ in context.membership.groups_at(port.end)}
                port.vlans = {each: tag for each, tag in port.vlans.items() if each in joined}
                port.vlans_kept_until = context.clock.now + _VLAN_SECONDS
            if len(port.vlans) >= _MOST_VLANS:
                text = f"queries port {port_name(port.end[1])} on only {_MOST_VLANS} of its VLANs"
                context.notices.post(port.end[0], (port.end, "many VLANs"), text)
                return False
        if not port.vlans.get(vlan) or frame[12:14] == SERVICE_TAG:
            port.vlans[vlan] = frame[12:14]
        if is_new and self._records_vlans:
            self._record_vlans(port)
        return is_new

    def inherit_vlans(self, end: End, vlans: Iterable[int]) -> None:
        """Take the VLANs that an earlier controller had seen at a port."""
        if port := self._by_end.get(end):
            port.vlans = dict.fromkeys(vlans, b"") | port.vlans
            self._record_vlans(port)
        else:
            self._context.dataplane.note_vlans(end, ())

    def update(self, end: End, description: PortDescription | None, afresh: bool = False) -> None:
        """Take what a switch says of a port, or None if that is deleted.

        With `afresh` the switch has just connected, and events may have been missed.
        """
        topology = self._context.topology
        port = self._by_end.get(end) or self._add(end)
        if description:
            port.name, port.speed = description.name, description.speed
            self._configure(port)
            self._offer(end, port)
        if description and description.up:
            port.mac = description.mac
            topology.add_port(end, port.settings.bandwidth or port.speed)
            if afresh or not port.is_up:
                self._come_up(port)
        elif end in topology.bandwidth:
            self._go_down(port)
            topology.remove_port(end)  # Last, so that an interrupted removal is done again.
        if description is None:
            self._context.dataplane.set_vlans(end, None)
            self._context.dataplane.note_vlans(end, ())
            self._offer(end, None)
            self._by_role[port.role].pop(end, None)
            del self._by_end[end], self._by_switch[end[0]][end[1]]

    def set_role(self, port: Port, role: Role) -> None:
        """Give a port a role, and announce what that means for hosts."""
        if role is port.role:
            return
        had_hosts, was_link = port.may_have_hosts, port.leads_to_switch
        self._by_role[port.role].pop(port.end, None)
        port.role, self._by_role[role][port.end] = role, port
        port.reserved_until, port.has_spoken = math.inf, port.has_spoken and role is Role.HOSTS
        self.revision += 1
        if role is Role.LISTENING:
            port.listens_until = self._context.clock.now + LISTENING_SECONDS
        if port.settings.vlans:
            self._set_vlans(port)
        if had_hosts != port.may_have_hosts:
            self.announce(port, PortEvent.HOSTS_GONE if had_hosts else PortEvent.HOSTS_UNKNOWN)
        elif had_hosts and was_link and port.settings.vlans:  # Its queries had a link's tags.
            self.announce(port, PortEvent.HOSTS_UNKNOWN)

    def set_border(self, port: Port, border: Border | None) -> None:
        """Have a port lead to another domain, or to none."""
        if border != port.border:
            was_border, port.border = port.border is not None, border
            self._context.topology.set_far_bandwidth(port.end, border and border.bandwidth)
            if was_border != (border is not None):
                self.announce(port, PortEvent.RECONFIGURED)

    def note_broadcast(self, port: Port) -> None:
        """A frame to be flooded has come from a port. Without known hosts, it listens again."""
        if port.role in (Role.LISTENING, Role.SILENT) and not port.has_spoken:
            if not self.serves_hosts(port.end):
                until = self._context.clock.now + LISTENING_SECONDS
                port.listens_until = max(port.listens_until, until)
            self.revision += 1
            self.announce(port, PortEvent.SPOKE)
            port.has_spoken = True

    def announce(self, port: Port, event: PortEvent) -> None:
        """Tell every follower of an event."""
        for follower in self.followers:
            follower(port, event)

    def _add(self, end: End) -> Port:
        port = Port(end)
        self._by_switch.setdefault(end[0], {})[end[1]] = self._by_role[port.role][end] = port
        self._by_end[end] = port
        return port

    def _configure(self, port: Port) -> None:
        former = (port.settings.vlans, port.is_trusted)
        settings = port.settings = self._rules.lookup(*port.end, port.name)
        is_named = settings.trusted or port.end in self._router_ends
        port.is_trusted = is_named or not self._rules.has_trusted
        self._set_vlans(port)
        if port.is_up:
            self._context.topology.add_port(port.end, settings.bandwidth or port.speed)
        if port.may_have_hosts and former != (settings.vlans, port.is_trusted):
            self.announce(port, PortEvent.RECONFIGURED)
            self.announce(port, PortEvent.HOSTS_UNKNOWN)

    def _set_vlans(self, port: Port) -> None:
        """A link between our switches carries every VLAN, whatever entry its port matches."""
        vlans = None if port.leads_to_switch else port.settings.vlans
        self._context.dataplane.set_vlans(port.end, vlans)

    def _record_vlans(self, port: Port) -> None:
        is_needed = self._records_vlans and not port.listed_vlans
        self._context.dataplane.note_vlans(port.end, port.vlans if is_needed else ())
        self._offer(port.end, port)

    def _offer(self, end: End, port: Port | None) -> None:
        vlans: tuple[int, ...] = ()
        if port and self._records_vlans:
            own = chain([port.native_vlan], sorted(port.listed_vlans) or port.vlans)
            vlans = tuple(islice(filter(None, own), _VLANS_OFFERED))
        if self._offered.pop(end, ()) != vlans:
            self._viewer_vlans = None
        if vlans:
            self._offered[end] = vlans

    def _come_up(self, port: Port) -> None:
        now = self._context.clock.now
        if not port.is_up:
            port.link_probes, port.loop_probes = LinkProbes(), LoopProbes()
            port.up_since, port.listens_until = now, now + LISTENING_SECONDS
            port.is_up = True
        self.revision += 1
        self.announce(port, PortEvent.UP)
        if port.may_have_hosts:
            self.announce(port, PortEvent.HOSTS_UNKNOWN)

    def _go_down(self, port: Port) -> None:
        port.is_up = False
        self.revision += 1
        self.announce(port, PortEvent.DOWN)
        self.announce(port, PortEvent.HOSTS_GONE)
        self.set_role(port, Role.FORMER_LINK if port.leads_to_switch else Role.LISTENING)
        port.outside, port.has_spoken, port.held = Outside.NOT_JOINED, False, []
