"""Switches, ports, links, and what is plugged into them."""

from pydantic import BaseModel, Field, computed_field

from .common import OfStream, Page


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


class Router(BaseModel):
    """A port that leads to a multicast router, as configured or as learnt."""

    dpid: int
    port: int
    addresses: list[str] = Field(description="empty while a configured one has not been heard")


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
    routers: list[Router] = []
