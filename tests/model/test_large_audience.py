"""A new configuration or router reaches every viewer, though not all in one turn of the loop."""

import pytest

from qos_multicast_app.control.packets import (
    GroupRecord,
    RecordType,
    Report,
    build_report,
    parse_frame,
)

from .frames import pim_hello
from .rig import Rig

GROUP, OTHER = "239.1.1.1", "239.1.1.2"
CONFIG = {"channels": [{"group": "239.1.1.0/24", "rate": "8M"}]}
VIEWERS = 900


def address(number):
    return f"10.7.{number // 200}.{number % 200 + 1}"


def say(rig, number, kind, group=GROUP):
    mac, report = bytes([2, 9, 0, 0, *divmod(number, 256)]), Report((GroupRecord(kind, group),))
    rig.network.send(rig.hosts[21].end, build_report(report, mac, address(number)))


@pytest.fixture
def rig():
    rig = Rig(CONFIG | {"igmp": {"fast_leave": True}}, [(1, 2)])
    rig.stream(11, GROUP)
    for number in range(VIEWERS):
        say(rig, number, RecordType.TO_EXCLUDE)
    rig.run(1)
    return rig


def rates(rig):
    demands = rig.driver.stream(GROUP).receivers.by_host.values()
    return [demand.rate // 10**6 for own in demands for demand in own.values()]


def test_a_rule_for_all_takes_effect_a_part_at_a_time(rig):
    rig.driver.reconfigure(rig.config | {"receivers": [{"host": "10.7.0.0/16", "rate": "2M"}]})
    rig.driver.engine.work()
    assert 0 < rates(rig).count(2) < VIEWERS / 2
    rig.exchange()
    assert set(rates(rig)) == {2} and rig.received(GROUP) == {21: [2]}


def test_a_second_write_reaches_those_whom_the_first_has_passed(rig):
    for rate in ("2M", "4M"):
        rig.driver.reconfigure(rig.config | {"receivers": [{"group": GROUP, "rate": rate}]})
        rig.driver.engine.work()
    rig.exchange()
    assert set(rates(rig)) == {4}


def test_a_rule_for_one_takes_effect_at_once_and_ends_with_its_removal(rig):
    rig.driver.reconfigure(rig.config | {"receivers": [{"host": address(800), "rate": "2M"}]})
    rig.driver.engine.work()
    assert rates(rig).count(2) == 1
    rig.driver.reconfigure(rig.config)
    rig.driver.engine.work()
    assert set(rates(rig)) == {8}


def test_no_plan_has_a_new_channel_with_old_demands(rig):
    rig.driver.reconfigure(rig.config | {"channels": [{"group": "239.1.0.0/16", "rate": "9M"}]})
    rig.driver.engine.work()
    assert set(rates(rig)) == {9}


def test_a_new_router_hears_no_leave_for_a_group_that_others_still_watch(rig):
    say(rig, 0, RecordType.TO_EXCLUDE, OTHER)
    router = rig.hosts[12]
    heard = rig.overhear(router.end)
    rig.network.send(router.end, pim_hello(router.mac, router.address))
    rig.exchange()
    for group in (GROUP, OTHER):
        say(rig, 0, RecordType.TO_INCLUDE, group)
    rig.exchange()
    rig.run(0.5)
    reports = (frame.message for frame in map(parse_frame, heard) if frame.is_join)
    assert [(each.type, each.group) for report in reports for each in report.records] == [
        (RecordType.TO_EXCLUDE, GROUP),
        (RecordType.TO_EXCLUDE, OTHER),
        (RecordType.TO_INCLUDE, OTHER),
    ]
