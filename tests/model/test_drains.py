"""A drain does what its dry run says, and costs no packet."""

import pytest

from qos_multicast_app.config import Drain
from qos_multicast_app.runtime.views import drain_views

from .forecasts import try_drain
from .rig import RING, Rig

HIGH, LOW, LAYERED = "239.1.1.1", "239.1.1.2", "239.1.1.3"
CHANNELS = [
    {"group": HIGH, "rate": "8M", "priority": 5},
    {"group": LOW, "rate": "8M"},
    {"group": LAYERED, "layers": [{"dscp": 10, "rate": "1M"}, {"dscp": 12, "rate": "3M"}]},
]


def start(joins, links=RING, **config):
    rig = Rig({"channels": CHANNELS, **config}, links)
    for name, group in joins:
        rig.stream(11, group)
        rig.join(name, group)
        rig.run(1)
    return rig


def forecast(rig, drain):
    changes, found = rig.rule_changes(), try_drain(rig, drain)
    rig.run(2)
    assert rig.rule_changes() == changes
    return {kind: [(each.host, each.group) for each in listed] for kind, listed in found if listed}


def apply(rig, *drains):
    rig.driver.engine.set_drains(drains)
    rig.run(3)
    return drains and drain_views.status(rig.driver.state, drains[0])


def branches(rig, group):
    return {(branch.src, branch.dst) for branch in rig.driver.tree(group).branches}


@pytest.mark.parametrize("force", [False, True])
def test_streams_leave_a_link_stay_off_it_and_come_back(force):
    rig, drain = start([(21, HIGH), (41, HIGH)]), Drain(a=2, b=1, force=force)
    assert forecast(rig, drain) == {"moved": [("10.0.2.1", HIGH)]}
    rig.keep_serving(HIGH, {21: [8], 41: [8]})
    assert apply(rig, drain).safe
    assert "the link between switch 2 and switch 1 is safe to switch off" in rig.driver.notes.lines
    rig.stream(11, LOW)
    rig.join(22, LOW)
    rig.run(2)
    assert branches(rig, HIGH) == branches(rig, LOW) == {(1, 4), (4, 3), (3, 2)}
    apply(rig)
    assert branches(rig, HIGH) == {(1, 2), (1, 4)}


def test_a_switch_s_own_receivers_stay_unless_forced():
    rig = start([(21, HIGH), (31, HIGH)])
    assert forecast(rig, Drain(dpid=2)) == {
        "moved": [("10.0.3.1", HIGH)],
        "staying": [("10.0.2.1", HIGH)],
    }
    rig.keep_serving(HIGH, {21: [8], 31: [8]})
    status = apply(rig, Drain(dpid=2))
    assert (status.safe, [each.host for each in status.staying]) == (False, ["10.0.2.1"])
    assert (2, 3) not in branches(rig, HIGH)

    rig.keep_serving(HIGH, {31: [8]})
    assert forecast(rig, Drain(dpid=2, force=True)) == {"refused": [("10.0.2.1", HIGH)]}
    assert apply(rig, Drain(dpid=2, force=True)).safe
    state, reason = rig.driver.receivers(HIGH)["10.0.2.1"]
    assert state == "refused" and "switch 2 is drained" in reason


def test_by_force_the_lower_priorities_pay_for_a_narrow_way_round():
    narrow = [{"a": 1, "b": 4, "bandwidth": "10M"}]
    rig = start([(21, HIGH), (41, LOW), (22, LAYERED)])
    rig.driver.reconfigure({"channels": CHANNELS, "links": narrow})
    rig.run(2)
    assert forecast(rig, Drain(a=1, b=2)) == {
        "staying": [("10.0.2.1", HIGH), ("10.0.2.2", LAYERED)]
    }
    drain = Drain(a=1, b=2, force=True)
    assert forecast(rig, drain) == {
        "moved": [("10.0.2.1", HIGH)],
        "degraded": [("10.0.2.2", LAYERED)],
        "refused": [("10.0.4.1", LOW)],
    }
    assert apply(rig, drain).safe
    states = [state for g in (HIGH, LAYERED, LOW) for state, _ in rig.driver.receivers(g).values()]
    assert states == ["active", "degraded", "refused"]


def test_backups_leave_too():
    channels = [{"group": HIGH, "rate": "8M", "protect": True}]
    rig = start([(21, HIGH)], (*RING, (1, 3)), channels=channels)
    assert rig.driver.tree(HIGH).branches[0].backup == [1, 3, 2]
    rig.keep_serving(HIGH, {21: [8]})
    assert apply(rig, Drain(a=1, b=3)).safe
    assert rig.driver.tree(HIGH).branches[0].backup == [1, 4, 3, 2]


def test_a_controller_that_has_not_seen_the_switches_yet_calls_nothing_safe():
    rig, drain = start([(21, HIGH)]), Drain(dpid=2)
    rig.restart()
    rig.driver.engine.set_drains([drain])
    for _ in range(100):
        assert not drain_views.status(rig.driver.state, drain).safe
        rig.run(0.1)


@pytest.mark.parametrize("away", [(1, 2, 3), (1,), (2,), (3,), (1, 3)], ids=str)
@pytest.mark.parametrize("drain", [Drain(dpid=2), Drain(a=2, b=3)], ids=str)
def test_a_drain_is_not_safe_while_switches_are_yet_to_connect(drain, away):
    rig = start([(31, HIGH)], [(1, 2), (2, 3)])
    rig.restart()
    rig.driver.engine.set_drains([drain])
    for dpid in away:
        rig.disconnect(dpid)
    for _ in range(30):
        rig.run(1)
        if rig.received(HIGH):
            assert not drain_views.status(rig.driver.state, drain).safe
    assert len(away) < 3 or rig.received(HIGH) == {31: [8]}


def test_a_drain_is_not_safe_while_rules_that_could_not_be_traced_still_forward():
    rig, drain = start([(31, HIGH)], [(1, 2), (2, 3)]), Drain(dpid=1)
    rig.restart()
    rig.disconnect(2)
    rig.run(1)
    for dpid in (1, 3):
        rig.disconnect(dpid)
    rig.driver.engine.set_drains([drain])
    for _ in range(30):
        rig.run(1)
        assert rig.received(HIGH) and not drain_views.status(rig.driver.state, drain).safe


def test_a_drain_is_safe_only_once_a_switch_before_it_has_confirmed_that_it_sends_no_more():
    rig, drain = start([(31, HIGH)], [(1, 2), (2, 3)]), Drain(dpid=3)
    rig.run(6)
    for dpid in (1, 2, 3):
        rig.disconnect(dpid)
    rig.driver.engine.set_drains([drain, Drain(dpid=2, force=True)])
    rig.run(1)
    assert rig.received(HIGH) and not drain_views.status(rig.driver.state, drain).safe
    rig.connect(1)
    rig.run(1)
    assert not rig.received(HIGH) and drain_views.status(rig.driver.state, drain).safe
