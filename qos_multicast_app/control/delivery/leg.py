"""One leg of a tree: from a switch's rule to the next switch's, or out of a host port."""

import struct
from operator import sub

from ..planning.plans import Need
from .counts import Outflow
from .gauge import Gauge, is_discrepancy

_COUNTS = struct.Struct("5d")


class Leg:
    """The last counts at both ends of a leg, and a gauge once they have disagreed.

    A plan keeps a port's `Need` object for as long as nothing changes there.
    """

    __slots__ = (
        "_counts", "_is_sound", "_lag", "_lag_passed", "gauge", "has_delivered", "need", "sent_at",
        "uncompared",
    )  # fmt: skip

    def __init__(self, need: Need, now: float) -> None:
        self.need = need
        self.sent_at = now  # When packets last left by it, or its counts began afresh.
        self.gauge: Gauge | None = None
        self.has_delivered = False
        self.uncompared = 0  # Rounds since its counts could last be compared.
        self._is_sound = False  # Whether the last interval could be compared, and left no doubt.
        self._counts = b""  # Packed, since there is a leg for every port of every tree.
        self._lag = self._lag_passed = 0.0

    @property
    def rises(self) -> int:
        """How often in a row the loss has risen."""
        return self.gauge.rises if self.gauge else 0

    def note(self, need: Need, outflow: Outflow, arrived: int, now: float) -> None:
        """Take the counts of what was sent and of what has arrived."""
        before, self._counts = self._counts, _COUNTS.pack(*outflow, arrived)
        late, early = _COUNTS.unpack(self._counts), _COUNTS.unpack(before or self._counts)
        way_changed, matched, offered, passed, received = map(sub, late, early, strict=True)
        is_same, self.need = before and need is self.need and not way_changed, need
        if not is_same or min(matched, offered, passed, received) < 0:
            self._lag, self._lag_passed, self.sent_at = 0, 0, now
            # Loss that has begun to show must outlast a change of rules, or it might never tell.
            self.gauge = self.gauge if self.rises else None
            self.has_delivered, self._is_sound = self.has_delivered and self._is_sound, False
            return
        sent, self.uncompared = self._sent(matched, offered, passed), 0
        if passed:  # A host's port also counts queries and floods, which prove nothing.
            self.sent_at, self.has_delivered = now, self.has_delivered or received > 0
        if self.gauge is None and is_discrepancy(sent, sent - received):
            self.gauge = Gauge(now)
        if self.gauge:
            self.gauge.note(sent, sent - received, now)
        self._is_sound = not (self.gauge and (self.rises or self.gauge.is_in_doubt(now)))

    def _sent(self, matched: float, offered: float, passed: float) -> float:
        """What the meters had let through when the flow counters were last brought up to date.

        A meter's counters are current, while those of flows may lag, here as at the next switch.
        """
        self._lag += offered - matched
        earlier = self._lag_passed
        self._lag_passed = self._lag * (min(passed / offered, 1) if offered else 1)
        return passed - (self._lag_passed - earlier)
