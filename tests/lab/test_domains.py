"""Three domains in a ring, each with its own controller, and one etcd."""

import subprocess
import sys
import time

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from mininet_scripts.traffic import measure
from tests.cluster.etcd import Etcd
from tests.lab.checks import assert_silent, assert_undisturbed, link_rates

GROUP = "239.3.0.1"
DOMAINS = {"north": (1, 2), "east": (3, 4), "west": (5, 6)}
BORDERS = [(2, 3), (4, 5), (1, 6)]
DIRECTIONS = [*BORDERS, *((b, a) for a, b in BORDERS)]
HOSTS = [Host(f"h{dpid}", dpid) for dpid in range(1, 7)]


@pytest.fixture(scope="module")
def lab(start_shared_lab):
    lab = start_shared_lab([*DOMAINS.values(), *BORDERS], HOSTS)
    lab.etcd = Etcd(lab.folder, 1, lab)
    lab.etcd.start()
    for name, switches in DOMAINS.items():
        settings = {
            "domain": name,
            "cluster": {"etcd": lab.etcd.urls, "name": name, "advertise": f"http://{name}.test"},
            "channels": [{"group": GROUP, "rate": "4M"}],
            "receivers": [{"host": lab.hosts["h3"].ip, "rate": "1M"}],
        }
        setattr(lab, name, lab.start_controller(settings, switches=switches))
    wait_for_borders(lab)
    lab.sender = lab.send("h1", GROUP, rate="3M")
    return lab


@pytest.fixture
def join(lab):
    receivers = []

    def join(host):
        receivers.append(lab.join(host, GROUP))
        receivers[-1].wait_for_packets(10)
        receivers[-1].reset()
        return receivers[-1]

    yield join
    for receiver in receivers:
        receiver.leave()
    wait_until(lambda: not any(b["reserved"] for b in borders(lab)), "the borders to be left")


def borders(lab):
    return [each for c in lab.controllers for each in c.get("topology")["borders"]]


def wait_for_borders(lab):
    def settled():
        found = [each for each in borders(lab) if not each["reason"] and not each["domain"]["lost"]]
        return len(found) == 6 and sum(each["blocked"] for each in found) == 1

    wait_until(settled, "three borders, of which one is blocked")


def crossing(lab):
    """The Mb/s on each border that carries a stream."""
    rates = zip(DIRECTIONS, link_rates(lab, DIRECTIONS), strict=True)
    return {way: round(rate / 1e6) for way, rate in rates if rate > 100e3}


def ping(lab, source, target):
    """The first answer may have to wait for a port to open."""
    lab.run(f"ping -c 1 -w 5 {lab.hosts[target].ip}", source)
    return lab.run(f"ping -c 3 -i 0.2 {lab.hosts[target].ip}", source)


def test_a_channel_crosses_only_while_it_is_wanted_and_at_the_highest_rate(lab, join):
    assert_silent(lab, DIRECTIONS)
    slow = join("h3")
    time.sleep(0.5)  # The meter's burst.
    assert crossing(lab) == {(2, 3): 1}
    receivers = join("h4"), join("h5")
    assert crossing(lab) == {(2, 3): 3, (1, 6): 3}
    assert_undisturbed(receivers)
    assert measure([slow], 2)[0].rate == pytest.approx(1e6, rel=0.1)
    booked = {(b["dpid"], b["far_dpid"]): (b["reserved"], b["reserved_in"]) for b in borders(lab)}
    assert (booked[2, 3], booked[3, 2], booked[4, 5]) == ((4e6, 0), (0, 4e6), (0, 0))


def test_unicast_and_broadcasts_cross_without_a_loop(lab):
    for target in ("h3", "h5"):
        answers = ping(lab, "h2", target)
        assert " 3 received" in answers and "DUP" not in answers
    receivers = [lab.join(host, "224.0.0.251") for host in ("h3", "h5")]
    sent = lab.send("h2", "224.0.0.251", pps=40, count=40, size=100).wait()
    time.sleep(0.3)
    assert [each.result().packets for each in receivers] == [sent, sent]
    assert_silent(lab, DIRECTIONS)


def test_after_a_cut_the_channel_crosses_the_domain_in_between(lab, join):
    receiver = join("h4")
    lab.set_link(2, 3, up=False)
    lab.east.wait_for_receiver(GROUP, "h4")
    assert crossing(lab) == {(1, 6): 3, (5, 4): 3}
    seen = receiver.result()
    assert seen.longest_gap < 1 and seen.duplicates == 0, seen
    assert " 3 received" in ping(lab, "h2", "h3")
    kinds = [(each["kind"], each["subject"]) for each in lab.east.get("problems")["problems"]]
    assert any(k == "link_down" and "border to domain north" in subject for k, subject in kinds)

    command = [sys.executable, "-m", "qos_multicast_app", "explain", GROUP, lab.hosts["h4"].ip]
    with lab.inside():
        told = subprocess.check_output([*command, "--url", "http://127.0.0.1:8091"], text=True)
    way = "from domain north (http://north.test) through domain west (http://west.test), over"
    assert way in told
    receiver.reset()
    lab.set_link(2, 3, up=True)
    wait_for_borders(lab)
    assert_undisturbed([receiver])


def test_streams_go_on_and_others_join_while_a_controller_is_lost(lab, join):
    receiver = join("h4")
    lab.east.kill()
    wait_until(lambda: "domain east" in str(lab.north.get("problems")), "its lease to end")
    receivers = [receiver, join("h5"), join("h2")]
    lab.east.start()
    wait_for_borders(lab)
    lab.east.wait_for_receiver(GROUP, "h4")
    assert_undisturbed(receivers)


def test_streams_go_on_and_each_domain_serves_its_joins_while_etcd_is_lost(lab, join):
    receiver = join("h6")
    lab.etcd.kill()
    receivers = [receiver, join("h5"), join("h2")]
    waiting = lab.join("h4", GROUP)
    wait_until(lambda: "while etcd is away" in str(lab.east.get("problems")), "the reason")
    lab.etcd.start()
    waiting.wait_for_packets()
    waiting.leave()
    assert_undisturbed(receivers)


def test_two_controllers_without_a_configuration_block_one_of_two_cables(start_lab):
    lab = start_lab([(1, 2), (3, 4), (1, 3), (2, 4)], HOSTS[:4])
    parts = {"west.db": (1, 2), "east.db": (3, 4)}
    controllers = [lab.start_controller({"state": f}, switches=own) for f, own in parts.items()]

    def reasons():
        return [each["reason"] for c in controllers for each in c.get("problems")["problems"]]

    assert "through another controller's network" in wait_until(reasons, "a block")[0]
    assert " 3 received" in ping(lab, "h1", "h4")
    receiver = lab.join("h3", "224.0.0.251")
    sent = lab.send("h1", "224.0.0.251", pps=40, count=40, size=100).wait()
    time.sleep(0.3)
    assert (receiver.result().packets, len(reasons())) == (sent, 1)
