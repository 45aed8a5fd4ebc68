"""A tree moves to a new version beside the old, and switches refuse parts of that."""

import pytest

from qos_multicast_app.openflow import rollout
from tests.fakeswitch import Refusal
from tests.fakeswitch.codec import Type

from .recomputation import check_against_recomputation
from .rig import Rig

GROUP = "239.1.1.1"
_DELETE_STRICT, _DELETE = 4, 2


def on_the_slow_way(delay=20):
    """A receiver with a delay bound on switch 2 then needs the branch moved through switch 3."""
    fast = [{"a": a, "b": b, "delay": 1, "cost": 5} for a, b in ((1, 3), (3, 2))]
    links = [{"a": 1, "b": 2, "delay": delay}, *fast]
    config = {"channels": [{"group": GROUP, "rate": "8M"}], "links": links}
    rig = Rig(config, ((4, 1), (1, 2), (1, 3), (3, 2)))
    rig.stream(41, GROUP)
    rig.join(21, GROUP)
    rig.run(1)
    rig.keep_serving(GROUP, {21: [8]})
    return rig


@pytest.mark.parametrize("delay", [20, 900])
def test_a_packet_that_is_on_its_way_during_a_move_still_arrives(delay):
    rig = on_the_slow_way(delay)
    first = rig.trace(GROUP).crossings[0]

    def arrives():
        trace = rig.network.trace(rig.network.cables[first[:2]], first.frame)
        return bool(trace.at(rig.hosts[21].end))

    rig.subscribe(22, GROUP, max_delay=5)
    rig.exchange()
    assert rig.received(GROUP) == {21: [8], 22: [8]}
    rig.run(0.2 + delay / 1000)
    assert arrives()
    assert rig.driver.reservations()[1, 2] == 8e6
    rig.run(0.3 + delay / 1000)
    assert not arrives()
    assert rig.driver.reservations()[1, 2] == 0


@pytest.mark.parametrize("dpid", [2, 3, 4])
def test_a_move_that_a_switch_rejects_is_rolled_back_and_tried_again(dpid):
    rig = on_the_slow_way()
    before = rig.rules(), rig.driver.reservations()
    rig.network.switches[dpid].reject = lambda kind, body: (
        Refusal.OUT_OF_GROUPS if kind == Type.GROUP_MOD and body[1] != _DELETE else None
    )
    rig.subscribe(22, GROUP, max_delay=5)
    rig.run(0.8)
    assert (rig.rules(), rig.driver.reservations()) == before
    refused = ("refused", f"switch {dpid} rejected a rule: out of groups")
    assert rig.driver.receivers(GROUP)["10.0.2.2"] == refused
    rig.reject_flows(dpid, False)
    rig.run(2)
    assert rig.received(GROUP) == {21: [8], 22: [8]}
    check_against_recomputation(rig)


def test_tries_that_use_up_every_label_never_take_that_of_the_running_tree(monkeypatch):
    monkeypatch.setattr(rollout, "VERSIONS", 8)
    rig = on_the_slow_way()
    rig.reject_flows(3)
    rig.subscribe(22, GROUP, max_delay=5)
    for _ in range(20):
        rig.run(0.6)
        rig.disconnect(3)  # A reconnection brings the next try forward.
        rig.connect(3)
    assert sum("keeps its old tree" in line for line in rig.driver.notes.warnings) > 16
    assert rig.received(GROUP) == {21: [8]}


@pytest.mark.parametrize("kind", [Type.FLOW_MOD, Type.GROUP_MOD, Type.METER_MOD])
def test_what_a_switch_refuses_to_remove_is_removed_later(kind):
    def refuse_removals(sent, body):
        is_removal = body[17] == _DELETE_STRICT if sent == Type.FLOW_MOD else body[1] == _DELETE
        return Refusal.BAD_LENGTH if sent == kind and is_removal else None

    rig = on_the_slow_way()
    before, switch = rig.rules(), rig.network.switches[3]
    rig.subscribe(31, GROUP)
    rig.subscribe(32, GROUP, rate="1M")
    rig.run(1)
    switch.reject = refuse_removals
    for name in (31, 32):
        rig.unsubscribe(name, GROUP)
    rig.run(3)
    assert switch.refusals
    switch.reject = lambda *_: None
    rig.run(3)
    assert (rig.rules(), rig.received(GROUP)) == (before, {21: [8]})
    check_against_recomputation(rig)
