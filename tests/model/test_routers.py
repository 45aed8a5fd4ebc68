"""Towards a router the network is one host, and towards hosts one querier."""

from collections import Counter

import pytest

from qos_multicast_app.control.packets import (
    QUERIER_MAC,
    GroupRecord,
    Query,
    RecordType,
    Report,
    build_query,
    build_report,
    parse_frame,
)
from tests.fakeswitch.packet import header_fields

from . import frames
from .recomputation import check_against_recomputation
from .rig import MEGABIT, Rig

IS_IN, IS_EX, TO_IN, TO_EX, ALLOW, BLOCK = RecordType
GROUP, OTHER = "239.1.1.1", "239.1.1.2"
ONE, TWO = "192.0.2.1", "192.0.2.2"
QUICK = {"query_interval": 3, "query_response_interval": 1}
both_families = pytest.mark.parametrize("group", [GROUP, "ff0e::1"])


class Router:
    """Takes the place of a host. With an IPv6 `group`, all hosts get link-local addresses."""

    def __init__(self, rig, name=11, group=GROUP):
        for number, host in rig.hosts.items() if ":" in group else ():
            host.address = f"fe80::{number}"
        self.rig, self.host = rig, rig.hosts[name]
        self.frames = rig.overhear(self.host.end)

    def say(self, build, *arguments, seconds=0.1):
        self.rig.network.send(self.host.end, build(self.host.mac, self.host.address, *arguments))
        self.rig.run(seconds)

    def query(self, *arguments, seconds=1, **options):
        query = Query(*arguments, **{"max_response": 1} | options)
        self.say(lambda mac, address: build_query(query, mac, address), seconds=seconds)

    def messages(self, kind):
        parsed, self.frames[:] = [parse_frame(frame) for frame in self.frames], []
        return [frame.message for frame in parsed if isinstance(frame.message, kind)]

    def records(self):
        """How often it has been told each thing since the last call."""
        records = (record for report in self.messages(Report) for record in report.records)
        return Counter((each.type, each.group, *each.sources) for each in records)


def pair(config=None, **options):
    return Rig(config or {}, [(1, 2)], **options)


def state(rig, name, kind, group, *sources):
    host, report = rig.hosts[name], Report((GroupRecord(kind, group, sources),))
    rig.network.send(host.end, build_report(report, host.mac, host.address))


@both_families
def test_a_router_hears_of_the_first_join_and_the_last_leave(group):
    router = Router(rig := pair(), group=group)
    router.query()
    for name in (21, 22):
        rig.join(name, group)
    rig.run(2)
    assert router.records() == {(TO_EX, group): 2}
    rig.leave(21, group)
    rig.run(2)
    assert not router.records()
    for asked in (None, group):
        router.query(asked)
        assert router.records() == {(IS_EX, group): 1}
    rig.leave(22, group)
    rig.run(3)
    router.query()
    assert router.records() == {(TO_IN, group): 2}


def test_the_sources_that_receivers_want_are_merged():
    router = Router(rig := pair({"igmp": {"fast_leave": True, "robustness": 1}}))
    router.query()
    steps = [
        ((21, ALLOW, GROUP, ONE), (ALLOW, GROUP, ONE)),
        ((22, ALLOW, GROUP, ONE, TWO), (ALLOW, GROUP, TWO)),
        ((22, BLOCK, GROUP, ONE, TWO), (BLOCK, GROUP, TWO)),
        ((12, TO_EX, GROUP, ONE, TWO), (TO_EX, GROUP, TWO)),
    ]
    for said, told in steps:
        state(rig, *said)
        rig.run(0.1)
        assert router.records() == {told: 1}
    router.query(GROUP, (ONE, TWO))
    assert router.records() == {(IS_IN, GROUP, ONE): 1}


@pytest.mark.parametrize(
    ("group", "tenths", "version"), [(GROUP, 0, 1), (GROUP, 10, 2), ("ff0e::1", 10, 2)]
)
def test_an_older_router_is_told_in_its_own_version(group, tenths, version):
    router = Router(rig := pair(), group=group)
    router.say(frames.older_query, tenths)
    rig.join(21, group)
    rig.run(2)
    rig.leave(21, group)
    rig.run(3)
    join, leave = (Report((GroupRecord(kind, group),), version) for kind in (IS_EX, TO_IN))
    assert router.messages(Report) == [join] * 2 + [leave] * 2 * (version == 2)


@both_families
@pytest.mark.parametrize("sign", [frames.pim_hello, frames.advertisement, frames.older_query])
def test_a_router_that_starts_late_is_told_all_and_gets_streams_until_it_goes(group, sign):
    router = Router(rig := pair({"igmp": QUICK}), group=group)
    rig.join(22, group)
    rig.stream(21, group)
    rig.run(1)
    router.say(sign)
    assert {told[1] for told in router.records()} == {group}
    assert rig.received(group).keys() == {11, 22}
    if sign is frames.older_query:
        rig.run(8)
    else:
        router.say(sign, 0, seconds=0.2)
    assert rig.received(group).keys() == {22}


def test_a_router_that_has_restarted_is_told_all_again():
    router = Router(rig := pair())
    rig.join(21, GROUP)
    for generation, told in ((1, 2), (1, 0), (2, 2)):
        router.say(frames.pim_hello, 105, generation, seconds=2)
        assert router.records()[TO_EX, GROUP] == told


def test_a_configured_router_hears_of_every_kind_of_receiver_that_is_allowed():
    rules = [
        {"host": "10.0.2.2", "group": OTHER, "static": True, "source": ONE},
        {"group": "239.9.9.9", "allow": False},
    ]
    config = {"router_ports": [{"dpid": 1, "port": 1}], "receivers": rules, "igmp": QUICK}
    router = Router(rig := pair(config))
    rig.subscribe(21, GROUP)
    rig.join(21, "239.9.9.9")
    rig.run(2)
    router.records()
    rig.run(3)
    assert router.records() == {(IS_EX, GROUP): 1, (IS_IN, OTHER, ONE): 1}


def test_many_groups_and_sources_fit_their_frames():
    router = Router(rig := pair())
    groups, sources = (
        [f"{net}.{n // 200}.{n % 200}" for n in range(400)] for net in ("239.2", "9.9")
    )
    for group in groups:
        state(rig, 21, TO_EX, group)
    state(rig, 21, ALLOW, GROUP, *sources)
    router.query(seconds=3)
    router.records()
    router.query()
    assert max(map(len, router.frames)) <= 1280
    told = router.records()
    assert sorted(each[1] for each in told if each[0] is IS_EX) == sorted(groups)
    assert sorted(s for each in told if each[0] is IS_IN for s in each[2:]) == sorted(sources)


def test_a_router_that_lost_the_election_to_us_stays_while_it_answers_arp():
    router = Router(rig := pair({"igmp": QUICK | {"querier_address": "10.0.0.1"}}))
    rig.stream(21, GROUP)
    router.query(seconds=8)
    assert any(frame[12:14] == b"\x08\x06" for frame in router.frames)
    router.say(frames.arp, "0.0.0.0", QUERIER_MAC, seconds=6)
    assert rig.received(GROUP).keys() == {11}
    rig.run(5)
    assert not rig.received(GROUP)


def test_two_routers_elect_one_querier_and_both_hear_the_answers():
    rig = pair()
    winner, loser, host = (Router(rig, name) for name in (11, 21, 22))
    rig.join(12, GROUP)
    loser.say(frames.pim_hello)
    winner.query(seconds=2)
    assert (len(loser.messages(Query)), host.messages(Query)) == (1, [])
    winner.records()
    winner.query()
    assert winner.records() == loser.records() == {(IS_EX, GROUP): 1}


@both_families
def test_without_our_querier_the_routers_queries_keep_members_alive(group):
    router = Router(rig := pair({"igmp": {"querier": False}}), group=group)
    asked = Router(rig, 21)
    router.query(interval=2)
    rig.stream(12, group)
    rig.join(21, group)
    for _ in range(8):
        router.query(interval=2, seconds=2)
    assert 21 in rig.received(group)
    assert len(asked.messages(Query)) == 9


def test_a_restart_forgets_no_router():
    router = Router(rig := pair({"channels": [{"group": GROUP, "rate": "8M"}]}))
    router.say(frames.older_query)
    rig.stream(21, GROUP)
    rig.run(1)
    changes = rig.rule_changes()
    rig.restart()
    rig.run(15)
    rig.join(22, OTHER)
    rig.run(0.1)
    assert (rig.received(GROUP), rig.rule_changes()) == ({11: [8]}, changes)
    assert router.messages(Report) == [Report((GroupRecord(IS_EX, OTHER),), 2)]


@pytest.mark.parametrize(
    ("settings", "groups"),
    [
        ({}, {GROUP, OTHER}),
        ({"router_streams": "declared"}, {GROUP}),
        ({"router_streams": "none"}, set()),
        ({"receivers": [{"host": "10.0.1.1", "group": GROUP, "allow": False}]}, {OTHER}),
    ],
)
def test_settings_limit_what_a_router_gets(settings, groups):
    router = Router(rig := pair({"channels": [{"group": GROUP, "rate": "8M"}], **settings}))
    for group in (GROUP, OTHER):
        rig.stream(21, group)
    rig.stream(11, "239.3.3.3")
    router.query()
    assert {group for group in rig.sources if rig.driver.receivers(group)} == groups
    assert {group for group in rig.sources if rig.received(group)} == groups


def test_a_router_gives_way_to_a_receiver_of_any_priority_and_returns():
    channels = [{"group": GROUP, "rate": "8M", "priority": 5}, {"group": OTHER, "rate": "8M"}]
    router = Router(rig := pair({"channels": channels}, link_speed=10 * MEGABIT))
    router.query()
    for group in (GROUP, OTHER):
        rig.stream(21, group)
        rig.run(0.2)
    assert (rig.received(GROUP), rig.driver.reservations()[2, 1]) == ({11: [8]}, 8 * MEGABIT)
    rig.join(12, OTHER)
    rig.run(0.5)
    assert (rig.received(GROUP), rig.received(OTHER)) == ({}, {11: [8], 12: [8]})
    assert rig.driver.receivers(GROUP)["10.0.1.1"][0] == "skipped"
    changes = rig.rule_changes()
    rig.run(3)
    assert rig.rule_changes() == changes
    check_against_recomputation(rig)


def test_a_router_is_the_first_to_leave_a_link_that_shrinks():
    config = {
        "channels": [{"group": GROUP, "rate": "8M", "priority": 5}, {"group": OTHER, "rate": "8M"}]
    }
    Router(rig := pair(config)).query()
    rig.subscribe(12, GROUP, rate="1M")
    rig.join(12, OTHER)
    for group in (GROUP, OTHER):
        rig.stream(21, group)
    rig.run(1)
    assert rig.received(GROUP) == {11: [8], 12: [1]}
    rig.keep_serving(OTHER, {12: [8]})
    rig.driver.reconfigure(config | {"link_defaults": {"bandwidth": "10M"}})
    rig.run(1)
    assert rig.received(GROUP) == {12: [1]}


def test_a_routers_slow_link_does_not_limit_an_undeclared_stream():
    Router(rig := pair(link_speed=10 * MEGABIT)).query()
    rig.stream(21, GROUP)
    rig.join(22, GROUP)
    rig.run(1)
    assert rig.received(GROUP).keys() == {11, 22}
    fields = {**header_fields(rig._packet(GROUP)), "in_port": rig.hosts[21].end[1]}
    for step in range(100):
        rig.network.switches[2].tables.lookup(0, fields).octets += 30 * MEGABIT // 80
        rig.run(0.1)
        assert step < 70 or rig.received(GROUP).keys() == {22}
    assert rig.received(GROUP)[22] > [30]


@pytest.mark.parametrize(
    ("group", "one", "two"), [("232.1.1.1", ONE, TWO), ("ff3e::1", "2001:db8::1", "2001:db8::2")]
)
@pytest.mark.parametrize("is_declared", [False, True])
def test_an_any_source_join_of_a_source_specific_group_excludes_nothing(
    group, one, two, is_declared
):
    channels = [{"group": group, "rate": "1M", "sources": [one, two]}] * is_declared
    router = Router(rig := pair({"channels": channels}), group=group)
    router.query()
    state(rig, 21, ALLOW, group, one)
    rig.run(2)
    rig.join(22, group)
    rig.run(2)
    assert set(router.records()) == {(ALLOW, group, each) for each in [one, two][: 1 + is_declared]}
    router.query()
    assert router.records() == {(IS_IN, group, *[one, two][: 1 + is_declared]): 1}


def test_a_router_of_version_2_still_hears_of_an_any_source_join_in_232():
    router = Router(rig := pair())
    rig.join(21, "232.1.1.1")
    router.say(frames.older_query, seconds=1)
    assert set(router.records()) == {(IS_EX, "232.1.1.1")}
