"""Undeclared groups get the room that there is, counted at real sockets."""

import time

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from mininet_scripts.traffic import measure
from tests.lab.checks import join_all
from tests.lab.many_streams import ManyStreams

CHANNEL, GROUP = "239.1.1.1", "239.9.0.1"
HOSTS = [Host("h1", 1), Host("h2", 2), Host("h3", 2)]


def test_a_stream_leaves_a_link_that_a_channel_fills(start_lab):
    lab = start_lab([(a, b, {"capacity": 4e6}) for a, b in ((1, 2), (1, 3), (3, 2))], HOSTS)
    controller = lab.start_controller({"channels": [{"group": CHANNEL, "rate": "4M"}]})
    lab.send("h1", GROUP, pps=50, size=1000)
    lab.send("h1", CHANNEL, rate="1M")
    receivers = join_all(lab, GROUP, ["h3"])
    join_all(lab, CHANNEL, ["h2"])

    def has_moved():
        (tree,) = controller.get(f"trees/{GROUP}")["trees"]
        return len(tree["branches"]) == 2 and tree["receivers"][0]["state"] == "active"

    wait_until(has_moved, "the move to the free way", 15)
    time.sleep(1)
    (got,) = measure(receivers, 3)
    assert (got.lost, got.duplicates, got.packets > 140) == (0, 0, True)


def test_one_of_many_quiet_senders_speeds_up_without_loss(start_lab):
    lab = start_lab([(1, 2, {"capacity": 20e6})], HOSTS)
    controller = lab.start_controller()
    with ManyStreams(lab, "h1", "h2", streams=23, pps=2):
        receiver, quiet = lab.join("h3", GROUP), lab.send("h1", GROUP, pps=2, size=200)
        controller.wait_for_receiver(GROUP, "h3")

        def are_measured():
            return max(link["reserved"] for link in controller.get("topology")["links"]) < 100_000

        wait_until(are_measured, "the rates of the quiet senders", 15)
        quiet.stop()
        receiver.reset()
        sent = lab.send("h1", GROUP, rate="4M", seconds=3).wait()
        wait_until(lambda: receiver.result().packets >= sent, "all packets", 3)
