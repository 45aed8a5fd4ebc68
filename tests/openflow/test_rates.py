"""The rate estimator, fed with counters that are up to half a second old."""

import random

import pytest

from qos_multicast_app.openflow.stats.rates import Rates


def estimates(bits_by, seconds, seed, interval=1):
    """The rate after each reading of a counter that has seen `bits_by(time)`."""
    chance, rates, found = random.Random(seed), Rates(), {}
    for now in range(1, seconds + 1, interval):
        rates.update({"key": int(bits_by(now - chance.uniform(0, 0.5)) / 8)}, now)
        found[now] = rates.rate("key")
    return found


@pytest.mark.parametrize("interval", [1, 2])
def test_a_steady_rate_is_good_to_an_eighth_after_four_seconds_and_a_twentieth_later(interval):
    for seed in range(100):
        found = estimates(lambda time: 1e6 * time, 30, seed, interval)
        assert found[1] is None
        for now in range(5, 30, 2):
            assert found[now] == pytest.approx(1e6, rel=0.05 if now > 12 else 0.13)


@pytest.mark.parametrize("late", [2, 3, 4, 5])
def test_a_missed_refresh_is_not_taken_for_a_change_of_pace(late):
    rates = Rates()
    for now, age in enumerate([0.4, 0.45, 0.45, 0.45, 0.45, 0.45, 0]):
        rates.update({"key": int(1000 * (1 + now - age - 0.5 * (now == late)))}, now)
    assert rates.rate("key") == pytest.approx(8000, rel=0.07)


def test_a_meters_first_burst_is_left_out():
    for seed in range(100):
        found = estimates(lambda time: 1e6 * time + 2e6 * (time > 1), 10, seed)
        assert found[8] == pytest.approx(1e6, rel=0.1)


@pytest.mark.parametrize("later", [0, 0.3e6, 4e6])
def test_a_change_shows_within_seconds_however_long_the_rate_was_steady(later):
    for seed in range(100):
        found = estimates(lambda t: 1e6 * min(t, 20) + later * max(t - 20, 0), 30, seed)
        assert found[25] == pytest.approx(later, rel=0.2)


def test_a_counter_that_is_reset_or_gone_has_no_rate():
    rates = Rates()
    for now, octets in enumerate([{1: 0, 2: 0}, {1: 500, 2: 500}, {1: 1000, 2: 1000}]):
        rates.update(octets, now)
    assert (rates.rate(1), rates.last_rate(2)) == (4000, 4000)
    rates.update({1: 10}, 3)
    assert (rates.rate(1), rates.rate(2)) == (None, None)
