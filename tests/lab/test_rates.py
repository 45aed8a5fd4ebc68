"""The measure of a rate passes over a stall, and not over a fault."""

import pytest

from mininet_scripts.traffic import Measurement, Packet
from tests.lab.rates import steady_rate


def stream(delivered=lambda number: True, paused=0.0, late=0.0):
    """Three seconds of 8 Mb/s, whose sender or network stalls after the first."""
    packets = []
    for number in filter(delivered, range(2400)):
        sent = number / 800 + paused * (number >= 800)
        arrived = max(sent, 1 + late) if number >= 800 else sent
        packets.append(Packet(1, number, sent, 0, arrived, 1250, "10.0.0.1", 5001))
    return Measurement(packets, 0, packets[-1].arrived)


@pytest.mark.parametrize(
    ("result", "rate"),
    [
        (stream(), 8e6),
        (stream(paused=5), 8e6),
        (stream(late=1.5), 8e6),
        (stream(lambda number: number < 300 or number % 8 == 0), 1e6),  # a burst, then a meter
        (stream(lambda number: number % 10), 7.2e6),
        (stream(lambda number: number % 80 < 40), 4e6),
    ],
)
def test_the_rate_is_what_the_network_lets_through(result, rate):
    assert steady_rate(result) == pytest.approx(rate, rel=0.01)


def test_a_long_silence_counts():
    assert steady_rate(stream(lambda number: not 400 < number < 1800)) < 1e6
