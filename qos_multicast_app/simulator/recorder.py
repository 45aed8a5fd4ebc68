"""Averages a simulation's state over time, in memory that does not grow with its length."""

from collections import Counter
from typing import NamedTuple

from qos_multicast_app.control.network.topology import End

from .cabling import UNLIMITED
from .simulation import Simulation

_INTERVALS = 200  # Into which a run's time is divided.


class Levels(NamedTuple):
    """The state at one moment, or its mean over some time. Loads are shares of bandwidth."""

    watching: float
    degraded: float  # Of those who are watching.
    dark: float  # Those who get nothing of a channel that is being sent.
    rate: float  # Bits a second, to all viewers together.
    delay: float  # Milliseconds, summed over those who are watching.
    cost: float  # Link cost × bits a second.
    mean_load: float
    highest_load: float


class LinkLoad(NamedTuple):
    """What one direction of a link has carried, in bits a second."""

    src: int
    dst: int
    bandwidth: float | None
    mean: float
    peak: int


class Recorder:
    """Follows a simulation whose links are all up at first, for `duration` seconds."""

    def __init__(self, simulation: Simulation, duration: float) -> None:
        topology = simulation.state.topology
        self._simulation, self._duration = simulation, duration
        self._links = {end: (link, topology.bandwidth[end]) for end, link in topology.links.items()}
        self._sums = [[0.0] * len(Levels._fields) for _ in range(_INTERVALS)]
        self._loads, self._peaks = Counter[End](), Counter[End]()
        self._bits = dict.fromkeys(self._links, 0.0)  # As if each load lasted until the end.
        self._shares = dict.fromkeys(self._links, 0.0)
        self._cost = self._mean_share = self._highest_share = 0.0
        simulation.before_moving_on = self._record

    def timeline(self) -> list[tuple[float, Levels]]:
        """The start of each interval, and the means over it."""
        width = self._duration / _INTERVALS
        return [
            (at * width, Levels(*(each / width for each in sums)))
            for at, sums in enumerate(self._sums)
        ]

    def means(self) -> Levels:
        """The means over the whole run."""
        return Levels(*(sum(column) / self._duration for column in zip(*self._sums, strict=True)))

    def links(self) -> list[LinkLoad]:
        """What each direction of each link has carried."""
        return [
            LinkLoad(
                link.hop.src,
                link.hop.dst,
                bandwidth if bandwidth < UNLIMITED else None,
                self._bits[end] / self._duration,
                self._peaks[end],
            )
            for end, (link, bandwidth) in sorted(self._links.items())
        ]

    def _record(self, until: float) -> None:
        viewers, now = self._simulation.viewers, self._simulation.now
        self._follow_links(now)
        levels = Levels(
            viewers.watching,
            viewers.degraded,
            viewers.dark,
            viewers.rate,
            viewers.delay,
            self._cost,
            self._mean_share,
            self._highest_share,
        )
        width = self._duration / _INTERVALS
        for at in range(int(now / width), min(int(until / width) + 1, _INTERVALS)):
            seconds = max(min(until, (at + 1) * width) - max(now, at * width), 0)
            sums = zip(self._sums[at], levels, strict=True)
            self._sums[at] = [total + level * seconds for total, level in sums]

    def _follow_links(self, now: float) -> None:
        trees = self._simulation.switches.trees
        changed, trees.changed_ends = trees.changed_ends, {}
        for end in changed:
            (link, bandwidth), load = self._links[end], trees.loads[end]
            growth, self._loads[end] = load - self._loads[end], load
            self._cost += growth * link.cost
            self._bits[end] += growth * (self._duration - now)
            self._peaks[end] = max(self._peaks[end], load)
            self._shares[end] = load / bandwidth if bandwidth < UNLIMITED else 0.0
        if changed:
            self._mean_share = sum(self._shares.values()) / len(self._shares)
            self._highest_share = max(self._shares.values())
