"""The allocator's promises, for random ends and streams."""

import math
import random

import pytest

from qos_multicast_app.control.sharing.allocator import LEAST_RATE, Load, allocate, residual

from .networks import M

SLOP = 1e-3


def random_cases(seed, booked):
    chance = random.Random(seed)
    for _ in range(200):
        bandwidth = chance.choice((4, 20, 1000)) * M
        end = residual(
            bandwidth,
            chance.choice(booked) * bandwidth,
            is_link=True,
            flooding=chance.choice((0, M, 100 * M)),
            unicast=chance.choice((None, 0, M, bandwidth)),
        )
        loads = {
            number: Load(
                chance.choice((0, 2000, M, 8 * M)),
                ceiling=chance.choice((math.inf, math.inf, M)),
                is_guess=chance.random() < 0.2,
            )
            for number in range(chance.randint(1, 12))
        }
        yield end, loads, allocate(end, loads)


def may_send(part):
    return min(part.most, part.load.ceiling)


@pytest.mark.parametrize("seed", range(3))
def test_beside_a_channel_all_limits_together_fit_the_residual(seed):
    for end, _, parts in random_cases(seed, booked=(0.1, 0.5, 1)):
        total = sum(may_send(part) for part in parts.values() if may_send(part) > LEAST_RATE)
        assert total <= end.for_streams + SLOP <= end.shared + SLOP


@pytest.mark.parametrize("seed", range(3))
def test_elsewhere_a_measured_stream_can_take_all_that_is_free_and_new_ones_share_it(seed):
    for end, loads, parts in random_cases(seed, booked=(0,)):
        assert end.is_strict == (end.unicast is not None and end.unicast > end.shared / 4)
        if end.is_strict:
            continue
        free = max(end.for_streams - sum(part.counted for part in parts.values()), 0)
        for part in (parts[key] for key, load in loads.items() if not load.is_guess):
            assert min(free, part.load.ceiling) <= may_send(part) <= end.for_streams + SLOP
        new = [parts[key] for key, load in loads.items() if load.is_guess]
        assert sum(may_send(part) - part.counted - LEAST_RATE for part in new) <= free + SLOP


@pytest.mark.parametrize("seed", range(3))
def test_a_stream_has_what_it_counts_for_unless_those_before_it_leave_less(seed):
    for _, _, parts in random_cases(seed, booked=(0, 0.5)):
        for part in parts.values():
            assert min(part.counted, part.room) <= part.least <= part.ideal <= part.most


def test_chatter_comes_first_and_then_the_order_given():
    end = residual(10 * M, 0, is_link=True, flooding=0, unicast=None)
    parts = allocate(end, {"old": Load(4 * M), "new": Load(8 * M), "chatter": Load(40_000)})
    assert [part.booked for part in parts.values()] == [4 * M, 4.55 * M, 40_000]
