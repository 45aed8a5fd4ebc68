"""Two hosts get a route of their own, which follows cuts, drains and moves."""

from dataclasses import replace

import pytest

from qos_multicast_app.config import Drain
from tests.fakeswitch import udp_frame

from .frames import arp, tagged
from .rig import Rig

CONFIG = {"links": [{"a": 1, "b": 3, "cost": 3}], "restart_grace": 1}
TRIANGLE = [(1, 2), (2, 3), (1, 3)]


def packet(rig, sender=11, receiver=31, **header):
    one, other = rig.hosts[sender], rig.hosts[receiver]
    return one.end, udp_frame(one.mac, one.address, other.address, dst_mac=other.mac, **header)


def way(rig, *hosts, **header):
    """The switches that pass a packet on by their own rules, and where it leaves the network."""
    trace = rig.network.trace(*packet(rig, *hosts, **header))
    return [copy.dpid for copy in trace.crossings], [copy[:2] for copy in trace.deliveries]


def talk(rig, vlan=0):
    for hosts in ((31, 11), (11, 31), (31, 11)):
        rig.network.send(*packet(rig, *hosts, vlan=vlan))
        rig.run(0.6)
    return rig


@pytest.fixture
def rig():
    return talk(Rig(CONFIG, TRIANGLE).open_ports())


@pytest.mark.parametrize("vlan", [0, 7])
def test_the_first_packet_arrives_once_and_the_rest_take_the_cheapest_way(vlan):
    rig = Rig(CONFIG, TRIANGLE).open_ports()
    receiver = rig.hosts[31]
    hello = arp(receiver.mac, receiver.address)
    rig.network.send(receiver.end, tagged(hello, vlan) if vlan else hello)
    rig.run(0.2)
    heard = {name: rig.overhear(host.end) for name, host in rig.hosts.items()}
    end, first = packet(rig, vlan=vlan)
    rig.network.send(end, first)
    rig.run(0.2)
    assert [name for name in heard for frame in heard[name] if frame == first] == [31]
    assert way(rig, vlan=vlan) == ([1, 2], [receiver.end])
    assert way(rig, vlan=7 - vlan) == way(rig, 12, vlan=vlan) == ([], [])


def test_a_cut_removes_a_route_and_the_next_packet_makes_another(rig):
    rig.network.set_link(rig.links[2, 3], up=False)
    rig.run(0.2)
    assert way(rig) == way(rig, 31, 11) == ([], [])
    assert way(talk(rig)) == ([1], [rig.hosts[31].end])


def test_a_route_keeps_off_a_switch_that_is_away(rig):
    rig.disconnect(2)
    rig.run(6)
    assert way(talk(rig)) == ([1], [rig.hosts[31].end])


def test_a_route_leaves_a_drained_link_unless_it_is_the_only_way(rig):
    drain = Drain(a=2, b=3)
    assert rig.driver.state.drain_carries_unicast(drain)
    rig.driver.engine.set_drains([drain])
    rig.run(0.2)
    assert way(rig) == ([1], [rig.hosts[31].end])
    assert not rig.driver.state.drain_carries_unicast(drain)
    rig.network.set_link(rig.links[1, 3], up=False)
    assert way(talk(rig)) == ([1, 2], [rig.hosts[31].end])


def test_a_route_follows_a_host_that_has_moved_and_leaves_its_neighbour_alone(rig):
    rig.hosts[39] = replace(rig.hosts[31], address="10.0.3.9", mac=bytes([2, 0, 0, 0, 3, 9]))
    rig.network.send(*packet(rig, 39, 11))
    rig.run(0.2)
    rig.hosts[31] = moved = replace(rig.hosts[31], end=rig.hosts[22].end)
    rig.network.send(moved.end, arp(moved.mac, moved.address))
    rig.run(0.2)
    assert way(rig, 39, 11) == ([3, 2], [rig.hosts[11].end])
    assert way(talk(rig)) == ([1], [moved.end])


def test_a_new_controller_keeps_the_routes_until_it_can_make_its_own(rig):
    idle, expected = Rig(CONFIG, TRIANGLE).rules(), way(rig)
    rig.restart()
    rig.run(0.5)
    assert way(rig) == expected
    assert rig.driver.state.drain_carries_unicast(Drain(a=2, b=3))
    rig.run(4)
    assert rig.rules() == idle
    assert not rig.driver.state.drain_carries_unicast(Drain(a=2, b=3))
    assert way(talk(rig)) == expected


def test_a_reload_that_switches_unicast_off_removes_the_routes(rig):
    rig.driver.reconfigure(CONFIG | {"unicast": False})
    heard = rig.overhear(rig.hosts[31].end)
    assert way(talk(rig)) == ([], [])
    assert packet(rig)[1] not in heard
