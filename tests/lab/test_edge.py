"""Access ports, the multicast VLAN, trust and switches' identities, with real packets."""

import contextlib
import struct
import time

import pytest
import yaml
from typer.testing import CliRunner

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from qos_multicast_app.cli import app
from tests.fakeswitch import udp_frame
from tests.lab.checks import assert_undisturbed, join_all
from tests.lab.rates import assert_rates
from tests.lab.raw import arrivals, mac_of, send_paced, wire
from tests.model.frames import older_query, tagged

NEWS, NEWS6, GUARDED = "239.21.0.1", "ff35::21:1", "239.21.0.2"
HOSTS = [
    Host("head", 1, vlan=9, ipv6=True),
    Host("red1", 1, ipv6=True),
    Host("red3", 3, ipv6=True),
    Host("blue", 3, ipv6=True),
    Host("trunk", 3, vlan=100, ipv6=True),
    Host("native", 2, ipv6=True),
    Host("plain", 2, ipv6=True),
]
# As a bridge had them before it was given a controller.
TAGS = {
    "red1": "tag=100",
    "red3": "tag=100",
    "blue": "tag=200",
    "trunk": "trunks=9,100",
    "native": "tag=100 trunks=9 vlan_mode=native-untagged",
}
CHANNELS = [
    *({"group": group, "rate": "2M", "vlan": 9} for group in (NEWS, NEWS6)),
    {"group": GUARDED, "rate": "2M"},
]


def imported_ports(lab):
    for name, columns in TAGS.items():
        host = lab.hosts[name]
        lab.run(f"ovs-vsctl set port s{host.dpid}-eth{host.port} {columns}")
    listing = lab.run("ovs-vsctl --format=json list port")
    return yaml.safe_load(CliRunner().invoke(app, ["import", "-"], input=listing).stdout)["ports"]


def place(lab, name):
    return {"dpid": lab.hosts[name].dpid, "port": lab.hosts[name].port}


@pytest.fixture(scope="module")
def network(start_shared_lab):
    lab = start_shared_lab([(1, 2), (2, 3)], HOSTS)
    trusted = [place(lab, name) | {"trusted": True} for name in ("head", "red1")]
    ports = [*imported_ports(lab), *trusted]
    lab.start_controller({"ports": ports, "channels": CHANNELS, "audit_interval": 2})
    return lab


@pytest.fixture
def lab(network):
    yield network
    network.end_traffic()
    log = network.controllers[0].log
    assert "Traceback" not in log and "had lost or changed" not in log


def answers(lab, name, other, *, ipv6=False):
    address = lab.hosts[other].ip6 if ipv6 else lab.hosts[other].ip
    return " 0 received" not in lab.run(f"ping -c 2 -i 0.2 -w 3 {address}", name, check=False)


def warnings(lab):
    return str([each["warnings"] for each in lab.controllers[0].get("switches")["switches"]])


@pytest.mark.kernel
@pytest.mark.parametrize(("source", "group"), [("red1", "239.21.1.1"), ("trunk", "ff35::21:2")])
def test_a_stream_and_pings_keep_to_their_vlan(lab, source, group):
    others = [name for name in ("red1", "red3", "trunk", "native") if name != source]
    lab.send(source, group, rate="300k")
    strangers = [lab.join(name, group) for name in ("blue", "plain")]
    results = assert_rates(join_all(lab, group, others) + strangers, [300e3] * 3 + [0, 0])
    assert [each.lost for each in results] == [0] * 5
    assert all(answers(lab, source, name, ipv6=":" in group) for name in others)
    assert not answers(lab, source, "blue", ipv6=":" in group)


@pytest.mark.kernel
def test_the_multicast_vlan_crosses_each_link_once_and_outlasts_a_restart(lab):
    controller, viewers = lab.controllers[0], []
    for group in (NEWS, NEWS6):
        lab.send("head", group, pps=50, size=1000)
        viewers += join_all(lab, group, ["red3", "blue", "trunk", "plain"])
    start, before = time.monotonic(), lab.sent_bytes(2, 3)
    controller.kill()
    controller.start()
    for group in (NEWS, NEWS6):
        controller.wait_for_receiver(group, "blue")
    assert_undisturbed(viewers)
    copies = (lab.sent_bytes(2, 3) - before) / (time.monotonic() - start) / (2 * 50 * 1056)
    assert 0.7 < copies < 1.3


def test_priority_tags_pass_an_access_port_and_other_tags_do_not(lab):
    group = "239.21.1.3"
    frame = udp_frame(mac_of(lab, "red1"), lab.hosts["red1"].ip, group)
    joined = [lab.join(name, group) for name in ("red3", "blue")]
    with wire(lab, "red1") as source, wire(lab, "red3") as near, wire(lab, "blue") as far:
        send_paced(source, [tagged(frame, 0, priority=5)] * 5, 10)
        lab.controllers[0].wait_for_receiver(group, "red3")
        frames = [frame + struct.pack("!I", number) for number in range(100)]
        send_paced(source, [tagged(each, tag) for each in frames for tag in (200, 0)], 400)
        assert arrivals(near, frame[:12], 105)[-100:] == frames
        far.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            while True:
                assert not far.recv(2000).startswith(frame[:6])
    assert len(joined) == 2


def test_a_port_is_moved_to_another_vlan_over_rest(lab):
    controller, entry = lab.controllers[0], place(lab, "blue")
    controller.put("ports", entry | {"vlan": 100})
    wait_until(lambda: answers(lab, "blue", "red1"), "the port to be on VLAN 100")
    controller.request("DELETE", "ports?dpid={dpid}&port={port}".format(**entry))
    wait_until(lambda: not answers(lab, "blue", "red1"), "the port to have left VLAN 100")


def test_an_untrusted_port_feeds_no_channel_and_is_no_router(lab):
    viewer = lab.join("trunk", GUARDED)
    lab.send("red3", GUARDED, rate="300k")
    with wire(lab, "red3") as raw:
        raw.send(older_query(mac_of(lab, "red3"), lab.hosts["red3"].ip))
    wait_until(lambda: warnings(lab).count("the port is not trusted") == 2, "both to be shown")
    assert_rates([viewer], [0])
    lab.send("red1", GUARDED, rate="500k")
    viewer.wait_for_packets()
    assert_rates([viewer], [500e3])


def test_switches_carry_unicast_ip_to_a_group_mac(lab):
    assert answers(lab, "red1", "red3")
    cluster = bytes.fromhex("01005e7f0063")
    frames = [
        udp_frame(
            mac_of(lab, "red1"), "10.0.0.2", "10.0.0.99", dst_mac=cluster, payload=b"%32d" % n
        )
        for n in range(3000)
    ]
    with wire(lab, "red1") as source, wire(lab, "red3") as tap:
        send_paced(source, frames, 1500)
        assert sorted(arrivals(tap, cluster, len(frames))) == frames


def test_a_clone_does_not_knock_the_working_switch_out(lab):
    lab.send("head", NEWS, pps=200, size=200)
    controller = lab.controllers[0]
    viewers, mark = join_all(lab, NEWS, ["blue"]), len(controller.log)
    kind = lab.run("ovs-vsctl get bridge s2 datapath_type").strip().strip('"')
    lab.run(
        f"ovs-vsctl add-br clone -- set bridge clone datapath_type={kind} fail_mode=secure"
        f" other-config:datapath-id={2:016x}"
        f" -- set-controller clone tcp:127.0.0.1:{controller.openflow_port}"
    )
    wait_until(lambda: "has the same datapath id" in warnings(lab), "the clash to be named")
    time.sleep(3)
    assert_undisturbed(viewers + join_all(lab, NEWS, ["plain"]))
    assert "switch 2 connected" not in controller.log[mark:]
    assert "switch 2 disconnected" not in controller.log[mark:]
    lab.run("ovs-vsctl del-br clone")


def test_a_switch_under_a_new_datapath_id_has_its_links_back_within_seconds(start_lab):
    lab = start_lab([(1, 2), (2, 3)], [Host("h1", 1), Host("h2", 3)])
    controller = lab.start_controller()
    lab.send("h1", NEWS, pps=100, size=200)
    (viewer,) = join_all(lab, NEWS, ["h2"])
    lab.run(f"ovs-vsctl set bridge s2 other-config:datapath-id={99:016x}")
    wait_until(lambda: "has the cables of switch 2" in controller.log, "the new id", 10)
    controller.wait_for_links(timeout=10)
    controller.wait_for_receiver(NEWS, "h2", timeout=10)
    viewer.reset()
    assert_undisturbed([viewer])
    assert answers(lab, "h1", "h2")
