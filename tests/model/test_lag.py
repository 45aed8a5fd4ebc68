"""A switch that falls behind makes a leave slow, and costs no other viewer its channel."""

import pytest

from qos_multicast_app.control.packets import (
    GroupRecord,
    Query,
    RecordType,
    Report,
    build_report,
    parse_frame,
)

from .rig import TICK, Rig

GROUP = "239.1.1.1"


def say(rig, number, kind):
    report, mac = Report((GroupRecord(kind, GROUP),), version=2), bytes([2, 9, 0, 0, 0, number])
    rig.network.send(rig.hosts[21].end, build_report(report, mac, f"10.7.0.{number}"))


def after_a_leave(stall):
    """One of two IGMPv2 hosts at a port has left, and their switch has then stood still."""
    rig = Rig({"channels": [{"group": GROUP, "rate": "8M"}]}, [(1, 2)])
    rig.stream(11, GROUP)
    for number in (1, 2):
        say(rig, number, RecordType.IS_EXCLUDE)
    rig.run(1)
    heard = rig.overhear(rig.hosts[21].end)
    rig.stalled.add(2)
    say(rig, 2, RecordType.TO_INCLUDE)
    rig.exchange()
    rig.run(stall)
    rig.stalled.clear()
    rig.run(TICK)
    messages = [parse_frame(frame).message for frame in heard]
    assert any(isinstance(each, Query) and each.group == GROUP for each in messages)
    return rig


@pytest.mark.parametrize("stall", [0.7, 1.2, 1.8])
def test_a_member_has_its_full_time_to_answer_a_query_that_was_held_up(stall):
    rig = after_a_leave(stall)
    rig.keep_serving(GROUP, {21: [8]})
    rig.run(0.4)
    say(rig, 1, RecordType.IS_EXCLUDE)
    rig.run(3)
    assert list(rig.driver.receivers(GROUP)) == ["10.7.0.1"]


@pytest.mark.parametrize(("stall", "seconds"), [(0, 1), (1.2, 1.5)])
def test_a_member_that_stays_silent_then_goes(stall, seconds):
    rig = after_a_leave(stall)
    rig.run(seconds)
    assert rig.received(GROUP) == {}
