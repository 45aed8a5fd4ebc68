"""Legs fed with counters as switches keep them: late, out of step, and behind meters and queues."""

import random
from bisect import bisect
from itertools import accumulate

import pytest

from qos_multicast_app.control.delivery.cables import SOUND, LinkState
from qos_multicast_app.control.delivery.counts import Outflow
from qos_multicast_app.control.delivery.leg import Leg
from qos_multicast_app.control.planning.plans import Need

NEED = Need(1)


def steady(chance, seconds, pps=400):
    return [index / pps for index in range(seconds * pps)]


def bursty(chance, seconds):
    """A key frame every one to two seconds, and a trickle between them."""
    times, now = [], 0.0
    while now < seconds:
        pause = chance.uniform(1, 2)
        times += [now + index * 1e-4 for index in range(chance.randrange(100, 500))]
        times += [now + 0.05 + (pause - 0.05) * index / 100 for index in range(100)]
        now += pause
    return times


def metered(times, pps=150, bucket=100):
    passed, tokens, last = [], bucket, 0
    for now in times:
        tokens, last = min(bucket, tokens + (now - last) * pps), now
        if tokens >= 1:
            tokens -= 1
            passed.append(now)
    return passed


def queued(times, pps=1000):
    return list(accumulate(times, lambda free, now: max(free, now) + 1 / pps))


def refreshes(chance, seconds):
    """Twice a second, and out of turn whenever a rule changes."""
    pauses = (0.5 if chance.random() < 0.9 else chance.uniform(0, 0.5) for _ in range(3 * seconds))
    return list(accumulate(pauses, initial=0))


def first_verdict(
    seed, source, seconds, *, has_meter, in_step, loss=0.0, loss_from=30, link_shows_loss=False
):
    chance = random.Random(seed)
    offered = source(chance, seconds)
    passed = metered(offered) if has_meter else offered
    arrived = queued([t for t in passed if t < loss_from or chance.random() >= loss])
    near = refreshes(chance, seconds)
    far = near if in_step else refreshes(chance, seconds)
    leg, now = Leg(NEED, 0), 1.0

    def flow_counter(packets, updates, at):
        return bisect(packets, updates[bisect(updates, at) - 1])

    while now < seconds - 1:
        matched = flow_counter(offered, near, now)
        meter = (bisect(offered, now), bisect(passed, now)) if has_meter else (matched, matched)
        skew = chance.uniform(-0.003, 0.003)
        link = LinkState(True, loss) if link_shows_loss and now > loss_from + 6 else SOUND
        count = flow_counter(arrived, far, now + skew)
        leg.note(NEED, Outflow(0, matched, *meter), count, now, link)
        if leg.gauge and leg.gauge.is_lossy:
            return now - loss_from, leg.gauge
        now += chance.uniform(0.7, 1) * min(leg.pause(now), 2)
    return None


@pytest.mark.parametrize("source", [steady, bursty])
@pytest.mark.parametrize("has_meter", [False, True])
@pytest.mark.parametrize("in_step", [False, True])
def test_ten_healthy_minutes_raise_no_alarm(source, has_meter, in_step):
    for seed in range(3):
        assert not first_verdict(seed, source, 600, has_meter=has_meter, in_step=in_step)


@pytest.mark.parametrize("has_meter", [False, True])
def test_two_percent_show_within_ten_seconds(has_meter):
    for seed in range(20):
        seconds, gauge = first_verdict(
            seed, steady, 60, has_meter=has_meter, in_step=True, loss=0.02
        )
        assert 0 < seconds <= 10 and not gauge.is_dark


@pytest.mark.parametrize("source", [steady, bursty])
def test_darkness_shows_though_the_counters_are_out_of_step(source):
    for seed in range(20):
        seconds, gauge = first_verdict(seed, source, 60, has_meter=False, in_step=False, loss=1)
        assert 0 < seconds <= 10 and gauge.is_dark


def test_counters_out_of_step_only_delay_the_verdict_on_slight_loss():
    for seed in range(3):
        seconds, _ = first_verdict(seed, steady, 600, has_meter=False, in_step=False, loss=0.02)
        assert 0 < seconds < 120


@pytest.mark.parametrize("has_meter", [False, True])
def test_two_percent_that_the_link_shows_too_take_half_a_minute_at_most_out_of_step(has_meter):
    for seed in range(10):
        seconds, gauge = first_verdict(
            seed, steady, 70, has_meter=has_meter, in_step=False, loss=0.02, link_shows_loss=True
        )
        assert 0 < seconds <= 30 and not gauge.is_dark


def watched_out_of_step(seed, seconds, *, loses, link):
    """Each reading's time and the leg. Both `loses` and `link` are functions of the time."""
    chance = random.Random(seed)
    sent = steady(chance, seconds)
    arrived = [each for each in sent if chance.random() >= loses(each)]
    near, far = refreshes(chance, seconds), refreshes(chance, seconds)
    leg, now = Leg(NEED, 0), 1.0
    while now < seconds - 1:
        left = bisect(sent, near[bisect(near, now) - 1])
        came = bisect(arrived, far[bisect(far, now) - 1])
        leg.note(NEED, Outflow(0, left, left, left), came, now, link(now))
        yield now, leg
        now += chance.uniform(0.7, 1) * min(leg.pause(now), 2)


def test_a_verdict_ends_within_half_a_minute_of_the_loss_out_of_step():
    for seed in range(12):
        readings = watched_out_of_step(
            seed,
            150,
            loses=lambda now: 0.03 * (20 < now < 50),
            link=lambda now: LinkState(True, 0.03) if 23 < now < 56 else SOUND,
        )
        lossy = [now for now, leg in readings if leg.gauge and leg.gauge.is_lossy]
        assert lossy and max(lossy) < 80


@pytest.mark.parametrize("loss", [0, 0.03])
def test_on_a_lossy_link_a_wavering_leg_counts_as_delivering_only_once_it_is_cleared(loss):
    for seed in range(10):
        readings = watched_out_of_step(
            seed, 60, loses=lambda _: loss, link=lambda _: LinkState(True, 0.03)
        )
        well = {
            now: leg.has_delivered and not leg.gauge.is_lossy for now, leg in readings if now > 9
        }
        assert not any(well.values()) if loss else all(well[now] for now in well if now > 45)
