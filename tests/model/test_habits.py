"""Switches that keep to OpenFlow, or nearly, but not to the ways of Open vSwitch."""

from dataclasses import replace

import pytest

from qos_multicast_app.openflow.rules.pipeline import Priority
from tests.fakeswitch import HABITS, USER_SWITCH, Refusal, udp_frame
from tests.fakeswitch.codec import Type

from .driver import Injected
from .frames import arp
from .rig import Rig

GROUP, FREE = "239.1.1.1", "239.9.9.9"
CONFIG = {
    "channels": [{"group": GROUP, "rate": "8M", "protect": True}],
    "audit_interval": 2,
    "source_timeout": 5,
    "restart_grace": 1,
    "igmp": {"query_response_interval": 1},
}
UNCOUNTED = [
    {"counts no bytes", "leaves counters at zero"},
    {"counts no packets", "leaves counters at zero"},
    {"counts no bytes", "counts no packets"},
    {"counts no bytes", "counts no packets", "leaves counters at zero"},
]
METER_HABITS = {"rounds rates", "cuts bursts", "changes meter flags"}


def named(habits):
    return ", ".join(sorted(habits))


def serving(habits):
    """A channel at two rates, an undeclared group, flooding and a unicast pair."""
    rig = Rig(CONFIG, habits=habits).open_ports()
    rig.stream(11, GROUP)
    rig.stream(12, FREE)
    rig.subscribe(21, GROUP)
    rig.subscribe(22, GROUP, rate="1M")
    rig.subscribe(31, GROUP)
    rig.subscribe(21, FREE)
    rig.run(1)
    return rig


def unicast(rig):
    one, other = rig.hosts[11], rig.hosts[41]
    return udp_frame(one.mac, one.address, other.address, dst_mac=other.mac)


def limits(rig):
    trace = rig.trace(GROUP)
    return {name: c.rate_limit for name, host in rig.hosts.items() for c in trace.at(host.end)}


def assert_served(rig):
    assert limits(rig) == pytest.approx({21: 8.32e6, 22: 1e6, 31: 8.32e6}, abs=64e3)
    assert rig.received(FREE).keys() == {21}


def assert_comes_to_rest(rig):
    rig.run(3)
    before = rig.rule_changes()
    rig.run(4.5)
    assert rig.rule_changes() == before and not rig.driver.notes.switch_errors


def deliveries(rig):
    return {receiver.delivery for receiver in rig.driver.tree(GROUP).receivers}


@pytest.mark.parametrize(
    "habits", [*({each} for each in HABITS), *UNCOUNTED, USER_SWITCH, set(HABITS)], ids=named
)
def test_streams_flow_and_nothing_is_repaired_before_or_after_a_restart(habits):
    rig = serving(habits)
    rig.watch = lambda: assert_served(rig)
    for _ in range(2):
        rig.run(3)
        for host in (rig.hosts[11], rig.hosts[41]):
            rig.network.send(host.end, arp(host.mac, host.address))
        rig.exchange()
        rig.network.send(rig.hosts[11].end, unicast(rig))
        assert_comes_to_rest(rig)
        assert_served(rig)
        rig.check_flooding([11], everywhere=True)
        assert rig.network.trace(rig.hosts[11].end, unicast(rig)).at(rig.hosts[41].end)
        assert deliveries(rig) == {"unknown" if "counts no packets" in habits else "ok"}
        rig.restart()


@pytest.mark.parametrize("habits", [set(), METER_HABITS], ids=named)
def test_a_meter_that_somebody_has_changed_is_still_put_right(habits):
    rig = serving(habits)
    assert_comes_to_rest(rig)
    for switch in rig.network.switches.values():
        for number, meter in switch.tables.meters.items():
            raw = meter.raw[:4] + (128).to_bytes(4, "big") + meter.raw[8:]
            switch.tables.meters[number] = replace(meter, rate=128, raw=raw)
    assert limits(rig)[21] == 128e3
    rig.run(3)
    assert_served(rig)


def test_a_meter_that_no_rule_uses_goes_though_its_flags_were_changed():
    rig = serving(METER_HABITS)
    rig.run(3)
    meters = rig.network.switches[1].tables.meters
    meters[199_999] = next(iter(meters.values()))
    rig.run(3)
    assert 199_999 not in meters


@pytest.mark.parametrize("habits", [{"counts no bytes"}, {"counts no packets"}], ids=named)
def test_one_kind_of_counter_shows_that_a_source_has_stopped(habits):
    rig = serving(habits)
    del rig.sources[GROUP]
    rig.run(10)
    assert not rig.driver.state.streams.of_group(GROUP)


def test_without_counters_a_stream_lasts_as_long_as_its_receivers():
    rig = serving({"counts no bytes", "counts no packets"})
    del rig.sources[FREE]
    rig.run(10)
    assert rig.driver.tree(FREE).measured_rate is None
    rig.unsubscribe(21, FREE)
    rig.run(10)
    assert not rig.driver.state.streams.of_group(FREE)


def test_a_switch_that_ignores_vlan_masks_says_so_and_no_other_does():
    for habits in (set(), {"ignores vlan masks"}):
        warnings = Rig(CONFIG, [(1, 2)], habits=habits).driver.state.warnings(1)
        assert any("priority tag" in each for each in warnings) == bool(habits)


def test_the_flows_of_others_stay_on_a_switch_that_lists_them_as_ours():
    rig = serving({"ignores cookies"})
    tables = rig.network.switches[1].tables
    foreign = replace(next(iter(tables.flows.values())), priority=2, cookie=7)
    tables.add(foreign)
    assert_comes_to_rest(rig)
    assert foreign.key in tables.flows


def test_a_port_that_is_not_announced_as_live_when_it_returns_is_soon_used_again():
    rig = Rig(CONFIG | {"audit_interval": 600}, [(1, 2)], habits={"misreports restored ports"})
    rig.stream(11, GROUP)
    rig.subscribe(21, GROUP)
    for up in (False, True):
        rig.network.set_link(rig.links[1, 2], up=up)
        rig.run(3)
        assert rig.received(GROUP) == ({21: [8]} if up else {})


def test_an_audit_finds_the_ports_that_a_switch_did_not_announce():
    rig = serving(set())
    switch, known = rig.network.switches[4], rig.driver.state.topology.bandwidth
    switch.ports[9] = switch.ports.pop(2)
    switch.ports[1].up = False
    rig.run(3)
    assert [(4, port) in known for port in (1, 2, 9)] == [False, False, True]


@pytest.mark.parametrize("duty", ["poll_sources", "poll_branches", "audit"])
def test_an_internal_error_in_any_poll_costs_one_connection(duty, monkeypatch):
    rig = serving(set())
    counters = rig.driver.sessions._counters[2]

    def fail():
        monkeypatch.undo()
        raise Injected

    monkeypatch.setattr(counters.session if duty == "audit" else counters, duty, fail)
    rig.run(3)
    assert len(rig.driver.notes.crashes) == 1 and 2 not in rig.driver.channels
    rig.connect(2)
    rig.run(1)
    assert_served(rig)


def test_half_of_an_earlier_controllers_mask_test_proves_nothing():
    rig = Rig(CONFIG, [(1, 2)])
    tables = rig.network.switches[1].tables
    tests = [
        flow for flow in tables.flows.values() if flow.priority // 100 == Priority.MASK_TEST // 100
    ]
    tables.remove([max(tests, key=lambda flow: flow.priority)])
    rig.restart()
    rig.run(3)
    assert len(tests) == 2 and rig.driver.state.warnings(1) == []


def test_without_byte_counters_an_undeclared_stream_is_measured_by_its_packets():
    rig = Rig({"default_rate": "10k"}, [(1, 2)], habits={"counts no bytes"})
    rig.subscribe(21, FREE)
    for _ in range(100):
        for _ in range(50):
            rig.stream(11, FREE)
        rig.run(0.1)
    sent = 500 * 8 * len(rig.trace(FREE).deliveries[0].frame)
    assert rig.driver.reservations()[1, 2] == pytest.approx(sent, rel=0.1)


def test_the_mask_test_is_made_once_a_full_table_has_room():
    rig = Rig(CONFIG, [(1, 2)], habits={"ignores vlan masks"})
    rig.network.switches[1].wipe()
    rig.reject_flows(1)
    rig.restart()
    rig.run(0.5)
    rig.reject_flows(1, rejecting=False)
    rig.run(3)
    assert any("priority tag" in each for each in rig.driver.state.warnings(1))


def test_a_rounded_meter_that_cannot_be_set_again_stays():
    rig = serving({"rounds rates"})
    for switch in rig.network.switches.values():
        switch.reject = lambda kind, _: Refusal.OUT_OF_METERS if kind == Type.METER_MOD else None
    rig.watch = lambda: assert_served(rig)
    rig.run(5)
    assert {state for state, _ in rig.driver.receivers(GROUP).values()} == {"active"}
