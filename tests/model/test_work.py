"""The work for one event does not grow with the audience. It is counted in calls, not in time."""

import cProfile

from qos_multicast_app.control.packets import GroupRecord, RecordType, Report, build_report

from .frames import pim_hello
from .rig import Rig

GROUP = "239.1.1.1"
CONFIG = {"channels": [{"group": GROUP, "rate": "8M"}]}


def report(rig, number, version=3):
    joins = Report((GroupRecord(RecordType.IS_EXCLUDE, GROUP),), version)
    mac, address = bytes([2, 9, 0, 0, 0, number]), f"10.7.0.{number}"
    rig.network.send(rig.hosts[21].end, build_report(joins, mac, address))


def growth(act, version=3):
    """How many times as many calls `act` causes beside 200 viewers as beside 10."""

    def calls(viewers):
        rig = Rig(CONFIG, [(1, 2)])
        rig.stream(11, GROUP)
        for number in range(1, viewers + 1):
            report(rig, number, version)
        rig.run(1)
        with cProfile.Profile() as profile:
            act(rig)
            rig.driver.receive()
        return sum(entry.callcount for entry in profile.getstats())

    return calls(200) / calls(10)


def test_an_igmpv3_report_concerns_only_its_sender():
    assert growth(lambda rig: report(rig, 1)) < 2


def test_an_igmpv2_report_costs_the_same_among_many():
    assert growth(lambda rig: report(rig, 1, version=2), version=2) < 2


def test_a_rule_for_one_host_concerns_no_other():
    rule = {"host": "10.8.0.1", "allow": False}
    assert growth(lambda rig: rig.driver.reconfigure(CONFIG | {"receivers": [rule]})) < 2


def test_a_new_router_does_not_hold_up_the_loop():
    def say_hello(rig):
        router = rig.hosts[12]
        rig.network.send(router.end, pim_hello(router.mac, router.address))

    assert growth(say_hello) < 2


def test_a_calm_channel_is_planned_afresh_only_now_and_then():
    rig = Rig(CONFIG, [(1, 2)])
    rig.stream(11, GROUP)
    rig.join(21, GROUP)
    rig.run(3)
    before = rig.driver.stream(GROUP).tickets
    rig.run(21)
    assert rig.driver.stream(GROUP).tickets - before == 2
