"""Tells loss from noise in the difference between two packet counters.

Counters are read at different moments, lag by different times, and miss what waits in a queue. All
that makes their difference wander up and down. Only loss makes it rise again and again, so a
verdict takes several rises, each by more than the difference has lately been seen to fall.
"""

from typing import NamedTuple

_TOLERATED_LOSS = 0.005  # Of all packets. Less is not worth moving a tree for.
_SOUGHT_LOSS = 0.02  # Of all packets. A suspicion lasts until so much would have shown.
DARK_LOSS = 0.95  # Of all packets. What is left then serves no receiver.
_READINGS_A_RISE = 5  # Their median counts, so that a stray reading does not.
_RISES_FOR_A_VERDICT = 3  # Fewer may be one short outage, or a queue that fills.
_FALLS_KEPT = 20  # Readings. Enough to span a few of a bursty source's cycles.
_NOISE_MARGIN = 1.5  # Times the falls that were seen, since a larger one may yet come.
_CALM_SECONDS = 6.0  # Without a rise, after which a leg is read no more often than others.


class _Point(NamedTuple):
    missing: float
    sent: float


def is_discrepancy(sent: float, lost: float) -> bool:
    """Whether one interval's counts differ enough to need a gauge."""
    return abs(lost) > _TOLERATED_LOSS * sent


class Gauge:
    """The running difference between what one leg has sent and delivered, and its rises."""

    __slots__ = (
        "_anchor", "_falls", "_last", "_recent", "_stirred_at", "loss", "lost", "rises", "rose_at",
    )  # fmt: skip

    def __init__(self, now: float) -> None:
        self.rises = 0
        self.rose_at = now  # For the first time.
        self.loss = 0.0  # The share of packets that the last rise lost.
        self.lost = 0.0  # Packets, over all rises.
        self._anchor = self._last = _Point(0, 0)
        self._recent: list[_Point] = []
        self._falls: list[float] = []
        self._stirred_at = now

    @property
    def is_lossy(self) -> bool:
        """Whether packets keep being lost."""
        return self.rises >= _RISES_FOR_A_VERDICT

    @property
    def is_dark(self) -> bool:
        """Whether next to all of them are."""
        return self.is_lossy and self.loss >= DARK_LOSS

    def is_in_doubt(self, now: float) -> bool:
        """Whether more readings would soon tell."""
        is_rising = self.rises > 0 or self._excess(self._last) > self._noise()
        return is_rising and now - self._stirred_at < _CALM_SECONDS

    def note(self, sent: float, lost: float, now: float) -> None:
        """Take one interval's packets. `lost` is below zero where more arrived than were sent."""
        if not self.rises and self._excess(self._last) <= self._noise():
            self._stirred_at = now
        last = self._last = _Point(self._last.missing + lost, self._last.sent + sent)
        self._falls = [*self._falls[1 - _FALLS_KEPT :], max(-lost, 0)]
        recent = self._recent = [*self._recent[1 - _READINGS_A_RISE :], last]
        median = sorted(recent)[len(recent) // 2]
        if len(recent) == _READINGS_A_RISE and self._excess(median) > self._noise():
            more = median.missing - self._anchor.missing
            self.loss = more / max(median.sent - self._anchor.sent, more)
            self.rose_at = self.rose_at if self.rises else now
            self.rises, self.lost = self.rises + 1, self.lost + more
            self._anchor, self._recent, self._stirred_at = median, [], now
        elif self._has_recovered(now) if self.rises else self._excess(last) <= 0:
            self.rises, self.lost, self._anchor, self._recent = 0, 0, last, []

    def _has_recovered(self, now: float) -> bool:
        """The loss would have made another rise by now."""
        expected = max(self.loss if self.is_lossy else 0, _SOUGHT_LOSS)
        due = (self._last.sent - self._anchor.sent) * expected > 2 * self._noise()
        is_quiet = self._excess(self._last) <= self._noise()
        return due and is_quiet and now - self._stirred_at >= _CALM_SECONDS

    def _excess(self, point: _Point) -> float:
        sent = point.sent - self._anchor.sent
        return point.missing - self._anchor.missing - _TOLERATED_LOSS * sent

    def _noise(self) -> float:
        """Packets that may seem to be missing: one on the wire, and the second largest fall."""
        return 1 + _NOISE_MARGIN * (sorted(self._falls)[-2] if len(self._falls) > 1 else 0)
