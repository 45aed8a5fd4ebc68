"""No other traffic costs a channel a packet, and only allowed hosts take part."""

import time

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from tests.lab import crowd
from tests.lab.checks import assert_silent, assert_undisturbed, join_all

GROUP, OTHER = "239.7.1.1", "239.8.0.1"


@pytest.mark.parametrize("before_the_join", [True, False])
def test_floods_of_every_kind_cost_a_channel_nothing(start_lab, before_the_join):
    lab = start_lab(crowd.LINKS, crowd.HOSTS)
    crowd.start(lab)
    whole, crowded, others = crowd.crowd(lab, crowd.KINDS, before_the_join, seconds=2)
    assert (whole.lost, whole.duplicates, crowded.packets > 400) == (0, 0, True)
    assert others > crowd.REST / 2
    controller = lab.controllers[0]
    assert "is down" not in controller.log
    warnings = " ".join(controller.get("topology")["switches"][0]["warnings"])
    assert "drops unicast" in warnings and f"limits {crowd.UNDECLARED}" in warnings


def test_a_link_that_loses_only_its_probes_stays_up(start_lab):
    lab = start_lab([(1, 2)], [Host("h1", 1), Host("h2", 2)])
    controller = lab.start_controller({"discovery": {"interval": 0.2, "timeout": 1}})
    sender = lab.send("h1", GROUP, rate="2M")
    receivers = join_all(lab, GROUP, ["h2"])
    lab.ofctl("add-flow", 2, "priority=65000,in_port=1,dl_type=0x88cc,actions=drop")
    time.sleep(3)
    assert_undisturbed(receivers)
    assert "is down" not in controller.log
    sender.stop()
    controller.wait_for_links(0)


@pytest.fixture(scope="module")
def lab(start_shared_lab):
    lab = start_shared_lab([(1, 2)], [Host("h1", 1), Host("h2", 2), Host("h3", 1), Host("h4", 2)])
    channel = {"group": "239.7.0.0/16", "rate": "1M", "sources": ["10.0.0.1"]}
    lab.start_controller({"channels": [channel]})
    return lab


def test_a_burst_of_over_a_second_passes_whole(lab):
    receiver = lab.join("h2", group := "239.7.2.1")
    lab.send("h1", group, count=1).wait()
    lab.controllers[0].wait_for_receiver(group, "h2")
    receiver.reset()
    lab.send("h1", group, rate="10M", count=150).wait()
    wait_until(lambda: receiver.result().packets >= 150, "the whole burst", 5)


def test_rules_for_senders_and_receivers_act_at_once(lab):
    controller = lab.controllers[0]
    for host, group in (("h1", GROUP), ("h3", GROUP), ("h3", OTHER)):
        lab.send(host, group, pps=200, size=500)
    staying, evicted = join_all(lab, GROUP, ["h2", "h4"])
    (undeclared,) = join_all(lab, OTHER, ["h4"])

    assert (
        controller.request("PUT", "receiver-rules", {"host": "10.0.0.4", "allow": False})[0] == 200
    )
    reason = controller.wait_for_receiver(GROUP, "h4", "refused")["reason"]
    assert reason == "the rule {host: 10.0.0.4, allow: false} forbids it"
    controller.wait_for_receiver(OTHER, "h4", "refused")
    assert_silent(lab, [(2, "h4")])
    assert controller.request("PUT", "policy", {"undeclared": "drop"})[0] == 200
    assert controller.request("DELETE", "receiver-rules?host=10.0.0.4")[0] == 204
    undeclared.reset()
    evicted.wait_for_packets(50)
    assert undeclared.result().packets == 0
    assert controller.request("DELETE", "policy")[0] == 204
    undeclared.wait_for_packets(20)

    assert {packet.source for packet in staying.result().arrivals} == {"10.0.0.1"}
    assert_undisturbed([staying])


def test_an_undeclared_group_whose_receivers_are_all_limited_goes_on(start_lab):
    lab = start_lab([(1, 2, {"capacity": 20e6})], [Host("h1", 1), Host("h2", 2, rate=2e6)])
    lab.start_controller()
    lab.send("h1", OTHER, rate="4M")
    (receiver,) = join_all(lab, OTHER, ["h2"])
    receiver.wait_for_packets(400, timeout=15)  # Over twice what a bucket holds at first.
