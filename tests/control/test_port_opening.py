"""When a port opens for flooding, and which ports are blocked to break a loop."""

import math
from unittest.mock import Mock

import pytest

from qos_multicast_app.control.bridging.flood_ports import FloodPorts, StormSeen
from qos_multicast_app.control.bridging.flooding import TRACER, Flooding
from qos_multicast_app.control.bridging.segments import Segments
from qos_multicast_app.control.network.ports import Arrivals, Outside, PortDescription, Role
from qos_multicast_app.control.network.prober import Arrival
from qos_multicast_app.control.network.topology import Absence
from qos_multicast_app.control.packets import Probe

from .contexts import recorded_context
from .networks import ABLE, Network, host, out

UP = PortDescription(bytes(6), 1e9, True)
END, FAR = host(1), host(2)
STEP = 1 / 16


class Edge:
    """Two linked switches, and one port that has just come up."""

    def __init__(self, make_part):
        self.context = context = recorded_context(topology=Network([(1, 2)]))
        self.clock, self.ports, self.dataplane = context.clock, context.ports, context.dataplane
        self.dataplane.is_reading = False
        self.dataplane.readings.listened_at = lambda _: self.clock.now
        self.part = make_part(context)
        self.ports.followers.append(self.part.port_changed)
        for end in (out(1, 2), out(2, 1), END):
            self.ports.update(end, UP)
            self.ports.set_role(self.ports[end], Role.LISTENING if end == END else Role.LINK)
        self.port = self.ports[END]

    def step(self):
        self.clock.now += STEP
        self.part.tick()

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.step()
        return self.port.role

    def time_until(self, role, most=20):
        start = self.clock.now
        while self.port.role is not role and self.clock.now < start + most:
            self.step()
        return pytest.approx(self.clock.now - start, abs=2 * STEP)

    def replug(self):
        for description in (UP._replace(up=False), UP):
            self.ports.update(END, description)


def parts(**ports):
    return FloodPorts(**{name: frozenset(numbers) for name, numbers in ports.items()})


def test_a_port_listens_before_it_is_flooded_to_and_again_before_it_may_flood():
    edge = Edge(Flooding)
    assert edge.time_until(Role.SILENT) == 0.3
    assert edge.part.ports(1) == parts(trunks=[102], outlets=[51])
    edge.ports.note_broadcast(edge.port)
    assert edge.time_until(Role.HOSTS) == 0.3
    assert edge.part.ports(1) == parts(trunks=[102], hosts=[51])
    edge.replug()
    edge.dataplane.flood.assert_called_with(1, parts(trunks=[102]))
    assert not edge.dataplane.emit.called


@pytest.mark.parametrize(("reading", "opens_after"), [(2, 0), (10, 0.3)])
def test_a_port_listens_up_to_ten_seconds_longer_while_switches_are_read(reading, opens_after):
    edge = Edge(Flooding)
    edge.dataplane.is_reading = True
    assert edge.run(reading) is Role.LISTENING
    edge.dataplane.is_reading = reading == 10
    assert edge.time_until(Role.SILENT) == opens_after


@pytest.mark.parametrize("away", [0, 20])
def test_a_replugged_links_port_waits_three_timeouts_once_its_neighbour_is_back(away):
    edge = Edge(Flooding)
    edge.ports.set_role(edge.port, Role.LINK)
    edge.port.neighbour = 2
    edge.replug()
    edge.context.topology.set_absence(2, Absence.SLOW if away else None)
    assert edge.run(away + STEP) is Role.FORMER_LINK and 51 in edge.part.ports(1).spares
    edge.context.topology.set_absence(2, None)
    assert edge.time_until(Role.LISTENING) == 15


@pytest.mark.parametrize(("restarted_at", "is_traced"), [(-599, True), (-601, False)])
def test_for_ten_minutes_after_a_restart_a_tracer_goes_before_a_port_opens(restarted_at, is_traced):
    edge = Edge(Flooding)
    edge.context.returns_until = restarted_at
    assert edge.time_until(Role.SILENT) == 0.35
    sent = [each.args for each in edge.dataplane.probe.mock_calls]
    assert sent == [((1, 51), TRACER)] * is_traced


def test_a_switch_is_confirmed_only_while_it_answers_and_floods_as_it_was_told():
    edge = Edge(Flooding)
    edge.dataplane.readings.floods_as_asked = lambda dpid: dpid == 2
    edge.run(1)
    assert [edge.part.is_confirmed(dpid) for dpid in (1, 2, 3, None)] == [False, True, False, False]
    edge.context.topology.set_absence(2, Absence.SLOW)
    assert not edge.part.is_confirmed(2)


@pytest.mark.parametrize(
    ("switches", "is_reading", "reviews"), [(50, True, 32), (500, False, 8), (250, True, 2)]
)
def test_a_large_network_is_reviewed_less_often_however_much_changes(switches, is_reading, reviews):
    edge, told = Edge(Flooding), []
    edge.dataplane.is_reading, edge.dataplane.flood = is_reading, lambda dpid, _: told.append(dpid)
    for dpid in range(3, switches + 1):
        edge.context.topology.add_switch(dpid, ABLE)
    for _ in range(32):
        edge.ports.revision += 1
        edge.step()
    assert told.count(1) == reviews


class Looped(Edge):
    """Loop probes pass from each end in `ways` to those that it lists."""

    def __init__(self, ways):
        self.ways, self.sent, self.flying, self.discovery = ways, [], [], Mock()
        self.discovery.prober = Mock(interval=1, send=self._send, read=lambda arrival: arrival)
        self.discovery.set_outside = lambda port, outside: setattr(port, "outside", outside)
        super().__init__(lambda context: Segments(context, self.discovery))
        for end in ways.keys() - {END}:
            self.ports.update(end, UP)

    def _send(self, port, _):
        self.sent.append((port.end, self.clock.now))
        arrival = Arrival(port, Probe(*port.end, len(self.sent), 0))
        self.flying += [(far, arrival) for far in self.ways.get(port.end, ())]

    def step(self):
        flying, self.flying = self.flying, []
        for far, arrival in flying:
            self.part.receive(self.ports[far], arrival)
        super().step()

    def probed_at(self):
        return [now for end, now in self.sent if end == END]


def test_a_quiet_port_is_probed_twice_then_seldom_and_on_suspicion_once_a_second():
    edge = Looped({})
    edge.run(11)
    assert edge.probed_at() == pytest.approx([0.05, 0.2, 10.2], abs=STEP)
    assert {end for end, _ in edge.sent} == {END}
    edge.sent.clear()
    for _ in range(24):
        edge.part.suspect(edge.port)
        edge.step()
    assert edge.probed_at() == pytest.approx([11.05, 11.2, 12.05, 12.2], abs=STEP)


def test_a_port_whose_probes_come_back_is_blocked_until_many_have_not():
    edge = Looped({END: [END]})
    assert edge.run(3) is Role.BLOCKED
    text = "blocks port 51 to break a loop: what it sends by port 51 comes back"
    assert edge.context.notices.of(1) == [text]
    last, edge.ways = edge.probed_at()[-1], {}
    edge.run(last + 4.4 - edge.clock.now)
    assert edge.time_until(Role.LISTENING) == 0.1 and edge.context.notices.of(1) == []


def test_ports_come_apart_only_by_a_probe_that_is_lost_after_their_switches_have_answered():
    edge, seen = Looped({}), Arrivals()
    edge.dataplane.readings.listened_at = lambda _: -math.inf
    assert not any(edge.part.has_ceased(seen, END, FAR) for _ in range(9))
    edge.dataplane.readings.listened_at = lambda _: math.inf
    assert [edge.part.has_ceased(seen, END, FAR) for _ in range(2)] == [False, True]


def test_a_probe_that_a_host_repeats_blocks_nothing():
    edge = Looped({})
    for _ in range(3):
        edge.part.receive(edge.port, Arrival(edge.port, Probe(*END, 1, 0)))
    assert edge.port.role is Role.LISTENING


def test_probes_that_pass_one_way_keep_both_ports_listening_only_for_a_while():
    edge = Looped({END: [FAR], FAR: []})
    assert edge.run(8) is Role.LISTENING and edge.port.outside is Outside.NOT_JOINED
    last = edge.probed_at()[9]
    assert edge.port.listens_until == edge.ports[FAR].listens_until == last + 1


def test_of_two_ports_on_one_network_the_one_that_is_served_stays_open():
    other = host(1, 2)
    edge = Looped({END: [other], other: [END]})
    edge.ports.set_role(edge.ports[other], Role.HOSTS)
    assert edge.run(3) is Role.BLOCKED and edge.ports[other].role is Role.HOSTS
    last, edge.ways = edge.probed_at()[-1], {}
    assert edge.run(last + 1.25 - edge.clock.now) is Role.BLOCKED
    assert edge.run(0.875) is Role.LISTENING and edge.context.notices.of(1) == []


@pytest.mark.parametrize("has_other_way", [True, False])
def test_a_bridge_between_two_switches_is_a_link_until_a_host_shows_and_can_be_spared(
    has_other_way,
):
    edge = Looped({END: [FAR], FAR: [END]})
    if not has_other_way:
        edge.context.topology.cut(1, 2)
    edge.run(1)
    assert edge.port.outside is edge.ports[FAR].outside is Outside.BRIDGE
    assert edge.discovery.send_probe.call_args.args == (edge.port,)
    edge.part.host_seen(edge.port)
    edge.run(1)
    assert (edge.ports[FAR].role is Role.BLOCKED) == has_other_way
    text = "cannot serve the hosts on the bridge at port 51, which it needs as a link"
    assert edge.context.notices.of(1) == ([] if has_other_way else [text])


def test_a_former_link_that_only_loop_probes_cross_does_not_pass_for_a_hosts_port_meanwhile():
    edge = Looped({END: [FAR], FAR: [END]})
    edge.ports.set_role(edge.port, Role.FORMER_LINK)
    assert edge.run(1) is Role.FORMER_LINK and edge.port.outside is Outside.BRIDGE


def test_a_storm_is_named_only_on_a_link_and_with_its_remedy():
    edge = Looped({})
    edge.part.storm_seen(StormSeen(1, [51, 99]))
    assert edge.context.notices.of(1) == []
    edge.part.storm_seen(StormSeen(1, [51, 102]))
    assert edge.context.notices.of(1) == [
        "has a broadcast storm at port 102, in a loop that bypasses its rules. "
        "In-band control does that: set other-config:disable-in-band=true on each bridge"
    ]
