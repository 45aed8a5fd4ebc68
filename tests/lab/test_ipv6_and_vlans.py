"""MLD and tagged ports, with the kernel's own joins."""

import pytest

from mininet_scripts.plan import Host
from mininet_scripts.system import wait_until
from tests.lab.checks import assert_silent, link_rates
from tests.lab.rates import assert_rates

HOSTS = [
    Host("h1", 1, ipv6=True),
    Host("h2", 2, ipv6=True),
    Host("h3", 3, ipv6=True),
    Host("red1", 1, vlan=10),
    Host("red2", 2, vlan=10),
    Host("blue1", 1, vlan=20),
    Host("blue2", 3, vlan=20),
]


@pytest.fixture(scope="module")
def shared_lab(start_shared_lab):
    lab = start_shared_lab([(1, 2), (1, 2), (2, 3), (3, 1)], HOSTS)
    lab.start_controller()
    return lab


@pytest.fixture
def lab(shared_lab):
    yield shared_lab
    shared_lab.end_traffic()


@pytest.mark.parametrize(("version", "sources"), [(1, []), (2, []), (2, ["fd00::1"])])
def test_mld_joins_and_leaves(lab, version, sources):
    group = f"ff35::{version}:{len(sources) + 1}"
    lab.send("h1", group, rate="500k")
    receiver = lab.join("h2", group, version=version, sources=sources)
    receiver.wait_for_packets()
    assert assert_rates([receiver], [500e3])[0].lost == 0
    assert_silent(lab, [(3, "h3")])
    receiver.leave()
    wait_until(lambda: link_rates(lab, [(2, "h2")], 0.3)[0] < 100e3, "the leave to act", 10)


def test_neighbour_discovery_works(lab):
    for host in ("h2", "h3"):
        assert "DUP" not in lab.run(f"ping -c 1 -w 10 {lab.hosts[host].ip6}", host="h1")


def test_vlans_keep_one_group_apart(lab):
    group = "239.2.0.1"
    lab.send("red1", group, rate="400k")
    lab.send("blue1", group, rate="800k")
    red, blue, untagged = (lab.join(host, group) for host in ("red2", "blue2", "h3"))
    red.wait_for_packets()
    blue.wait_for_packets()
    assert_rates([red, blue], [400e3, 800e3])
    assert untagged.result().packets == 0
    # A host drops other VLANs' frames itself, so count on the wire.
    to_red, to_blue, to_untagged = link_rates(lab, [(2, "red2"), (3, "blue2"), (3, "h3")])
    assert to_red < 600e3
    assert to_blue < 1e6
    assert to_untagged < 100e3


def test_unicast_works_within_a_vlan(lab):
    assert "DUP" not in lab.run(f"ping -c 1 -w 10 {lab.hosts['red2'].ip}", host="red1")
