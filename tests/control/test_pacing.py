"""Background work keeps to its budget, whatever the size of a round."""

import pytest

from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.base.pacing import PacedRound

TICK = 1 / 8


class Work:
    def __init__(self, pieces, units=1):
        self.clock, self.done = Clock(100), []
        self.round = PacedRound(self.clock, lambda: self._steps(pieces, units))

    def _steps(self, pieces, units):
        for piece in range(pieces):
            self.done.append(piece)
            yield units

    def run(self, seconds, advancing=True):
        """The pieces that are done meanwhile, at 80 units a second and a round every two."""
        self.done = []
        for _ in range(round(seconds / TICK)):
            self.clock.advance(self.clock.real + TICK)
            self.clock.tick()
            if advancing:
                self.round.advance(pace=80, period=2)
        return self.done


@pytest.mark.parametrize("units", [1, 40])
def test_a_long_round_goes_at_its_pace_however_large_its_pieces(units):
    assert Work(1000, units).run(3) == list(range(3 * 80 // units))


def test_a_short_round_comes_once_a_period_unless_it_is_hastened():
    work = Work(2)
    assert work.run(4) == [0, 1, 0, 1]
    assert (work.run(1), work.run(TICK)) == ([0, 1], [])
    work.round.hasten()
    assert work.run(TICK) == [0, 1]


def test_time_that_was_not_used_is_not_caught_up_in_one_burst():
    work = Work(1000)
    work.run(10, advancing=False)
    assert 0 < len(work.run(TICK)) < 80 / 2


def test_an_abandoned_round_begins_again_from_its_start_when_it_is_due():
    work = Work(1000)
    work.run(1)
    work.round.abandon()
    assert (work.run(1), work.run(TICK)) == ([], list(range(10)))
