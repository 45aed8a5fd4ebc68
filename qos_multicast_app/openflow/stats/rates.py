"""The rate estimator: bits a second from successive readings of byte counters.

A switch may refresh a counter only now and then, so either end of a span can be a little out of
date. That error shrinks as the span grows, but a long span is slow to show a change. So a rate is
taken over the longest span in which the readings lie on one line, as far as their age can tell.
"""

from array import array
from bisect import bisect
from collections.abc import Hashable, Iterator, Mapping, Sequence

_REFRESH_SECONDS = 0.5  # How old a counter may be: Open vSwitch refreshes flows' twice a second.
_DIP = 0.75  # Of a refresh. Where the pace has risen, the readings seldom dip so sharply.
_SHORTEST_SPAN = 1.5  # Seconds. A shorter span would be mostly error.
_LONGEST_SPAN = 12.0  # Seconds. The error is then about 4% at most.
_MOST_READINGS = 20  # Of each counter. Even at the shortest interval they make the shortest span.
_SHORTEST_INTERVAL = 0.1  # Seconds. A reading that follows another sooner is left out.
_FRESH_SECONDS = 4.0  # For so long a reading needs no other beside the regular polls.


class Rates[Key: Hashable]:
    """The recent readings of a set of counters, and the rate of each."""

    def __init__(self) -> None:
        # Each reading's time and count in turn. There is an entry for every rule, so it is packed.
        self._readings: dict[Key, array[float]] = {}

    def __iter__(self) -> Iterator[Key]:
        return iter(self._readings)

    def __contains__(self, key: Key) -> bool:
        return key in self._readings

    def update(self, octets: Mapping[Key, int], now: float) -> None:
        """Take a reading of all the counters, and forget those that it lacks."""
        for key in self._readings.keys() - octets.keys():
            del self._readings[key]
        for key, total in octets.items():
            self._note(key, total, now)

    def add(self, octets: Mapping[Key, int], now: float) -> None:
        """Take a reading of only some counters, unless theirs are recent enough."""
        for key, total in octets.items():
            if key not in self._readings or now - self._readings[key][-2] >= _FRESH_SECONDS:
                self._note(key, total, now)

    def rate(self, key: Key) -> float | None:
        """A counter's rate since it last changed pace, or None if it is too new to tell."""
        if (readings := self._readings.get(key)) is None:
            return None
        times, counts = readings[::2].tolist(), readings[1::2].tolist()
        spans = bisect(times, times[-1] - _SHORTEST_SPAN)  # So many readings are old enough.
        for first in range(spans):
            if first == spans - 1 or _is_steady(times[first:], counts[first:]):
                return 8 * (counts[-1] - counts[first]) / (times[-1] - times[first])
        return None

    def last_rate(self, key: Key) -> float | None:
        """A counter's rate between its last two readings, which is quick but rough."""
        readings = self._readings.get(key)
        if readings is None or len(readings) < 4:
            return None
        return 8 * (readings[-1] - readings[-3]) / (readings[-2] - readings[-4])

    def has_risen(self, key: Key) -> bool:
        """Whether a counter has risen within the readings that are kept."""
        readings = self._readings.get(key)
        return bool(readings and readings[-1] > readings[1])

    def _note(self, key: Key, total: int, now: float) -> None:
        readings = self._readings.get(key)
        if readings is None or total < readings[-1]:  # The counter is new, or has been reset.
            self._readings[key] = array("d", (now, total))
        elif now - readings[-2] >= _SHORTEST_INTERVAL:
            readings.extend((now, total))
            while len(readings) > 4 and now - readings[0] > _LONGEST_SPAN:
                del readings[:2]
            if len(readings) > 2 * _MOST_READINGS:
                del readings[:2]


def _is_steady(times: Sequence[float], counts: Sequence[float]) -> bool:
    """Whether all readings lie on the line from the first to the last, but for their age.

    A busy switch misses a refresh now and then, which shows as a dip between two neighbours.
    """
    slope = (counts[-1] - counts[0]) / (times[-1] - times[0])
    leads = [n - counts[0] - slope * (t - times[0]) for t, n in zip(times, counts, strict=True)]
    margin, dip = slope * _REFRESH_SECONDS, leads.index(min(leads))
    if (
        0 < dip < len(leads) - 1
        and min(leads[dip - 1], leads[dip + 1]) - leads[dip] > _DIP * margin
    ):
        leads[dip] += margin
    return max(map(abs, leads)) <= margin
