"""Checks that several lab tests share."""

import time

import pytest

from mininet_scripts.system import wait_until
from mininet_scripts.traffic import measure


def assert_rates(receivers, rates, seconds=1.5):
    """Within 7%. A window that a stalled machine or a new meter's burst spoilt is taken again."""
    for _ in range(4):
        results = measure(receivers, seconds)
        if [result.rate for result in results] == pytest.approx(rates, rel=0.07):
            break
    assert [result.rate for result in results] == pytest.approx(rates, rel=0.07)
    assert not any(result.duplicates for result in results)
    return results


def join_all(lab, group, hosts, **options):
    receivers = [lab.join(host, group, **options) for host in hosts]
    for host, receiver in zip(hosts, receivers, strict=True):
        lab.controllers[0].wait_for_receiver(group, host)
        receiver.wait_for_packets()
    return receivers


def branches(controller, group):
    trees = controller.get(f"trees/{group}")["trees"]
    return {(branch["src"], branch["dst"]) for tree in trees for branch in tree["branches"]}


def wait_for_branches(controller, group, wanted, timeout=30):
    what = f"the tree to be {wanted}"
    wait_until(lambda: branches(controller, group) == set(wanted), what, timeout)


def assert_undisturbed(receivers):
    """Every packet once, from the join or the last reset until some more have come."""
    for receiver in receivers:
        receiver.wait_for_packets(100)
        result = receiver.result()
        assert (result.lost, result.duplicates) == (0, 0), result


def link_rates(lab, ports, seconds=1.0):
    """Bits a second on each (switch, neighbour), by the kernel's interface counters."""
    start, before = time.monotonic(), [lab.sent_bytes(*port) for port in ports]
    time.sleep(seconds)
    after, elapsed = [lab.sent_bytes(*port) for port in ports], time.monotonic() - start
    return [8 * (late - early) / elapsed for early, late in zip(before, after, strict=True)]


def assert_silent(lab, ports):
    """Link probes and queries remain; every stream of these tests is far above them."""
    assert max(link_rates(lab, ports, 0.5)) < 100e3
