"""Bodies of responses. Rates are bits a second, delays milliseconds."""

from typing import Literal, get_args

from pydantic import BaseModel, Field, computed_field

from qos_multicast_app.config import Channel, Drain, LinkOverride, PortRule, ReceiverRule

State = Literal["pending", "active", "degraded", "refused"]
STATES: tuple[State, ...] = get_args(State)
Delivery = Literal["ok", "lossy", "dark", "unknown"]
DELIVERIES: tuple[Delivery, ...] = get_args(Delivery)
ProblemKind = Literal[
    "switch_lost", "link_down", "dark", "lossy", "refused", "degraded", "pending", "off_air",
    "no_backup", "warning",
]  # fmt: skip
PROBLEM_KINDS: tuple[ProblemKind, ...] = get_args(ProblemKind)  # In the order of the list.
Role = Literal["forwarded", "standby", "side"]
SourceState = Literal["forwarded", "standby", "unready", "silent", "missing", "side"]


class OfChannel(BaseModel):
    """What names a stream's channel. A rendition goes by the group that its viewers join."""

    group: str
    name: str | None = Field(default=None, description="the channel's")
    rendition: str | None = Field(default=None, description="the group to which one is sent")


class OfStream(OfChannel):
    """What names a stream, and what it is to its channel."""

    source: str | None = Field(description="null while the receivers wait for a source")
    vlan: int | None = None
    role: Role | None = Field(default=None, description="only a forwarded one lists receivers")
    root: int | None = Field(default=None, description="the source's switch")
    root_port: int | None = Field(default=None, description="the source's port")


class Page(BaseModel):
    """A stretch of a list, and the offset at which the next one starts."""

    next_offset: int | None = Field(default=None, description="null on the last page")


class Channels(Page):
    """The channels in force, from the file and from REST."""

    channels: tuple[Channel, ...]


class LinkOverrides(Page):
    """The link overrides in force, from the file and from REST."""

    links: tuple[LinkOverride, ...]


class ReceiverRules(Page):
    """The rules for receivers in force, from the file and from REST."""

    rules: tuple[ReceiverRule, ...]


class PortRules(Page):
    """The entries of `ports` in force, from the file and from REST."""

    ports: tuple[PortRule, ...]


class Port(BaseModel):
    """A port at the network's edge, and what the entries of `ports` make of it."""

    dpid: int
    port: int
    name: str
    up: bool
    vlan: int | None = Field(description="that of untagged frames; null if they are dropped")
    vlans: list[int] | None = Field(description="those that pass tagged; null for all")
    trusted: bool
    max_groups: int | None
    bandwidth: float | None


class Ports(Page):
    """The ports that lead to no other switch."""

    ports: list[Port]


class Problem(BaseModel):
    """The body of an answer with an error status."""

    error: str


class Health(BaseModel):
    """A controller's role, who leads its cluster, and whether it serves joins."""

    role: Literal["leader", "standby"]
    leader: str | None = None
    leader_url: str | None = None
    ready: bool
    domain: str | None = None


class Switch(BaseModel):
    """An OpenFlow switch, with its configured name and place on the map."""

    dpid: int
    name: str | None = None
    x: float | None = Field(default=None, description="longitude, or any plane coordinate")
    y: float | None = Field(default=None, description="latitude, or any plane coordinate")
    warnings: list[str] = []
    drained: bool = False


class Link(BaseModel):
    """One direction of a working link, with what it can carry, has booked and carries."""

    src: int
    src_port: int
    dst: int
    dst_port: int
    bandwidth: float
    reserved: float
    delay_ms: float
    cost: float
    measured: float | None = None
    backup_reserved: float = Field(default=0, description="booked for backups, beside `reserved`")
    lossy: bool = Field(default=False, description="it loses packets, so trees keep off it")
    drained: bool = Field(default=False, description="by its own drain, or by that of a switch")

    @computed_field(description="the share of `bandwidth` that is booked, or measured if more")  # type: ignore[prop-decorator]
    @property
    def load(self) -> float:
        """How full the link is, where 1 is all of its bandwidth."""
        used = max(self.reserved + self.backup_reserved, self.measured or 0)
        return used / self.bandwidth if self.bandwidth else 0


class DownLink(BaseModel):
    """One direction of a link that has failed, or that leads to a lost switch."""

    src: int
    src_port: int
    dst: int
    dst_port: int
    since: float | None = Field(description="Unix seconds")
    reason: str
    drained: bool = False


class Links(BaseModel):
    """Each direction of each link: those that work, and those that are down."""

    links: list[Link]
    down_links: list[DownLink]


class Booking(OfStream):
    """What one stream holds of one direction of a link. A standby shares the forwarded one's."""

    priority: int
    rate: float
    backup_rate: float = Field(description="what it would send here while another link is cut")
    measured_rate: float | None


class LinkInUse(Link):
    """One direction of a link, with the streams that have booked it."""

    streams: list[Booking]


class LinksInUse(BaseModel):
    """The links between two switches."""

    links: list[LinkInUse]
    down_links: list[DownLink]


class Switches(BaseModel):
    """The switches that work, and those that have been away for long."""

    switches: list[Switch]
    lost_switches: list[Switch]


class Host(BaseModel):
    """Where one address has been seen."""

    host: str
    dpid: int
    port: int
    vlan: int | None = None
    mac: str | None = None


class Domain(BaseModel):
    """Another controller's part of the network."""

    name: str
    url: str | None = Field(description="of its page and API")
    lost: bool = Field(default=False, description="whether it has no working controller")


class Border(BaseModel):
    """A cable to another domain. It has a `reason` while it is down."""

    dpid: int
    port: int
    domain: Domain
    far_dpid: int
    far_port: int
    blocked: bool = Field(default=False, description="for all but streams, to break a loop")
    bandwidth: float | None = None
    reserved: float = Field(default=0, description="booked for the channels that leave by it")
    reserved_in: float = Field(default=0, description="granted to the streams that enter by it")
    measured: float | None = Field(default=None, description="what leaves by it")
    reason: str | None = None
    since: float | None = Field(default=None, description="Unix seconds")


class Topology(BaseModel):
    """The whole network: switches, links and hosts, and what has failed."""

    switches: list[Switch]
    links: list[Link]
    hosts: list[Host]
    down_links: list[DownLink] = []
    lost_switches: list[Switch] = []
    borders: list[Border] = []


class Branch(BaseModel):
    """One link of a tree, from parent to child, with its rate and its backup."""

    src: int
    dst: int
    rate: float
    protected: bool = False
    unprotected_reason: str | None = None
    backup: list[int] = Field(default=[], description="the switches of the way round, in order")
    src_port: int | None = None
    measured_rate: float | None = None
    meter_drops: int | None = Field(default=None, description="packets dropped by its meter")


class SharedLink(BaseModel):
    """A link that both copies of a redundant pair cross."""

    a: int
    a_port: int
    b: int
    b_port: int


class Shared(BaseModel):
    """What the paths of a redundant pair's two copies have in common, but for their ends."""

    group: str = Field(description="the other copy's")
    links: list[SharedLink]
    switches: list[int]


class Receiver(BaseModel):
    """One host's place in a stream: what it asked for, what it gets, and why."""

    host: str
    rate: float
    granted_rate: float
    rendition: str | None = Field(default=None, description="the group that it is getting")
    delay_ms: float | None
    state: State
    reason: str | None = None
    max_delay_ms: float | None = None
    measured_rate: float | None = None
    dpid: int | None = None
    port: int | None = None
    delivery: Delivery = Field(default="unknown", description="what the switches' counters show")
    delivery_reason: str | None = None
    shared_with_other_copy: Shared | None = Field(
        default=None, description="null unless both copies of a redundant pair reach its switch"
    )
    domain: Domain | None = Field(default=None, description="the one that it is or is in, if other")


class Tree(OfStream):
    """One stream's branches and receivers, with its cost."""

    algorithm: str
    cost: float
    lower_bound: float
    shortest_path_cost: float | None = None
    measured_rate: float | None = Field(default=None, description="what the source sends")
    meter_drops: int | None = Field(default=None, description="packets dropped by all its meters")
    domains: list[Domain] = Field(
        default=[], description="the others that it comes through, up to the border at its root"
    )
    branches: list[Branch]
    receivers: list[Receiver]

    @computed_field(description="the share of the shortest-path tree's cost that is saved")  # type: ignore[prop-decorator]
    @property
    def saving(self) -> float | None:
        """How much cheaper than shortest paths the tree is, where 1 is all of the cost."""
        return 1 - self.cost / self.shortest_path_cost if self.shortest_path_cost else None


class Trees(Page):
    """The trees that a query selects, in the order of their groups."""

    trees: list[Tree]


class Stream(OfStream):
    """A tree without its branches and receivers."""

    receivers: dict[str, int] = Field(description="how many are in each state")
    deliveries: dict[str, int] = Field(default={}, description="the same by their `delivery`")
    measured_rate: float | None = None
    meter_drops: int | None = None


class Streams(Page):
    """The streams that a query selects, in the order of their groups."""

    streams: list[Stream]


class Machine(BaseModel):
    """One host with all its addresses. It has no place while it is only subscribed."""

    host: str = Field(description="its first address, or else its MAC")
    addresses: list[str]
    mac: str | None
    dpid: int | None
    port: int | None
    vlan: int | None
    watching: int = Field(description="how many groups it has joined")
    sending: int = Field(description="how many streams come from it")


class Machines(Page):
    """The known hosts, in the order of their addresses."""

    hosts: list[Machine]


class Reception(Receiver):
    """A receiver, with the stream that it is one of."""

    group: str
    name: str | None = None
    source: str | None
    vlan: int | None


class HostActivity(BaseModel):
    """Where one host is, what it watches and what it sends."""

    host: str
    places: list[Host]
    watching: list[Reception]
    sending: list[Stream]


class NetworkProblem(BaseModel):
    """A failure, or the receivers of one stream that lack something for the same reason."""

    kind: ProblemKind
    subject: str = Field(description="the switch, link or stream, in words")
    reason: str
    since: float | None = Field(default=None, description="Unix seconds, for a failure")
    cause: list[int] = Field(description="the switch to look at, the two ends of the link, or none")
    group: str | None = None
    rendition: str | None = None
    source: str | None = None
    vlan: int | None = None
    receivers: int = 0
    hosts: list[str] = Field(default=[], description="the first ten of the receivers")
    receiver_switches: list[int] = []


class NetworkProblems(Page):
    """All that is wrong: failures first, and then who suffers."""

    problems: list[NetworkProblem]


class Verdict(BaseModel):
    """What a join would get from one source."""

    source: str | None = Field(description="null if the group has no source yet")
    admitted: bool
    state: State
    granted_rate: float
    rendition: str | None = Field(default=None, description="the group that it would get")
    stepping_down: int = Field(default=0, description="how many others would get a lower one")
    reason: str | None = None
    path: list[int] = Field(default=[], description="switches from the source's to the host's")
    added_cost: float | None = None
    delay_ms: float | None = None


class DryRun(BaseModel):
    """What a join would get, with one verdict for each source."""

    verdicts: list[Verdict]


class AffectedReceiver(OfChannel):
    """A receiver that a drain concerns, and the rate that it is left with."""

    host: str
    source: str
    vlan: int | None = None
    granted_rate: float
    reason: str | None = None


class DrainStatus(Drain):
    """A drain in force, and how far the traffic has left its switch or link."""

    safe: bool = Field(description="whether no stream or backup uses the part any more")
    streams: int = Field(description="how many still do")
    other_traffic: bool = Field(description="whether unicast that has no other way does")
    staying: list[AffectedReceiver] = Field(description="those who still get their stream by it")


class Drains(Page):
    """The switches and links that are taken out of use."""

    drains: list[DrainStatus]


class DrainForecast(BaseModel):
    """What a drain would do to each receiver that it concerns."""

    moved: list[AffectedReceiver] = []
    degraded: list[AffectedReceiver] = []
    refused: list[AffectedReceiver] = []
    staying: list[AffectedReceiver] = Field(default=[], description="they have no other way")


class HarmedReceiver(BaseModel):
    """A receiver that a failure would leave with less than it has."""

    group: str
    vlan: int | None
    node: int = Field(description="its switch")
    host: str
    former_rate: float
    granted_rate: float
    reason: str


class LinkLoad(BaseModel):
    """What streams take of one direction of a link."""

    src: int = Field(alias="from")
    to: int
    rate: float
    load: float = Field(description="the rate's share of the bandwidth")


class Failure(BaseModel):
    """What one failure would do to those who are getting their stream, once it is repaired."""

    part: list[int] | list[list[int]] = Field(description="a switch, a link or a risk's links")
    refused: int = Field(description="how many would be left with nothing")
    local: int = Field(description="how many of those are at the switch that fails")
    degraded: int = Field(description="how many would be left with less")
    rerouted: int = Field(description="with as much, by another path or from another source")
    receivers: list[HarmedReceiver] = Field(description="the refused, and then the degraded")
    fullest: list[LinkLoad]
    unprotected: list[str] = Field(description="protected channels that no detour carries past it")
    pairs: list[list[str]] = Field(description="pairs of which some switch loses both copies")


class WhatIf(BaseModel):
    """The network at one moment, and what each failure would do to it."""

    time: float = Field(description="Unix seconds")
    watching: int = Field(description="the receivers that get their stream")
    dark: int = Field(description="those that do not, though it is being sent")
    fullest: list[LinkLoad]
    failures: list[Failure] = Field(description="the worst first")


class SwitchRules(BaseModel):
    """What one switch holds for one stream."""

    dpid: int
    rendition: str | None = None
    source: str | None = None
    vlan: int | None = None
    flows: list[str]
    groups: list[str]
    meters: list[str]


class Rules(BaseModel):
    """What the switches hold for one group."""

    switches: list[SwitchRules]


class Source(BaseModel):
    """One sender of a channel or of one of its renditions, or one that is missed."""

    group: str = Field(description="to which it sends: a rendition, or one group of a prefix")
    source: str | None = Field(description="null if one is missing whose address is not known")
    vlan: int | None = None
    dpid: int | None = None
    port: int | None = None
    state: SourceState
    reason: str | None = None
    measured_rate: float | None = None
    chosen: bool = Field(default=False, description="by an operator, until it fails or is released")
    receivers: int = Field(default=0, description="how many are granted its packets")
    problem: ProblemKind | None = Field(default=None, description="as which it is listed")


class ChannelStatus(BaseModel):
    """A channel in force, with its sources and its audience."""

    channel: Channel
    stored: bool = Field(description="whether REST has stored it, and so can delete it")
    in_file: bool = Field(description="whether the configuration file declares its group")
    sources: list[Source]
    receivers: dict[str, int] = Field(description="how many are in each state")
    deliveries: dict[str, int] = Field(description="the same by their `delivery`")


class Lineup(Page):
    """Every channel, whether or not it is sent or watched."""

    channels: list[ChannelStatus]


class ImportNote(BaseModel):
    """Something in a line-up that was skipped or assumed."""

    line: int | None
    text: str
    skipped: bool


class ImportedLineup(BaseModel):
    """The channels that a line-up gives, and what became of the rest of it."""

    channels: list[Channel]
    notes: list[ImportNote]
