"""Streams, their trees and rules, and the hosts that send and watch them."""

from typing import Literal, get_args

from pydantic import BaseModel, Field, computed_field

from .common import OfStream, Page
from .network import Domain, Host

State = Literal["pending", "active", "degraded", "refused", "skipped"]
STATES: tuple[State, ...] = get_args(State)
Delivery = Literal["ok", "lossy", "dark", "unknown"]
DELIVERIES: tuple[Delivery, ...] = get_args(Delivery)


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
