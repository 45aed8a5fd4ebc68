"""Finds slight loss between two counters that are refreshed out of step.

Their difference then swings by as much as half a second of traffic, which is all that a loss of 2%
adds in 25 s. But over time each counter is as often old as fresh, whatever its phase. So the swing
averages out over many readings, and the loss remains as a slope.
"""

import math
from itertools import pairwise
from statistics import fmean, linear_regression
from typing import NamedTuple

from .cables import LinkState
from .gauge import SOUGHT_LOSS, TOLERATED_LOSS

_BLOCK_SECONDS = 1.0  # Of readings that are averaged. It spans two refreshes of Open vSwitch.
_PARTS = 4  # Of a trend. Loss rises from each to the next, and a single outage does not.
_LEAST_ALONE = 12  # Blocks, without the link's word. Fewer may lie on a line by chance.
_MOST_BLOCKS = 60  # Then a trend that has shown nothing is given up.
_BLUR_SECONDS = 0.15  # Of traffic. By so much the mean ages of two counters may drift apart.
_DEVIATIONS = 3.5  # Standard errors by which a rise must exceed the tolerated one.
_HASTY_MARGIN = 0.5  # Of the margin, to end a trend whose link is sound. Most such are needless.
_LINKS_SHARE = 0.5  # Of its link's loss, at least, that a stream must show to be among the losers.


class Finding(NamedTuple):
    """What a trend has come to."""

    is_loss: bool
    loss: float  # The share of the packets.
    lost: float  # Packets.


class Trend:
    """The mean difference between what a leg has sent and delivered, second by second."""

    __slots__ = ("_began_at", "_block", "_block_at", "_levels", "_missing", "_sent", "_totals")

    def __init__(self, now: float) -> None:
        self._began_at = self._block_at = now
        self._sent = self._missing = 0.0
        self._block: list[tuple[float, float]] = []  # Each reading's packets sent and missing.
        self._totals: list[float] = []  # Each block's mean of the packets sent,
        self._levels: list[float] = []  # and of those missing.

    def note(self, sent: float, lost: float, now: float, link: LinkState) -> Finding | None:
        """Take one interval's packets, and return a finding once there is one."""
        self._sent, self._missing = self._sent + sent, self._missing + lost
        self._block.append((self._sent, self._missing))
        if now - self._block_at < _BLOCK_SECONDS:
            return None
        total, level = map(fmean, zip(*self._block, strict=True))
        self._totals.append(total)
        self._levels.append(level)
        self._block, self._block_at = [], now
        return self._finding(link) if len(self._levels) >= _PARTS else None

    def _finding(self, link: LinkState) -> Finding | None:
        totals, levels = self._totals, self._levels
        if (sent := totals[-1] - totals[0]) <= 0:
            return Finding(False, 0, 0)
        loss, start = linear_regression(totals, levels)
        errors = (level - start - loss * total for total, level in zip(totals, levels, strict=True))
        deviation = math.sqrt(sum(error**2 for error in errors) / (len(levels) - 2))
        blur = 1 + _BLUR_SECONDS * self._sent / (self._block_at - self._began_at)
        margin = max(blur, _DEVIATIONS * deviation * math.sqrt(12 / len(levels))) / sent
        # The link's own counters have shown that its loss lasts, so any clear slope will do.
        shares_loss = 0 < _LINKS_SHARE * link.loss <= loss and loss > TOLERATED_LOSS + margin
        is_loss = shares_loss or (
            len(levels) >= _LEAST_ALONE and self._keeps_rising(deviation, blur)
        )
        is_sound = loss + margin * _HASTY_MARGIN < SOUGHT_LOSS
        if link.is_suspect:
            is_sound = loss + margin < SOUGHT_LOSS and loss <= TOLERATED_LOSS
        if is_loss or is_sound or len(levels) >= _MOST_BLOCKS:
            return Finding(is_loss, min(loss, 1), loss * sent)
        return None

    def _keeps_rising(self, deviation: float, blur: float) -> bool:
        size = len(self._levels) // _PARTS
        starts = range(len(self._levels) - _PARTS * size, len(self._levels), size)
        parts = [
            fmean(self._levels[i : i + size]) - TOLERATED_LOSS * fmean(self._totals[i : i + size])
            for i in starts
        ]
        least = max(blur / (_PARTS - 1), _DEVIATIONS * deviation * math.sqrt(2 / size))
        return all(later - earlier > least for earlier, later in pairwise(parts))
