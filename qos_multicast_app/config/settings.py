"""The configuration as a whole, and its sections."""

from collections.abc import Hashable, Iterable
from ipaddress import IPv4Address, IPv6Address, ip_address
from pathlib import Path
from typing import Literal

from pydantic import Field, HttpUrl, field_validator, model_validator

from .channels import check_together
from .ports import PortRule
from .records import Channel, LinkOverride, ReceiverRule, RouterPort, SwitchSettings
from .values import (
    Address,
    Algorithm,
    Count,
    Delay,
    Duration,
    Interval,
    Model,
    Number,
    Rate,
    TransportPort,
    Whole,
)


class ApiSettings(Model):
    """Where the REST API listens, and how it is guarded."""

    host: Address = "127.0.0.1"
    port: TransportPort = 8090
    token: str | None = Field(default=None, min_length=1, repr=False)
    read_token: str | None = Field(default=None, min_length=1, repr=False)
    tls_cert: Path | None = None
    tls_key: Path | None = None

    @property
    def url(self) -> str:
        """The address that it listens at."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'https' if self.tls_cert else 'http'}://{host}:{self.port}"

    @field_validator("host", mode="before")
    @classmethod
    def _localhost(cls, host: object) -> object:
        return "127.0.0.1" if host == "localhost" else host

    @model_validator(mode="after")
    def _guarded(self) -> ApiSettings:
        if not self.token and not ip_address(self.host).is_loopback:
            raise ValueError(f"a token is required, since {self.host} is not a loopback address")
        if self.read_token and not self.token:
            raise ValueError("read_token needs token, or else anyone could write without one")
        if self.read_token and self.read_token == self.token:
            raise ValueError("read_token must differ from token, or else it could write")
        if self.tls_key and not self.tls_cert:
            raise ValueError("tls_key needs tls_cert")
        return self


class ClusterSettings(Model):
    """The etcd members through which controllers elect a leader and share their state."""

    etcd: tuple[HttpUrl, ...] = Field(min_length=1)
    name: str = Field(min_length=1)
    lease: Duration = Field(default=2.0, ge=2)
    advertise: HttpUrl | None = None


class IgmpSettings(Model):
    """IGMP and MLD, with timers in seconds."""

    robustness: Count = 2
    query_interval: Interval = 125.0
    query_response_interval: Interval = 10.0
    last_member_interval: Interval = 0.5
    fast_leave: bool = False
    querier: bool = True
    querier_address: Address = "0.0.0.0"
    # MLD demands a link-local source; the highest loses the election to any real router.
    querier_address_v6: Address = "fe80::ffff:ffff:ffff:ffff"

    @model_validator(mode="after")
    def _consistent(self) -> IgmpSettings:
        if self.query_response_interval >= self.query_interval:
            raise ValueError("query_response_interval must be shorter than query_interval")
        IPv4Address(self.querier_address)
        if not IPv6Address(self.querier_address_v6).is_link_local:
            raise ValueError("querier_address_v6 must be link-local, such as fe80::1")
        return self


class DiscoverySettings(Model):
    """Seconds between link probes, and without one before a link counts as dead."""

    interval: Interval = 1.0
    timeout: Interval = 5.0

    @model_validator(mode="after")
    def _consistent(self) -> DiscoverySettings:
        if self.timeout <= self.interval:
            raise ValueError("timeout must be longer than interval")
        return self


class LinkDefaults(Model):
    """Replaces what is discovered of every link, unless `links` says otherwise."""

    bandwidth: Rate | None = None
    delay: Delay | None = None
    cost: Number | None = None


class Limits(Model):
    """Bounds on the state that hosts and clients can make the controller keep."""

    groups_per_port: Count = 1024
    sources_per_group: Count = 1024
    receivers: Count = 200_000
    streams: Count = 20_000
    request_bytes: Count = 65_536
    packet_ins_per_port: Count = 2000


class Config(Model):
    """Rates are bits a second, delays milliseconds and timers seconds."""

    algorithm: Algorithm = "auto"
    state: Path = Path("state.db")
    api: ApiSettings = ApiSettings()
    links: tuple[LinkOverride, ...] = ()
    link_defaults: LinkDefaults = LinkDefaults()
    switches: tuple[SwitchSettings, ...] = ()
    ports: tuple[PortRule, ...] = ()
    channels: tuple[Channel, ...] = ()
    receivers: tuple[ReceiverRule, ...] = ()
    router_ports: tuple[RouterPort, ...] = ()
    router_streams: Literal["all", "declared", "none"] = "all"
    cluster: ClusterSettings | None = None
    domain: str | None = Field(default=None, pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,62}$")
    undeclared: Literal["forward", "drop"] = "forward"
    default_rate: Rate = 1_000_000
    default_bandwidth: Rate = 1_000_000_000
    headroom: Number = Field(default=0.0, lt=1)
    unicast: bool = True
    stream_queue: Whole | None = Field(default=None, ge=0, lt=2**32 - 1)
    source_timeout: Interval = 30.0
    move_threshold: Number = Field(default=0.05, lt=1)
    audit_interval: Interval = 30.0
    stats_interval: Interval = 2.0
    restart_grace: Duration = 6.0
    igmp: IgmpSettings = IgmpSettings()
    discovery: DiscoverySettings = DiscoverySettings()
    limits: Limits = Limits()

    @property
    def algorithms(self) -> set[str]:
        """Every algorithm that is named, in general or for a channel."""
        return {self.algorithm, *(each.algorithm for each in self.channels if each.algorithm)}

    @property
    def url(self) -> str:
        """Where clients reach the page and the API."""
        if self.cluster and self.cluster.advertise:
            return str(self.cluster.advertise).rstrip("/")
        return self.api.url

    @model_validator(mode="after")
    def _domain_in_a_cluster(self) -> Config:
        if self.domain and not self.cluster:
            raise ValueError("domain needs cluster, since domains find each other in its etcd")
        return self

    @model_validator(mode="after")
    def _nothing_twice(self) -> Config:
        _refuse_repeats("channels", (channel.group for channel in self.channels))
        check_together(self.channels)
        _refuse_repeats("switches", (switch.dpid for switch in self.switches))
        _refuse_repeats("links", (link.key for link in self.links))
        return self


def _refuse_repeats(section: str, keys: Iterable[Hashable]) -> None:
    seen: dict[Hashable, int] = {}
    for index, key in enumerate(keys):
        if (first := seen.setdefault(key, index)) != index:
            raise ValueError(f"{section}[{index}] repeats {section}[{first}]; keep one")
