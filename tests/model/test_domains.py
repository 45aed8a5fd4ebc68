"""Domains that share an etcd, and the streams that cross their borders."""

from itertools import cycle

import pytest

from qos_multicast_app.config import Drain, Subscription
from qos_multicast_app.runtime.views.problems import problems

from .federation import Federation
from .frames import arp, older_query, pim_hello
from .television import HIGH, LOW, MIDDLE, NEWS, channel
from .test_routers import ALLOW, BLOCK, TO_EX, TO_IN, Router

PLAIN = {"group": NEWS, "rate": "4M"}
PAIR, LINE, RING = [(1, 3), (2, 4)], [(2, 3), (4, 5)], [(2, 3), (4, 5), (6, 1)]


def on_air(cables, channels=(PLAIN,), groups=(NEWS,), **settings):
    rig = Federation(cables, channels, **settings)
    rig.start(11, *groups)
    rig.run(1)
    return rig


def shown(rig, name, group=NEWS):
    receiver = rig.receiver(name, group)
    return receiver.state, receiver.granted_rate / 1e6


def booked(rig, name, cable):
    return rig[name].state.ledger.reserved(rig.links[cable]) / 1e6


def keep_watching(rig, *names):
    def watch():
        assert rig.heard().keys() >= set(names)

    rig.watch = watch
    watch()


def narrow(rig, end, rate):
    rig.configure(ports=[{"dpid": end[0], "port": end[1], "bandwidth": rate}])


@pytest.mark.parametrize(
    ("group", "vlan"), [(NEWS, 0), (NEWS, 7), ("ff0e::1", 0), ("239.7.7.7", 0)], ids=str
)
def test_a_channel_crosses_a_domain_in_between_only_while_it_is_wanted(group, vlan):
    declared = PLAIN | ({"group": group} if ":" in group else {})
    rig = on_air(LINE, [declared], [group], vlan=vlan)
    assert rig.crossings() == {}
    rig.view(61, 62, 51, group=group)
    assert rig.heard(group) == {51: [11], 61: [11], 62: [11]}
    assert rig.crossings() == {group: LINE}
    assert rig.receiver(61, group).state == "active"
    for name in (61, 62, 51):
        rig.leave(name, group)
    rig.run(3)
    assert rig.crossings() == {} and not rig["b"].state.streams.all
    assert not [key for key in rig.driver.etcd.records if not key.startswith("*")]
    assert rig.warnings() == []


def test_it_crosses_at_the_highest_rate_wanted_and_is_booked_in_each_domain():
    rig = on_air(LINE)
    for name, megabits in ((61, 1), (62, 3), (32, 2)):
        rig.subscribe(name, NEWS, rate=megabits * 1e6)
    rig.run(0.5)
    assert [shown(rig, name) for name in (61, 62, 32)] == [("active", n) for n in (1, 3, 2)]
    assert (booked(rig, "a", (2, 3)), booked(rig, "b", (4, 5)), booked(rig, "c", (5, 6))) == (
        3,
    ) * 3
    keep_watching(rig, 61, 32)
    rig.unsubscribe(62, NEWS)
    rig.run(0.5)
    assert (booked(rig, "a", (2, 3)), booked(rig, "b", (4, 5))) == (2, 1)


@pytest.mark.parametrize("side", [0, 1])
def test_a_viewer_who_does_not_fit_the_border_costs_a_slower_one_nothing(side):
    rig = on_air([(2, 3)])
    ends = rig.links[2, 3], rig.network.cables[rig.links[2, 3]]
    narrow(rig, ends[side], "2M")
    rig.subscribe(41, NEWS, rate=1e6)
    rig.run(0.5)
    keep_watching(rig, 41)
    rig.view(42)
    rig.run(1)
    assert (shown(rig, 41), shown(rig, 42)) == (("active", 1), ("refused", 0))
    assert rig.receiver(42, NEWS).reason.startswith("in domain a, ")
    narrow(rig, ends[side], "5M")
    rig.run(1)
    assert (shown(rig, 42), booked(rig, "a", (2, 3))) == (("active", 4), 4)


def test_only_the_renditions_that_are_wanted_cross():
    rig = on_air(LINE, [channel()], [HIGH, MIDDLE, LOW])
    rig.subscribe(61, NEWS, rate=3e6)
    rig.subscribe(32, NEWS, rate=1e6)
    rig.run(1)
    assert rig.watching() == {61: 3, 32: 1}
    assert rig.crossings() == {MIDDLE: LINE, LOW: [(2, 3)]}


def test_viewers_step_down_behind_a_narrow_border_and_up_when_it_widens():
    rig = on_air([(2, 3)], [channel()], [HIGH, MIDDLE, LOW])
    rig.view(41)
    narrow(rig, rig.links[2, 3], "4M")
    rig.run(2)
    assert (rig.watching(), shown(rig, 41)) == ({41: 3}, ("degraded", 3))
    rig.run(25)
    narrow(rig, rig.links[2, 3], "9M")
    rig.run(14)
    assert rig.history[NEWS, 41] == [8, 3, 8] and rig.crossings() == {HIGH: [(2, 3)]}
    assert rig.past[NEWS, 41].count(0) == 2


@pytest.mark.parametrize(("cables", "viewer"), [(PAIR, 41), (RING, 51), (RING, 32)])
def test_another_border_takes_over_within_a_second_of_any_cut(cables, viewer):
    rig = on_air(cables)
    rig.view(viewer)
    for cable in cables:
        rig.cut(cable)
        rig.run(0.2)
        assert rig.heard() == {viewer: [11]} and shown(rig, viewer) == ("active", 4)
        rig.run(0.8)
        assert rig.reaches_all(12)
        keep_watching(rig, viewer)
        rig.cut(cable, up=True)
        rig.run(4)
        rig.watch = lambda: None
        assert len(rig.blocks()) == 1 and not rig.warnings()


def test_no_packet_is_doubled_when_a_stream_changes_to_a_border_of_the_same_switch():
    rig = on_air([(1, 3), (2, 3)])
    rig.view(41)
    assert rig.crossings() == {NEWS: [(1, 3)]}
    rig.driver.etcd.lag = cycle([3, 0, 0]).__next__
    rig["a"].engine.set_drains([Drain(dpid=1)])
    rig.run(2)
    assert rig.crossings() == {NEWS: [(2, 3)]} and rig.heard() == {41: [11]}


def test_a_border_that_dies_silently_is_left():
    rig = on_air(PAIR)
    rig.view(41)
    (cable,) = rig.crossings()[NEWS]
    rig.network.silent |= {rig.links[cable], rig.network.cables[rig.links[cable]]}
    rig.run(6)
    assert rig.heard() == {41: [11]} and rig.crossings()[NEWS] != [cable]


def test_parallel_borders_share_the_channels_that_one_cannot_carry():
    groups = [f"239.1.1.{n}" for n in (1, 2, 3, 4)]
    ports = [{"dpid": dpid, "port": 4, "bandwidth": "9M"} for dpid in (1, 2)]
    rig = on_air(PAIR, [PLAIN | {"group": each} for each in groups], groups, ports=ports)
    for group in groups:
        rig.join(41, group)
    rig.run(2)
    assert [booked(rig, "a", cable) for cable in PAIR] == [8, 8]
    assert all(rig.heard(group) == {41: [11]} for group in groups)


@pytest.mark.parametrize("drained", [1, 3])
def test_a_stream_leaves_the_border_of_a_drained_switch(drained):
    rig = Federation(PAIR, [PLAIN])
    rig.start(21)
    rig.view(41)
    assert rig.crossings() == {NEWS: [(1, 3)]}
    driver = rig["ab"[drained > 2]]
    driver.engine.set_drains([drain := Drain(dpid=drained)])
    rig.run(2)
    assert rig.heard() == {41: [21]} and rig.crossings() == {NEWS: [(2, 4)]}
    assert driver.state.is_safe(drain)


@pytest.mark.parametrize("name", "abc")
def test_streams_go_on_while_a_controller_is_lost_and_when_it_returns(name):
    rig = on_air(LINE)
    rig.view(32, 61)
    keep_watching(rig, 32, 61)
    rig.driver.kill(name)
    rig.run(2)
    rig.driver.etcd.expire(name)
    rig.run(40)
    rig.restart_controller(name)
    rig.run(20)
    assert shown(rig, 32) == shown(rig, 61) == ("active", 4)
    assert rig.warnings() == []


@pytest.mark.parametrize("name", "ab")
def test_a_stream_on_a_blocked_border_outlasts_a_restart(name):
    rig = Federation(PAIR, [PLAIN | {"group": "239.1.1.0/30"}])
    rig.start(11, NEWS, "239.1.1.2")
    rig.view(41)
    rig.view(41, group="239.1.1.2")
    assert sorted(rig.crossings().values()) == [[(1, 3)], [(2, 4)]]
    changes = rig.rule_changes()
    rig.restart_controller(name)
    rig.run(20)
    assert rig.rule_changes() == changes and rig.heard("239.1.1.2") == rig.heard() == {41: [11]}


def test_a_join_goes_round_a_lost_domain():
    rig = on_air([(2, 3), (4, 5), (6, 7), (8, 1)])
    rig.driver.kill("b")
    rig.driver.etcd.expire("b")
    rig.view(51)
    assert rig.crossings() == {NEWS: [(1, 8), (7, 6)]}


def test_without_etcd_streams_go_on_and_each_domain_serves_its_own_joins():
    rig = on_air(LINE)
    rig.view(32)
    keep_watching(rig, 32)
    rig.driver.etcd.set_up(False)
    rig.view(21, 41, 61)
    rig.run(40)
    assert rig.heard().keys() == {21, 32, 41}
    assert rig.receiver(61, NEWS).reason == "domain b cannot be asked for it while etcd is away"
    rig.driver.etcd.set_up(True)
    rig.run(0.5)
    assert shown(rig, 61) == ("active", 4) and 61 in rig.heard()


def test_a_backup_encoder_in_another_domain_takes_over():
    sources = ["10.0.1.1", "10.0.4.1"]
    rig = on_air(RING, [PLAIN | {"failover": True, "sources": sources}])
    rig.start(41)
    rig.view(12, 32, 61)
    rig.run(4)
    assert rig.heard() == {12: [11], 32: [11], 61: [11]}
    rig.plug(11, up=False)
    rig.run(1)
    assert rig.heard() == {12: [41], 32: [41], 61: [41]}


def test_loss_in_another_domain_is_shown_to_the_viewer():
    rig = on_air(LINE)
    rig.view(61)
    rig.run(8)
    assert rig.receiver(61, NEWS).delivery == "ok"
    rig.stop(11)
    rig.run(12)
    viewer = rig.receiver(61, NEWS)
    assert viewer.delivery == "dark" and "in domain b, in domain a, " in viewer.delivery_reason


def test_a_rule_for_the_border_port_keeps_a_channel_in():
    rig = on_air([(2, 3)], own={"a": {"receivers": [{"dpid": 2, "port": 4, "allow": False}]}})
    rig.view(41)
    rig.run(0.5)
    assert rig.crossings() == {} and shown(rig, 41) == ("refused", 0)


def test_an_untrusted_port_is_no_border():
    rig = on_air([(2, 3)], own={"b": {"ports": [{"dpid": 4, "port": 2, "trusted": True}]}})
    rig.view(41)
    assert rig.crossings() == {}
    assert rig.warnings() == ["passes no streams to domain a at port 4: the port is not trusted"]


def test_a_host_of_another_domain_cannot_be_subscribed_here():
    rig = on_air([(2, 3)])
    host = rig.hosts[41]
    rig.network.send(host.end, arp(host.mac, host.address))
    rig["a"].engine.subscribe(Subscription(group=NEWS, host=host.address))
    rig.run(1)
    refusal = "refused", "it is beyond the border to domain b"
    assert rig["a"].receivers(NEWS) == {host.address: refusal} and rig.crossings() == {}


def test_a_router_is_no_reason_for_a_channel_to_cross():
    rig = on_air([(2, 3)])
    router = rig.hosts[42]
    for frame in (older_query(router.mac, router.address), pim_hello(router.mac, router.address)):
        rig.network.send(router.end, frame)
    rig.subscribe(41, NEWS, rate=1e6)
    rig.run(2)
    assert rig.heard() == {41: [11]} and booked(rig, "a", (2, 3)) == 1
    assert not rig["a"].state.audience.routers


def test_a_channel_that_the_domains_declare_differently_is_named():
    rig = on_air([(2, 3)], own={"b": {"channels": []}})
    rig.view(41)
    assert rig.heard() == {41: [11]}
    assert rig.warnings() == [
        f"takes {NEWS} from 10.0.1.1, which domain a declares at 4 Mb/s: do so here too"
    ]


@pytest.mark.parametrize("text", ["{", "[]", '{"end": "x"}'])
def test_a_spoilt_record_is_named_and_costs_nothing_else(text):
    rig = on_air([(2, 3)])
    key = f"a/b/want/0/10.0.1.1/{NEWS}/0"
    rig["a"].engine.read_directory({key: text, "*/b/later/1": "{}"})
    rig.view(41)
    assert rig["a"].notes.warnings == [f"the record {key} in etcd cannot be read; delete it"]
    assert rig.heard() == {41: [11]}


@pytest.mark.parametrize(("group", "source"), [(NEWS, None), ("232.1.1.1", "10.0.1.1")])
def test_a_router_in_another_domain_is_asked_for_what_a_viewer_wants(group, source):
    rig = Federation(LINE, [PLAIN])
    router = Router(rig)
    router.query()
    rig.view(61, group=group, source=source)
    joined = (ALLOW, group, source) if source else (TO_EX, group)
    assert list(router.records()) == [joined]
    rig.start(11, group)
    rig.run(2)

    rig.restart_controller("c")
    rig.run(30)
    assert rig.heard(group) == {61: [11]}
    assert {kind for kind, *_ in router.records()} == {joined[0]}
    rig.hosts[61].groups.clear()
    rig.wanted_sources.clear()
    rig.leave(61, group)
    rig.run(3)
    assert list(router.records()) == [(BLOCK, group, source) if source else (TO_IN, group)]


def test_a_viewer_is_told_when_no_border_leads_to_its_channel():
    rig = on_air([(2, 3)])
    rig.view(41)
    rig.cut((2, 3))
    rig.run(0.5)
    assert [(each.kind, each.subject, each.reason) for each in problems(rig["b"].state, {})] == [
        ("link_down", "the border to domain a at port 4 of switch s3", "a port went down"),
        ("pending", NEWS, "another domain has it, but no border can bring it here"),
    ]
