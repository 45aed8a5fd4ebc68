"""For how long a router counts as present, and what it is told in whose name."""

from unittest.mock import Mock

import pytest

from qos_multicast_app.config import Config, Subscription
from qos_multicast_app.control.membership.listeners import Filter
from qos_multicast_app.control.membership.router_ports import Router, Uplink
from qos_multicast_app.control.network.ports import Interface, PortDescription
from qos_multicast_app.control.network.topology import Absence
from qos_multicast_app.control.packets import (
    QUERIER_MAC,
    Beacon,
    GroupRecord,
    Query,
    RecordType,
    Report,
    parse_frame,
)
from qos_multicast_app.control.routers.presence import Presence
from qos_multicast_app.control.routers.reporter import Reporter
from qos_multicast_app.control.routers.routers import Routers

from .contexts import recorded_context
from .networks import GROUP, Network

PORT, VIEWER = Interface(1, 1, 0), Interface(2, 1, 0)
ROUTER, MAC = "10.0.0.254", b"\x02" * 6
ANY_SOURCE = [Filter(exclude=True)]


class Uplinks:
    def __init__(self, **settings):
        self.context = context = recorded_context(Config(**settings), Network([(1, 2)]))
        self.bridge, self.audience = Mock(), context.audience
        self.routers = Routers(context, self.bridge)
        context.ports.followers += [context.membership.port_changed, self.routers.port_changed]
        for interface in (PORT, VIEWER):
            context.ports.update(interface[:2], PortDescription(MAC, 1e9, True))

    def at(self, now):
        """The IPv4 routers that count as present."""
        self.context.clock.now = now
        self.routers.tick()
        self.routers.follow(self.audience.take_changes())
        return list(self.audience.routers.on(0, False).values())

    def join(self, host="10.0.0.1", group=GROUP, interface=VIEWER, kind=RecordType.IS_EXCLUDE):
        self.context.membership.report(interface, host, MAC, Report((GroupRecord(kind, group),)))

    def sent(self):
        frames = [parse_frame(each.args[1]) for each in self.bridge.send.mock_calls]
        self.bridge.reset_mock()
        return frames


@pytest.mark.parametrize(
    ("query", "seconds"),
    [
        (Query(max_response=1), 260),
        (Query(max_response=20, robustness=3, interval=30), 110),
        (Query(GROUP, max_response=1, interval=20), 50),
    ],
)
def test_a_querier_is_present_for_as_long_as_its_own_timers_say(query, seconds):
    rig = Uplinks()
    rig.routers.query_heard(PORT, ROUTER, query, b"")
    assert rig.at(seconds - 0.1) == [ROUTER] and rig.at(seconds) == []
    notes = [each.args for each in rig.context.dataplane.note_router.mock_calls]
    assert notes == [(Uplink((1, 1), 0, False), each) for each in (Router(ROUTER), None)]


def test_a_router_is_not_forgotten_while_its_switch_is_away():
    rig = Uplinks()
    rig.routers.beacon_heard(PORT, ROUTER, Beacon("PIM", 10))
    rig.context.topology.set_absence(1, Absence.SLOW)
    assert rig.at(10) == [ROUTER]
    rig.context.topology.set_absence(1, None)
    assert rig.at(269) == [ROUTER] and rig.at(270) == []


@pytest.mark.parametrize("answers", [True, False])
def test_an_outvoted_router_has_three_seconds_to_answer_arp(answers):
    rig = Uplinks(igmp={"querier_address": "10.0.0.2"})
    rig.routers.query_heard(PORT, ROUTER, Query(), b"")
    assert rig.at(260) == rig.at(262.9) == [ROUTER]
    assert [(each.src_mac, each.dst_ip) for each in rig.sent()] == [(QUERIER_MAC, ROUTER)]
    rig.routers.host_answered(PORT, ROUTER if answers else "10.0.0.7")
    assert rig.at(263) == rig.at(522) == [ROUTER] * answers


def test_a_snooping_switch_is_answered_but_is_no_router():
    rig = Uplinks()
    rig.join()
    assert rig.routers.query_heard(PORT, "0.0.0.0", Query(GROUP), b"") == 0
    rig.routers.beacon_heard(PORT, "0.0.0.0", Beacon("PIM", 99))
    assert rig.at(1) == [] == rig.sent()
    assert rig.routers.query_heard(PORT, "0.0.0.0", Query(), b"") == 1
    assert rig.at(2) == [] and rig.sent()


@pytest.mark.parametrize(("is_querier", "work"), [(True, [3, 1]), (False, [5, 3])])
def test_a_query_costs_its_groups_and_the_switches_that_it_is_passed_to(is_querier, work):
    rig = Uplinks(igmp={"querier": is_querier})
    for number in (1, 2, 3):
        rig.join(group=f"239.1.1.{number}")
    queries = (Query(), Query(GROUP))
    assert [rig.routers.query_heard(PORT, ROUTER, each, b"query") for each in queries] == work
    flooded = [each.args for each in rig.bridge.flood.mock_calls]
    assert flooded == ([] if is_querier else [(b"query", (1, 1))] * 2)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_inherited_router_keeps_its_version_for_a_whole_round(version):
    rig = Uplinks()
    rig.routers.inherit({Uplink((1, 1), 0, False): Router(ROUTER, version)})
    rig.join()
    assert rig.at(259) == [ROUTER] and {each.message.version for each in rig.sent()} == {version}
    assert not rig.context.dataplane.note_router.called and rig.at(260) == []


@pytest.mark.parametrize(
    ("host", "group", "source"),
    [
        ("10.0.0.1", GROUP, "10.0.0.1"),
        ("0.0.0.0", GROUP, "10.0.0.2"),
        ("fe80::1", "ff0e::1", "fe80::1"),
        ("::", "ff0e::1", "fe80::ffff:ffff:ffff:ffff"),
    ],
)
def test_reports_borrow_a_receivers_addresses_where_it_has_any(host, group, source):
    rig = Uplinks(router_ports=[{"dpid": 1, "port": 1}], igmp={"querier_address": "10.0.0.2"})
    rig.context.hosts.name(rig.context.hosts.add(MAC, VIEWER), host)
    rig.join(host, group)
    rig.at(0)
    (frame,) = rig.sent()
    assert (frame.src_ip, frame.src_mac) == (source, MAC if source == host else QUERIER_MAC)


def test_a_router_that_never_asks_is_told_each_interval_but_not_of_its_own_ports_hosts():
    rig = Uplinks(router_ports=[{"dpid": 1, "port": 1}])
    rig.audience.subscribe(Subscription(group=GROUP, host="10.0.0.1"))
    rig.join("10.0.0.5", "239.5.5.5", PORT)
    told = []
    for now in (0, 0.9, 1, 124, 125, 130, 249, 250, 255):
        rig.at(now)
        told += [(now, r.type.name, r.group) for each in rig.sent() for r in each.message.records]
    kinds = {0: "TO_EXCLUDE", 1: "TO_EXCLUDE", 130: "IS_EXCLUDE", 255: "IS_EXCLUDE"}
    assert told == [(now, kind, GROUP) for now, kind in kinds.items()]


def test_made_up_senders_cannot_pile_up_at_a_port_or_keep_a_router_from_staying():
    presence = Presence()
    for number in range(40, 0, -1):
        presence.note(f"10.0.0.{number}", "PIM", 5)
    assert presence.router == Router("10.0.0.25", 3)
    presence.note("10.0.0.30", "PIM", 9)
    presence.older_versions = {1: 5, 2: 7}
    presence.age(5)
    assert (presence.router, presence.deadline) == (Router("10.0.0.30", 2), 7)


def test_only_a_new_generation_of_a_present_router_is_a_restart():
    presence = Presence()
    heard = [presence.note_beacon(ROUTER, Beacon("PIM", 5, g), 0) for g in (b"1", b"1", b"2")]
    presence.age(5)
    assert heard == [False, False, True]
    assert not presence.note_beacon(ROUTER, Beacon("PIM", 5, b"3"), 5)


@pytest.mark.parametrize(("ipv6", "sizes"), [(False, [64, 64, 22]), (True, [60, 4, 60, 4, 22])])
def test_a_new_router_is_told_64_groups_at_a_time_in_frames_that_fit(ipv6, sizes):
    sent = []
    reporter = Reporter(lambda report, _: sent.append(len(report.records)), ipv6, 1)
    for number in range(150):
        reporter.set(str(number), "host", ANY_SOURCE, 0)
    reporter.announce(5)
    for now in (5, 5.15, 5.25):
        reporter.flush(now)
    assert sent == sizes


@pytest.mark.parametrize(("count", "kind"), [(1024, "IS_INCLUDE"), (1025, "IS_EXCLUDE")])
def test_a_query_for_very_many_sources_is_answered_for_the_whole_group(count, kind):
    sent = []
    reporter = Reporter(lambda report, _: sent.extend(report.records), False, 1)
    reporter.set(GROUP, "host", ANY_SOURCE, 0)
    reporter.flush(0)
    sent.clear()
    for query in (Query("239.9.9.9"), Query(GROUP, tuple(map(str, range(count))))):
        reporter.hear(query, 0)
    reporter.flush(5)
    assert {record.type.name for record in sent} == {kind}


def test_router_ports_are_known_by_vlan_and_family_and_their_changes_by_name():
    ports = Uplinks(router_ports=[{"dpid": 1, "port": 1, "vlan": 7}]).audience.routers
    learnt = Uplink((2, 1), 9, True)
    for address in ("fe80::1", "fe80::2"):
        ports.set(learnt, address)
    assert list(ports.take_changes()) == ["fe80::1", "router", "fe80::2"]
    assert (ports.vlans(), ports.on(9, False), ports.on(7, True)) == (
        {7, 9},
        {},
        {(1, 1): "router"},
    )
    assert (ports.names(True), ports.names(False)) == (["fe80::2", "router"], ["router"])
    ports.set(learnt, "fe80::2")
    assert not ports.take_changes()
    ports.set(learnt, None)
    assert ports.vlans() == {7}


@pytest.mark.parametrize(
    ("sources", "joined", "asked"),
    [
        (["10.0.9.1", "10.0.9.2"], None, Filter(False, frozenset({"10.0.9.1", "10.0.9.2"}))),
        (["10.0.9.1", "10.0.8.0/24"], None, Filter(exclude=True)),
        (
            ["10.0.9.1", "10.0.8.0/24"],
            "10.0.8.1",
            Filter(False, frozenset({"10.0.9.1", "10.0.8.1"})),
        ),
    ],
)
def test_routers_are_asked_for_every_source_that_may_take_over(sources, joined, asked):
    channel = {"group": GROUP, "rate": "8M", "failover": True, "sources": sources}
    audience = Uplinks(channels=[channel]).audience
    audience.subscribe(Subscription(group=GROUP, host="10.0.0.1", source=joined))
    assert list(audience.filters(0, GROUP, "10.0.0.1")) == [(None, asked)]
    assert list(audience.filters(7, GROUP, "10.0.0.1")) == []


def test_a_member_by_mld_goes_by_the_address_that_a_rule_or_a_subscription_names():
    rig = Uplinks(receivers=[{"host": "2001:db8::1", "rate": "3M"}])
    host = rig.context.hosts.add(MAC, VIEWER)
    for address in ("fe80::1", "10.0.0.1", "2001:db8::1"):
        rig.context.hosts.name(host, address)
    rig.join("fe80::1", "ff0e::1")
    names = rig.audience.hosts("ff0e::1")
    demands = [rig.audience.demands_of(0, "ff0e::1", None, name) for name in names]
    assert names == ["fe80::1", "2001:db8::1"]
    assert demands[0] == {} and demands[1][2, 1].rate == 3_000_000
