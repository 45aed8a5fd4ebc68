"""The ports' queues keep a channel whole, and let unicast use what the channel leaves idle."""

import time

import pytest

from tests.lab import crowd
from tests.lab.checks import assert_undisturbed, join_all, link_rates

# As in docs/sharing.md, for 10 Mb/s.
QUEUES = (
    "qos=@qos"
    " -- --id=@qos create qos type=linux-htb other-config:max-rate=10000000"
    " queues:0=@rest queues:1=@streams"
    " -- --id=@rest create queue other-config:priority=1 other-config:min-rate=1000"
    " -- --id=@streams create queue other-config:priority=0 other-config:min-rate=10000000"
)


@pytest.mark.kernel_only
def test_unicast_gets_the_idle_part_of_a_booking_and_costs_the_channel_nothing(start_lab):
    lab = start_lab([(1, 2)], crowd.HOSTS)
    lab.run(f"ovs-vsctl set port {lab.cable(1, 2).interfaces[0]} {QUEUES}")
    channels, links = (
        [{"group": crowd.CHANNEL, "rate": "8M"}],
        [{"a": 1, "b": 2, "bandwidth": "10M"}],
    )
    lab.start_controller(
        {"channels": channels, "links": links, "stream_queue": 1, "stats_interval": 0.5}
    )
    lab.send("h1", crowd.CHANNEL, rate="2M")
    receivers = join_all(lab, crowd.CHANNEL, ["h2"])
    lab.spawn("iperf -s -u -p 5201", "h4", log="sender-iperf")
    lab.spawn(f"iperf -c {lab.hosts['h4'].ip} -u -p 5201 -b 14M -t 20", "h3", log="sender-iperf")
    time.sleep(3)
    assert link_rates(lab, [(2, "h4")])[0] > 6e6  # A meter would leave it under 2 Mb/s.
    assert_undisturbed(receivers)
    assert receivers[0].result().delay_ms < 10
