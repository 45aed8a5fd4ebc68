from pytest import approx

from qos_multicast_app.control.base.clock import Clock


def test_a_flight_leaves_out_the_time_until_the_message_was_written():
    clock = Clock(0)
    for written in (0.5, 1.002, 1.003):
        clock.advance(written)
        clock.note_write()
    clock.advance(1.005)
    assert clock.since_sent(1.0) == approx(0.003)
    assert clock.since_sent(0.1) == approx(0.905)  # Its own write is no longer known.
