"""Live what-if against really cutting each link, judged by the packets at the viewers' sockets."""

import json

from typer.testing import CliRunner

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from qos_multicast_app.cli import app
from tests.lab.checks import assert_undisturbed, join_all
from tests.lab.rates import assert_rates

# Each side of the triangle has room for 3 Mb/s, and switch 4 hangs on one link.
LINKS = [(a, b, {"capacity": 4e6}) for a, b in ((1, 2), (2, 3), (1, 3), (3, 4))]
URGENT, LAYERED = "239.2.0.1", "239.2.0.2"
CHANNELS = [
    {"group": URGENT, "rate": "2M", "priority": 5},
    {"group": LAYERED, "layers": [{"dscp": 10, "rate": "1M"}, {"dscp": 12, "rate": "1M"}]},
]
VIEWERS = {2: URGENT, 4: LAYERED}  # By switch.


def test_cutting_each_link_does_what_was_foretold(start_lab):
    lab = start_lab(LINKS, [Host(f"h{dpid}", dpid) for dpid in (1, 2, 4)])
    controller = lab.start_controller({"channels": CHANNELS, "headroom": 0.25})
    lab.send("h1", URGENT, rate="2M")
    for dscp in (10, 12):
        lab.send("h1", LAYERED, rate="1M", dscp=dscp)
    receivers = [join_all(lab, group, [f"h{dpid}"])[0] for dpid, group in VIEWERS.items()]

    url, counts = lab.expose(8090), []

    def wait_for_grants(rates):
        def granted():
            trees = controller.get("trees")["trees"]
            found = (each for tree in trees for each in tree["receivers"])
            return [each["granted_rate"] for each in found if each["state"] != "pending"]

        wait_until(lambda: granted() == rates, f"the viewers to be granted {rates}")

    # A repaired tree need not return to its old links, so each cut gets an answer of its own.
    for a, b, _ in LINKS:
        wait_for_grants([2e6, 2e6])
        for receiver in receivers:
            receiver.wait_for_packets(20)
            receiver.reset()
        result = CliRunner().invoke(app, f"what-if --json --url {url}")
        assert result.exit_code == 0, result.output
        assert_undisturbed(receivers)
        (failure,) = (f for f in json.loads(result.stdout)["failures"] if f["part"] == [a, b])
        counts.append((failure["refused"], failure["degraded"]))
        left = {each["node"]: each["granted_rate"] for each in failure["receivers"]}
        rates = [left.get(dpid, 2e6) for dpid in VIEWERS]

        lab.set_link(a, b, up=False)
        controller.wait_for_links(len(LINKS) - 1)
        wait_for_grants(rates)
        assert_rates(receivers, rates)
        lab.set_link(a, b, up=True)
        controller.wait_for_links()
    assert counts == [(0, 1), (0, 0), (0, 1), (1, 0)]
    assert "Traceback" not in controller.log
