"""Measured rates and drops, from one switch's statistics."""

from array import array
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from typing import Generic, TypeVar

from ..rules.selectors import Selector
from ..rules.values import Installed

# Open vSwitch refreshes flow counters twice a second, so a single interval would be rough.
_SAMPLES, _SHORTEST_SECONDS, _STALE_SECONDS = 4, 0.1, 4.0
_STORM_FRAMES, _SMALL_FRAME = 300, 68
_Key = TypeVar("_Key", bound=Hashable)


class Rates(Generic[_Key]):
    """Bits a second from byte counters. A counter missing from a reading is forgotten."""

    def __init__(self) -> None:
        # Each sample's time and count in turn. There is an entry for every rule, so it is packed.
        self._samples: dict[_Key, Sequence[float]] = {}

    def __iter__(self) -> Iterator[_Key]:
        return iter(self._samples)

    def update(self, octets: Mapping[_Key, int], now: float) -> None:
        self._samples = {key: self._with(key, total, now) for key, total in octets.items()}

    def add(self, octets: Mapping[_Key, int], now: float) -> None:
        """Take a reading of only some counters, unless theirs are recent enough."""
        for key, total in octets.items():
            if key not in self._samples or now - self._samples[key][-2] >= _STALE_SECONDS:
                self._samples[key] = self._with(key, total, now)

    def _with(self, key: _Key, total: int, now: float) -> Sequence[float]:
        earlier = self._samples.get(key, ())[2 - 2 * _SAMPLES :]
        was_reset = earlier and total < earlier[-1]
        return array("d", (*(() if was_reset else earlier), now, total))

    def rate(self, key: _Key, recent: bool = False) -> float | None:
        """Over all samples, or with `recent` over as few as span a meaningful time."""
        samples = self._samples.get(key, ())
        times, counts, first = samples[::2], samples[1::2], 0
        while (
            recent and first < len(times) - 2 and times[-1] - times[first + 1] >= _SHORTEST_SECONDS
        ):
            first += 1
        if not times or times[-1] <= times[first]:
            return None
        return 8 * (counts[-1] - counts[first]) / (times[-1] - times[first])

    def moved(self, key: _Key) -> bool:
        """Whether the last reading showed traffic."""
        counts = self._samples.get(key, ())[1::2]
        return bool(counts and counts[-1] > (counts[-2] if len(counts) > 1 else 0))


class Counters:
    def __init__(self) -> None:
        self.ports, self.meters = Rates[int](), Rates[int]()
        self.arrivals, self.unicast = Rates[int](), Rates[int]()  # By port.
        self.queues = Rates[int]()  # By port.
        self.flows, self.sources = Rates[Selector](), Rates[Selector]()
        self.drops: dict[int, int] = {}
        self.arrived_frames, self.flooding = Rates[int](), Rates[int]()  # By port, and by meter.
        self._storming: set[int] = set()

    def storming_ports(self, places: Collection[Selector]) -> list[int]:
        """Where, at two readings in a row, many frames as small as ARP's met no rule of ours."""
        earlier, self._storming = self._storming, set()
        for port in self.arrived_frames:
            frames = (self.arrived_frames.rate(port, recent=True) or 0) / 8
            bits = self.arrivals.rate(port, recent=True) or 0
            if frames >= _STORM_FRAMES and bits <= 8 * _SMALL_FRAME * frames:
                own = (place for place in places if place.in_port in (port, None))
                if 2 * sum(self.flows.rate(place, recent=True) or 0 for place in own) < bits:
                    self._storming.add(port)
        return sorted(self._storming & earlier)

    def outlets(self, rules: Mapping[Selector, Installed]) -> dict[int, tuple[float | None, int]]:
        """The rate that one stream's rules send by each port, and what their meters dropped."""
        found: dict[int, tuple[float | None, int]] = {}
        for place, installed in rules.items():
            rate = self.meters.rate(installed.share) if installed.share else self.flows.rate(place)
            for stage, meter in zip(installed.rule.stages, installed.meters, strict=True):
                rate = self.meters.rate(meter) if meter else rate
                for branch in stage.branches:
                    total, drops = found.get(branch.output.port, (None, 0))
                    total = total if rate is None else (total or 0) + rate
                    found[branch.output.port] = (total, drops + self.drops.get(meter, 0))
        return found
