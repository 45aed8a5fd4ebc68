"""What a switch lacks or runs out of, and rules that somebody else has changed."""

import struct
from unittest.mock import Mock

import pytest

from qos_multicast_app.config import Channel
from qos_multicast_app.control.bridging.flood_ports import FloodPorts
from qos_multicast_app.control.bridging.unicast import Pair
from qos_multicast_app.control.dataplane import RulesInherited
from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.membership.router_ports import Router, Uplink
from qos_multicast_app.control.network.drop_rules import Copies, PacketKind
from qos_multicast_app.control.network.topology import Abilities
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.planning.plans import Need
from qos_multicast_app.control.sharing.readings import Share
from qos_multicast_app.control.streams.changes import Rejected
from qos_multicast_app.openflow.rules import pipeline
from qos_multicast_app.openflow.rules.cascade import plain_cascade
from qos_multicast_app.openflow.rules.describe import describe
from qos_multicast_app.openflow.rules.selectors import selector
from qos_multicast_app.openflow.rules.values import (
    UNLIMITED,
    Branch,
    Installed,
    Limit,
    Output,
    Rule,
    Stage,
)
from qos_multicast_app.openflow.switch import abilities
from qos_multicast_app.openflow.switch.flood_groups import FloodGroups
from qos_multicast_app.openflow.switch.ids import Ids
from qos_multicast_app.openflow.wire import messages
from qos_multicast_app.openflow.wire.framing import ofp, split
from tests.fakeswitch import Refusal, udp_frame
from tests.fakeswitch.codec import Type
from tests.model.frames import arp

from .bare import OTHER_SOURCE, SOURCE, VIEWER, Bare

STREAM, OTHER = (StreamKey(0, "10.0.0.1", f"239.1.1.{n}") for n in (1, 2))
CHANNEL = Channel(group=STREAM.group, rate="8M")
PAIR = Pair(0, b"\x02" * 6, b"\x04" * 6)
UNICAST = udp_frame(PAIR.src_mac, "10.0.0.1", "10.0.0.2", dst_mac=PAIR.dst_mac)
ABLE = Abilities(9, True, True)
MAC = "01:00:5e:01:01:01"
BRANCH = Branch(Output(1, MAC), Output(2, MAC))
ONE, TWO = (Stage(Limit(rate, 9), (Branch(Output(rate, MAC)),)) for rate in (1, 2))


def test_ids_go_round_past_those_in_use_until_none_is_left():
    ids = Ids(range(5, 9))
    ids.find_taken([6, 99])
    assert ids.take() == 5
    ids.taken.discard(5)
    assert [ids.take() for _ in range(4)] == [7, 8, 5, 0]


@pytest.mark.parametrize(("channel", "ours"), [(CHANNEL, {2}), (None, {3, 4})])
def test_a_stream_that_finds_no_meter_is_rejected_and_gets_the_next_that_is_freed(channel, ours):
    bare, demands = Bare(meters=max(ours)), {VIEWER: Demand(8_000_000)}
    for stream in (STREAM, OTHER):
        bare.install(stream, channel, demands)
    assert bare.take(Rejected) == [Rejected(OTHER, 1, "out of meters", True)]
    assert bare.arrivals(STREAM) and not bare.arrivals(OTHER)
    assert bare.network.switches[1].tables.meters.keys() == ours  # The lower half is others'.
    bare.dataplane.trees.forget(STREAM)
    bare.exchange()
    bare.install(OTHER, channel, demands)
    assert bare.arrivals(OTHER) and not bare.take(Rejected)


def limits(bare, frame=UNICAST):
    bare.exchange()
    return [copy.rate_limit for copy in bare.network.trace(SOURCE, frame).at(OTHER_SOURCE)]


def test_routes_to_one_port_share_a_meter_that_changes_in_place_and_goes_with_the_last():
    bare, other = Bare(), PAIR._replace(vlan=7)
    tables = bare.network.switches[1].tables
    bare.dataplane.limit_unicast(OTHER_SOURCE, Share(2_000_999, 560_000))
    for pair in (PAIR, other):
        bare.dataplane.route(pair, 1, (11, 12))
    assert limits(bare) == [2e6] and len(numbers := set(tables.meters)) == 1
    bare.dataplane.limit_unicast(OTHER_SOURCE, Share(1e6, 560_000))
    bare.dataplane.route(other, 1, None)
    assert limits(bare) == [1e6] and set(tables.meters) == numbers
    bare.dataplane.route(PAIR, 1, None)
    assert limits(bare) == [] and not tables.meters


def test_a_limit_that_was_set_while_the_switch_was_away_goes_in_when_it_returns():
    bare = Bare()
    bare.dataplane.route(PAIR, 1, (11, 12))
    assert limits(bare) == [1000 * UNLIMITED.kilobits_a_second]
    bare.dataplane.disconnect(1)
    bare.dataplane.limit_unicast(OTHER_SOURCE, Share(1e6, 560_000))
    bare.connect(1)
    assert limits(bare) == [1e6]


def test_a_route_whose_meter_was_refused_goes_in_at_an_early_audit():
    bare = Bare()
    switch = bare.network.switches[1]
    switch.reject = lambda kind, _: Refusal.TABLE_FULL if kind == Type.METER_MOD else None
    bare.dataplane.route(PAIR, 1, (11, 12))
    assert limits(bare) == [] and bare.notes.switch_errors["table full"] == 1
    switch.reject = lambda *_: None
    bare.run(1.1)
    assert len(limits(bare)) == len(switch.tables.meters) == 1


def test_the_next_controller_finds_routes_routers_and_flooding_and_lifts_the_drop_rules():
    bare = Bare()
    flooding = FloodPorts(*(frozenset([port]) for port in (11, 102, 12, 7, 8)))
    routers = {
        Uplink(SOURCE, 0, False): Router("10.0.0.9", 1),
        Uplink(SOURCE, 4095, False): Router("10.0.0.8", 2),
        Uplink(OTHER_SOURCE, 7, True): Router("fe80::9"),
    }
    bare.dataplane.limit_flood(1, Share(1e6, 1e6))
    bare.dataplane.flood(1, flooding)
    bare.dataplane.route(PAIR._replace(vlan=7), 1, (11, 12))
    for uplink, router in routers.items():
        bare.dataplane.note_router(uplink, router)
    bare.exchange()
    flows = bare.network.switches[1].tables.flows
    lasting = set(flows)
    for traffic in (*PacketKind, STREAM):
        bare.dataplane.drop(SOURCE, traffic, True)
    bare.exchange()
    assert set(flows) > lasting
    bare.restart()
    found = RulesInherited(1, [], {PAIR._replace(vlan=7): 12}, routers, flooding, {}, {})
    assert bare.take(RulesInherited) == [found] and set(flows) == lasting
    assert bare.readings.flood_share(1) == 1e6 and bare.readings.flood_share(2) == float("inf")


@pytest.mark.parametrize("copies", [Copies(), Copies(PAIR.src_mac, b"\xff" * 6)])
def test_a_quiet_senders_broadcasts_are_still_flooded_but_not_copied(copies):
    bare, frame = Bare(), arp(PAIR.src_mac, "10.0.0.1")
    bare.dataplane.flood(1, FloodPorts(hosts=frozenset([11, 12])))
    for is_quiet in (True, False):
        bare.dataplane.drop(SOURCE, copies, is_quiet)
        assert len(limits(bare, frame)) == 1
        bare.events.clear()
        bare.network.send(SOURCE, frame)
        bare.exchange()
        assert [each.is_copy for each in bare.events] == ([] if is_quiet else [True])


@pytest.mark.parametrize(("last", "passes"), [(0, True), (1, False), (15, False), (16, True)])
def test_the_switch_drops_the_fifteen_addresses_that_no_bridge_may_pass(last, passes):
    bare = Bare()
    bare.dataplane.flood(1, FloodPorts(hosts=frozenset([11, 12])))
    frame = bytes.fromhex("0180c20000") + bytes([last]) + PAIR.src_mac + bytes(48)
    assert bool(limits(bare, frame)) == passes


def test_flooding_starts_with_one_message_for_its_meter_and_one_for_its_group():
    bare = Bare()
    for ports in ([11], [11, 12]):
        bare.dataplane.flood(1, FloodPorts(hosts=frozenset(ports)))
    bare.dataplane.limit_flood(1, Share(1e6, 1e6))
    assert not bare.readings.floods_as_asked(1)
    assert limits(bare, arp(PAIR.src_mac, "10.0.0.1")) == [1e6]
    received = bare.network.switches[1].received
    assert (received[Type.METER_MOD], received[Type.GROUP_MOD]) == (1, 1)
    assert bare.readings.floods_as_asked(1)


@pytest.mark.parametrize("round_trips", [0, 1, 2])
def test_a_flood_group_that_is_added_during_an_audit_is_not_added_again(round_trips):
    bare = Bare()
    bare.dataplane._switches[1].audit()
    for _ in range(round_trips):
        for message in split(bare._channels[1].read())[0]:
            bare.dataplane.receive(1, message)
        bare._channels[1].write(bare.dataplane.take_bytes()[1])
        while bare._channels[1].waiting:
            bare._channels[1].step()
    bare.dataplane.flood(1, FloodPorts(hosts=frozenset([11, 12])))
    bare._channels[1].write(bare.dataplane.take_bytes()[1])
    bare.exchange()
    assert bare.network.switches[1].received[Type.GROUP_MOD] == 1 and not bare.readings.warnings(1)


def test_lost_rules_are_told_with_their_number_and_noted_with_the_time():
    bare = Bare()
    bare.install(STREAM, CHANNEL)
    bare.run(1)
    bare.network.switches[2].wipe()
    bare.connect(2)
    text = "switch 2 had lost or changed 3 sets of rules; restoring them"
    assert bare.notes.decisions == [
        {"kind": "switch", "text": text, "dpid": 2, "up": True, "restored": 3}
    ]
    assert bare.notes.switch_errors == {"drift": 1} and bare.arrivals(STREAM)
    assert bare.readings.drifted_at(2) == bare.clock.now and bare.readings.drifted_at(1) < 0


def test_nothing_is_known_of_a_forgotten_switch_and_nothing_is_asked_of_it():
    bare = Bare()
    bare.install(STREAM, CHANNEL)
    bare.dataplane.forget_switch(1)
    dataplane, readings, share = bare.dataplane, bare.readings, Share(1e6, 1e6)
    dataplane.probe(SOURCE, UNICAST)
    dataplane.limit_unicast(SOURCE, share)
    dataplane.limit_stream(STREAM, 1, share)
    dataplane.limit_flood(1, share)
    dataplane.drop(SOURCE, Copies(), True)
    dataplane.watch_source(STREAM, 1)
    dataplane.count(STREAM, 1, 1, True)
    assert dataplane.take_bytes() == {} and not dataplane.may_hold_back(STREAM, SOURCE)
    assert readings.port_rate(SOURCE) is None
    assert readings.rules(STREAM, 1) is readings.source_rate(STREAM, 1) is None
    assert readings.listened_at(1) == readings.drifted_at(1) == -float("inf")
    assert readings.floods_as_asked(1) and not readings.warnings(1)


def test_many_ports_take_several_flood_groups_and_none_is_ever_removed():
    groups, connection = FloodGroups(Mock()), Mock()
    groups.resume(connection, Mock(flood_groups=dict, rules={}))
    for ports, count in ((2000, 1), (2001, 2), (5, 2)):
        numbers = groups.want({None: tuple((port, False) for port in range(ports))})
        assert (len(numbers[None]), len(groups.ports)) == (count, ports)
    sent = [each.args[0][1] for each in connection.change.mock_calls]
    heads = [(body[1], body[7], (len(body) - 8) // 32) for body in sent]
    assert heads == [(0, 0, 2000), (0, 1, 1), (1, 0, 5), (1, 1, 0)]
    for each in connection.confirm.mock_calls:
        assert not groups.is_confirmed
        each.args[0]()
    assert groups.is_confirmed


@pytest.mark.parametrize(
    ("tables", "meters", "groups", "expected"),
    [
        (255, (1, 2, 13), (8, 4), (254, True, True)),
        (0, (0, 2, 13), (7, 4), (1, False, False)),
        (3, (1, 1, 15), (15, 3), (3, True, False)),
        (3, (1, 4, 13), (), (3, False, False)),
        (3, (1, 2, 9), (), (3, False, False)),
        (None, (), (), (1, False, False)),
    ],
)
def test_what_a_switch_advertises(tables, meters, groups, expected):
    features = b"" if tables is None else bytes(12) + bytes([tables])
    packed = (struct.pack(f"!{len(each)}I", *each) for each in (meters, groups))
    assert abilities.advertised(features, *packed, 2) == Abilities(*expected, queue=2)


def flow(*stages, table=0, vlan=7):
    place = next(iter(pipeline.unicast_rules(PAIR._replace(vlan=vlan), 1, 2)))
    meters = tuple(int(bool(stage.limit)) for stage in stages)
    return messages.add_flow(place, Installed(Rule(stages), 1, meters, (1,) * len(stages)), table)


CHANGES = {
    "meter": messages.put_meter(ofp.OFPMC_ADD, 1, Limit(1, 1)),
    "failover": messages.add_failover(1, BRANCH, 3),
    "chain": messages.put_group(ofp.OFPGC_ADD, 1, [BRANCH], {BRANCH: 2}, 3),
    "group": messages.put_group(ofp.OFPGC_ADD, 1, ONE.branches, {}, 3),
    "flow": flow(ONE._replace(limit=None)),
    "untagged flow": flow(ONE, vlan=0),
    "metered flow": flow(ONE),
    "first stage": flow(TWO, ONE),
    "third stage": flow(TWO, TWO, ONE, table=2),
}


@pytest.mark.parametrize(
    ("change", "errors", "lost"),
    [
        ("meter", [(1, 1), (12, 5), (12, 7), (12, 8)], {"meters": False}),
        ("meter", [(12, 1), (12, 10), (6, 5)], {}),
        ("failover", [(2, 0), (6, 5), (6, 6), (6, 10), (6, 12)], {"failover": False}),
        ("chain", [(2, 0), (6, 5)], {"failover": False}),
        ("failover", [(6, 3), (1, 1)], {}),
        ("group", [(2, 0), (6, 12)], {}),
        ("untagged flow", [(4, 2), (4, 5), (4, 8)], {"vlan_masks": False}),
        ("metered flow", [(3, 0), (3, 1)], {"meters": False}),
        ("metered flow", [(4, 8), (2, 0), (5, 1)], {}),
        ("flow", [(3, 1)], {}),
        ("first stage", [(3, 0), (3, 2), (3, 3), (3, 4), (2, 0), (2, 11), (5, 2)], {"tables": 1}),
        ("first stage", [(4, 6), (5, 1)], {}),
        ("third stage", [(4, 6), (3, 1)], {"tables": 1}),
        ("third stage", [(5, 2)], {"tables": 2}),
        ("third stage", [(3, 2)], {"tables": 3}),
    ],
)
def test_only_an_error_that_says_never_takes_an_ability_away(change, errors, lost):
    """The errors are the types and codes of OpenFlow 1.3."""
    for error in errors:
        assert abilities.after_error(ABLE, CHANGES[change], error) == ABLE._replace(**lost)


@pytest.mark.parametrize(
    ("burst", "arriving", "tables", "stages"),
    [
        (
            None,
            float("inf"),
            9,
            [((52_000, 104_000), [1]), ((20_000, 2000), [2]), ((2, 1050), [3])],
        ),
        (0.5, float("inf"), 2, [((52_000, 26_000), [1]), ((20_000, 2000), [2, 3])]),
        (None, 20_000, 9, [(None, [1]), (None, [2]), ((2, 1050), [3])]),
    ],
)
def test_a_meter_goes_where_the_rate_falls_with_the_burst_of_its_kind(
    burst, arriving, tables, stages
):
    channel = Channel(group=STREAM.group, rate="50M", burst=burst)
    needs = {1: Need(50_000_000), 2: Need(20_000_000), 3: Need(1001)}
    buckets = {port: (Branch(Output(port, MAC)),) for port in needs}
    found, _ = plain_cascade(channel, needs, buckets, arriving, ABLE._replace(tables=tables))
    assert [(limit, [each.output.port for each in own]) for limit, own in found] == stages


def test_a_cascade_with_a_share_a_queue_a_detour_and_rewrites_in_words():
    edits = (("push_vlan", 0), ("udp_dst", 5004), ("vlan_vid", 0x1007))
    rewriting = Stage(Limit(3000, 1050), (Branch(Output(3, MAC, edits)), Branch(Output(4, MAC))))
    rule = Rule((Stage(None, (BRANCH,)), rewriting), shared=True, queue=0)
    installed = Installed(rule, 26, (0, 6), (7, 8), ((BRANCH, 9),), 5)
    texts = describe({selector(30, in_port=2, eth_type=0x800): installed}, Limit(64, 560))
    assert texts.flows == [
        "table=0 priority=30 eth_type=0x0800 in_port=2 -> meter 5, queue 0, group 7, table 1",
        "table=1 metadata=0x1a -> meter 6, queue 0, group 8",
    ]
    assert texts.groups == [
        "group 7 all: group 9",
        f"group 8 all: port 3 as {MAC} push_vlan udp_dst=5004 vlan_vid=7; port 4 as {MAC}",
        f"group 9 fast-failover: port 1 as {MAC}, else port 2 as {MAC}",
    ]
    assert texts.meters == ["meter 5: 64 kb/s, burst 560 kb", "meter 6: 3 Mb/s, burst 1050 kb"]
