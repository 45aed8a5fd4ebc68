"""Checks that several lab tests share."""

import time
from dataclasses import replace

from mininet_scripts.system import wait_until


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
    until = time.time()
    time.sleep(0.1)  # After a move to a faster path, packets overtake those on the old one.
    for receiver in receivers:
        whole = receiver.result()
        result = replace(whole, arrivals=[each for each in whole.arrivals if each.sent <= until])
        assert (result.lost, whole.duplicates) == (0, 0), whole


def link_rates(lab, ports, seconds=1.0):
    """Bits a second on each (switch, neighbour), by the kernel's interface counters."""
    start, before = time.monotonic(), [lab.sent_bytes(*port) for port in ports]
    time.sleep(seconds)
    after, elapsed = [lab.sent_bytes(*port) for port in ports], time.monotonic() - start
    return [8 * (late - early) / elapsed for early, late in zip(before, after, strict=True)]


def assert_silent(lab, ports):
    """Link probes and queries remain; every stream of these tests is far above them."""
    assert max(link_rates(lab, ports, 0.5)) < 100e3


def leader_and_standby(lab):
    """Wait until there is a ready leader and a standby that names it."""

    def settled():
        health = {each: each.get("health") for each in lab.controllers}
        leader, standby = sorted(health, key=lambda each: health[each]["role"])
        agreed = health[standby]["leader"] == leader.config["cluster"]["name"]
        return (
            health[leader]["ready"]
            and health[standby]["role"] == "standby"
            and agreed
            and (leader, standby)
        )

    return wait_until(settled, "a leader and a standby")


def failures(controller):
    """The links that are down, and the store if it fails."""
    problems = controller.get("problems")["problems"]
    return [
        p["subject"] for p in problems if p["kind"] == "link_down" or p["subject"] == "the store"
    ]
