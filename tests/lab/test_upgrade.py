"""Today's controller takes over the rules that a released one installed, and no packet is lost."""

import re
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from mininet_scripts.system import wait_until
from tests.lab.checks import (
    assert_undisturbed,
    branches,
    join_all,
    link_rates,
    wait_for_branches,
)
from tests.lab.rates import assert_rates
from tests.lab.releases import RELEASES
from tests.lab.releases.rules import dump_rules, load_rules
from tests.lab.releases.scene import (
    BY_PORT,
    DRAINED,
    FAST,
    FLOODED,
    GUARDED,
    LAYER_PORTS,
    LAYERED,
    MAIN,
    MOVED,
    PLAIN,
    PROTECTED,
    SECOND,
    SLOW,
    SPARE,
    UNICAST_PAIR,
    scene_of,
)


def restore(lab, release):
    """Leave the network as the release did when it was killed."""
    for dpid in lab.plan.switches:  # Open vSwitch empties a switch that gets its first controller.
        lab.run(f"ovs-vsctl set-controller s{dpid} tcp:127.0.0.1:6652")
    rules = (release / "rules.txt").read_text().splitlines()
    load_rules(lab, rules)
    assert len(dump_rules(lab)) == len(rules)
    shutil.copy(release / "scene.sqlite", lab.folder / "state.db")


def start_pinging(lab):
    one, other = (lab.hosts[name] for name in UNICAST_PAIR)
    for near, far in ((one, other), (other, one)):  # ARP needs a controller.
        lab.run(f"ip neighbour replace {far.ip} lladdr {far.mac} dev {near.name}-eth0", near.name)
    lab.spawn(f"ping -i 0.02 -w 300 {other.ip}", one.name, log="sender-ping")
    wait_until(lambda: ping_replies(lab), "a reply over the release's flows")


def ping_replies(lab):
    return sorted(map(int, re.findall(r"icmp_seq=(\d+) ttl", lab.log("sender-ping"))))


def assert_all_active(lab, members):
    """Beside the members, only the router is listed: it gets every untagged stream."""
    (controller,) = lab.controllers
    members = [(host, group) for host, group in members if group != FLOODED]
    for host, group in members:
        controller.wait_for_receiver(group, host)
    router = lab.hosts["router"].addresses if "router" in lab.hosts else ()
    trees = controller.get("trees")["trees"]
    shown = [each for tree in trees for each in tree["receivers"] if each["host"] not in router]
    joined = [host for host, _ in members if host != "router"]
    assert [each["state"] for each in shown] == ["active"] * len(joined), shown


def assert_layers(receiver, field, layers):
    arrivals = receiver.result().arrivals
    for packets in (arrivals, arrivals[-50:]):
        assert {getattr(packet, field) for packet in packets} == set(layers)


def assert_second_scene_goes_on(lab, receivers):
    (controller,) = lab.controllers
    assert_layers(receivers["full", BY_PORT], "port", LAYER_PORTS)
    assert_layers(receivers["low", BY_PORT], "port", LAYER_PORTS[:1])
    senders = {packet.source for packet in receivers["far", GUARDED].result().arrivals}
    assert senders == {lab.hosts["source"].ip}
    assert not branches(controller, MAIN) & branches(controller, SPARE)
    (drain,) = controller.get("drains")["drains"]
    assert (drain["a"], drain["b"], drain["safe"]) == (*DRAINED, True)
    # The release was killed while it had this host's port muted.
    assert "DUP" not in lab.run(f"ping -c 1 -w 10 {lab.hosts['far'].ip}", "late")


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_an_upgrade_loses_no_packet(start_lab, release):
    scene = scene_of(release)
    lab = start_lab(scene.links, scene.hosts)
    scene.wire(lab)
    restore(lab, release)
    receivers = scene.join(lab)
    plain_sender, *_ = scene.send(lab)
    start_pinging(lab)
    for receiver in receivers.values():
        receiver.wait_for_packets()
    assert link_rates(lab, [(5, "leaver")], 0.3)[0] > 30e3

    # On a busy machine, measured delays could break the scene's bound.
    links = [{"delay": 0.2} | link for link in lab.plan.controller_config()["links"]]
    controller = lab.start_controller(scene.config | {"links": links})
    # A receiver left while no controller ran. Its branch goes when the grace is over.
    wait_until(lambda: link_rates(lab, [(5, "leaver")])[0] < 30e3, "the grace to end", 60)
    time.sleep(scene.config["restart_grace"] + scene.config["audit_interval"])
    assert_all_active(lab, receivers)
    assert [branches(controller, group) for group in (PLAIN, MOVED)] == [SLOW, FAST]

    (receivers["late", PLAIN],) = join_all(lab, PLAIN, ["late"])
    assert controller.request("PUT", "link-overrides/2/4", {"cost": 9})[0] == 200
    for group in (PLAIN, LAYERED, PROTECTED):
        # The solver may have to compile its kernels first.
        wait_for_branches(controller, group, FAST, timeout=200)
    wait_until(lambda: PLAIN not in lab.ofctl("dump-flows", 2), "the old tree to go")
    assert_all_active(lab, receivers)
    with ThreadPoolExecutor(len(receivers)) as pool:  # Each waits for more packets.
        list(pool.map(assert_undisturbed, ([each] for each in receivers.values())))
    assert_layers(receivers["full", LAYERED], "dscp", [10, 12])
    assert_layers(receivers["low", LAYERED], "dscp", [10])
    if scene is SECOND:
        assert_second_scene_goes_on(lab, receivers)
    before = len(ping_replies(lab))
    wait_until(lambda: len(ping_replies(lab)) > before + 50, "more replies")
    assert ping_replies(lab)[:before] == list(range(1, before + 1))

    plain_sender.stop()
    lab.send("source", PLAIN, rate="4M")
    metered = [receivers[host, PLAIN] for host in ("full", "half", "mute", "low")]
    assert_rates(metered, [4e6, 2e6, 2e6, 1e6])
    assert "Traceback" not in controller.log
