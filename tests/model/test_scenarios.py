"""What is hard to stage with real switches: refusals, stalls, drift and missing features."""

import pytest

from qos_multicast_app.control.packets import Probe, build_probe
from tests.fakeswitch import Refusal
from tests.fakeswitch.codec import Type, decode_instructions
from tests.fakeswitch.tables import Flow

from .rig import MEGABIT, Host, Rig

NEWS, SPORT = "239.1.1.1", "239.1.1.2"
CONFIG = {
    "channels": [{"group": NEWS, "rate": "8M"}, {"group": SPORT, "rate": "8M"}],
    "receivers": [{"host": "10.0.3.1", "rate": "3M"}, {"host": "10.0.2.2", "rate": "1M"}],
}
WATCHING = {21: [8], 22: [1], 31: [3]}
AUDIT_SECONDS = 70


def broadcast(config=CONFIG, **options):
    rig = Rig(config, **options)
    rig.stream(11, NEWS)
    for name in WATCHING:
        rig.join(name, NEWS)
    rig.run(2)
    return rig


def protect_receivers(rig, names=WATCHING):
    rig.keep_serving(NEWS, {name: WATCHING[name] for name in names})


def test_joins_and_leaves_do_not_touch_other_receivers():
    rig = broadcast()
    protect_receivers(rig, [22, 31])
    for change, name in [(rig.join, 32), (rig.join, 41), (rig.leave, 21), (rig.leave, 32)]:
        change(name, NEWS)
        rig.run(3)
    assert rig.received(NEWS) == {22: [1], 31: [3], 41: [8]}


@pytest.mark.parametrize("features", [{"meters": 0}, {"tables": 2}, {"tables": 1}])
def test_a_poor_switch_still_gives_each_receiver_one_copy_at_no_less_than_its_rate(features):
    rig = broadcast(**features)
    received = rig.received(NEWS)
    assert "switch 2 has" in " ".join(rig.driver.notes.warnings)
    assert received.keys() == WATCHING.keys()
    assert all(len(rates) == 1 and rates >= WATCHING[name] for name, rates in received.items())


@pytest.mark.parametrize(
    ("kind", "refusal"),
    [(Type.FLOW_MOD, Refusal.TABLE_FULL), (Type.GROUP_MOD, Refusal.OUT_OF_GROUPS)],
)
def test_a_rejected_rule_leaves_the_old_tree_and_shows_on_the_receiver(kind, refusal):
    rig = broadcast(links=((1, 2), (2, 3), (3, 4)))
    protect_receivers(rig)
    rig.network.switches[4].reject = lambda sent, _: refusal if sent == kind else None
    rig.join(41, NEWS)
    rig.run(2)
    state, reason = rig.driver.receivers(NEWS)["10.0.4.1"]
    assert state == "refused"
    assert "4" in reason
    rig.network.switches[4].reject = lambda *_: None
    rig.run(AUDIT_SECONDS)
    assert rig.received(NEWS) == WATCHING | {41: [8]}


def test_a_rejected_meter_shows_on_the_receiver_who_needs_it():
    rig = broadcast()
    protect_receivers(rig)
    refusal = Refusal.OUT_OF_METERS
    rig.network.switches[2].reject = lambda kind, _: refusal if kind == Type.METER_MOD else None
    rig.subscribe(12, NEWS, rate="2M")
    third = rig.network.add_port(2)
    rig.hosts[23] = Host("10.0.2.3", bytes([2, 0, 0, 0, 2, 3]), third)
    rig.subscribe(23, NEWS, rate="2M")
    rig.run(0.5)
    reason = "switch 2 rejected a rule: out of meters"
    assert rig.driver.receivers(NEWS)["10.0.2.3"] == ("refused", reason)
    assert rig.received(NEWS) == WATCHING | {12: [2]}


def test_an_old_version_is_removed_while_receivers_keep_joining():
    rig = broadcast()
    rig.network.set_link(rig.links[1, 2], up=False)
    for rate in range(1, 8):
        rig.subscribe(12, NEWS, rate=rate * MEGABIT)
        rig.run(0.1)
    flows = rig.network.switches[2].tables.flows.values()
    assert sum("ipv4_src" in flow.match for flow in flows) == 1


def test_a_stalled_switch_does_not_hold_up_other_streams():
    rig = broadcast()
    protect_receivers(rig)
    rig.stalled.add(4)
    rig.join(41, NEWS)
    rig.run(0.3)
    rig.stream(12, SPORT)
    rig.join(21, SPORT)
    rig.run(0.5)
    assert rig.received(SPORT) == {21: [8]}
    assert rig.driver.receivers(NEWS)["10.0.4.1"][0] == "pending"
    rig.stalled.clear()
    rig.run(1)
    assert rig.received(NEWS) == WATCHING | {41: [8]}


def test_a_restart_costs_no_packet_and_spares_foreign_rules():
    rig = broadcast()
    match = {"eth_type": (0x88B5, 0xFFFF)}
    foreign = Flow(0, 7, match, decode_instructions(b""), 0x1234, 0, 0, 0, 0, 0)
    rig.network.switches[2].tables.add(foreign)
    before = rig.rules()
    protect_receivers(rig)
    rig.restart()
    rig.run(AUDIT_SECONDS)
    assert foreign.key in rig.network.switches[2].tables.flows
    assert rig.rules() == before
    assert {state for state, _ in rig.driver.receivers(NEWS).values()} == {"active"}


@pytest.mark.parametrize(("reconnects", "seconds"), [(True, 0.5), (False, 4.5)])
def test_a_wiped_switch_is_put_right(reconnects, seconds):
    rig = broadcast()
    rig.network.switches[2].wipe()
    if reconnects:
        rig.disconnect(2)
        rig.connect(2)
    rig.run(seconds)
    assert rig.received(NEWS) == WATCHING


def test_the_audit_restores_a_changed_meter():
    rig = broadcast()
    for meter in rig.network.switches[2].tables.meters.values():
        if meter.bits_per_second == MEGABIT:
            meter.rate, meter.raw = 5, meter.raw[:4] + (5).to_bytes(4, "big") + meter.raw[8:]
    assert rig.received(NEWS) != WATCHING
    rig.run(AUDIT_SECONDS)
    assert rig.received(NEWS) == WATCHING


def test_a_silently_dead_link_is_routed_around():
    rig = broadcast()
    end = rig.links[1, 2]
    rig.network.silent |= {end, rig.network.cables[end]}
    rig.run(20)
    assert rig.received(NEWS) == WATCHING


def test_a_flapping_link_is_left_alone_until_it_calms_down():
    rig = broadcast()
    for _ in range(6):
        for up in (False, True):
            rig.network.set_link(rig.links[1, 2], up=up)
            rig.run(0.3)
    assert (1, 2) not in rig.driver.reservations()
    assert rig.received(NEWS) == WATCHING
    rig.run(AUDIT_SECONDS)
    assert (1, 2) in rig.driver.reservations()


def test_forged_and_replayed_probes_make_no_link():
    rig = broadcast()
    links, overheard = rig.driver.reservations(), []
    rig.network.on_trace = lambda trace: overheard.extend(trace.at(rig.hosts[11].end))
    rig.run(10)
    replayed = next(copy.frame for copy in overheard if copy.frame[12:14] == b"\x88\xcc")
    for frame in (replayed, build_probe(Probe(1, 1, 10**6, rig.now), b"guess", bytes(6))):
        rig.network.send(rig.hosts[31].end, frame)
        rig.run(0.2)
        assert rig.driver.reservations() == links
    assert rig.received(NEWS) == WATCHING


def test_the_lowest_priority_gives_way_and_returns():
    channels = [{"group": NEWS, "rate": "8M"}, {"group": SPORT, "rate": "8M", "priority": 5}]
    rig = Rig({"channels": channels}, link_speed=12 * MEGABIT)
    for group in (NEWS, SPORT):
        rig.stream(11, group)
        rig.join(21, group)
        rig.run(2)
    rig.network.set_link(rig.links[3, 4], up=False)
    rig.run(2)
    assert (rig.received(NEWS), rig.received(SPORT)) == ({}, {21: [8]})
    assert rig.driver.receivers(NEWS)["10.0.2.1"][0] == "refused"
    rig.network.set_link(rig.links[3, 4], up=True)
    rig.run(10)
    assert (rig.received(NEWS), rig.received(SPORT)) == ({21: [8]}, {21: [8]})


def test_a_narrow_link_degrades_a_receiver_to_whole_layers():
    layers = [{"dscp": 10, "rate": "1M"}, {"dscp": 12, "rate": "3M"}]
    rig = Rig({"channels": [{"group": NEWS, "layers": layers}]}, link_speed=2 * MEGABIT)
    rig.stream(11, NEWS)
    rig.join(12, NEWS)
    rig.join(21, NEWS)
    rig.run(2)
    assert rig.received(NEWS, dscp=10).keys() == {12, 21}
    assert rig.received(NEWS, dscp=12).keys() == {12}
    assert rig.driver.receivers(NEWS)["10.0.2.1"][0] == "degraded"


def test_a_delay_that_wavers_concerns_only_the_streams_with_a_bound(monkeypatch):
    bounded, free = "239.1.1.1", "239.1.1.2"
    rig = Rig({"channels": [{"group": "239.1.1.0/24", "rate": "1M"}]})
    for group, bound in ((bounded, 20), (free, None)):
        rig.stream(11, group)
        rig.subscribe(21, group, max_delay=bound)
    rig.run(2)
    engine, planned = rig.driver.engine, []
    decide = engine._streams.planner.decide
    monkeypatch.setattr(engine._streams.planner, "decide", lambda s: planned.append(s) or decide(s))
    topology = engine.state.topology
    topology.set_link(topology.links[rig.links[1, 2]].hop, 30)
    rig.exchange()
    assert {stream.key.group for stream in planned} == {bounded}
    assert [len(rig.driver.tree(group).branches) for group in (bounded, free)] == [3, 1]


def test_a_receiver_keeps_its_rate_while_a_switch_rejects_the_higher_one():
    rig = Rig({"channels": [{"group": NEWS, "rate": "8M"}]}, [(1, 2)])
    rig.stream(11, NEWS)
    rig.subscribe(21, NEWS, rate="1M")
    rig.run(1)
    rig.keep_serving(NEWS, {21: [1]})
    refusal = Refusal.OUT_OF_METERS
    rig.network.switches[1].reject = lambda kind, _: refusal if kind == Type.METER_MOD else None
    rig.subscribe(21, NEWS, rate="3M")
    rig.run(5)
    reason = "switch 1 rejected a rule: out of meters"
    assert rig.driver.receivers(NEWS)["10.0.2.1"] == ("degraded", reason)
