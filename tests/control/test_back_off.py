"""A switch that keeps failing is tried ever less often, and one that is late gets longer."""

import math

from qos_multicast_app.control.planning.stream import BackOff


def pauses(back_off, times, now=0.0, timed_out=False):
    """Fail again as soon as each pause is over."""
    found = []
    for _ in range(times):
        back_off.begin(now, timed_out)
        found.append(back_off.until - now)
        now, back_off.until = back_off.until, math.inf
    return found


def test_pauses_double_up_to_a_limit_and_start_afresh_after_a_quiet_time():
    back_off = BackOff()
    first, second, third, *_, earlier, last = pauses(back_off, 20)
    assert (second, third) == (2 * first, 4 * first)
    assert third < earlier == last < 60
    assert pauses(back_off, 2, now=10_000) == [first, second]


def test_a_failure_during_a_pause_does_not_prolong_it():
    back_off = BackOff()
    back_off.begin(0, timed_out=False)
    until = back_off.until
    back_off.begin(until / 2, timed_out=False)
    assert back_off.until == until


def test_only_lateness_earns_a_longer_deadline_and_only_for_a_while():
    refusing, late, usual = BackOff(), BackOff(), BackOff().timeout(0)
    pauses(refusing, 2)
    pauses(late, 2, timed_out=True)
    assert (refusing.timeout(5), late.timeout(5), late.timeout(10_000)) == (usual, 4 * usual, usual)
