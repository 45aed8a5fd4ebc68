"""Receivers notice no join, move, reload or restart, and hardly a failure."""

import signal
import sys
import time

import pytest

from mininet_scripts.lab import CHECKOUT
from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from tests.lab.checks import assert_undisturbed, join_all, wait_for_branches
from tests.lab.rates import assert_rates

GROUP, LAYERED = "239.3.0.1", "239.3.0.2"
# The cheap way from 1 to 4 is 20 ms slower than the dear one.
LINKS = [(1, 2, {"delay": 20}), (2, 4), (1, 3, {"cost": 2}), (3, 4, {"cost": 2}), (4, 5)]
SLOW, FAST = {(1, 2), (2, 4), (4, 5)}, {(1, 3), (3, 4), (4, 5)}
HOSTS = [Host("h1", 1), Host("h2", 4), Host("h3", 5), Host("h4", 5), Host("h5", 3), Host("h6", 3)]
CONFIG = {
    "channels": [
        {"group": GROUP, "rate": "4M"},
        {"group": LAYERED, "layers": [{"dscp": 10, "rate": "1M"}, {"dscp": 12, "rate": "1M"}]},
    ],
    "discovery": {"interval": 0.3, "timeout": 1.5},
    "restart_grace": 2,
    "audit_interval": 2,
}
RELAY = """
import signal, socket
from mininet_scripts.relay import Relay
Relay(6700, lambda: socket.create_connection(("127.0.0.1", 6653)))
signal.pause()
"""


@pytest.fixture
def lab(start_lab):
    lab = start_lab(LINKS, HOSTS)
    lab.start_controller(CONFIG)
    lab.sender = lab.send("h1", GROUP, pps=1000, size=400)
    lab.receivers = join_all(lab, GROUP, ["h2", "h3"])
    for receiver in lab.receivers:
        receiver.wait_for_packets(50)
        receiver.reset()
    return lab


def subscribe(lab, host, group=GROUP, **wishes):
    path = f"groups/{group}/receivers/{lab.hosts[host].ip}"
    assert lab.controllers[0].request("PUT", path, wishes)[0] == 200
    lab.controllers[0].wait_for_receiver(group, host)
    return path


def count_rules(lab):
    dumps = (lab.ofctl(f"dump-{kind}", d) for d in range(1, 6) for kind in ("flows", "groups"))
    return sum(dump.count("cookie=") + dump.count("group_id=") for dump in dumps)


def test_joins_rate_changes_moves_and_reloads_cost_the_others_nothing(lab):
    controller = lab.controllers[0]
    for dscp in (10, 12):
        lab.send("h1", LAYERED, rate="1M", dscp=dscp)
    subscribe(lab, "h3", LAYERED, rate="1M")
    (base_only,) = join_all(lab, LAYERED, ["h3"])
    for _ in range(3):
        for group in (GROUP, LAYERED):
            for rate in ("1M", "4M", "2M"):
                path = subscribe(lab, "h4", group, rate=rate)
            subscribe(lab, "h4", group, max_delay=10)
            wait_for_branches(controller, group, FAST)
            assert controller.request("DELETE", path)[0] == 204
            wait_for_branches(controller, group, SLOW)
    delays = [packet.arrived - packet.sent for packet in lab.receivers[0].result().arrivals]
    assert min(delays) < 0.01 < 0.02 < max(delays)

    links = [{**link, "cost": 9 if link["b"] == 2 else 1} for link in controller.config["links"]]
    controller.reload(links=links)
    wait_for_branches(controller, GROUP, FAST)
    controller.reload(headroom="plenty", links=[])
    wait_until(lambda: "old configuration stays" in controller.log, "the bad file to be refused")
    assert max(link["cost"] for link in controller.get("topology")["links"]) == 9
    assert_undisturbed([*lab.receivers, base_only])


def test_a_restart_loses_no_packet_and_removes_only_our_stale_rules(lab):
    controller = lab.controllers[0]
    lab.ofctl("add-flow", 4, "priority=7,cookie=0x77,dl_type=0x88b5,actions=drop")
    lab.ofctl("add-group", 4, "group_id=7,type=all")
    lab.ofctl("add-meter", 4, "meter=7,kbps,band=type=drop,rate=100")
    subscribe(lab, "h4", rate="1M")
    before = count_rules(lab)
    (leaver,) = join_all(lab, GROUP, ["h5"])
    controller.kill()
    leaver.leave()
    controller.start()
    for host in ("h2", "h3", "h4"):
        controller.wait_for_receiver(GROUP, host)
    wait_for_branches(controller, GROUP, SLOW)
    wait_until(lambda: count_rules(lab) == before, "the stale branch to go")
    assert "cookie=0x77" in lab.ofctl("dump-flows", 4)
    assert "meter=7" in lab.ofctl("dump-meters", 4)
    time.sleep(2.5)  # An audit, which must find nothing to mend.
    assert "restoring" not in controller.log
    assert_undisturbed(lab.receivers)


def test_a_rejected_rule_leaves_the_old_tree_working(lab):
    controller = lab.controllers[0]
    lab.run(
        "ovs-vsctl -- --id=@t create flow_table flow_limit=1 overflow_policy=refuse"
        " -- set bridge s3 flow_tables:0=@t"
    )
    late = lab.join("h5", GROUP)
    reason = controller.wait_for_receiver(GROUP, "h5", "refused")["reason"]
    assert reason == "switch 3 rejected a rule: table full"
    join_all(lab, GROUP, ["h4"])
    lab.run("ovs-vsctl clear bridge s3 flow_tables")
    late.wait_for_packets()
    assert_undisturbed(lab.receivers)


def connect_through_relay(lab, dpids):
    """Return a process whose pause stalls those switches' connections."""
    relay = lab.spawn([sys.executable, "-c", RELAY], log="relay", folder=CHECKOUT)
    for dpid in dpids:
        lab.run(f"ovs-vsctl set-controller s{dpid} tcp:127.0.0.1:6700")
    wait_for_connections(lab, dpids, 2)
    return relay


def wait_for_connections(lab, dpids, count):
    def returned():
        return all(lab.controllers[0].log.count(f"switch {d} connected") >= count for d in dpids)

    wait_until(returned, "the switches to return")


def test_an_outage_of_the_management_network_costs_no_packet(lab):
    controller, everyone = lab.controllers[0], lab.plan.switches
    relay = connect_through_relay(lab, everyone)
    relay.send_signal(signal.SIGSTOP)
    wait_until(lambda: controller.log.count(" is lost") == len(everyone), "all to be lost")
    assert "is lost" in controller.wait_for_receiver(GROUP, "h3", "pending")["reason"]
    relay.send_signal(signal.SIGCONT)
    wait_for_connections(lab, everyone, 3)
    controller.wait_for_receiver(GROUP, "h3")
    assert_undisturbed(lab.receivers)


def test_a_cut_is_repaired_while_a_leaf_is_stalled(lab):
    lab.controllers[0].reload(discovery={"timeout": 600})
    connect_through_relay(lab, [5]).send_signal(signal.SIGSTOP)
    subscribe_at_its_port(lab, "h4")  # A change that waits for the leaf.
    lab.set_link(2, 4, up=False)
    wait_for_branches(lab.controllers[0], GROUP, FAST)
    for receiver in lab.receivers:
        receiver.wait_for_packets(100)


def subscribe_at_its_port(lab, name):
    """A stalled switch passes up no report, so only REST can start a change that waits for it."""
    host = lab.hosts[name]
    path, place = f"groups/{GROUP}/receivers/{host.ip}", {"dpid": host.dpid, "port": host.port}
    assert lab.controllers[0].request("PUT", path, place)[0] == 200


def test_a_stalled_switch_holds_up_no_other_stream(lab):
    controller = lab.controllers[0]
    controller.reload(discovery={"timeout": 60})
    relay = connect_through_relay(lab, [3])
    relay.send_signal(signal.SIGSTOP)
    late = lab.join("h5", GROUP)
    subscribe_at_its_port(lab, "h5")
    lab.send("h1", LAYERED, rate="1M", dscp=10)
    join_all(lab, LAYERED, ["h4"])
    controller.wait_for_receiver(GROUP, "h5", "pending")
    assert late.result().packets == 0
    relay.send_signal(signal.SIGCONT)
    late.wait_for_packets()
    assert_undisturbed(lab.receivers)


def test_wiped_and_altered_switches_are_put_right(lab):
    for command, dpid in (("del-flows", 2), ("del-groups", 4), ("del-meters", 1)):
        lab.ofctl(command, dpid)
        time.sleep(0.1)
        for receiver in lab.receivers:
            receiver.wait_for_packets(100)
    lab.run("ovs-appctl bridge/reconnect s4")
    lab.ofctl("del-flows", 4)
    time.sleep(0.1)
    for receiver in lab.receivers:
        receiver.wait_for_packets(100)
    assert_rates(lab.receivers, [3.2e6, 3.2e6])


def test_every_kind_of_failure_ends_in_a_correct_tree(lab):
    controller = lab.controllers[0]

    def recovered(tree):
        wait_for_branches(controller, GROUP, tree)
        for receiver in lab.receivers:
            receiver.wait_for_packets(100)
            receiver.reset()
        assert_undisturbed(lab.receivers)

    lab.set_link(2, 4, up=False)
    recovered(FAST)
    lab.set_link(3, 4, up=False)
    assert "no path" in controller.wait_for_receiver(GROUP, "h3", "refused")["reason"]
    lab.set_link(2, 4, up=True)
    lab.set_link(3, 4, up=True)
    recovered(SLOW)
    lab.silence_link(1, 2)
    recovered(FAST)


def test_a_lost_switch_and_a_flapping_link_are_avoided(lab):
    controller = lab.controllers[0]
    for _ in range(3):
        for up in (False, True):
            lab.set_link(2, 4, up=up)
            time.sleep(0.15)
    wait_for_branches(controller, GROUP, FAST)
    for receiver in lab.receivers:
        receiver.reset()
    for up in (False, True):
        lab.set_link(2, 4, up=up)
        time.sleep(0.3)
    assert_undisturbed(lab.receivers)
    lab.run("ovs-vsctl del-br s3")
    wait_for_branches(controller, GROUP, SLOW)
    assert_rates(lab.receivers, [3.2e6, 3.2e6])


def test_a_source_and_a_receiver_move_to_other_ports(lab):
    def take_over(new, old):
        mac = lab.run(f"ip -brief link show {old}-eth0", host=old).split()[2]
        lab.run(f"ip address flush dev {new}-eth0", host=new)
        lab.run(f"tc qdisc add dev {old}-eth0 root pfifo limit 0", host=old)  # Its port stays up.
        lab.run(f"ip link set {new}-eth0 address {mac}", host=new)
        lab.run(f"ip address add {lab.hosts[old].ip}/8 dev {new}-eth0", host=new)
        lab.run(f"ip route replace 224.0.0.0/4 dev {new}-eth0", host=new)

    lab.sender.stop()
    take_over("h5", "h1")
    lab.send("h5", GROUP, pps=1000, size=400)
    wait_for_branches(lab.controllers[0], GROUP, {(3, 4), (4, 5)})
    take_over("h6", "h3")
    moved = lab.join("h6", GROUP)
    wait_for_branches(lab.controllers[0], GROUP, {(3, 4)})
    assert_rates([lab.receivers[0], moved], [3.2e6, 3.2e6])
