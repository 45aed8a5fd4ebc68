"""One leg of a tree: from a switch's rule to the next switch's, or out of a host port."""

import math
import struct
from operator import add, sub
from typing import NamedTuple

from ..planning.plans import Need
from .cables import SOUND, LinkState
from .counts import Outflow
from .gauge import DOUBTFUL_PAUSE, LEAST_VARIED, TOLERATED_LOSS, Gauge, is_discrepancy
from .trend import Trend

_COUNTS = struct.Struct("5d")
_TREND_PAUSE = 0.1  # Seconds between the readings for a trend, which must meet every phase.
RISES_FOR_A_DETOUR = 5  # Two after a gauge's verdict. It then needs no more close readings.


class _Interval(NamedTuple):
    sent: float
    lost: float
    seconds: float


_NOTHING = _Interval(0, 0, 0)


class Leg:
    """The last counts at both ends of a leg, and a gauge once they have disagreed.

    Where the gauge wavers and loss is suspected, a trend looks for it too.

    A plan keeps a port's `Need` object for as long as nothing changes there.
    """

    __slots__ = (
        "_counts", "_is_cleared", "_is_sound", "_lag", "_lag_passed", "_noted_at", "_trend",
        "_ungauged", "gauge", "has_delivered", "need", "sent_at", "uncompared",
    )  # fmt: skip

    def __init__(self, need: Need, now: float) -> None:
        self.need = need
        self.sent_at = now  # When packets last left by it, or its counts began afresh.
        self.gauge: Gauge | None = None
        self.has_delivered = False
        self.uncompared = 0  # Rounds since its counts could last be compared.
        self._is_sound = False  # Whether the last interval could be compared, and left no doubt.
        self._is_cleared = False  # Whether a trend has found it sound, on a link that is not.
        self._counts = b""  # Packed, since there is a leg for every port of every tree.
        self._lag = self._lag_passed = 0.0
        self._noted_at = now
        self._trend: Trend | None = None
        self._ungauged = _NOTHING

    @property
    def rises(self) -> int:
        """How often in a row the loss has risen."""
        return self.gauge.rises if self.gauge else 0

    def is_in_doubt(self, now: float) -> bool:
        """Whether packets are missing, or may be."""
        return bool(self.gauge and (self.rises or self.gauge.is_in_doubt(now)))

    def pause(self, now: float) -> float:
        """The seconds until it should be read again, which are infinite if its turn will do."""
        if self._trend:
            return _TREND_PAUSE
        is_urgent = self.gauge and self.rises < RISES_FOR_A_DETOUR and self.gauge.is_in_doubt(now)
        return DOUBTFUL_PAUSE if is_urgent else math.inf

    def note(
        self, need: Need, outflow: Outflow, arrived: int, now: float, link: LinkState = SOUND
    ) -> bool:
        """Take the counts of what was sent and has arrived. False if they only make a start."""
        seconds, self._noted_at = now - self._noted_at, now
        before, self._counts = self._counts, _COUNTS.pack(*outflow, arrived)
        late, early = _COUNTS.unpack(self._counts), _COUNTS.unpack(before or self._counts)
        way_changed, matched, offered, passed, received = map(sub, late, early, strict=True)
        is_same, self.need = before and need is self.need and not way_changed, need
        if not is_same or min(matched, offered, passed, received) < 0:
            self._lag, self._lag_passed, self.sent_at = 0, 0, now
            self._trend, self._ungauged = None, _NOTHING
            # Loss that has begun to show must outlast a change of rules, or it might never tell.
            self.gauge = self.gauge if self.rises else None
            self.has_delivered, self._is_sound = self.has_delivered and self._is_sound, False
            return False
        sent, self.uncompared = self._sent(matched, offered, passed), 0
        if passed:  # A host's port also counts queries and floods, which prove nothing.
            self.sent_at, self.has_delivered = now, self.has_delivered or received > 0
        if self.gauge is None and is_discrepancy(sent, sent - received):
            self.gauge = Gauge(now)
        if self.gauge:
            self._weigh(self.gauge, _Interval(sent, sent - received, seconds), now, link)
        self._is_cleared = self._is_cleared and link.loss > 0
        if self._trend and link.loss and not self._is_cleared:
            self.has_delivered = False  # The packets that its link loses may well be its own.
        self._is_sound = not self.is_in_doubt(now)
        return True

    def _weigh(self, gauge: Gauge, interval: _Interval, now: float, link: LinkState) -> None:
        """A gauge counts in readings, so it gets a trend's frequent ones a few at a time."""
        whole = self._ungauged = _Interval(*map(add, self._ungauged, interval, strict=True))
        if not self._trend or whole.seconds >= LEAST_VARIED * DOUBTFUL_PAUSE:
            gauge.note(whole.sent, whole.lost, now)
            self._ungauged = _NOTHING
        # Only a trend can soon end a verdict too, and it must then be as sure as on a suspect link.
        link = link._replace(is_suspect=True) if gauge.is_lossy else link
        if self._trend and (found := self._trend.note(*interval[:2], now, link)):
            self._trend, self._is_cleared = None, not found.is_loss
            if found.is_loss:
                gauge.confirm(found.loss, found.lost, now)
            elif found.loss <= TOLERATED_LOSS and gauge.rises > 1:
                # A single rise is left, or the next swing of the counters would make it again.
                gauge.clear()
        elif self._trend:
            return
        is_suspect = link.is_suspect or (gauge.rises and gauge.is_in_doubt(now))
        rate = whole.sent / whole.seconds if whole.seconds else 0
        if is_suspect and rate > 0 and gauge.wavers(rate):
            self._trend = Trend(now)

    def _sent(self, matched: float, offered: float, passed: float) -> float:
        """What the meters had let through when the flow counters were last brought up to date.

        A meter's counters are current, while those of flows may lag, here as at the next switch.
        """
        self._lag += offered - matched
        earlier = self._lag_passed
        self._lag_passed = self._lag * (min(passed / offered, 1) if offered else 1)
        return passed - (self._lag_passed - earlier)
