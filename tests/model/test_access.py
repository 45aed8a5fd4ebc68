"""Who may send and who may receive."""

import pytest

from qos_multicast_app.config import Config
from qos_multicast_app.control.packets import GroupRecord, RecordType, Report, build_report
from qos_multicast_app.runtime.views import dry_runs
from tests.fakeswitch import udp_frame

from .rig import Rig

GROUP = "239.1.1.1"
PREFIX = {"group": "239.1.0.0/16", "rate": "8M"}


def watched(config):
    rig = Rig(config)
    rig.stream(11, GROUP)
    for name in (21, 31):
        rig.join(name, GROUP)
    rig.run(1)
    return rig


def send(rig, name, group=GROUP):
    host = rig.hosts[name]
    trace = rig.network.send(host.end, udp_frame(host.mac, host.address, group))
    rig.run(0.1)
    return trace


def test_the_longest_prefix_declares_a_group():
    channels = [
        PREFIX,
        {"group": "239.1.1.0/24", "rate": "4M"},
        {"group": "224.0.0.0/4", "rate": "1M"},
    ]
    rig = watched({"channels": [*channels, {"group": "239.1.1.2", "rate": "2M"}]})
    rates = {GROUP: 4, "239.1.1.2": 2, "239.1.2.1": 8, "239.2.0.1": 1}
    for group in rates:
        rig.stream(11, group)
        rig.join(21, group)
    rig.run(1)
    assert {group: rig.received(group)[21][0] for group in rates} == rates


def test_a_forbidden_sender_is_dropped_at_its_switch_and_takes_up_nothing():
    channel = PREFIX | {"sources": ["10.0.1.1", "10.0.2.0/24"]}
    rig = watched({"channels": [channel], "limits": {"sources_per_group": 2}})
    booked = rig.driver.reservations()
    traces = [send(rig, 41) for _ in range(3)]
    assert not any(trace.crossings or trace.deliveries for trace in traces)
    assert rig.driver.notes.bad_packets["forbidden_source"] == 1
    assert rig.driver.reservations() == booked
    assert "not among the sources of 239.1.0.0/16" in rig.driver.state.warnings(4)[0]
    send(rig, 22)
    assert len(send(rig, 22).deliveries) == 2


def test_a_changed_list_of_sources_acts_at_once_both_ways():
    rig = watched({"channels": [PREFIX]})
    rig.driver.reconfigure({"channels": [PREFIX | {"sources": []}]})
    rig.exchange()
    assert rig.received(GROUP) == {}
    rig.run(2)
    assert not any(rig.driver.reservations().values())
    rig.driver.reconfigure({"channels": [PREFIX]})
    rig.exchange()
    send(rig, 11)
    assert rig.received(GROUP) == {21: [8], 31: [8]}


def test_a_restart_drops_a_sender_that_has_been_forbidden_meanwhile():
    rig = watched({"channels": [PREFIX]})
    rig.config = {"channels": [PREFIX | {"sources": ["10.0.9.9"]}]}
    rig.restart()
    rig.run(1)
    assert rig.received(GROUP) == {}


def test_the_most_specific_rule_decides_and_the_refusal_names_it():
    rig = watched({"channels": [PREFIX]})
    rules = [{"host": "10.0.0.0/16", "group": "239.1.0.0/16", "allow": False}]
    rig.driver.reconfigure(
        {"channels": [PREFIX], "receivers": [*rules, {"host": "10.0.3.1", "allow": True}]}
    )
    rig.subscribe(41, GROUP)
    rig.subscribe(41, "239.1.9.9")
    rig.exchange()
    refused = (
        "refused",
        "the rule {host: 10.0.0.0/16, group: 239.1.0.0/16, allow: false} forbids it",
    )
    assert rig.received(GROUP) == {31: [8]}
    assert rig.driver.receivers(GROUP) == {
        "10.0.2.1": refused,
        "10.0.3.1": ("active", None),
        "10.0.4.1": refused,
    }
    assert rig.driver.receivers("239.1.9.9") == {"10.0.4.1": refused}
    (verdict,) = dry_runs.verdicts(rig.driver.state, rig.subscriptions[41, GROUP])
    assert (verdict.state, verdict.reason) == refused


def test_a_rule_for_a_global_address_evicts_a_host_that_reports_from_its_link_local_one():
    rig = Rig({"receivers": [{"host": "fd00:5::/64", "allow": False}]})
    source, host = rig.hosts[11], rig.hosts[21]
    packet = udp_frame(source.mac, "fd00::1", "ff0e::1")
    rig.network.send(source.end, packet)
    report = Report((GroupRecord(RecordType.TO_EXCLUDE, "ff0e::1"),))
    rig.network.send(host.end, build_report(report, host.mac, "fe80::21"))
    rig.run(0.2)
    assert rig.network.trace(source.end, packet).at(host.end)
    rig.network.send(host.end, udp_frame(host.mac, "fd00:5::21", "ff02::1"))
    rig.run(0.1)
    assert not rig.network.trace(source.end, packet).at(host.end)


def test_undeclared_groups_can_be_dropped():
    rig = watched({})
    rig.driver.reconfigure({"undeclared": "drop"})
    rig.run(2)
    assert rig.received(GROUP) == {}
    assert set(rig.driver.receivers(GROUP).values()) == {
        ("refused", "no channel declares the group, and undeclared is drop")
    }


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        ({"group": "224.0.0.0/24"}, "link-local"),
        ({"group": "239.1.1.1/16"}, "host bits"),
        ({"sources": ["fd00::1"]}, "all IPv4 or all IPv6"),
        ({"sources": ["239.0.0.1"]}, "multicast address"),
        ({"burst": "0s"}, "greater than 0"),
    ],
)
def test_a_wrong_channel_is_refused_with_the_cause(channel, cause):
    with pytest.raises(ValueError, match=cause):
        Config(channels=[PREFIX | channel])
