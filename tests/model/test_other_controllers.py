"""Networks of controllers that know nothing of each other, joined by more than one cable."""

import random

import pytest

from qos_multicast_app.control.packets import probes
from tests.fakeswitch import udp_frame

from .federation import Federation
from .frames import arp, tagged

PAIR = [(1, 3), (2, 4)]
RING = [(2, 3), (4, 5), (6, 1)]
CABLINGS = {
    "two cables": (PAIR, 1),
    "from one switch": ([(1, 3), (1, 4)], 1),
    "a ring": (RING, 1),
    "a ring of five": ([(2, 3), (4, 5), (6, 7), (8, 9), (10, 1)], 1),
    "a mesh": ([*RING, (1, 7), (3, 8), (5, 7), (1, 4)], 4),
    "a line": ([(2, 3), (4, 5)], 0),
}


@pytest.fixture(autouse=True, params=[0, 1])
def ranks(request, monkeypatch):
    """Two orders of the controllers, the same at each run."""
    monkeypatch.setattr("secrets.token_bytes", random.Random(request.param).randbytes)


def strangers(cables, **settings):
    rig = Federation(cables, domains="", **settings)
    for name in list(rig.hosts)[::2]:
        rig.broadcast(name)
    rig.run(1)
    return rig


@pytest.mark.parametrize("cabling", CABLINGS)
def test_as_many_cables_are_blocked_as_close_circles_and_each_says_why(cabling):
    cables, blocked = CABLINGS[cabling]
    rig = strangers(cables)
    assert all(map(rig.reaches_all, rig.hosts))
    assert len(rig.blocks()) == len(rig.warnings()) == blocked
    assert all("through another controller's network" in each for each in rig.warnings())
    changes = rig.rule_changes()
    rig.run(15)
    assert rig.rule_changes() == changes


def test_a_new_cable_is_the_one_that_is_blocked():
    rig = strangers([(2, 3), (4, 5)])
    rig.add_cable(6, 1)
    for _ in range(30):
        rig.run(0.1)
        assert rig.reaches_all(11)
    assert len(rig.blocks()) == 1


@pytest.mark.parametrize("cable", RING)
def test_the_blocked_cable_opens_when_another_is_cut(cable):
    rig = strangers(RING)
    rig.cut(cable)
    rig.run(4)
    assert rig.reaches_all(11) and not rig.blocks()
    rig.cut(cable, up=True)
    rig.run(3)
    assert rig.reaches_all(11) and len(rig.blocks()) == 1


@pytest.mark.parametrize("name", "abc")
def test_the_block_holds_while_a_controller_is_dead_and_when_it_returns(name):
    rig = strangers(RING)
    blocks, changes = rig.blocks(), rig.rule_changes()
    rig.driver.kill(name)
    rig.run(40)
    assert rig.reaches_all(11)
    rig.restart_controller(name)
    rig.run(15)
    assert (rig.blocks(), rig.rule_changes()) == (blocks, changes)


def test_a_circle_that_closes_between_open_ports_is_broken():
    rig = Federation([(1, 3)], domains="")
    rig.add_cable(2, 4)
    ends = {rig.links[2, 4], rig.network.cables[rig.links[2, 4]]}
    rig.network.silent |= ends
    rig.run(1)
    for number, end in enumerate(ends):
        rig.network.send(end, arp(bytes([2, 9, 0, 0, 0, number]), f"10.9.0.{number + 1}"))
    rig.run(2)
    rig.may_circle, rig.network.silent = True, set()
    rig.run(15)
    rig.may_circle = False
    assert rig.reaches_all(11) and len(rig.blocks()) == 1


@pytest.mark.parametrize(("second", "blocked"), [([9, 20], 1), ([20], 0)])
def test_trunks_close_a_circle_only_if_they_share_a_vlan(second, blocked):
    ports = [
        {"dpid": dpid, "port": 4, "vlans": vlans}
        for dpids, vlans in zip(PAIR, ([9, 10], second), strict=True)
        for dpid in dpids
    ]
    rig = strangers(PAIR, ports=ports)
    host = rig.hosts[11]
    for _ in range(2):
        trace = rig.network.send(host.end, tagged(arp(host.mac, host.address), 9))
        rig.run(1)
    assert not trace.looped and len(rig.blocks()) == blocked


def test_link_local_groups_do_not_circle_without_unicast():
    rig = strangers(PAIR, unicast=False)
    host = rig.hosts[11]
    assert not rig.network.trace(host.end, udp_frame(host.mac, host.address, "224.0.0.251")).looped
    assert len(rig.blocks()) == 1


def test_a_controller_whose_probes_have_no_rank_is_not_harmed(monkeypatch):
    """Such a one, of an earlier release, takes no part in finding the circle."""
    start = Federation._new_driver

    def with_an_earlier_release(rig):
        controllers = start(rig)
        packets = controllers.drivers["b"].engine._packets
        key, rank_tlv = packets.discovery.prober.key, probes._rank_tlv
        monkeypatch.setattr(probes, "_rank_tlv", lambda k: b"" if k == key else rank_tlv(k))
        packets.foreign.heard = packets.foreign.flooded = lambda *_: False
        return controllers

    monkeypatch.setattr(Federation, "_new_driver", with_an_earlier_release)
    rig = strangers(PAIR)
    assert rig.reaches_all(11) and len(rig.blocks()) == 1
