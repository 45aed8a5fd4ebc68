"""The controller is paused, cut off from switches or hit by an error, and recovers by itself."""

import pytest

from qos_multicast_app.control.planning import planner
from tests.fakeswitch.codec import Type

from .driver import Injected
from .recomputation import check_against_recomputation
from .rig import RING, Rig

GROUP = "239.1.1.1"
CONFIG = {"channels": [{"group": GROUP, "rate": "8M"}]}


def serving(*names, links=RING, **settings):
    rig = Rig(CONFIG | settings, links)
    rig.stream(11, GROUP)
    for name in names:
        rig.join(name, GROUP)
    rig.run(2)
    return rig


@pytest.mark.parametrize("seconds", [10, 60, 300, 1000])
def test_a_pause_of_the_process_changes_no_rule(seconds):
    rig = serving(31)
    changes = rig.rule_changes()
    rig.now += seconds
    rig.run(15)
    assert (rig.rule_changes(), rig.received(GROUP)) == (changes, {31: [8]})


def test_an_outage_of_the_management_network_costs_no_packet():
    rig = serving(21, 31)
    rig.keep_serving(GROUP, {21: [8], 31: [8]})
    for dpid in rig.network.switches:
        rig.disconnect(dpid)
    rig.run(10)
    for dpid in rig.network.switches:
        rig.connect(dpid)
    rig.run(20)
    check_against_recomputation(rig)
    assert {state for state, _ in rig.driver.receivers(GROUP).values()} == {"active"}


@pytest.mark.parametrize(("seconds", "stays"), [(0.5, True), (8, True), (10, False)])
def test_trees_wait_for_a_lost_switch_when_those_lost_with_it_return(seconds, stays):
    rig = serving(31)
    before = set(rig.driver.stream(GROUP).confirmed.nodes)
    (late,) = before - {1, 3}
    for dpid in rig.network.switches:
        rig.disconnect(dpid)
    rig.run(10)
    for dpid in rig.network.switches.keys() - {late}:
        rig.connect(dpid)
    rig.run(seconds)
    assert (late in rig.driver.stream(GROUP).confirmed.nodes) == stays


def test_trees_do_not_wait_for_a_lost_switch_when_one_that_left_later_returns():
    rig = serving(31)
    (late,) = set(rig.driver.stream(GROUP).confirmed.nodes) - {1, 3}
    for dpid, seconds in ((late, 4), (3, 6)):
        rig.disconnect(dpid)
        rig.run(seconds)
    rig.connect(3)
    rig.run(1)
    assert late not in rig.driver.stream(GROUP).confirmed.nodes


def test_an_internal_error_delays_a_repair_but_does_not_drop_it(monkeypatch):
    def fail_once(*_):
        monkeypatch.undo()
        raise Injected

    rig = serving(21)
    monkeypatch.setattr(planner, "admit", fail_once)
    rig.network.set_link(rig.links[1, 2], up=False)
    rig.run(0.5)
    assert (len(rig.driver.notes.crashes), rig.received(GROUP)) == (1, {21: [8]})


def lose_a_barrier_reply(channel):
    send = channel.send

    def lossy(kind, xid, body=b""):
        if kind == Type.BARRIER_REPLY and not channel.waiting:
            channel.send = send
        else:
            send(kind, xid, body)

    channel.send = lossy


@pytest.mark.parametrize("trouble", ["stalls", "loses a reply"])
@pytest.mark.parametrize("is_changing", [False, True])
def test_a_slow_leaf_does_not_hold_up_the_repair_of_an_unrelated_cut(trouble, is_changing):
    rig = serving(21, 51, links=(*RING, (1, 5)))
    rig.keep_serving(GROUP, {51: [8]})
    if trouble == "stalls":
        rig.stalled.add(5)
    else:
        lose_a_barrier_reply(rig.driver.channels[5])
    if is_changing:
        rig.join(52, GROUP)
        rig.exchange()
    rig.network.set_link(rig.links[1, 2], up=False)
    rig.run(1)
    assert rig.received(GROUP)[21] == [8]


# Rare probes and polls make ten minutes quick to simulate.
CALM = {"discovery": {"interval": 10, "timeout": 30}, "stats_interval": 20, "audit_interval": 999}


@pytest.mark.parametrize(
    ("away", "served"), [([3], [21]), ([1], []), ([1, 2, 3], [21, 31])], ids=["leaf", "root", "all"]
)
def test_a_switch_that_is_forgotten_returns_as_after_a_restart(away, served):
    rig = serving(21, 31, links=((1, 2), (2, 3)), **CALM)
    rules, known = rig.rules(), rig.driver.state.topology.switches
    for dpid in away:
        rig.disconnect(dpid)
    rig.run(570)
    assert (len(known), rig.received(GROUP)) == (3, {21: [8], 31: [8]})
    rig.run(50)
    assert known.keys() == {1, 2, 3}.difference(away)
    rig.keep_serving(GROUP, {name: [8] for name in served})
    for dpid in away:
        rig.connect(dpid)
    rig.run(2)
    assert rig.received(GROUP) == {21: [8], 31: [8]}
    rig.run(20)
    assert rig.rules() == rules
    check_against_recomputation(rig)
