"""Channels cross FRR's pimd in both directions, with the controller's default settings."""

from pathlib import Path

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from tests.lab.checks import assert_undisturbed, join_all

pytestmark = pytest.mark.kernel_only

ANY_SOURCE, ONE_SOURCE, OVER_REST, OUTWARD = "239.8.0.1", "232.8.0.2", "239.8.0.3", "239.8.0.4"
GATEWAY, FAR_GATEWAY, FAR = "10.0.0.1", "192.168.0.1", "192.168.0.2"
PIMD = f"""
ip pim rp {GATEWAY} 224.0.0.0/4
interface router-eth0
 ip pim
 ip igmp
interface outside
 ip pim
 ip igmp
"""


def start_router(lab):
    """The host `far` is unplugged from its switch, and put behind the router."""
    keeper = lab.spawn(["sh", "-c", "echo $$; exec sleep 3600"], "router")
    namespace = keeper.stdout.readline().decode().strip()
    far_side = f"""ip link del far-eth0
        ip link add far-eth0 up type veth peer name outside netns {namespace}
        ip address add {FAR}/24 dev far-eth0; ip route add default via {FAR_GATEWAY}
        ethtool -K far-eth0 tx off"""
    lab.run(["sh", "-ec", far_side], "far")
    near_side = f"""ip address add {FAR_GATEWAY}/24 dev outside; ip link set outside up
        ip route del 224.0.0.0/4; sysctl -w net.ipv4.ip_forward=1"""
    lab.run(["sh", "-ec", near_side], "router")
    for daemon, settings, is_up in (("zebra", "", "zserv.api"), ("pimd", PIMD, "pimd.vty")):
        path = Path(f"/run/frr/{daemon}.conf")
        path.write_text(settings)
        lab.spawn(f"/usr/lib/frr/{daemon} -f {path} -P 0 --log stdout", "router", log=daemon)
        wait_until(path.with_name(is_up).exists, f"{daemon} to start", 60)


def test_channels_come_in_and_go_out_through_pimd(start_lab):
    hosts = [Host("router", 1), Host("far", 1), Host("h3", 2), Host("h4", 2)]
    lab = start_lab([(1, 2)], hosts)
    controller = lab.start_controller()
    early = lab.join("h3", ANY_SOURCE)
    start_router(lab)
    wait_until(lambda: f"router {GATEWAY} is at port" in controller.log, "the router", 60)
    for group in (ANY_SOURCE, ONE_SOURCE, OVER_REST):
        lab.send("far", group, pps=50, size=200)
    lab.send("h4", OUTWARD, pps=50, size=200)

    (specific,) = join_all(lab, ONE_SOURCE, ["h3"], sources=[FAR])
    outside = lab.join("far", OUTWARD)
    # Only the subscription can fetch this one, since the host's own reports go nowhere.
    lab.ofctl(
        "add-flow", 2, f"priority=65000,in_port={lab.hosts['h4'].port},ip,nw_proto=2,actions=drop"
    )
    silent = lab.join("h4", OVER_REST)
    path = f"groups/{OVER_REST}/receivers/{lab.hosts['h4'].ip}"
    assert controller.request("PUT", path, {})[0] < 300
    receivers = [early, specific, outside, silent]
    for receiver in receivers:
        receiver.wait_for_packets(20)
        receiver.reset()
    assert_undisturbed(receivers)
    assert "Traceback" not in controller.log
