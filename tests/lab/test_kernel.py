"""What only a stock kernel can show: its datapath, segmentation offload and netem."""

import json

import pytest

from mininet_scripts.plan import Host
from tests.lab.checks import join_all
from tests.lab.rates import assert_rates

pytestmark = pytest.mark.kernel_only

GROUP = "239.6.0.1"


def test_a_long_link_of_the_kernel_datapath_loses_nothing(start_lab):
    lab = start_lab([(1, 2, {"delay": 300, "capacity": 10e6})], [Host("h1", 1), Host("h2", 2)])
    assert "system@ovs-system" in lab.run("ovs-appctl dpif/show")
    assert "netem" in lab.run("tc qdisc show dev s1-eth1")
    for dpid in lab.plan.switches:
        lab.ofctl("add-flow", dpid, "actions=flood")
    receiver = lab.join("h2", GROUP)
    # 1,200 of these are in flight, and netem's own limit is 1,000.
    sender = lab.send("h1", GROUP, rate="6.4M", size=200)
    receiver.wait_for_packets(1200)
    (result,) = assert_rates([receiver], [6.4e6])
    sender.stop()
    assert (result.lost, result.delay_ms) == (0, pytest.approx(300, abs=5)), result


def test_receivers_of_a_sender_with_segmentation_offload_get_their_rates(start_lab):
    rates = {"h2": 8e6, "h3": 3e6, "h4": 1e6}
    hosts = [Host("h1", 1), *(Host(name, 2, rate=rate) for name, rate in rates.items())]
    lab = start_lab([(1, 2)], hosts)
    lab.run("ethtool -K h1-eth0 tx on tx-udp-segmentation on", "h1")
    lab.start_controller({"channels": [{"group": GROUP, "rate": "8M"}]})
    lab.send("h1", GROUP, rate="8M", segments=40)
    receivers = join_all(lab, GROUP, list(rates))
    assert_rates(receivers, list(rates.values()))
    sent = json.loads(lab.run("ip -json -stats link show h1-eth0", "h1"))[0]["stats64"]["tx"]
    assert sent["bytes"] / sent["packets"] > 20_000, "the switch got single packets, not batches"
