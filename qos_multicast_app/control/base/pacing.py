"""Long rounds of background work, done a little at a time so that no join waits for them."""

from collections.abc import Callable, Iterator

from .clock import Clock

_LONGEST_CREDIT = 0.125  # Seconds. A loop that is later than that has no time to catch up.


class PacedRound:
    """Work that is repeated for ever, within a budget of units a second.

    `steps` begins a round: it does a piece of the work, yields the units that this cost, and so on.
    On a large network a round takes longer, and no more of the processor.
    """

    def __init__(self, clock: Clock, steps: Callable[[], Iterator[float]]) -> None:
        self.budget = 0.0  # Below zero while work that was done ahead is being paid off.
        self._clock, self._steps = clock, steps
        self._round: Iterator[float] = iter(())
        self._next_round = self._advanced_at = clock.now

    def advance(self, *, pace: float, period: float) -> None:
        """Spend the units earned at `pace` since the last call. Rounds begin `period` apart."""
        now = self._clock.now
        self.budget = min(self.budget, 0) + min(now - self._advanced_at, _LONGEST_CREDIT) * pace
        self._advanced_at = now
        while self.budget > 0:
            if (units := next(self._round, None)) is not None:
                self.budget -= units
            elif now >= self._next_round:
                self._round, self._next_round = self._steps(), now + period
            else:
                return

    def abandon(self) -> None:
        """Drop the rest of the round under way."""
        self._round = iter(())

    def hasten(self) -> None:
        """Begin the next round as soon as this one is over."""
        self._next_round = self._clock.now
