"""Loss that the regular rounds are slow to find: counters out of step, and many streams."""

import pytest

from qos_multicast_app.control.delivery import verifier

from .bulk import Bulk, key_frames, steady, television


@pytest.mark.parametrize("source", [steady, television])
def test_two_percent_show_within_half_a_minute_though_the_counters_are_out_of_step(source):
    rig = Bulk(source, streams=3, out_of_step=True)
    rig.run(30)
    assert not rig.alarms()
    rig.loss = 0.02
    assert rig.seconds_until_alarm(30)
    (receiver,) = rig.driver.tree(rig.groups[0]).receivers
    assert "between switch 2 and switch 3" in receiver.delivery_reason


def test_loss_that_no_port_counts_shows_later():
    rig = Bulk(out_of_step=True)
    rig.run(30)
    rig.loss, rig.in_queue = 0.02, True
    assert rig.seconds_until_alarm(120)


@pytest.mark.parametrize("source", [steady, television, key_frames])
def test_a_link_that_loses_only_other_traffic_raises_no_alarm(source):
    rig = Bulk(source, out_of_step=True)
    port = rig.network.switches[2].ports[rig.last_link[1]]
    for _ in range(600):
        port.packets += 1
        rig.run(0.1)
    assert not rig.alarms()


@pytest.fixture
def slow_rounds(monkeypatch):
    """As on a large network: a round over all streams takes more than a minute."""
    monkeypatch.setattr(verifier, "_SWITCH_READINGS_A_SECOND", 1)
    rig = Bulk(streams=24)
    rig.run(10)
    return rig


def test_one_dark_stream_of_many_shows_long_before_its_turn(slow_rounds):
    rig, group = slow_rounds, slow_rounds.groups[-1]
    rig.loss, rig.in_queue, rig.losers = 1, True, [group]
    rig.run(15)
    assert rig.alarms() == {group}
    assert rig.driver.tree(group).receivers[0].delivery == "dark"


def test_a_silent_source_among_many_shows_long_before_its_turn(slow_rounds):
    group = slow_rounds.groups.pop()
    slow_rounds.run(18)
    assert slow_rounds.alarms() == {group}


def test_a_lossy_link_under_many_streams_shows_long_before_their_turns(slow_rounds):
    slow_rounds.loss = 0.02
    assert slow_rounds.seconds_until_alarm(20)
