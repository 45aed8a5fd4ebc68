"""The switches, their ports and the links that trees may use."""

import heapq
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from qos_multicast_app.config import Config, Drain, LinkOverride
from qos_multicast_app.text import Text

from ..packets import StreamKey

End = tuple[int, int]
"""A datapath id and a port number."""

# Fullness only breaks ties: first that of the links, and then that of the switches on the way.
_LINK_TRACE = 1e-5  # The share of its cost that a full link weighs more.
_SWITCH_TRACE = 1e-8  # The same for each full link of a switch.
_MOST_DISTANCES = 300_000  # Pairs of switches in the cache, which is some 10 MB.

NOT_FOUND = "it has not been found since the controller started"
"""The reason of the outage of a cable that only an earlier controller has seen."""


def port_text(end: End) -> Text:
    """A port, in words."""
    return Text("port {port} of switch {switch}", port=end[1], switch=end[0])


class Hop(NamedTuple):
    """One direction of a cable. `out` is the end that sends."""

    out: End
    into: End

    @property
    def src(self) -> int:
        """The switch that sends."""
        return self.out[0]

    @property
    def dst(self) -> int:
        """The switch that receives."""
        return self.into[0]

    @property
    def reverse(self) -> Hop:
        """The other direction."""
        return Hop(self.into, self.out)

    @property
    def cable(self) -> Hop:
        """The one direction that stands for both."""
        return min(self, self.reverse)

    def event_fields(self) -> dict[str, object]:
        """What names the hop in an event."""
        (src, out), (dst, into) = self
        return {"src": src, "src_port": out, "dst": dst, "dst_port": into}

    def __str__(self) -> str:
        (src, out), (dst, into) = self
        return Text("link {src}:{out} to {dst}:{into}", src=src, out=out, dst=dst, into=into)


class Abilities(NamedTuple):
    """What a switch offers of the pipeline's needs."""

    tables: int
    meters: bool
    failover: bool
    queue: int | None = None  # The one that streams and probes are to leave by.
    vlan_masks: bool = True  # Whether one rule can take both untagged and priority-tagged frames.
    patch_ports: frozenset[int] = frozenset()  # Those that may be: OpenFlow does not say.


class Absence(Enum):
    """Why a switch's rules cannot be changed. It may well go on forwarding by them."""

    SLOW = "does not answer"
    DISCONNECTED = "is not connected"
    LOST = "is lost"  # Away for so long that it may be dead, so trees leave it if they can.

    def of(self, dpid: int) -> Text:
        """A sentence that says this of a switch."""
        return Text("switch {switch} {absence}", switch=dpid, absence=self.value)


@dataclass(slots=True)
class Link:
    """A working hop, with its delay in milliseconds, its cost, and the rate booked on it."""

    hop: Hop
    measured_delay: float
    delay: float = 0.0
    cost: float = 1.0
    booked: int = 0
    # The cost, and a trace more the fuller the link is, so that equal paths share the load.
    weight: float = 1.0


class Outage(NamedTuple):
    """Since when a cable has been down, and why."""

    since: float  # By the clock's `real` time.
    reason: str


@dataclass
class TopologyChanges:
    """What has happened since the planner last looked."""

    # Ends that were lost, or whose bandwidth or cost changed.
    ends: set[End] = field(default_factory=set)
    # Those whose delay did. A busy controller measures many such, so they must make little work.
    delays: set[End] = field(default_factory=set)
    # Switches that have stopped answering, answer again, or have other abilities.
    switches: set[int] = field(default_factory=set)
    # Ends that have been drained, or found to lose packets.
    avoided: set[End] = field(default_factory=set)
    grown: bool = False


class Topology:
    """The graph of switches and links, under the configuration's overrides.

    Only ports that are up are here.
    """

    def __init__(self, config: Config) -> None:
        self.switches: dict[int, Abilities] = {}
        self.absent: dict[int, Absence] = {}
        self._expected: set[int] = set()  # Absent ones that are likely to be back in a moment.
        self.gone: dict[int, None] = {}  # Lost switches that are not in `switches`, oldest first.
        self.links: dict[End, Link] = {}
        self.incoming: dict[int, dict[End, Link]] = {}
        self.outgoing: dict[int, dict[End, Link]] = {}
        self.bandwidth: dict[End, float] = {}
        self.guessed: set[End] = set()  # Their bandwidth is neither reported nor configured.
        self.outages: dict[Hop, Outage] = {}  # By cable, until a link is found at either end.
        self.lossy: set[End] = set()  # Link directions that trees keep off where they can.
        self.lossy_for: dict[End, set[StreamKey]] = {}  # Those that only some streams keep off.
        self.drains: Mapping[tuple[int, ...], Drain] = {}
        self.switch_weights: dict[int, float] = {}
        self.revision = 0  # Rises whenever a link changes in anything but its delay.
        self.delay_revision = 0
        self._distances: dict[int, dict[int, float]] = {}
        self._speeds: dict[End, float] = {}
        self._far_bandwidths: dict[End, float] = {}
        self._changes = TopologyChanges()
        self.reconfigure(config)

    def reconfigure(self, config: Config) -> None:
        """Take new bandwidths, delays and costs from a configuration."""
        self._default_bandwidth, self._defaults = config.default_bandwidth, config.link_defaults
        self._port_rates = {
            (switch.dpid, port): rate
            for switch in config.switches
            for port, rate in switch.ports.items()
        }
        self._overrides: dict[tuple[int, int], list[tuple[LinkOverride, int | None, int | None]]]
        self._overrides = {}
        for entry in sorted(config.links, key=_specificity):
            forward, back = (entry.a, entry.b), (entry.b, entry.a)
            self._overrides.setdefault(forward, []).append((entry, entry.a_port, entry.b_port))
            if not entry.one_way:
                self._overrides.setdefault(back, []).append((entry, entry.b_port, entry.a_port))
        for end in self._speeds:
            self._describe(end)

    def take_changes(self) -> TopologyChanges | None:
        """What has changed since the last call, if anything."""
        if not (self._changes.ends or self._changes.switches or self._changes.grown):
            return None
        changes, self._changes = self._changes, TopologyChanges()
        return changes

    def has(self, hop: Hop) -> bool:
        """Whether a hop is a working link."""
        link = self.links.get(hop.out)
        return link is not None and link.hop == hop

    def is_avoided(self, hop: Hop) -> bool:
        """Whether a hop is drained or loses packets."""
        return hop.out in self.lossy or bool(self.drains and self.drains_at(hop.out))

    def loses(self, end: End, stream: StreamKey) -> bool:
        """Whether a link direction is taken to lose a stream's packets."""
        return end in self.lossy or stream in self.lossy_for.get(end, ())

    def avoided_by(self, stream: StreamKey) -> Callable[[Hop], bool] | None:
        """The test for the hops that one stream keeps off, or None if there are none."""
        if self.lossy_for and any(stream in streams for streams in self.lossy_for.values()):
            return lambda hop: self.loses(hop.out, stream) or self.is_avoided(hop)
        return self.is_avoided if self.lossy or self.drains else None

    def drains_at(self, end: End) -> list[Drain]:
        """The drains that take a link direction or a host port out of use."""
        keys: list[tuple[int, ...]] = [end[:1]]
        if link := self.links.get(end):
            keys += [link.hop.into[:1], tuple(sorted((link.hop.src, link.hop.dst)))]
        return [self.drains[key] for key in dict.fromkeys(keys) if key in self.drains]

    def closing(self, end: End) -> Drain | None:
        """The forced drain that lets nothing pass an end."""
        return next((d for d in self.drains_at(end) if d.force), None) if self.drains else None

    def ends_of(self, drain: Drain) -> list[End]:
        """Each link direction and host port that a drain covers."""
        if drain.dpid is None:
            links = (link for dpid in drain.key for link in self.outgoing.get(dpid, {}).values())
            return [k.hop.out for k in links if tuple(sorted((k.hop.src, k.hop.dst))) == drain.key]
        own = (end for end in self.bandwidth if end[0] == drain.dpid)
        return [*self.incoming.get(drain.dpid, ()), *own]

    def set_drains(self, drains: Iterable[Drain]) -> None:
        """Have exactly these drains in force."""
        old, self.drains = self.drains, {drain.key: drain for drain in drains}
        for drain in {*old.values()} ^ {*self.drains.values()}:
            for end in self.ends_of(drain):
                self._note(end)
                self._changes.avoided.update([end] if drain.key in self.drains else [])

    def if_cut(self, hop: Hop) -> Topology:
        """A view for trying a cut out. Only bookings may be noted in it."""
        view, gone = copy(self), (hop.out, hop.into)
        view.links = {
            end: Link(k.hop, k.measured_delay, k.delay, k.cost, k.booked, k.weight)
            for end, k in self.links.items()
            if end not in gone
        }
        view.incoming = {dpid: {} for dpid in self.switches}
        view.outgoing = {dpid: {} for dpid in self.switches}
        for end, link in view.links.items():
            view.incoming[link.hop.dst][end] = view.outgoing[end[0]][end] = link
        view.switch_weights, view._distances = dict(self.switch_weights), dict(self._distances)
        return view

    def note_booking(self, end: End, change: int) -> None:
        """Follow a link's bookings, by which paths of equal cost are told apart."""
        if link := self.links.get(end):
            link.booked = max(link.booked + change, 0)
            self._weigh(link)

    def event_fields(self, hop: Hop) -> dict[str, object]:
        """What an event says of a working link."""
        link, bandwidth = self.links[hop.out], self.bandwidth[hop.out]
        figures = {"bandwidth": bandwidth, "delay_ms": link.delay, "cost": link.cost}
        return hop.event_fields() | figures

    def delay(self, path: Iterable[Hop]) -> float:
        """The milliseconds that a path takes."""
        return sum(self.links[hop.out].delay for hop in path)

    def distances_to(self, goal: int) -> Mapping[int, float]:
        """The least that a path to the goal can cost from each switch, the nearest first.

        They are kept when a link fails, which can only make paths dearer.
        """
        if (distances := self._distances.get(goal)) is None:
            if len(self._distances) * len(self.switches) > _MOST_DISTANCES:
                del self._distances[next(iter(self._distances))]
            distances, heap, distance = {}, [(0.0, goal)], 0.0
            while heap:
                further, dpid = heapq.heappop(heap)
                if dpid not in distances:
                    # Equal distances share one number's memory.
                    distances[dpid] = distance = distance if further == distance else further
                    for (src, _), link in self.incoming.get(dpid, {}).items():
                        if src not in distances:
                            heapq.heappush(heap, (distance + link.cost, src))
            self._distances[goal] = distances
        return distances

    def is_lost(self, dpid: int) -> bool:
        """Whether a switch has been away for so long that it may be dead."""
        return self.absent.get(dpid) is Absence.LOST

    def is_presumed_dead(self, dpid: int) -> bool:
        """Whether it is worth some packets to do without a lost switch."""
        return self.is_lost(dpid) and dpid not in self._expected

    def set_expected(self, dpid: int, is_expected: bool) -> None:
        """Note whether a switch that is away is likely to be back in a moment."""
        if is_expected:
            self._expected.add(dpid)
        elif dpid in self._expected:
            self._expected.remove(dpid)
            self._changes.switches.add(dpid)

    def set_absence(self, dpid: int, absence: Absence | None) -> None:
        """Note why a switch is away, or with None that it answers."""
        if self.absent.get(dpid) is absence:
            return
        if absence:
            self.absent[dpid] = absence
        else:
            del self.absent[dpid]
            self._expected.discard(dpid)
            self._changes.grown = True
        self._changes.switches.add(dpid)

    def add_switch(self, dpid: int, abilities: Abilities) -> None:
        """Add a switch, or change its abilities."""
        if self.switches.get(dpid, abilities) != abilities:
            self._changes.switches.add(dpid)
        self.switches[dpid] = abilities
        self.gone.pop(dpid, None)
        self.incoming.setdefault(dpid, {})
        self.outgoing.setdefault(dpid, {})
        self._changes.grown = True

    def remove_switch(self, dpid: int) -> None:
        """Forget a switch whose ports have been removed."""
        del self.switches[dpid], self.incoming[dpid], self.outgoing[dpid]
        self.absent.pop(dpid, None)
        self._expected.discard(dpid)

    def add_port(self, end: End, speed: float) -> None:
        """Add a port that is up, or change its speed. A speed of 0 is unknown."""
        self._speeds[end] = speed
        self._describe(end)

    def own_bandwidth(self, end: End) -> float:
        """The bandwidth of a port without a link, whatever is at the other end."""
        return self._port_rates.get(end) or self._speeds[end] or self._default_bandwidth

    def set_far_bandwidth(self, end: End, bandwidth: float | None) -> None:
        """Limit a port to what another domain takes at the other end, or with None no longer."""
        self._far_bandwidths.pop(end, None)
        if bandwidth is not None:
            self._far_bandwidths[end] = bandwidth
        if end in self._speeds:
            self._describe(end)

    def remove_port(self, end: End) -> None:
        """Remove a port whose link, if it had one, has been removed."""
        del self._speeds[end], self.bandwidth[end]
        self.guessed.discard(end)
        self._changes.ends.add(end)

    def set_link(self, hop: Hop, measured_delay: float) -> None:
        """Add one direction of a link, or change its measured delay."""
        link = self.links.get(hop.out)
        if link is None:
            link = self.links[hop.out] = Link(hop, measured_delay)
            self.incoming[hop.dst][hop.out] = self.outgoing[hop.src][hop.out] = link
            self._distances.clear()
            self._note(hop.out)
            self.forget_outages(hop.out)
        link.measured_delay = measured_delay
        self._describe(hop.out)

    def forget_outages(self, end: End) -> None:
        """Stop listing as down the link that a port had, and a gone switch that had no other."""
        for cable in [each for each in self.outages if end in each]:
            del self.outages[cable]
            for dpid in self.gone.keys() & {cable.src, cable.dst}:
                if not self.has_outage_at(dpid):
                    del self.gone[dpid]

    def has_outage_at(self, dpid: int) -> bool:
        """Whether a switch has a cable that is down."""
        return any(dpid in (cable.src, cable.dst) for cable in self.outages)

    def set_lossy(self, end: End, is_lossy: bool) -> None:
        """Have trees keep off a link direction, or use it again."""
        if is_lossy != (end in self.lossy):
            self.lossy ^= {end}
            self._changes.avoided.update([end] if is_lossy else [])
            self._note(end)

    def set_lossy_for(self, end: End, stream: StreamKey, is_lossy: bool) -> None:
        """Have one stream keep off a link direction, or use it again."""
        if is_lossy != (stream in self.lossy_for.get(end, ())):
            if streams := self.lossy_for.pop(end, set()) ^ {stream}:
                self.lossy_for[end] = streams
            self._note(end)

    def remove_cable(self, hop: Hop) -> bool:
        """Remove both directions of a link. False if neither was there."""
        present = [each for each in (hop, hop.reverse) if self.has(each)]
        for out, into in present:
            del self.links[out], self.incoming[into[0]][out], self.outgoing[out[0]][out]
            self.lossy.discard(out)
            self.lossy_for.pop(out, None)
            self._changes.ends.add(out)
            self.revision += 1
        for out, _ in present:
            self._describe(out)
        return bool(present)

    def _describe(self, end: End) -> None:
        bandwidth = self._port_rates.get(end) or self._speeds[end]
        if link := self.links.get(end):
            defaults, hop = self._defaults, link.hop
            bandwidth = self._port_rates.get(end) or defaults.bandwidth or bandwidth
            delay = link.measured_delay if defaults.delay is None else defaults.delay
            cost = 1.0 if defaults.cost is None else defaults.cost
            for entry, near, far in self._overrides.get((hop.src, hop.dst), ()):
                if near in (None, hop.out[1]) and far in (None, hop.into[1]):
                    bandwidth = entry.bandwidth or bandwidth
                    delay = delay if entry.delay is None else entry.delay
                    cost = cost if entry.cost is None else entry.cost
            if link.cost != cost:
                self._distances.clear()
                link.cost = cost
                self._note(end)
            if link.delay != delay:
                link.delay, self.delay_revision = delay, self.delay_revision + 1
                self._changes.delays.add(end)
                self._changes.grown = True
        (self.guessed.discard if bandwidth else self.guessed.add)(end)
        bandwidth = bandwidth or self._default_bandwidth
        bandwidth = min(bandwidth, self._far_bandwidths.get(end, bandwidth))
        if self.bandwidth.get(end) != bandwidth:
            self.bandwidth[end] = bandwidth
            self._note(end)
        if link:
            self._weigh(link)

    def _weigh(self, link: Link) -> None:
        end = link.hop.out
        link.weight = link.cost * (1 + _LINK_TRACE * link.booked / self.bandwidth[end])
        traces = sum([each.weight - each.cost for each in self.outgoing[end[0]].values()])
        self.switch_weights[end[0]] = traces * _SWITCH_TRACE / _LINK_TRACE

    def _note(self, end: End) -> None:
        self._changes.ends.add(end)
        self._changes.grown = True
        self.revision += end in self.links


def _specificity(entry: LinkOverride) -> int:
    return (entry.a_port is not None) + (entry.b_port is not None) + entry.one_way
