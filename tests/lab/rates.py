"""Rates that a stall of the machine or a meter's burst does not spoil, in one measurement.

A stream is cut into slices by its sender's own stamps, so late delivery changes nothing. Its rate
is that of the median slice, each counting for as many packets as were sent in it: a burst or a
paused sender spoils few of them, while a wrong meter or a long silence moves the median.
"""

import time
from statistics import median

import pytest

from mininet_scripts.system import wait_until

SLICES, SLICE_SECONDS = 10, 0.2
# A gauge's first spans are short, and their counters may be half a second old.
GAUGE_TOLERANCE = 0.2


def slices_by_sender(result):
    """The bits a second of each slice, and how many packets were sent in it."""
    slices, opening, bits = {}, {}, {}
    for packet in sorted(each for each in result.arrivals if each.sent >= result.start):
        sender = packet.sender
        first = opening.setdefault(sender, packet)
        found = slices.setdefault(sender, [])
        if (seconds := packet.sent - first.sent) >= SLICE_SECONDS:
            found.append((bits.pop(sender) / seconds, packet.number - first.number))
            opening[sender] = packet
        bits[sender] = bits.get(sender, 0) + 8 * packet.size
    return list(slices.values())


def steady_rate(result):
    return sum(
        median(rate for rate, sent in slices for _ in range(sent))
        for slices in slices_by_sender(result)
    )


def assert_rates(receivers, rates):
    """Within 7%, and no packet twice. A rate of 0 means no packet at all."""
    for receiver in receivers:
        receiver.reset()
    time.sleep(SLICES * SLICE_SECONDS)

    def measured():
        results = [receiver.result() for receiver in receivers]
        for result, rate in zip(results, rates, strict=True):
            if rate and min(map(len, slices_by_sender(result)), default=0) < SLICES:
                return None
        return results

    results = wait_until(measured, "enough of each stream to measure it")
    for result, rate in zip(results, rates, strict=True):
        found = steady_rate(result) if rate else result.packets
        assert (found, result.duplicates) == (pytest.approx(rate, rel=0.07), 0), results
    return results


def median_reading(read, seconds=3):
    """The median of a gauge over some seconds, from when it first has a value."""
    readings = [wait_until(read, "a first reading")]
    for _ in range(round(seconds / SLICE_SECONDS)):
        time.sleep(SLICE_SECONDS)
        readings.append(read() or 0)
    return median(readings)
