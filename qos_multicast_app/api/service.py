"""What the API needs from the controller."""

from collections.abc import Iterable
from typing import Protocol

from qos_multicast_app.api.events import Events
from qos_multicast_app.api.metrics import Metrics
from qos_multicast_app.api.models import (
    DrainForecast,
    DrainStatus,
    Health,
    HostActivity,
    Links,
    LinksInUse,
    Machine,
    NetworkProblem,
    Stream,
    Switches,
    SwitchRules,
    Topology,
    Tree,
    Verdict,
)
from qos_multicast_app.config import (
    Channel,
    Config,
    Drain,
    LinkOverride,
    Policy,
    ReceiverRule,
    Subscription,
)


class Service(Protocol):
    """The controller, as the routes see it. It declines a request with a `RequestError`."""

    @property
    def config(self) -> Config: ...

    @property
    def events(self) -> Events: ...

    @property
    def metrics(self) -> Metrics: ...

    def crashed(self, error: Exception) -> None:
        """Log and count an internal error."""

    def health(self) -> Health: ...

    def topology(self) -> Topology: ...

    def switches(self) -> Switches: ...

    def links(self) -> Links: ...

    def links_between(self, a: int, b: int) -> LinksInUse: ...

    def problems(self) -> Iterable[NetworkProblem]: ...

    def machines(self) -> Iterable[Machine]: ...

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

    def subscribe(self, subscription: Subscription) -> None: ...

    def unsubscribe(self, group: str, host: str) -> None: ...

    def put_channel(self, channel: Channel) -> None: ...

    def delete_channel(self, group: str) -> None: ...

    def put_link(self, link: LinkOverride) -> None: ...

    def delete_link(self, link: LinkOverride) -> None:
        """Delete the stored override that has this one's key."""

    def put_rule(self, rule: ReceiverRule) -> None: ...

    def delete_rule(self, rule: ReceiverRule) -> None:
        """Delete the stored rule that matches the same receivers."""

    def put_policy(self, policy: Policy) -> None: ...

    def delete_policy(self) -> None: ...

    def drains(self) -> Iterable[DrainStatus]: ...

    def try_drain(self, drain: Drain) -> DrainForecast:
        """Say what the drain would do, and change nothing."""

    def put_drain(self, drain: Drain) -> DrainStatus: ...

    def delete_drain(self, drain: Drain) -> None: ...
