"""The rate of an undeclared stream, as its source's counters show it."""

from collections import deque

# A switch refreshes its counters twice a second, so a shorter time would be mostly error.
_SHORTEST_SECONDS = 1.5
_REMEMBERED = 3


class MeasuredRate:
    """It rises at once and falls after a few readings. Until the first, it is a guess."""

    def __init__(self, guess: float) -> None:
        self._guess = guess
        self._rates: deque[float] = deque(maxlen=_REMEMBERED)
        self._last: tuple[float, int] | None = None

    @property
    def rate(self) -> float:
        return max(self._rates, default=self._guess)

    @property
    def latest(self) -> float | None:
        return self._rates[-1] if self._rates else None

    def note(self, octets: int, now: float) -> bool:
        """True if that made a new reading."""
        last = self._last if self._last and self._last[1] <= octets else None
        if last and now - last[0] < _SHORTEST_SECONDS:
            return False
        self._last = (now, octets)
        if last:
            self._rates.append(8 * (octets - last[1]) / (now - last[0]))
        return last is not None
