"""What can be said of one link, switch, channel or receiver."""

from typing import Literal

from pydantic import Field, model_validator

from qos_multicast_app.text import Text

from .values import (
    Algorithm,
    Delay,
    Dpid,
    Group,
    Groups,
    Host,
    Hosts,
    Interval,
    Model,
    Number,
    Rate,
    RoutedGroups,
    Storable,
    SwitchPort,
    TransportPort,
    Vlan,
    Whole,
)

LinkKey = tuple[int, int | None, int, int | None, bool]


class LinkOverride(Storable):
    """Replaces what is discovered of the links between two switches."""

    a: Dpid
    b: Dpid
    a_port: SwitchPort | None = None
    b_port: SwitchPort | None = None
    bandwidth: Rate | None = None
    delay: Delay | None = None
    cost: Number | None = None
    one_way: bool = False

    @property
    def key(self) -> LinkKey:
        """Equal for two overrides of the same links, whichever end is named first."""
        if self.one_way or self.a <= self.b:
            return self.a, self.a_port, self.b, self.b_port, self.one_way
        return self.b, self.b_port, self.a, self.a_port, False


class SwitchSettings(Model):
    """A switch's name, its place on the map and the bandwidth of its host ports."""

    dpid: Dpid
    name: str | None = None
    latitude: float | None = Field(default=None, ge=-90, le=90)
    longitude: float | None = Field(default=None, ge=-180, le=180)
    x: float | None = None
    y: float | None = None
    ports: dict[SwitchPort, Rate] = {}


class RouterPort(Model):
    """A port with a multicast router behind it, on one VLAN or on all."""

    dpid: Dpid
    port: SwitchPort
    vlan: Vlan | None = None


class Layer(Model):
    """One layer of a channel. Its rate leaves out the layers below it."""

    dscp: Whole | None = Field(default=None, ge=0, le=63)
    udp_port: TransportPort | None = None
    rate: Rate

    @model_validator(mode="after")
    def _one_mark(self) -> Layer:
        if (self.dscp is None) == (self.udp_port is None):
            raise ValueError("a layer needs exactly one of dscp and udp_port")
        return self


class Rendition(Model):
    """A channel's programme at one rate, which an encoder sends to a group of its own."""

    group: Group
    rate: Rate
    udp_port: TransportPort | None = Field(default=None, description="the one that it is sent to")


class Channel(Storable):
    """A declared group, or each group of a prefix. When room is short, the higher priority wins."""

    group: RoutedGroups
    name: str | None = None
    rate: Rate | None = None
    layers: tuple[Layer, ...] = ()
    protect: bool = False
    priority: Whole = 0
    algorithm: Algorithm | None = None
    burst: Interval | None = Field(default=None, le=60, description="seconds of the full rate")
    sources: tuple[Hosts, ...] | None = Field(
        default=None, description="who may send; null for all"
    )
    apart_from: Group | None = Field(default=None, description="the other copy of a redundant pair")
    udp_port: TransportPort | None = Field(default=None, description="what viewers listen on")
    renditions: tuple[Rendition, ...] = ()
    failover: bool = Field(default=False, description="forward one source at a time")
    side_sources: tuple[Hosts, ...] = Field(
        default=(), description="who may send a trickle, such as RTCP, beside `sources`"
    )
    vlan: Vlan | None = Field(default=None, description="its source's; viewers may be on any")

    @property
    def full_rate(self) -> int:
        """Bits a second of the whole channel, or of its highest rendition."""
        if self.rate:
            return self.rate
        return sum(layer.rate for layer in self.layers) or max(
            (each.rate for each in self.renditions), default=0
        )

    @model_validator(mode="after")
    def _consistent(self) -> Channel:
        if not self.full_rate:
            raise ValueError("a channel needs a rate, such as 8M, or layers or renditions")
        if self.layers and self.full_rate != sum(layer.rate for layer in self.layers):
            raise ValueError("rate differs from the sum of the layers; leave it out")
        if len({layer.dscp is None for layer in self.layers}) > 1:
            raise ValueError("tell all layers apart by dscp, or all by udp_port")
        if len({(layer.dscp, layer.udp_port) for layer in self.layers}) < len(self.layers):
            raise ValueError("two layers have the same dscp or udp_port")
        senders = (*(self.sources or ()), *self.side_sources)
        if any((":" in source) != (":" in self.group) for source in senders):
            raise ValueError("group and sources must be all IPv4 or all IPv6")
        if self.apart_from and "/" in self.group:
            raise ValueError("apart_from pairs two single groups, so it cannot go with a prefix")
        if self.apart_from == self.group:
            raise ValueError("apart_from must name the other copy's group, not this one")
        return self

    @model_validator(mode="after")
    def _consistent_renditions(self) -> Channel:
        groups = [each.group for each in self.renditions]
        if not groups:
            return self
        if self.layers:
            raise ValueError("a channel has either layers or renditions, not both")
        if "/" in self.group:
            raise ValueError("renditions belong to a single group, so they cannot go with a prefix")
        if self.full_rate != max(each.rate for each in self.renditions):
            raise ValueError("rate differs from that of the highest rendition; leave it out")
        if twice := next((group for group in groups if groups.count(group) > 1), None):
            raise ValueError(f"two renditions have the group {twice}; send each to its own")
        if any((":" in group) != (":" in self.group) for group in groups):
            raise ValueError("group and renditions must be all IPv4 or all IPv6")
        return self


class _Receiver(Storable):
    source: Host | None = None
    rate: Rate | None = None
    min_rate: Rate | None = None
    max_delay: Delay | None = None
    dpid: Dpid | None = None
    port: SwitchPort | None = None
    vlan: Vlan | None = None

    def _check(self, *addresses: str | None) -> None:
        if self.rate and self.min_rate and self.min_rate > self.rate:
            raise ValueError("min_rate is above rate")
        if self.port is not None and self.dpid is None:
            raise ValueError("port needs the dpid of its switch")
        if len({":" in address for address in (self.source, *addresses) if address}) > 1:
            raise ValueError("host, group and source must be all IPv4 or all IPv6")


class ReceiverRule(_Receiver):
    """What the hosts that match get when they join. A static one is joined without IGMP."""

    host: Hosts | None = None
    group: Groups | None = None
    static: bool = False
    allow: bool | None = None

    @property
    def key(self) -> tuple[object, ...]:
        """What the rule matches."""
        return self.host, self.group, self.dpid, self.port, self.vlan

    @model_validator(mode="after")
    def _consistent(self) -> ReceiverRule:
        self._check(self.host, self.group)
        if self.static and not all(one and "/" not in one for one in (self.host, self.group)):
            raise ValueError("a static receiver needs one host and one group, not prefixes")
        if self.source and not self.static:
            raise ValueError("source applies only with static: true")
        if self.static and self.allow is False:
            raise ValueError("a static receiver cannot have allow: false")
        return self


class Subscription(_Receiver):
    """A join made over REST."""

    group: Group
    host: Host

    @property
    def key(self) -> tuple[str, str]:
        """The group and the host."""
        return self.group, self.host

    @model_validator(mode="after")
    def _consistent(self) -> Subscription:
        self._check(self.host, self.group)
        return self


class Policy(Storable):
    """What becomes of groups that no channel declares."""

    undeclared: Literal["forward", "drop"]


class Drain(Storable):
    """Takes a switch, or all links between switches `a` and `b`, out of use."""

    dpid: Dpid | None = None
    a: Dpid | None = None
    b: Dpid | None = None
    force: bool = Field(default=False, description="also cut off those who have no other way")

    @property
    def key(self) -> tuple[int, ...]:
        """The switch, or the two switches in rising order."""
        return tuple(sorted(each for each in (self.dpid, self.a, self.b) if each is not None))

    def __str__(self) -> str:
        if self.dpid is not None:
            return Text("switch {switch}", switch=self.dpid)
        return Text("the link between switch {src} and switch {dst}", src=self.a, dst=self.b)

    @model_validator(mode="after")
    def _one_part(self) -> Drain:
        if not (self.a is None) == (self.b is None) != (self.dpid is None):
            raise ValueError("name either dpid, or both a and b")
        return self
