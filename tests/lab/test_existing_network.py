"""One network with an upstream querier, other bridges, patch ports, tags and broadcasts."""

import contextlib
import struct

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from tests.fakeswitch import udp_frame
from tests.lab.checks import assert_undisturbed, join_all
from tests.lab.rates import assert_rates
from tests.lab.raw import arrivals, mac_of, send_paced, wire
from tests.model.frames import BROADCAST, tagged

CHANNEL = "239.9.0.1"
LINKS = [*((n, n + 1) for n in range(1, 7)), (7, 8, {"capacity": 10e6}), (2, 9), (2, 10), (1, 11)]
HOSTS = [
    Host("first", 1, ipv6=True),
    Host("last", 6, ipv6=True),
    Host("router", 3, ipv6=True),
    Host("looped", 4, hub="access"),
    Host("near", 7),
    Host("narrow", 8),
    Host("full", 9),
    Host("slow", 9, rate=5e5),
    Host("other", 10),
    Host("bridged", 11),
]
# The kernel's bridge as a querier of IGMPv2 and MLDv1, which sends only the groups that are wanted.
QUERIER = """ip address flush dev router-eth0
    sysctl -w net.ipv6.conf.router-eth0.disable_ipv6=1
    ip link add br0 type bridge mcast_snooping 1 mcast_query_use_ifaddr 1 \
        mcast_query_interval 200 mcast_query_response_interval 100 \\
        mcast_startup_query_interval 100 mcast_last_member_interval 50
    ip link set router-eth0 master br0
    ip link set router-eth0 type bridge_slave mcast_router 0 mcast_flood off
    ip address add 10.0.0.3/8 dev br0; ip address add fd00::3/64 dev br0
    ip link set br0 up; ethtool -K br0 tx off
    ip route add 224.0.0.0/4 dev br0; ip link set br0 type bridge mcast_querier 1"""


def rewire(lab):
    """A second uplink for the access bridge, a bridge in one link, and patch ports in two."""
    looped, (_, far) = lab.hosts["looped"], lab.cable(1, 11).interfaces
    script = f"""ip link add up1 up type veth peer name up2
        ip link set up2 up master b4p{looped.port}
        ip link add mid up type bridge mcast_snooping 0; ovs-vsctl del-port {far}
        ip link add mid1 up type veth peer name mid2; ip link set mid2 up master mid
        ip link set {far} master mid; ovs-vsctl add-port s5 up1 -- add-port s11 mid1"""
    for cable in (lab.cable(2, 9), lab.cable(2, 10)):
        ends = zip((cable.a, cable.b), (cable.a_port, cable.b_port), cable.interfaces, strict=True)
        for (dpid, port, name), peer in zip(ends, cable.interfaces[::-1], strict=True):
            script += f"""
                ovs-vsctl del-port {name} -- add-port s{dpid} p{name} -- set interface p{name} \
                    type=patch options:peer=p{peer} ofport_request={port}"""
    lab.run(["sh", "-ec", script])
    lab.run(["sh", "-ec", QUERIER], "router")


@pytest.fixture(scope="module")
def network(start_shared_lab):
    lab = start_shared_lab(LINKS, HOSTS)
    rewire(lab)
    settings = {"channels": [{"group": CHANNEL, "rate": "4M"}], "router_streams": "none"}
    controller = lab.start_controller(settings, wait=False)
    wait_until(lambda: " to 11:" in controller.log, "the link through the bridge")
    lab.run("ping -c 1 -w 30 10.0.0.1", "looped")
    wait_until(lambda: "to break a loop" in controller.log, "the loop to be blocked")
    for host in ("last", "narrow", "looped", "bridged"):
        lab.run("ping -c 1 -w 30 10.0.0.1", host)
    return lab


@pytest.fixture
def lab(network):
    yield network
    network.end_traffic()
    assert "Traceback" not in network.controllers[0].log


def test_4000_frames_a_second_cross_six_switches_and_reach_each_host_once(lab):
    head = bytes.fromhex("010ccd040001") + mac_of(lab, "first") + b"\x88\xba"
    frames = [head + struct.pack("!I106x", number) for number in range(6000)]
    with contextlib.ExitStack() as stack:
        source, *taps = (
            stack.enter_context(wire(lab, h)) for h in ("first", "last", "looped", "bridged")
        )
        send_paced(source, frames, 4000)
        for tap in taps:
            assert sorted(arrivals(tap, head, len(frames))) == frames


def test_new_pings_pass_along_known_paths_while_the_controller_is_stopped(lab):
    lab.run("ping -c 2 -i 0.2 -w 30 10.0.0.1", "last")
    lab.controllers[0].pause()
    try:
        for host in ("first", "last"):
            lab.run("ip neighbour flush all", host)
        assert " 0% packet loss" in lab.run("ping -c 3 -i 0.05 -W 5 10.0.0.1", "last")
    finally:
        lab.controllers[0].resume()


def test_a_broadcast_flood_costs_a_channel_nothing(lab):
    lab.send("near", CHANNEL, rate="4M")
    receivers = join_all(lab, CHANNEL, ["narrow"])
    frame = BROADCAST + mac_of(lab, "near") + b"\x88\xb5" + bytes(1400)
    with wire(lab, "near") as source, wire(lab, "narrow") as tap:
        send_paced(source, [frame] * 5000, 2500)
        assert arrivals(tap, frame[:14], 1)
    assert_undisturbed(receivers)


def test_receivers_behind_bridges_and_patch_ports_get_their_own_rates(lab):
    lab.send("first", CHANNEL, rate="4M")
    rates = {"looped": 4e6, "bridged": 4e6, "full": 4e6, "slow": 5e5, "other": 4e6}
    receivers = join_all(lab, CHANNEL, list(rates))
    assert not any(each.duplicates for each in assert_rates(receivers, list(rates.values())))


def test_frames_with_a_priority_tag_arrive(lab):
    group, host = "239.9.0.2", lab.hosts["first"]
    lab.join("last", group)
    lab.controllers[0].wait_for_receiver(group, "last", "pending")
    frame = udp_frame(mac_of(lab, "first"), host.ip, group)
    with wire(lab, "first") as source, wire(lab, "last") as tap:
        send_paced(source, [tagged(frame, 0, priority=5)] * 300, 1000)
        assert len(arrivals(tap, frame[:12], 300)) == 300


def test_channels_from_upstream_stay_until_their_last_receiver_leaves(lab):
    def sent():
        return [group for group in groups if group in lab.run("bridge mdb show", "router")]

    groups = ["239.9.0.3", "ff05::9"]
    for group in groups:
        lab.send("router", group, pps=200, size=200)
    staying, leaving = zip(*(join_all(lab, g, ["first", "last"]) for g in groups), strict=True)
    for stays, leaves in zip(staying, leaving, strict=True):
        stays.reset()
        leaves.leave()
    staying[0].wait_for_packets(400)  # The querier would have ended a group in a second.
    assert_undisturbed(staying)
    assert sent() == groups
    lab.end_traffic()
    wait_until(lambda: not sent(), "the querier to hear of the last leaves")
