"""The undeclared streams on one link direction or host port.

Dividing the leftover among them takes time for each. So one that comes or goes is dealt with alone,
for as long as the others' limits still fit.
"""

import math

from ..leftover import CHATTER_RATE, LEAST_RATE, Leftover, Part, Want
from ..plans import StreamKey

_PAUSE_FOR_EACH = 0.001
_ROUNDING = 1


class Crowd:
    """`unicast` is always the rate offered to the end, or None if no route leaves by it."""

    def __init__(self, leftover: Leftover, burst: float) -> None:
        self.wants: dict[StreamKey, Want] = {}
        self.sending: dict[StreamKey, float] = {}  # The most that each one's limit lets through.
        self.has_unknown = False  # Whether any has an inherited limit, which `sending` leaves out.
        self.rests_until = -math.inf  # No division that can wait comes sooner.
        self._needs: dict[StreamKey, float] = {}
        self._rate, self._burst = leftover.rate, burst

    def divide(
        self, wants: dict[StreamKey, Want], leftover: Leftover, unicast: float | None, now: float
    ) -> dict[StreamKey, Part]:
        self.wants, self._needs = wants, {key: want.need for key, want in wants.items()}
        self.rests_until = now + _PAUSE_FOR_EACH * len(wants)
        return leftover.divide(wants, unicast)

    def seat(
        self, stream: StreamKey, want: Want, leftover: Leftover, unicast: float | None
    ) -> Part | None:
        """One stream's part. None if the others have to give way, which takes a division."""
        left = leftover.for_groups(unicast) - self.need_without(stream)
        if left < want.need and (want.rate <= CHATTER_RATE or stream in self.wants):
            return None
        self.wants[stream], self._needs[stream] = want, want.need
        given = min(want.need, max(left, 0))
        return leftover.part(want, given, max(left - given, 0), len(self.wants), unicast)

    def remove(self, stream: StreamKey) -> None:
        del self.wants[stream], self._needs[stream]
        self.sending.pop(stream, None)

    def need_without(self, stream: StreamKey) -> float:
        return sum(self._needs.values()) - self._needs.get(stream, 0)

    def fits(self, leftover: Leftover, burst: float, unicast: float | None) -> bool:
        """Whether the limits in force may stay."""
        if burst < self._burst or (self.has_unknown and leftover.rate < self._rate):
            return False
        room, limits = leftover.for_groups(unicast) + _ROUNDING, self.sending.values()
        return sum(limits) <= room or sum(each for each in limits if each > LEAST_RATE) <= room
