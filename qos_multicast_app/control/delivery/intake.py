"""A stream's way into its tree: whether the source sends, and what its share lets through."""

import math

from .counts import MeterCount
from .gauge import DARK_LOSS, is_discrepancy

_SHORTEST_INTERVAL = 0.5  # Seconds. A shorter one may hold nothing but the end of a burst.


class Intake:
    """The counts at a stream's first switch. Unlike a link's they are exact, and need no gauge."""

    __slots__ = (
        "_entered",
        "_has_dropped",
        "_share",
        "_share_at",
        "active_at",
        "loss",
        "passed_at",
    )

    def __init__(self, now: float) -> None:
        self.active_at = now  # When the source was last seen to have sent.
        self.passed_at = now  # The time before that. Every later switch has counted those packets.
        self.loss = 0.0  # The fraction of its packets that its share keeps dropping.
        self._entered: int | None = None
        self._share: MeterCount | None = None
        self._share_at = -math.inf
        self._has_dropped = False

    def note(self, entered: int | None, share: MeterCount | None, now: float) -> None:
        """Take a reading. A source whose packets are not counted is taken to be sending."""
        if entered is None or entered not in (0, self._entered):  # New rules begin at 0.
            self.passed_at, self.active_at = self.active_at, now
        self._entered = entered
        if share is None:
            self._share, self.loss, self._has_dropped = None, 0.0, False
        elif now - self._share_at >= _SHORTEST_INTERVAL:
            before, self._share, self._share_at = self._share, share, now
            if before and share.offered > before.offered and share.dropped >= before.dropped:
                self._note_drops(share.offered - before.offered, share.dropped - before.dropped)

    def _note_drops(self, offered: int, dropped: int) -> None:
        """One interval with drops may be a single burst, unless next to nothing has passed."""
        had_dropped, self._has_dropped = self._has_dropped, is_discrepancy(offered, dropped)
        loss = min(dropped / offered, 1)
        self.loss = loss if (had_dropped and self._has_dropped) or loss >= DARK_LOSS else 0.0
