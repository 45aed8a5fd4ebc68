"""What a request can say in its path and its query, and in a body that is no stored record."""

import re
from datetime import datetime
from ipaddress import ip_address, ip_network
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    IPvAnyAddress,
    TypeAdapter,
    WithJsonSchema,
    model_validator,
)

from qos_multicast_app.api.models import Delivery, Receiver, State, Stream, Tree
from qos_multicast_app.config.values import Dpid, Groups, Host, Hosts, Model, SwitchPort, Vlan
from qos_multicast_app.lineup import stated_rate


def _multicast(address: IPvAnyAddress) -> IPvAnyAddress:
    if not address.is_multicast:
        raise ValueError(f"{address} is not a multicast address")
    return address


def _unicast(address: IPvAnyAddress) -> IPvAnyAddress:
    if address.is_multicast or address.is_unspecified:
        raise ValueError(f"{address} is not a host's address")
    return address


def _ip_or_mac(text: str) -> str:
    if re.fullmatch(r"[0-9a-f]{2}(:[0-9a-f]{2}){5}", text.lower()):
        return text.lower()
    try:
        address = ip_address(text)
    except ValueError:
        raise ValueError(f"{text!r} is no IP or MAC address") from None
    return str(_unicast(address))


def _unix_time(value: object) -> object:
    try:
        return float(str(value))
    except ValueError:
        pass
    try:
        # An unescaped + in a query arrives as a space.
        text = re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)", "+", str(value))
        return datetime.fromisoformat(text).timestamp()
    except ValueError, OverflowError:
        raise ValueError(
            "write Unix seconds, a date, or a time such as 2030-01-31T20:41Z"
        ) from None


def _end_of_a_day(value: object) -> object:
    """A date as the end of a span takes in that whole day."""
    return f"{value}T23:59:59.999999" if re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)) else value


def _with_unit(rate: str) -> str:
    stated_rate(rate)
    return rate


def _links(risk: str) -> list[tuple[int, ...]]:
    if not re.fullmatch(r"[0-9]{1,20}:[0-9]{1,20}(,[0-9]{1,20}:[0-9]{1,20})*", risk):
        raise ValueError(f"{risk!r:.60} is no list of links; write dpids, as in 1:2,1:4")
    return [tuple(sorted(map(int, link.split(":")))) for link in risk.split(",")]


def _names_links(risk: str) -> str:
    _links(risk)
    return risk


def _address_schema(example: str) -> WithJsonSchema:
    forms = [{"type": "string", "format": version} for version in ("ipv4", "ipv6")]
    return WithJsonSchema({"anyOf": forms, "example": example})


_Group = Annotated[IPvAnyAddress, AfterValidator(_multicast), _address_schema("239.1.1.1")]
_Host = Annotated[IPvAnyAddress, AfterValidator(_unicast), _address_schema("10.0.0.2")]
_Time = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_unix_time)]
_End = Annotated[_Time, BeforeValidator(_end_of_a_day)]
_GROUPS: TypeAdapter[str] = TypeAdapter(Groups)


class GroupPath(BaseModel):
    """A path that names one multicast group."""

    group: _Group

    @property
    def groups(self) -> str:
        """The group, written as a channel's `group` is."""
        return str(self.group)


class PrefixPath(GroupPath):
    """A path that names a range of groups by an address and a prefix length."""

    length: int = Field(ge=0, le=128)

    @property
    def groups(self) -> str:
        return _GROUPS.validate_python(f"{self.group}/{self.length}")

    @model_validator(mode="after")
    def _is_prefix(self) -> PrefixPath:
        if not ip_network(f"{self.group}/{self.length}").is_multicast:
            raise ValueError("the prefix is wider than the multicast addresses")
        return self


class RuleMatch(BaseModel):
    """The keys that tell one rule for receivers from the others."""

    # A misspelt key would delete another rule.
    model_config = ConfigDict(extra="forbid")

    host: Hosts | None = None
    group: Groups | None = None
    dpid: Dpid | None = None
    port: SwitchPort | None = None
    vlan: Vlan | None = None


class PortMatch(BaseModel):
    """The keys that tell one entry of `ports` from the others."""

    model_config = ConfigDict(extra="forbid")

    dpid: Dpid | None = None
    port: SwitchPort | None = None
    name: str | None = None


class ReceiverPath(GroupPath):
    """A path that names one host in one group."""

    host: _Host


class MachinePath(BaseModel):
    """A path that names a host by an IP or MAC address."""

    host: Annotated[str, AfterValidator(_ip_or_mac), _address_schema("10.0.0.2")]


class LinkPath(BaseModel):
    """A path that names the links between two switches."""

    a: Dpid
    b: Dpid


class SwitchPath(BaseModel):
    """A path that names a switch by its datapath id."""

    dpid: Dpid


class PortPath(BaseModel):
    """A path that names a port of a switch."""

    dpid: Dpid
    port: SwitchPort


class OneLink(BaseModel):
    """The key that picks one of the links between two switches."""

    # A misspelt key would dismiss them all.
    model_config = ConfigDict(extra="forbid")

    a_port: SwitchPort | None = None


class LinkEnds(BaseModel):
    """The keys that tell apart the overrides between the same two switches."""

    # A misspelt key would delete another override.
    model_config = ConfigDict(extra="forbid")

    a_port: SwitchPort | None = None
    b_port: SwitchPort | None = None
    one_way: bool = False


class Paging(BaseModel):
    """The stretch of a list that is wanted; without a limit, all from the offset on."""

    offset: int = Field(default=0, ge=0, le=10**9)
    limit: int | None = Field(default=None, ge=1, le=10**9)


class TopologyQuery(BaseModel):
    """The filter that narrows the network to one switch."""

    dpid: Dpid | None = Field(default=None, description="only this switch, its links and hosts")


class WhatIfQuery(BaseModel):
    """The failures that are tried beside the single ones, and how much is said of each."""

    risk: list[Annotated[str, AfterValidator(_names_links), Field(examples=["1:2,1:4"])]] = Field(
        default=[], description="links that fail together; repeat it for each such group"
    )
    receivers: int | None = Field(
        default=None, ge=0, le=10**9, description="the most that each failure lists"
    )

    @property
    def risks(self) -> list[list[tuple[int, ...]]]:
        """The links of each risk, with their dpids in rising order."""
        return list(map(_links, self.risk))


class StreamQuery(Paging):
    """The filters for streams and their receivers. One that is left out keeps all."""

    group: _Group | None = None
    host: _Host | None = Field(default=None, description="only this receiver")
    source: _Host | None = None
    vlan: Vlan | None = None
    state: State | None = Field(default=None, description="only with a receiver in this state")
    delivery: Delivery | None = Field(default=None, description="the same for a delivery")

    def keeps(self, stream: Stream) -> bool:
        """Whether a stream passes every filter."""
        has_state = not self.state or stream.receivers[self.state] > 0
        has_delivery = not self.delivery or stream.deliveries[self.delivery] > 0
        return self.names(stream) and has_state and has_delivery

    def picks(self, receiver: Receiver) -> bool:
        """Whether a receiver has the wanted state and delivery."""
        return self.state in (None, receiver.state) and self.delivery in (None, receiver.delivery)

    def names(self, stream: Stream | Tree) -> bool:
        """Whether a stream has the wanted group, source and VLAN."""
        source = self.source and str(self.source)
        is_of_group = not self.group or str(self.group) in (stream.group, stream.rendition)
        return is_of_group and source in (None, stream.source) and self.vlan in (None, stream.vlan)

    @property
    def group_and_host(self) -> tuple[str | None, str | None]:
        """The two filters that the service applies itself, as text."""
        return str(self.group) if self.group else None, str(self.host) if self.host else None


class TreeQuery(StreamQuery):
    """The filters for streams, and the format in which their trees are wanted."""

    format: Literal["json", "dot", "graphml"] = "json"


class SourceChoice(Model):
    """One source of a channel: by its address, or by its port where two share an address."""

    source: Host | None = None
    dpid: Dpid | None = None
    port: SwitchPort | None = None

    @model_validator(mode="after")
    def _names_one(self) -> SourceChoice:
        if (self.dpid is None) != (self.port is None) or not (self.source or self.port):
            raise ValueError("give the source's address, or its dpid and port, or all three")
        return self


class LineupQuery(Paging):
    """The filter that narrows the line-up to one channel."""

    group: _Group | None = Field(default=None, description="its own, or a rendition's")


class PlaylistQuery(BaseModel):
    """What a player may send in place of the token."""

    key: str | None = Field(default=None, description="as in the answer's Content-Location")


class ImportQuery(BaseModel):
    """What is said beside a line-up."""

    # A misspelt key would store other channels than were meant.
    model_config = ConfigDict(extra="forbid")

    rate: Annotated[str, AfterValidator(_with_unit), Field(examples=["8M"])] | None = Field(
        default=None, description="for channels whose rate the line-up lacks"
    )
    replace: bool = Field(default=False, description="false keeps the channels that exist")


class EventQuery(BaseModel):
    """Which events are wanted, from when, and whether to wait for more."""

    after: int | None = Field(default=None, ge=0, description="an event's id; 0 for all kept")
    since: _Time | None = Field(
        default=None, description="Unix seconds, or an ISO 8601 date or time"
    )
    until: _End | None = Field(
        default=None, description="the same, or a date's end; it ends the stream"
    )
    last: int | None = Field(default=None, ge=1, le=10**9, description="the latest so many kept")
    kind: str | None = Field(default=None, description="one, or several with commas between")
    group: _Group | None = None
    host: _Host | None = Field(default=None, description="as a receiver or as a source")
    dpid: Dpid | None = Field(default=None, description="of this switch and its links")
    follow: bool = Field(default=True, description="false ends the stream after the kept events")
