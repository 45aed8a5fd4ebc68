"""Routes, the controller's own forwarding, the flooding tree and the search for hosts."""

import math
from unittest.mock import Mock, call

import pytest

from qos_multicast_app.config import Config, Subscription
from qos_multicast_app.control.bridging import unicast
from qos_multicast_app.control.bridging.bridge import Bridge
from qos_multicast_app.control.bridging.flood_ports import FloodPorts
from qos_multicast_app.control.bridging.flood_tree import FloodTree
from qos_multicast_app.control.bridging.flooding import TRACER
from qos_multicast_app.control.bridging.ingress_filter import IngressFilter
from qos_multicast_app.control.bridging.unicast import Pair
from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.membership.host_search import HostSearch
from qos_multicast_app.control.network.ports import Interface, Outside, PortDescription, Role
from qos_multicast_app.control.network.topology import Absence
from qos_multicast_app.control.packets import (
    QUERIER_MAC,
    GroupRecord,
    RecordType,
    Report,
    StreamKey,
    build_report,
    parse_frame,
)
from qos_multicast_app.control.planning.stream import State, Stream
from tests.fakeswitch import udp_frame
from tests.model.frames import arp, tagged

from .contexts import recorded_context
from .networks import ABLE, GROUP, TRIANGLE, M, Network, host, out

ANN, BOB, CAT = (bytes([2, 0, 0, 0, 0, n]) for n in (1, 2, 3))
PAIR = Pair(0, ANN, BOB)
ASKING, TO_BOB = arp(ANN, "10.0.0.1"), udp_frame(ANN, "10.0.0.1", "10.0.0.2", dst_mac=BOB)
ANSWER = arp(ANN, "10.0.0.1", reply_to=QUERIER_MAC)
BPDU = bytes.fromhex("0180c2000000") + ANN + bytes(40)
LINK = out(1, 2)


def on(links=TRIANGLE, figures=None, **settings):
    context = recorded_context(Config(**settings), Network(links, figures))
    for end, speed in list(context.topology.bandwidth.items()):
        context.ports.update(end, PortDescription(CAT, speed, True))
    return context


def taken(method):
    calls = [each.args for each in method.call_args_list]
    method.reset_mock()
    return calls


def test_a_route_is_made_once_and_lasts_five_minutes():
    context = on()
    routes, route = context.routes, context.dataplane.route
    assert routes.connect(PAIR, host(1), host(2)) and routes.connect(PAIR, host(1), host(2))
    assert taken(route) == [(PAIR, 1, (51, 102)), (PAIR, 2, (101, 51))]
    assert list(routes.take_changes()) == [LINK, host(2)] and not routes.take_changes()
    for context.clock.now, is_there in ((299.9, True), (300, False)):
        routes.tick()
        assert routes.leave_by(LINK) == is_there and not routes.leave_by(host(1))
    assert taken(route) == [(PAIR, 1, None), (PAIR, 2, None)]
    assert list(routes.take_changes()) == [LINK, host(2)]


def test_there_is_no_route_to_a_switch_that_is_away():
    context = on()
    context.topology.set_absence(2, Absence.SLOW)
    assert not context.routes.connect(PAIR, host(1), host(2))
    context.dataplane.route.assert_not_called()


def test_the_oldest_route_makes_way_in_a_full_table(monkeypatch):
    monkeypatch.setattr(unicast, "_MOST_ROUTES", 2)
    routes = on().routes
    for number in (1, 2, 3):
        routes.connect(PAIR._replace(vlan=number), host(1, 0), host(1, number))
    assert not routes.leave_by(host(1, 1)) and routes.leave_by(host(1, 3))


@pytest.mark.parametrize(("mac", "stays"), [(ANN, False), (BOB, False), (CAT, True), (None, False)])
def test_a_host_that_leaves_takes_only_its_own_routes_along(mac, stays):
    routes = on().routes
    routes.connect(PAIR, host(1), host(2))
    routes.drop_through([host(1)], mac)
    assert routes.leave_by(host(2)) == stays


def test_an_inherited_route_goes_after_the_grace_unless_a_new_one_has_replaced_it():
    context = on(restart_grace=6)
    routes = context.routes
    routes.inherit(1, {PAIR: 103})
    routes.inherit(3, {PAIR: 102})
    routes.connect(PAIR, host(1), host(2))
    taken(context.dataplane.route), routes.take_changes()
    for context.clock.now, is_there in ((5.9, True), (6, False)):
        routes.tick()
        assert routes.leave_by(out(1, 3)) == routes.leave_by(out(3, 2)) == is_there
    assert taken(context.dataplane.route) == [(PAIR, 3, None)]
    assert list(routes.take_changes()) == [out(1, 3), out(3, 2)]


def bridged(**settings):
    context, flooding = on([(1, 2)], **settings), Mock()
    parts = FloodPorts(frozenset([51, 52]), frozenset([102]), frozenset([53]))
    flooding.ports.return_value = parts
    return context, Bridge(context, flooding), flooding


def test_a_frame_for_an_unknown_host_goes_to_every_other_host_port_and_its_echo_is_known():
    context, bridge, _ = bridged()
    bridge.forward(host(1), parse_frame(TO_BOB), TO_BOB)
    assert taken(context.dataplane.emit) == [(1, [52, 53], TO_BOB), (2, [51, 52, 53], TO_BOB)]
    for context.clock.now, is_known in ((1.9, True), (2, False)):
        bridge.tick()
        assert bridge.is_echo(host(2), TO_BOB) == is_known
        assert not bridge.is_echo(host(1), TO_BOB)


def test_a_frame_for_a_neighbour_at_the_same_port_is_left_alone():
    context, bridge, _ = bridged()
    context.hosts.add(BOB, Interface(*host(1), 0))
    bridge.forward(host(1), parse_frame(TO_BOB), TO_BOB)
    assert not context.dataplane.emit.called and not context.dataplane.route.called


@pytest.mark.parametrize("is_on", [True, False])
def test_a_stray_packet_between_known_hosts_is_delivered_once(is_on):
    context, bridge, _ = bridged(unicast=is_on)
    for mac, end in ((BOB, host(2)), (ANN, host(1))):
        bridge.deliver_stray(parse_frame(TO_BOB), TO_BOB)
        assert not context.dataplane.emit.called
        context.hosts.add(mac, Interface(*end, 0))
    for _ in range(2):
        bridge.deliver_stray(parse_frame(TO_BOB), TO_BOB)
    assert taken(context.dataplane.emit) == [(2, [51], TO_BOB)] * is_on
    assert not bridge.is_echo(host(1), TO_BOB)


def test_a_port_that_opens_gets_the_last_seconds_frames_since_it_came_up_but_not_its_own():
    context, bridge, _ = bridged()
    context.ports[host(1, 3)].up_since = 5.5
    for context.clock.now, frame in ((4.9, b"old"), (5, b"early"), (5.5, b"late")):
        bridge.flood_for(host(1, 2), frame)
    assert taken(context.dataplane.emit)[0] == (1, [51, 53, 102], b"old")
    context.clock.now = 6
    bridge.catch_up(1, [53, 52, 51, 99])
    assert taken(context.dataplane.emit) == [(1, [51], b"early"), (1, [51, 53], b"late")]


class Door:
    """The ingress filter at one port."""

    def __init__(self, role, end=LINK, outside=Outside.NOT_JOINED, **settings):
        self.context, self.bridge, self.flooding = bridged(**settings)
        self.port, self.segments = self.context.ports[end], Mock()
        self.context.ports.set_role(self.port, role)
        self.port.outside, self.emit = outside, self.context.dataplane.emit
        self.flooding.is_confirmed.return_value = False
        self.filter = IngressFilter(
            self.context, flooding=self.flooding, segments=self.segments, bridge=self.bridge
        )

    def admits(self, data, is_copy=False, at=None):
        self.context.clock.now = at or self.context.clock.now
        self.filter.tick()
        return self.filter.admits(self.port, parse_frame(data), data, is_copy=is_copy)

    def questions(self):
        frames = (parse_frame(frame) for *_, frame in taken(self.emit))
        return [(each.dst_ip, each.vlan) for each in frames if each.src_mac == QUERIER_MAC]


def join(group=GROUP, address="10.0.0.1"):
    return build_report(Report((GroupRecord(RecordType.TO_EXCLUDE, group),)), ANN, address)


@pytest.mark.parametrize(
    ("role", "admitted"),
    [
        (Role.HOSTS, [True, True, True]),
        (Role.SILENT, [True, True, False]),
        (Role.LISTENING, [True, False, False]),
        (Role.FORMER_LINK, [True, False, False]),
        (Role.BLOCKED, [False, False, False]),
        (Role.LINK, [False, False, False]),
    ],
)
def test_what_passes_for_a_hosts_unicast_broadcast_and_copy(role, admitted):
    door = Door(role, host(1))
    assert [door.admits(TO_BOB), door.admits(ASKING), door.admits(ASKING, True)] == admitted
    for sender in (b"\x03" + ANN[1:], QUERIER_MAC):
        assert not door.admits(arp(sender, "10.0.0.1"))


def test_a_silent_port_holds_the_broadcast_of_a_host_that_is_known_elsewhere():
    door = Door(Role.SILENT, host(1))
    door.context.hosts.add(ANN, Interface(*host(2), 0))
    assert not door.admits(ASKING) and door.port.held == [ASKING]


@pytest.mark.parametrize(("opens_at", "count"), [(0.9, 64), (1, 0)])
def test_a_listening_port_holds_a_bounded_number_of_frames_for_a_second(opens_at, count):
    door = Door(Role.LISTENING, host(1))
    for number in range(70):
        door.admits(ASKING, at=number / 100)
    assert door.filter.take_released() == []
    door.admits(TO_BOB, at=opens_at)
    door.context.ports.set_role(door.port, Role.HOSTS)
    assert door.filter.take_released() == [(door.port, ASKING)] * count
    assert door.filter.take_released() == [] == door.port.held


@pytest.mark.parametrize(
    ("role", "outside", "frame", "after"),
    [
        (Role.SILENT, Outside.NOT_JOINED, TRACER, Role.FORMER_LINK),
        (Role.SILENT, Outside.LOOP, TRACER, Role.SILENT),
        (Role.HOSTS, Outside.NOT_JOINED, TRACER, Role.HOSTS),
        (Role.FORMER_LINK, Outside.NOT_JOINED, ASKING, Role.FORMER_LINK),
        (Role.FORMER_LINK, Outside.NOT_JOINED, ANSWER, Role.LISTENING),
        (Role.FORMER_LINK, Outside.NOT_JOINED, join(), Role.LISTENING),
        (Role.LINK, Outside.NOT_JOINED, ANSWER, Role.LISTENING),
        (Role.LINK, Outside.BRIDGE, ANSWER, Role.LINK),
    ],
    ids=lambda each: getattr(each, "name", "frame"),
)
def test_what_a_frame_shows_of_its_port(role, outside, frame, after):
    door = Door(role, outside=outside)
    door.admits(frame)
    assert door.port.role is after


@pytest.mark.parametrize(
    ("frame", "is_host"),
    [(ANSWER, True), (BPDU, True), (join(), True), (join("224.0.0.251"), False), (ASKING, False)],
    ids=["answer", "bpdu", "join", "link-local join", "broadcast"],
)
def test_what_shows_a_host_on_a_bridge_that_serves_as_a_link(frame, is_host):
    door = Door(Role.LINK, outside=Outside.BRIDGE)
    door.admits(frame)
    assert door.segments.host_seen.mock_calls == [call(door.port)] * is_host


def test_a_stranger_on_a_link_is_asked_for_once_a_second_but_no_switchs_own_chatter():
    door = Door(Role.LINK)
    chatter = udp_frame(ANN, "fe80::1", "ff02::fb")
    for frame in (arp(CAT, "10.0.0.3"), arp(ANN, "0.0.0.0"), chatter):
        door.admits(frame)
    assert door.questions() == []
    for now in (1, 1.9, 2):
        door.admits(tagged(ASKING, 7), at=now)
    assert door.questions() == [("10.0.0.1", 7)] * 2
    door.admits(join("ff3e::1", "fe80::1"), at=3)
    assert door.questions() == [("ff02::1:ff00:1", 0)]


def test_bpdus_cross_a_blocked_port_both_ways_and_do_not_go_round():
    door = Door(Role.BLOCKED, host(1))
    door.context.ports.set_role(door.context.ports[host(2, 0)], Role.BLOCKED)
    for now in (1, 1.4):
        door.admits(BPDU, at=now)
    assert [each[:2] for each in taken(door.emit)] == [(2, [50]), (1, [52, 53]), (2, [51, 52, 53])]
    door.context.ports.set_role(door.port, Role.HOSTS)
    door.admits(BPDU, at=1.5)
    assert taken(door.emit) == [(2, [50], BPDU)]


class Trunks:
    """A flooding tree whose switches do at once as they are told."""

    def __init__(self, figures=None):
        self.context = on(figures=figures)
        self.topology, self.tree, self.open = self.context.topology, FloodTree(self.context), {}

    def at(self, now, keeps_unmatched=True):
        self.context.clock.now = now
        ends = self.tree.trunks(self.open, keeps_unmatched)
        self.open = {dpid: [port for d, port in ends if d == dpid] for dpid in (1, 2, 3)}
        return {(dpid, port - 100) for dpid, port in ends if dpid < port - 100}


def test_the_flooding_tree_takes_the_fastest_links_and_then_keeps_them():
    trunks = Trunks({(1, 2): {"bandwidth": M, "one_way": True}})
    assert trunks.at(0) == {(1, 3), (2, 3)}
    trunks.topology.tune({(1, 2): {"bandwidth": 99 * M, "one_way": True}, (1, 3): {"bandwidth": M}})
    assert trunks.at(1) == {(1, 3), (2, 3)} and trunks.tree.next_change == math.inf


@pytest.mark.parametrize(("delay", "wait"), [(1, 0.104), (50, 0.3), (400, 1)])
def test_a_trunk_opens_only_when_the_one_that_it_replaces_has_emptied(delay, wait):
    trunks = Trunks({link: {"delay": delay} for link in TRIANGLE})
    assert trunks.at(0) == {(1, 2), (1, 3)}
    trunks.topology.set_lossy(out(2, 1), True)
    assert trunks.at(1) == trunks.at(2) == {(1, 3)}
    assert (due := trunks.tree.next_change) == pytest.approx(2 + wait)
    assert trunks.at(due - 0.001) == {(1, 3)} and trunks.at(due) == {(1, 3), (2, 3)}


def test_the_flooding_tree_prefers_cables_to_bridges_and_opens_nothing_at_an_absent_switch():
    trunks = Trunks()
    trunks.context.ports[LINK].outside = Outside.BRIDGE
    assert trunks.at(0) == {(1, 3), (2, 3)}
    trunks = Trunks()
    trunks.topology.set_absence(1, Absence.SLOW)
    assert trunks.at(0) == {(2, 3)}


def test_no_trunk_opens_for_a_second_beside_an_inherited_one_without_a_link():
    trunks = Trunks()
    trunks.open = {1: [51]}
    trunks.tree.inherit([host(1)])
    assert trunks.at(0.9) == set() and list(trunks.tree.unmatched) == [host(1)]
    assert trunks.tree.next_change == 1 and trunks.at(1) == {(1, 2), (1, 3)}
    assert 51 in trunks.open[1]
    trunks.at(2, keeps_unmatched=False)
    assert 51 not in trunks.open[1]


def searching(hosts, switches=3, **place):
    context, bridge = on(), Mock()
    for dpid in range(4, switches + 1):
        context.topology.add_switch(dpid, ABLE)
    for number in range(hosts):
        context.audience.subscribe(
            Subscription(group=GROUP, host=f"10.0.0.{100 + number}", **place)
        )
    return context, HostSearch(context, bridge), bridge


def asked_for(method):
    frames = (parse_frame(args[-1]) for args in taken(method))
    return [(each.dst_ip, each.vlan) for each in frames]


@pytest.mark.parametrize(
    ("switches", "turns"), [(3, [64, 6, 64]), (16, [32, 32, 6]), (600, [1] * 3)]
)
def test_missing_hosts_are_asked_for_in_turns_and_fewer_on_a_large_network(switches, turns):
    context, search, bridge = searching(70, switches)
    asked = []
    for context.clock.now in (0, 0.9, 1, 2):
        search.tick()
        asked.append(asked_for(bridge.flood))
    assert asked.pop(1) == [] and list(map(len, asked)) == turns
    assert not set(asked[0]) & set(asked[1])


@pytest.mark.parametrize(("place", "vlans"), [({}, [0, 7]), ({"vlan": 9}, [9])])
def test_a_host_is_asked_for_on_its_own_vlan_or_else_on_those_of_its_streams(place, vlans):
    context, search, bridge = searching(1, **place)
    stream = context.streams.add(Stream(StreamKey(7, "10.0.9.9", GROUP), State.STABLE, None))
    search.tick()
    assert asked_for(bridge.flood) == [("10.0.0.100", vlan) for vlan in vlans]
    search.look_for(Subscription(group=GROUP, host="10.0.0.5", **place))
    search.look_for(Subscription(group=GROUP, host="10.0.0.6", dpid=1, port=51))
    assert asked_for(bridge.flood) == [("10.0.0.5", vlans[0])]
    search.look_behind(stream.key._replace(group="239.9.9.9"), {host(2): Demand(1)})
    search.look_behind(stream.key, {host(1): Demand(1)})
    assert bridge.send.call_args.args[0] == host(1)
    assert asked_for(bridge.send) == [("10.0.0.100", 7)]
