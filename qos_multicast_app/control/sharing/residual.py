"""Divides what the channels leave of one link direction or host port among all other traffic."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ..packets import StreamKey
from ..planning.plans import POLICER_MARGIN

LEAST_RATE = 1000.0  # A meter cannot say less.
LEAST_BURST = 560_000  # The largest batch of segmentation offload, with its headers.
# Probes need next to nothing of this. It lets the queue drain, in about a second, the burst that a
# meter lets through whenever it is set.
_SPARE_SHARES = (0.02, 0.04)
# What undeclared groups leave to unicast. Few steps, so that meters are seldom set.
_UNICAST_SHARES = (1 / 16, 1 / 8, 1 / 4, 1 / 2)
# Beside unicast, the share of the slack that is always the groups'. While unicast is idle, a stream
# may have more, up to a multiple of its rate.
_SLACK_BESIDE_UNICAST, _SLACK_BESIDE_IDLE_UNICAST, _SPEED_UP = 0.1, 0.9, 10
# Beside channels, or among more than a few, the rest absorbs later joins, which then set no meter.
_USED_SLACK, _FEW = 0.7, 8
CHATTER_RATE = 64_000
_JITTER_MARGIN = 1.25


class Want(NamedTuple):
    """What an undeclared stream sends, and the most that its own meters let through to an end."""

    rate: float
    ceiling: float

    @property
    def need(self) -> float:
        return min(self.rate * _JITTER_MARGIN, self.ceiling)


class Allocation(NamedTuple):
    """A stream's booking on an end, and what its limit should be, with the range it may lie in."""

    booked: float
    least: float
    ideal: float
    most: float


class Residual(NamedTuple):
    """The limits of all other traffic on an end add up to `rate` at most."""

    rate: float
    has_channels: bool

    @classmethod
    def of(cls, bandwidth: float, declared: float, is_link: bool) -> "Residual":
        if not declared and not is_link:
            return cls(math.inf, False)
        least, most = (share * bandwidth for share in _SPARE_SHARES)
        rate = bandwidth - min(max(LEAST_BURST, least), most) - declared * POLICER_MARGIN
        return cls(max(rate, 0), declared > 0)

    def for_groups(self, unicast: float | None) -> float:
        """`unicast` is the rate offered to the end, or None if no route leaves by it."""
        if unicast is None or self.rate == math.inf:
            return self.rate
        enough = (share for share in _UNICAST_SHARES if share * self.rate >= 2 * unicast)
        return self.rate * (1 - next(enough, _UNICAST_SHARES[-1]))

    def divide(
        self, wants: Mapping[StreamKey, Want], unicast: float | None
    ) -> dict[StreamKey, Allocation]:
        """Chatter is served first, then the others in the order given.

        What remains is slack, by which a stream can speed up before that has been measured.
        """
        left, given = self.for_groups(unicast), {}
        for key in sorted(wants, key=lambda key: wants[key].rate > CHATTER_RATE):
            given[key] = min(wants[key].need, left)
            left -= given[key]
        return {
            k: self.part(want, given[k], left, len(wants), unicast) for k, want in wants.items()
        }

    def part(
        self, want: Want, given: float, left: float, count: int, unicast: float | None
    ) -> Allocation:
        """For one of `count` streams, which is `given` so much while all together leave `left`."""
        # Shared by a power of two, so that one more stream seldom changes the others' limits.
        slack = self._slack(left / 2 ** (count - 1).bit_length(), want.rate, unicast)
        used = slack * (_USED_SLACK if self.has_channels or count > _FEW else 1)
        limits = [max(given + more, LEAST_RATE) for more in (0, used, slack)]
        is_free = want.ceiling <= limits[-1]
        return Allocation(min(want.rate, given), *([math.inf] * 3 if is_free else limits))

    def _slack(self, spare: float, rate: float, unicast: float | None) -> float:
        if unicast is None:
            return spare
        is_idle = 2 * unicast <= _UNICAST_SHARES[0] * self.rate
        more = min(spare * _SLACK_BESIDE_IDLE_UNICAST, rate * _SPEED_UP) if is_idle else 0
        return max(spare * _SLACK_BESIDE_UNICAST, more)
