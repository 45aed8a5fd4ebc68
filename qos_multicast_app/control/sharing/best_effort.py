"""The undeclared streams on one link direction or host port.

Dividing the residual among them takes time for each. So one that comes or goes is dealt with alone,
for as long as the others' limits still fit.
"""

import math

from ..packets import StreamKey
from .residual import CHATTER_RATE, LEAST_RATE, Allocation, Residual, Want

_PAUSE_FOR_EACH = 0.001
_ROUNDING = 1


class BestEffortStreams:
    """`unicast` is always the rate offered to the end, or None if no route leaves by it."""

    def __init__(self, residual: Residual, burst: float) -> None:
        self.wants: dict[StreamKey, Want] = {}
        self.has_unknown = False  # Whether any has an inherited limit, which is not counted.
        self.rests_until = -math.inf  # No division that can wait comes sooner.
        self._limits: dict[StreamKey, float] = {}  # The most that each can send here.
        self._needed = self._limited = 0.0  # The sums of all needs, and of the finite limits.
        self._unlimited = 0
        self._rate, self._burst = residual.rate, burst

    @property
    def sending(self) -> float:
        """The most that all can send together."""
        return math.inf if self._unlimited else self._limited

    def divide(
        self, wants: dict[StreamKey, Want], residual: Residual, unicast: float | None, now: float
    ) -> dict[StreamKey, Allocation]:
        self.wants, self._needed = wants, sum(want.need for want in wants.values())
        self.rests_until = now + _PAUSE_FOR_EACH * len(wants)
        return residual.divide(wants, unicast)

    def seat(
        self, stream: StreamKey, want: Want, residual: Residual, unicast: float | None
    ) -> Allocation | None:
        """One stream's part. None if the others have to give way, which takes a division."""
        left = residual.for_groups(unicast) - self.need_without(stream)
        if left < want.need and (want.rate <= CHATTER_RATE or stream in self.wants):
            return None
        self._needed, self.wants[stream] = self.need_without(stream) + want.need, want
        given = min(want.need, max(left, 0))
        return residual.part(want, given, max(left - given, 0), len(self.wants), unicast)

    def note_limit(self, stream: StreamKey, limit: float) -> None:
        for each, sign in ((self._limits.get(stream, 0), -1), (limit, 1)):
            if each == math.inf:
                self._unlimited += sign
            else:
                self._limited += sign * each
        self._limits[stream] = limit

    def remove(self, stream: StreamKey) -> None:
        self.note_limit(stream, 0)
        self._needed = self.need_without(stream)
        del self.wants[stream], self._limits[stream]

    def need_without(self, stream: StreamKey) -> float:
        return self._needed - (self.wants[stream].need if stream in self.wants else 0)

    def fits(self, residual: Residual, burst: float, unicast: float | None) -> bool:
        """Whether the limits in force may stay."""
        if burst < self._burst or (self.has_unknown and residual.rate < self._rate):
            return False
        room, limits = residual.for_groups(unicast) + _ROUNDING, self._limits.values()
        return self.sending <= room or sum(each for each in limits if each > LEAST_RATE) <= room
