"""The lab's own instruments, on switches that need no controller."""

import pytest

from mininet_scripts.plan import Host
from tests.lab.rates import assert_rates

GROUP = "239.9.0.1"


@pytest.fixture(scope="module")
def lab(start_shared_lab):
    lab = start_shared_lab(
        [(1, 2, {"delay": 20}), (2, 3, {"capacity": 1e6})],
        [
            Host("h1", 1, ipv6=True),
            Host("h2", 2, hub="desk", ipv6=True),
            Host("h3", 2, hub="desk"),
            Host("h4", 3),
            Host("h5", 1, vlan=10),
            Host("h6", 2, vlan=10),
        ],
    )
    for dpid in lab.plan.switches:
        lab.ofctl("add-flow", dpid, "actions=flood")
    return lab


def test_links_have_their_delay_and_bandwidth(lab):
    receivers = [lab.join(host, GROUP) for host in ("h2", "h3", "h4")]
    sender = lab.send("h1", GROUP, rate="3M")
    receivers[2].wait_for_packets(60)
    *on_hub, narrow = assert_rates(receivers, [3e6, 3e6, 1e6])
    sender.stop()
    for result in on_hub:
        assert result.lost == 0
        # A busy machine adds to most packets' delay, but never takes from the least.
        assert 0.020 <= min(each.arrived - each.sent for each in result.arrivals) < 0.023
    assert narrow.lost > narrow.packets


@pytest.mark.parametrize(
    ("source", "member", "group"), [("h5", "h6", "239.9.0.2"), ("h1", "h2", "ff15::9")]
)
def test_tagged_and_ipv6_frames_cross_a_delayed_link(lab, source, member, group):
    address = lab.hosts[source].ip6 if ":" in group else lab.hosts[source].ip
    receiver, untagged = lab.join(member, group, sources=[address]), lab.join("h3", "239.9.0.2")
    before = lab.sent_bytes(1, 2)
    sender = lab.send(source, group, pps=200, size=500)
    receiver.wait_for_packets(20)
    sender.stop()
    assert lab.sent_bytes(1, 2) - before >= 20 * 500
    assert untagged.result().packets == 0


def test_a_silenced_link_carries_nothing(lab):
    near, far = lab.join("h2", GROUP), lab.join("h4", GROUP)
    lab.silence_link(2, 3)
    far.reset()
    sender = lab.send("h1", GROUP, pps=200)
    near.wait_for_packets(20)
    sender.stop()
    assert far.result().packets == 0
