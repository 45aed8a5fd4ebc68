"""What the API needs from the controller."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from qos_multicast_app.api.events import Events
from qos_multicast_app.api.metrics import Metrics
from qos_multicast_app.api.models import (
    Cause,
    ChannelStatus,
    DrainStatus,
    Health,
    HostActivity,
    Links,
    LinksInUse,
    Machine,
    NetworkProblem,
    OfChannel,
    Port,
    Source,
    Stream,
    Switches,
    SwitchRules,
    Topology,
    Tree,
    Verdict,
)
from qos_multicast_app.api.queries import SourceChoice, WhatIfQuery
from qos_multicast_app.config import (
    Channel,
    Config,
    Drain,
    LinkOverride,
    Policy,
    PortRule,
    ReceiverRule,
    Subscription,
)
from qos_multicast_app.lineup import Programme


class Service(Protocol):
    """The controller, as the routes see it. It declines a request with a `RequestError`."""

    @property
    def config(self) -> Config:
        """The file's configuration, with what is stored laid over it."""

    @property
    def events(self) -> Events:
        """The latest decisions."""

    @property
    def metrics(self) -> Metrics:
        """What has been counted and timed since the start."""

    def crashed(self, error: Exception) -> None:
        """Log and count an internal error."""

    def health(self) -> Health:
        """This controller's role, and whether it serves joins."""

    def topology(self) -> Topology:
        """The switches, the links and every host's address."""

    def switches(self) -> Switches:
        """The switches that work and those that are lost, without links and hosts."""

    def links(self) -> Links:
        """Each direction of each link, without its streams."""

    def links_between(self, a: int, b: int) -> LinksInUse:
        """The links between two switches, with the streams that have booked them."""

    def problems(self) -> Iterable[NetworkProblem]:
        """All that is wrong, in the order of `PROBLEM_KINDS`."""

    def causes(self) -> Iterable[Cause]:
        """The same problems, each under its cause."""

    def machines(self) -> Iterable[Machine]:
        """Each host once, however many addresses it has."""

    def activity(self, host: str) -> HostActivity:
        """What the host with this IP or MAC address watches and sends."""

    def trees(self, group: str | None, host: str | None = None) -> Iterable[Tree]:
        """Yield the trees of one group, or of all, in a stable order.

        With `host`, only the trees that have that receiver, and of their receivers only that one.
        Other green threads run meanwhile, so streams and receivers may come and go.
        """

    def refresh(self, group: str) -> None:
        """Read a group's counters afresh, and wait a moment for them."""

    def streams(self, group: str | None = None, host: str | None = None) -> Iterable[Stream]:
        """Yield a summary of each of `trees(group, host)`, at a small part of the cost."""

    def rules(self, group: str) -> Iterable[SwitchRules]:
        """Yield what each switch holds for each stream of the group."""

    def dry_run(self, subscription: Subscription) -> Iterable[Verdict]:
        """Say what the join would get from each source, and change nothing."""

    def subscribe(self, subscription: Subscription) -> None:
        """Join a host to a group, or change what it asks for."""

    def unsubscribe(self, group: str, host: str) -> None:
        """End a subscription. A membership by IGMP or MLD stays."""

    def lineup(self, group: str | None = None) -> Iterable[ChannelStatus]:
        """Each channel with its sources and audience, or only the one that declares a group."""

    def alternatives(self) -> Iterable[tuple[OfChannel, list[Source]]]:
        """The sources of each channel that has renditions or fails over."""

    def choose_source(self, group: str, choice: SourceChoice | None) -> None:
        """Have a failover channel forward one source, or with None choose by itself again."""

    def programmes(self) -> Iterable[Programme]:
        """Each channel as a player opens it."""

    def put_channels(self, channels: Sequence[Channel]) -> None:
        """Store channels as one change. Each replaces the file's for the same group."""

    def delete_channel(self, group: str) -> None:
        """Delete a stored channel, so that the file's applies again if there is one."""

    def put_link(self, link: LinkOverride) -> None:
        """Store an override, whose values win over the file's."""

    def delete_link(self, link: LinkOverride) -> None:
        """Delete the stored override that has this one's key."""

    def put_rule(self, rule: ReceiverRule) -> None:
        """Store a rule, which replaces a stored one for the same receivers."""

    def delete_rule(self, rule: ReceiverRule) -> None:
        """Delete the stored rule that matches the same receivers."""

    def ports(self) -> Iterable[Port]:
        """Each port that leads to no switch of ours, with the settings that hold for it."""

    def put_port_rule(self, rule: PortRule) -> None:
        """Store an entry of `ports`, which replaces a stored one for the same ports."""

    def delete_port_rule(self, rule: PortRule) -> None:
        """Delete the stored entry that matches the same ports."""

    def put_policy(self, policy: Policy) -> None:
        """Store what becomes of undeclared groups, whatever the file says."""

    def delete_policy(self) -> None:
        """Go back to the file's policy for undeclared groups."""

    def drains(self) -> Iterable[DrainStatus]:
        """Each drain in force, and whether its part is safe to switch off."""

    def try_drain(self, drain: Drain) -> list[bytes]:
        """Say what the drain would do, and change nothing: a `DrainForecast` as blocks of JSON."""

    def what_if(self, query: WhatIfQuery) -> list[bytes]:
        """Say what each failure would do, and change nothing: a `WhatIf` as blocks of JSON."""

    def put_drain(self, drain: Drain) -> DrainStatus:
        """Take a switch or a link out of use, and say how far that has come."""

    def delete_drain(self, drain: Drain) -> None:
        """Put a switch or a link back into use."""

    def dismiss_switch(self, dpid: int) -> None:
        """Forget a lost switch, with its links and borders."""

    def dismiss_links(self, a: int, b: int, a_port: int | None) -> None:
        """Forget the links that are down between two switches, or the one at a port of `a`."""

    def dismiss_border(self, dpid: int, port: int) -> None:
        """Forget a border that is down."""
