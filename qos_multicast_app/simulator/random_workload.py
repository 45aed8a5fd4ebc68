"""Workloads that are drawn from a seed."""

import heapq
import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address, ip_network
from itertools import accumulate, count, islice

from qos_multicast_app.config import Channel
from qos_multicast_app.units import LOWEST_REAL_RATE

from .cabling import Cabling
from .workload import Event, Kind, Workload

_FIRST_GROUP = IPv4Address("239.1.0.1")
_USUAL_CHANNELS = 20
_USUAL_RATES = (8e6, 3e6, 1e6)


@dataclass(frozen=True, kw_only=True)
class RandomWorkload:
    """The parameters from which a seed makes a workload. Times are seconds.

    Viewers arrive as a Poisson process at random switches, so that `viewers` are there on average,
    and stay for `holding` on average. Each picks a channel by Zipf's law with the exponent `zipf`,
    and another every `dwell` on average, or never if that is 0. It asks for one of `rates` (bits a
    second) within one of `max_delays` (milliseconds, or None for no bound).

    The channels are the configuration's, or else `channels` are made up and sent at the highest of
    `rates`. On average `failures` links fail in the `duration`, each for `repair` on average.
    """

    duration: float = 3600.0
    viewers: float = 100.0
    holding: float = 600.0
    dwell: float = 300.0
    channels: int | None = None
    zipf: float = 1.0
    rates: Sequence[float] = ()
    max_delays: Sequence[float | None] = ()
    failures: float = 0.0
    repair: float = 300.0

    def __post_init__(self) -> None:
        for name in ("duration", "viewers", "holding", "repair"):
            if not 0 < getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be above 0, not {getattr(self, name)}")
        for name in ("dwell", "zipf", "failures"):
            if not 0 <= getattr(self, name) < math.inf:
                raise ValueError(f"{name} must be 0 or more, not {getattr(self, name)}")
        if self.channels is not None and self.channels < 1:
            raise ValueError(f"channels must be 1 or more, not {self.channels}")
        if low := [rate for rate in self.rates if rate < LOWEST_REAL_RATE]:
            raise ValueError(f"the rate {low[0]:g} has likely lost its unit: write 8M, or 8e6")


class DrawnWorkload(Workload):
    """One seed's events. They are drawn afresh at each reading, so they take no memory."""

    def __init__(
        self, shape: RandomWorkload, cabling: Cabling, channels: Sequence[Channel], seed: int
    ) -> None:
        super().__init__([])
        self._shape, self._cabling, self._seed = shape, cabling, seed
        self._nodes = list(cabling.nodes.values())
        self._rates = [round(rate) for rate in shape.rates or (() if channels else _USUAL_RATES)]
        self._line_up: dict[str, Channel | None]
        if channels:
            self._line_up = dict(islice(_groups_of(channels), shape.channels))
        else:
            numbers = range(shape.channels or _USUAL_CHANNELS)
            self._line_up = dict.fromkeys(str(_FIRST_GROUP + number) for number in numbers)

    def __iter__(self) -> Iterator[Event]:
        parts = self._sends(), self._viewing(), self._failures()
        for event in heapq.merge(*parts, key=lambda event: event.time):
            if event.time > self._shape.duration:
                return
            yield event._replace(time=round(event.time, 3))

    def _random(self, purpose: str) -> random.Random:
        """Each part has its own, so that adding failures leaves the viewers as they were."""
        return random.Random(f"{self._seed} {purpose}")

    def _sends(self) -> Iterator[Event]:
        draw = self._random("sources")
        for group, channel in self._line_up.items():
            senders = 2 if channel and channel.failover and _allows_two(channel) else 1
            for node in draw.sample(self._nodes, min(senders, len(self._nodes))):
                yield Event(0.0, Kind.SEND, group, node, None if channel else max(self._rates))

    def _viewing(self) -> Iterator[Event]:
        shape, draw, groups = self._shape, self._random("viewers"), list(self._line_up)
        weights = [rank**-shape.zipf for rank in range(1, len(groups) + 1)]
        popularity = list(accumulate(weights))
        changes = shape.dwell and sum(weights[1:]) > 0
        # Each viewer's next move, when it leaves for good, and its last join.
        moves: list[tuple[float, int, float, Event]] = []

        def watch(join: Event, number: int, leaves_at: float) -> Event:
            changes_at = join.time + draw.expovariate(1 / shape.dwell) if changes else math.inf
            heapq.heappush(moves, (min(changes_at, leaves_at), number, leaves_at, join))
            return join

        now = 0.0
        for number in count(1):
            if number > shape.viewers:  # The first are there at once, so there is no warm-up.
                now += draw.expovariate(shape.viewers / shape.holding)
            while moves and moves[0][0] <= now:
                time, own, leaves_at, join = heapq.heappop(moves)
                yield Event(time, Kind.LEAVE, join.group, join.node, host=join.host)
                if time < leaves_at:
                    others = [w * (g != join.group) for g, w in zip(groups, weights, strict=True)]
                    (group,) = draw.choices(groups, others)
                    yield watch(join._replace(time=time, group=group), own, leaves_at)
            join = Event(
                now,
                Kind.JOIN,
                group=draw.choices(groups, cum_weights=popularity)[0],
                node=draw.choice(self._nodes),
                rate=draw.choice(self._rates) if self._rates else None,
                host=f"v{number}",
                max_delay=draw.choice(shape.max_delays) if shape.max_delays else None,
            )
            yield watch(join, number, now + draw.expovariate(1 / shape.holding))

    def _failures(self) -> Iterator[Event]:
        shape, draw, nodes = self._shape, self._random("failures"), self._cabling.nodes
        working = [(nodes[a], nodes[b]) for a, b in self._cabling.neighbours]
        repairs: list[tuple[float, int, Event]] = []
        now = 0.0
        for number in count() if shape.failures and working else ():
            now += draw.expovariate(shape.failures / shape.duration)
            while repairs and repairs[0][0] <= now:
                repair = heapq.heappop(repairs)[2]
                working.append((repair.node, repair.peer))
                yield repair
            if working:
                node, peer = working.pop(draw.randrange(len(working)))
                yield Event(now, Kind.FAIL, node=node, peer=peer)
                back = now + draw.expovariate(1 / shape.repair)
                heapq.heappush(
                    repairs, (back, number, Event(back, Kind.REPAIR, None, node, peer=peer))
                )


def _groups_of(channels: Sequence[Channel]) -> Iterator[tuple[str, Channel]]:
    """A prefix stands for its first groups."""
    for channel in channels:
        for group in islice(ip_network(channel.group), _USUAL_CHANNELS):
            yield str(group), channel


def _allows_two(channel: Channel) -> bool:
    sources = channel.sources
    return sources is None or len(sources) > 1 or any("/" in each for each in sources)
