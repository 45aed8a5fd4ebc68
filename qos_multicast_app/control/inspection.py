"""What those outside the engine may ask about it. Nothing here changes a decision."""

from collections.abc import Callable, Mapping

from qos_multicast_app.config import Channel, Config, Drain, Subscription
from qos_multicast_app.config.names import Names

from .base.context import Context
from .bridging.hosts import Hosts
from .dataplane import Readings
from .delivery.verifier import Delivery, Verifier
from .domains import Domains
from .membership.audience import Audience
from .membership.demands import Demand, HostDemands
from .network.ports import Ports
from .network.switches import Switches
from .network.topology import End, Topology
from .optimiser.improver import Figures, Improver
from .packets import StreamKey
from .planning.ledger import Ledger
from .planning.pairs import Shared
from .planning.plans import Plan
from .planning.registry import Registry
from .planning.stream import State, Stream
from .planning.tuner import Wish
from .planning.tuners import Tuners
from .renditions.forecast import Forecast, forecast
from .streams.drains import Drains
from .streams.reconciler import Streams
from .streams.status import Status, statuses_in


class Inspection:
    """The engine's tables, to be read only, and the answers that its parts work out."""

    def __init__(
        self,
        context: Context,
        *,
        switches: Switches,
        streams: Streams,
        drains: Drains,
        verifier: Verifier,
        improver: Improver,
        domains: Domains | None,
    ) -> None:
        self.directory = domains.directory if domains else None
        self.borders = domains.borders if domains else None
        self._domains = domains
        self.topology: Topology = context.topology
        self.ports: Ports = context.ports
        self.hosts: Hosts = context.hosts
        self.audience: Audience = context.audience
        self.streams: Registry = context.streams
        self.tuners: Tuners = context.tuners
        self.ledger: Ledger = context.ledger
        self.readings: Readings = context.dataplane.readings
        self.names = Names(context.config)
        self._context, self._switches, self._planner = context, switches, streams.planner
        self._drains, self._restart = drains, streams.restart
        self._verifier, self._improver = verifier, improver

    @property
    def config(self) -> Config:
        """The configuration in force."""
        return self._context.config

    @property
    def is_recovering(self) -> bool:
        """Whether an earlier controller's streams are still being traced."""
        return any(stream.state is State.RECOVERING for stream in self.streams.all.values())

    @property
    def knows_all_receivers(self) -> bool:
        """Not after a restart, until switches have returned and their hosts have been asked."""
        if self._restart.is_under_way or self._restart.awaits_switches:
            return False
        stale = (end for stream in self.streams.all.values() for end in stream.receivers.stale)
        return all(end[0] in self.topology.absent for end in stale)

    def warnings(self, dpid: int) -> list[str]:
        """All that is amiss at a switch."""
        return self._switches.warnings(dpid)

    def statuses(self, stream: Stream) -> Callable[[End | None, Demand], Status]:
        """A function that says how a demand at a port fares in a stream."""
        return statuses_in(stream, self._context)

    def undeclared_rates(self, end: End) -> Mapping[StreamKey, float]:
        """What each undeclared stream sends from an end."""
        return self._context.shares.undeclared.booked(end)

    def delivery(self, stream: Stream, end: End) -> Delivery:
        """What the counters say of a stream's packets for a port that it serves."""
        return self._verifier.delivery(stream, end)

    def refresh_counters(self, stream: Stream) -> None:
        """Have a stream's counters read soon, unless they have only just been."""
        self._verifier.refresh(stream)

    def awaits_counters(self, stream: Stream) -> bool:
        """Whether a reading of a stream's counters is under way."""
        return self._verifier.is_refreshing(stream)

    def channel(self, group: str) -> Channel | None:
        """The channel that declares a group, by itself or by a prefix."""
        return self.audience.channels.get(group)

    def is_offered(self, group: str) -> bool:
        """Whether a stream to a group enters another domain."""
        return self._domains is not None and self._domains.is_offered(group)

    def other_copy(self, group: str) -> str | None:
        """The group that forms a redundant pair with this one."""
        return self.audience.channels.other_copy(group)

    def algorithm(self, channel: Channel | None) -> str:
        """The name of the algorithm that is configured for a channel."""
        return self._improver.algorithm(channel)

    def algorithm_fault(self, stream: Stream) -> str | None:
        """How a user's own function has failed to give a stream its tree, if it has."""
        return self._improver.fault(stream)

    def figures(self, stream: Stream) -> Figures:
        """How cheap a stream's tree could be."""
        return self._improver.figures(stream)

    def shared_with_other_copy(self, stream: Stream, dpid: int) -> Shared | None:
        """What the two copies of a pair share on the way to a switch, if both reach it."""
        return self._planner.pairs.shared(stream, dpid)

    def try_join(self, stream: Stream, root: End, host: str, demands: HostDemands) -> Plan:
        """The plan that would follow if a host had these demands."""
        return self._planner.try_out(stream, root, host=host, asked=demands)

    def try_viewing(self, channel: Channel, trial: Subscription) -> Forecast | None:
        """What a subscription would get of a channel with renditions, if any can be tried."""
        vlan, end, host = (
            self.audience.stream_vlan(trial),
            self.audience.place(trial)[1],
            trial.host,
        )
        if end is None:
            return None
        wish = Wish(*self.audience.wishes_of(vlan, channel.group, host, trial)[end])
        context, planner = self._context, self._planner
        return forecast(context, planner, channel, vlan=vlan, end=end, host=host, wish=wish)

    def drain_users(self, drain: Drain) -> list[Stream]:
        """The streams whose trees or backups cross a part."""
        return self._drains.users(drain)

    def drain_carries_unicast(self, drain: Drain) -> bool:
        """Whether any route crosses a part."""
        return self._drains.carries_unicast(drain)

    def is_safe(self, drain: Drain) -> bool:
        """Whether it is known that no receiver would notice a part being switched off."""
        return self._drains.is_safe(drain)
