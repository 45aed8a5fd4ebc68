"""The peak of a measured rate, for undeclared streams, unicast and flooding alike."""

from collections import deque

_READINGS_KEPT = 3  # So that one lull between a stream's bursts does not give its room away.
_NOISE = 0.04  # The share by which the readings of a steady rate waver.


class MeasuredRate:
    """The highest of the last few readings, in bits a second. It rises at once and falls late.

    It does not follow mere noise, since each change may set meters, and that refills their buckets.
    """

    __slots__ = ("_readings", "peak")

    def __init__(self) -> None:
        self.peak = 0.0
        self._readings: deque[float] = deque(maxlen=_READINGS_KEPT)

    @property
    def latest(self) -> float | None:
        """The last reading, or None before the first."""
        return self._readings[-1] if self._readings else None

    def note(self, reading: float) -> None:
        """Take one more reading."""
        self._readings.append(reading)
        if abs(max(self._readings) - self.peak) > _NOISE * self.peak:
            self.peak = max(self._readings)
