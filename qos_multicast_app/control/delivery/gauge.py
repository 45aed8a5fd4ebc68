"""Tells loss from noise in the difference between two packet counters.

Counters are read at different moments, lag by different times, and miss what waits in a queue. All
that makes their difference wander up and down. Only loss makes it rise again and again, so a
verdict takes several rises, each by more than the difference has lately been seen to fall, and
together by more than it has in the last minutes.
"""

import random
from typing import NamedTuple

TOLERATED_LOSS = 0.005  # Of all packets. Less is not worth moving a tree for.
SOUGHT_LOSS = 0.02  # Of all packets. A suspicion lasts until so much would have shown.
DARK_LOSS = 0.95  # Of all packets. What is left then serves no receiver.
DOUBTFUL_PAUSE = 0.3  # Seconds between the readings for a gauge in doubt, for a quick verdict.
LEAST_VARIED = 0.7  # The share of a pause that it may be shortened to.
_READINGS_A_RISE = 5  # Their median counts, so that a stray reading does not.
_RISES_FOR_A_VERDICT = 3  # Fewer may be one short outage, or a queue that fills.
_RISES_A_FINDING = 2  # That loss counts for, if it is found otherwise and once more.
_FALLS_KEPT = 20  # Readings. Enough to span a few of a bursty source's cycles.
_NOISE_MARGIN = 1.5  # Times the falls that were seen, since a larger one may yet come.
_FALLS_FOR_A_SWING = 4  # Among those kept. Fewer may be readings that a refresh came between.
_USUAL_FALL = 0.1  # Of the noise. So many falls must each be at least so large.
_SWING_KEPT = 0.998  # At each reading. Counters out of step may seem in step for minutes.
_WAVERING_SECONDS = 0.05  # Of traffic, as noise. A loss of 2% then takes three seconds a rise.
_CALM_SECONDS = 6.0  # Without a rise, after which a leg is read no more often than others.


class _Point(NamedTuple):
    missing: float
    sent: float


def varied(pause: float, chance: random.Random) -> float:
    """A pause that differs each time, so as not to keep step with a switch's own."""
    return pause * chance.uniform(LEAST_VARIED, 1)


def is_discrepancy(sent: float, lost: float) -> bool:
    """Whether one interval's counts differ enough to need a gauge."""
    return abs(lost) > TOLERATED_LOSS * sent


class Gauge:
    """The running difference between what one leg has sent and delivered, and its rises."""

    __slots__ = (
        "_anchor", "_falls", "_first_rise", "_last", "_recent", "_stirred_at", "_swing", "loss",
        "lost", "rises", "rose_at",
    )  # fmt: skip

    def __init__(self, now: float) -> None:
        self.rises = 0
        self.rose_at = now  # For the first time.
        self.loss = 0.0  # The share of packets that the last rise lost.
        self.lost = 0.0  # Packets, over all rises.
        self._anchor = self._last = _Point(0, 0)
        self._recent: list[_Point] = []
        self._falls: list[float] = []
        self._first_rise = 0.0
        self._swing = 0.0  # The most noise of the last minutes.
        self._stirred_at = now

    @property
    def is_lossy(self) -> bool:
        """Whether packets keep being lost."""
        return self.rises >= _RISES_FOR_A_VERDICT

    @property
    def is_dark(self) -> bool:
        """Whether next to all of them are."""
        return self.is_lossy and self.loss >= DARK_LOSS

    def wavers(self, rate: float) -> bool:
        """Whether the difference swings too much for slight loss to show soon.

        `rate` is the leg's packets a second.
        """
        return max(self._swing, self._noise()) > 1 + _WAVERING_SECONDS * rate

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
        more = median.missing - self._anchor.missing
        noise = self._noise()
        is_usual = self._noise(_FALLS_FOR_A_SWING) >= _USUAL_FALL * noise
        self._swing = max(self._swing * _SWING_KEPT, noise * is_usual)
        is_rise = len(recent) == _READINGS_A_RISE and self._excess(median) > noise
        if is_rise and self._may_be_swing(more):
            self._stirred_at = now
        elif is_rise:
            self.loss = more / max(median.sent - self._anchor.sent, more)
            if not self.rises:
                self.rose_at, self._first_rise = now, more
            self.rises, self.lost = self.rises + 1, self.lost + more
            self._anchor, self._recent, self._stirred_at = median, [], now
        elif self._has_recovered(now) if self.rises else self._excess(last) <= 0:
            self.clear()

    def confirm(self, loss: float, lost: float, now: float) -> None:
        """Take lasting loss that has been found by other means."""
        self.loss = self.loss if self.is_dark else loss
        self.rose_at = self.rose_at if self.rises else now
        self.rises = self.rises + _RISES_A_FINDING if self.is_lossy else _RISES_FOR_A_VERDICT
        self.lost += lost
        self._anchor, self._recent, self._stirred_at = self._last, [], now

    def clear(self) -> None:
        """Start afresh from the last reading."""
        self.rises, self.lost, self._anchor, self._recent = 0, 0, self._last, []

    def _may_be_swing(self, more: float) -> bool:
        """Whether one more rise would give a verdict on no more than the difference swings.

        The first rise may only be the return from a stray low reading.
        """
        is_last = self.rises + 1 == _RISES_FOR_A_VERDICT
        return is_last and self.lost - self._first_rise + more <= self._swing

    def _has_recovered(self, now: float) -> bool:
        """The loss would have made another rise by now."""
        expected = max(self.loss if self.is_lossy else 0, SOUGHT_LOSS)
        due = (self._last.sent - self._anchor.sent) * expected > 2 * self._noise()
        is_quiet = self._excess(self._last) <= self._noise()
        return due and is_quiet and now - self._stirred_at >= _CALM_SECONDS

    def _excess(self, point: _Point) -> float:
        sent = point.sent - self._anchor.sent
        return point.missing - self._anchor.missing - TOLERATED_LOSS * sent

    def _noise(self, rank: int = 2) -> float:
        """Packets that may seem to be missing: one on the wire, and the fall of some rank."""
        return 1 + _NOISE_MARGIN * (sorted(self._falls)[-rank] if len(self._falls) >= rank else 0)
