"""No link is overbooked: joins go round, are degraded or wait, and priorities decide."""

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from tests.lab.checks import (
    assert_silent,
    assert_undisturbed,
    branches,
    join_all,
    link_rates,
)
from tests.lab.rates import GAUGE_TOLERANCE, assert_rates, median_reading

# Two ways from 1 to 2, each with room for one 2 Mb/s channel and half of another.
LINKS = [(1, 2, {"capacity": 4e6}), (1, 3, {"capacity": 4e6}), (3, 2, {"capacity": 4e6})]
FIRST, SECOND, THIRD, URGENT, LAYERED, POLICED = (f"239.2.0.{n}" for n in range(1, 7))
CHANNELS = [
    *({"group": each, "rate": "2M", "burst": "0.1s"} for each in (FIRST, SECOND, THIRD, POLICED)),
    {"group": URGENT, "rate": "2M", "priority": 5},
    {"group": LAYERED, "layers": [{"dscp": 10, "rate": "1M"}, {"dscp": 12, "rate": "1M"}]},
]


@pytest.fixture(scope="module")
def lab(start_shared_lab):
    lab = start_shared_lab(LINKS, [Host("h1", 1), Host("h2", 2), Host("h3", 1)])
    lab.start_controller(
        {"channels": CHANNELS, "headroom": 0.25, "igmp": {"fast_leave": True}, "stats_interval": 1}
    )
    return lab


@pytest.fixture
def controller(lab):
    controller = lab.controllers[0]
    yield controller
    lab.end_traffic()
    wait_until(lambda: not any(reserved(controller).values()), "every booking to be released")


def reserved(controller):
    links = controller.get("topology")["links"]
    return {(link["src"], link["dst"]): link["reserved"] for link in links}


def watch(lab, group):
    lab.send("h1", group, rate="2M")
    return join_all(lab, group, ["h2"])[0]


def test_a_join_goes_round_is_degraded_or_waits_for_room(lab, controller):
    first, second = watch(lab, FIRST), watch(lab, SECOND)
    assert branches(controller, SECOND) == {(1, 3), (3, 2)}
    lab.send("h1", THIRD, rate="2M")
    third = lab.join("h2", THIRD)
    reason = controller.wait_for_receiver(THIRD, "h2", "refused")["reason"]
    assert "bottleneck is link 1:" in reason
    assert "1 Mb/s" in reason
    for dscp in (10, 12):
        lab.send("h1", LAYERED, rate="1M", dscp=dscp)
    layered = lab.join("h2", LAYERED)
    assert controller.wait_for_receiver(LAYERED, "h2", "degraded")["granted_rate"] == 1e6
    results = assert_rates([first, second, layered], [2e6, 2e6, 1e6])
    assert {packet.dscp for packet in results[2].arrivals} == {10}
    assert third.result().packets == 0
    assert max(reserved(controller).values()) == 3e6
    assert max(link_rates(lab, [(1, 2), (1, 3)])) < 3.2e6

    layered.leave()
    first.leave()
    third.wait_for_packets()
    assert_undisturbed([second])


def test_the_lower_priority_gives_way_after_a_cut_and_then_returns(lab, controller):
    urgent, ordinary = watch(lab, URGENT), watch(lab, FIRST)
    lab.set_link(1, 2, up=False)
    controller.wait_for_receiver(FIRST, "h2", "refused")
    urgent.wait_for_packets(20)
    assert_rates([urgent, ordinary], [2e6, 0])
    lab.set_link(1, 2, up=True)
    ordinary.wait_for_packets(20)
    assert_undisturbed([urgent])


def test_a_source_above_its_rate_is_policed_at_its_first_switch(lab, controller):
    """It has a group of its own, or the gauge would still show some of an earlier sender's rate."""
    lab.send("h1", POLICED, rate="3500k")
    receivers = join_all(lab, POLICED, ["h2", "h3"])
    assert_rates(receivers, [2e6, 2e6])
    assert link_rates(lab, [(1, 2)])[0] < 2.2e6

    def tree():
        return controller.get(f"trees/{POLICED}")["trees"][0]

    sent = median_reading(lambda: tree()["measured_rate"])
    received = median_reading(lambda: tree()["receivers"][0]["measured_rate"])
    assert [sent, received] == pytest.approx([3.5e6, 2e6], rel=GAUGE_TOLERANCE)
    assert tree()["meter_drops"] > 0
    for receiver in receivers:
        receiver.leave()
    wait_until(lambda: not branches(controller, POLICED), "the tree to go")
    assert_silent(lab, [(1, 2)])
