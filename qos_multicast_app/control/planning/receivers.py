"""One stream's receivers, by host and by port."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from ..membership.demands import Demand, HostDemands
from ..network.topology import End


@dataclass(slots=True)
class Cohort:
    """The hosts at one port that have the same demand."""

    hosts: dict[str, None] = field(default_factory=dict)
    reported: tuple[str, int] | None = None  # The state and rate that the log last gave.


class Receivers:
    """Who wants a stream, with the ports whose demands have changed since its last plan.

    A *stale* demand is one that inherited rules imply. It stands in until the hosts report.
    """

    def __init__(self) -> None:
        self.by_host: dict[str, HostDemands] = {}
        self.by_port: dict[End, dict[Demand, Cohort]] = {}
        self.stale: dict[End, Demand] = {}
        self.changed: dict[End, None] = {}  # Ports whose demands have not been planned for.
        # Ports with news for the log, each with the hosts that are waiting and since when.
        self.unreported: dict[End, dict[str, float]] = {}
        self.departed: list[str] = []

    def update(self, host: str, asked: HostDemands, now: float) -> None:
        """Replace a host's demands. With none, it has left."""
        known = self.by_host.get(host, {})
        for end, demand in known.items():
            if end and asked.get(end) != demand:
                del self.by_port[end][demand].hosts[host]
                self.unreported.get(end, {}).pop(host, None)
                self._drop_if_empty(end, demand)
        for end, demand in asked.items():
            if end and known.get(end) != demand:
                self._cohort(end, demand).hosts[host] = None
                self.unreported.setdefault(end, {})[host] = now
        if asked:
            self.by_host[host] = asked
        elif known:
            del self.by_host[host]
            self.departed.append(host)

    def add_stale(self, demands: Mapping[End, Demand]) -> None:
        """Take the demands that an earlier controller's rules imply."""
        self.stale.update(demands)
        for end, demand in demands.items():
            self._cohort(end, demand)

    def drop_stale(self, end: End) -> None:
        """Forget a port's stale demand, since its hosts have had time to report."""
        if demand := self.stale.pop(end, None):
            self._drop_if_empty(end, demand)

    def demands_with(
        self, host: str, asked: HostDemands
    ) -> Iterator[tuple[End, Collection[Demand]]]:
        """What the ports of a host would demand if it asked for this instead."""
        for end in filter(None, {**self.by_host.get(host, {}), **asked}):
            demands = [
                demand
                for demand, cohort in self.by_port.get(end, {}).items()
                if len(cohort.hosts) > (host in cohort.hosts) or self.stale.get(end) == demand
            ]
            yield end, dict.fromkeys([*demands, asked[end]] if end in asked else demands)

    def _cohort(self, end: End, demand: Demand) -> Cohort:
        cohorts = self.by_port.setdefault(end, {})
        if demand not in cohorts:
            cohorts[demand], self.changed[end] = Cohort(), None
        return cohorts[demand]

    def _drop_if_empty(self, end: End, demand: Demand) -> None:
        cohorts = self.by_port[end]
        if not cohorts[demand].hosts and self.stale.get(end) != demand:
            del cohorts[demand]
            self.changed[end] = None
            if not cohorts:
                del self.by_port[end]
