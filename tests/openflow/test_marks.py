"""Twins, and the marks at a source's port."""

import pytest

from qos_multicast_app.config import Channel
from qos_multicast_app.control.dataplane import PacketArrived, RulesInherited
from qos_multicast_app.control.delivery.counts import StreamCounted
from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.packets import TWINS, StreamKey
from qos_multicast_app.control.sharing.readings import SourcesPolled
from qos_multicast_app.control.streams.ingress import Marks, SourceMarked
from qos_multicast_app.openflow.wire.framing import split
from tests.control.networks import GROUP, LAYERED, PLAIN
from tests.fakeswitch import Refusal
from tests.fakeswitch.codec import Type

from .bare import OTHER_SOURCE, OTHER_VIEWER, SOURCE, VIEWER, Bare, packet

MAIN = StreamKey(0, "10.0.0.1", GROUP)
HELD = Marks(held_back=True)


@pytest.mark.parametrize("twin", range(1, TWINS))
@pytest.mark.parametrize("channel", [PLAIN, LAYERED])
def test_twins_share_a_link_and_are_told_apart_after_a_restart(channel, twin):
    bare, other = Bare(), MAIN._replace(twin=twin)
    trees = {MAIN: (SOURCE, VIEWER), other: (OTHER_SOURCE, OTHER_VIEWER)}
    for stream, (root, end) in trees.items():
        bare.install(stream, channel, {end: Demand(channel.full_rate)}, root)
    bare.restart()
    assert [set(found.streams) for found in bare.take(RulesInherited)] == [set(trees)] * 2
    for stream, (root, end) in trees.items():
        trace = bare.network.send(root, packet(stream, dscp=1))
        assert [copy[:2] for copy in trace.deliveries] == [end]
        found = bare.dataplane.trees.trace(stream, bare.topology, channel, 1)
        assert (found.root, found.demands) == (root, {end: Demand(channel.full_rate)})
        assert bare.dataplane.trees.adopt(stream, bare.plan(channel, found.demands, root))
    bare.dataplane.count(other, 2, 1, with_ports=False)
    bare.exchange()
    assert bare.take(StreamCounted)[0].tally.arrived == 1


@pytest.mark.parametrize("twin", range(TWINS))
def test_a_label_without_rules_is_dropped(twin):
    bare, stream = Bare(), MAIN._replace(twin=twin)
    bare.install(stream, PLAIN)
    bare.dataplane.trees.disown(stream, 2)
    bare.exchange()
    bare.events.clear()
    assert bare.network.send(SOURCE, packet(stream)).crossings
    bare.exchange()
    assert not bare.events


@pytest.mark.parametrize("lacks", [(), {"vlan masks"}])
@pytest.mark.parametrize("stream", [MAIN, StreamKey(7, "fd00::1", "ff0e::1", twin=2)])
def test_a_gate_holds_from_before_the_tree_and_opens_with_one_message(stream, lacks):
    bare, channel = Bare(lacks=lacks), Channel(group=stream.group, rate="8M")

    def nothing_passes():
        assert not bare.arrivals(stream, OTHER_SOURCE)

    bare.watch = nothing_passes
    bare.dataplane.mark_source(stream, SOURCE, Marks(rtp=True))
    bare.dataplane.mark_source(stream, SOURCE, Marks(held_back=True, rtp=True))
    assert not bare.dataplane.take_events()
    bare.install(stream, channel, {OTHER_SOURCE: Demand(channel.rate)})
    assert bare.take(SourceMarked) == [SourceMarked(stream, SOURCE, Marks(True, True))]
    assert bare.readings.rules(stream, 1).flows[0].endswith("drop")
    bare.watch = lambda: None
    bare.dataplane.mark_source(stream, SOURCE, Marks(rtp=True))
    sent = split(bare.dataplane.take_bytes()[1])[0]
    assert [message[1] for message in sent] == [Type.FLOW_MOD, Type.BARRIER_REQUEST]
    bare.network.switches[1].channels[0].write(b"".join(sent))
    bare.exchange()
    assert bare.arrivals(stream, OTHER_SOURCE)
    assert bare.take(SourceMarked) == [SourceMarked(stream, SOURCE, Marks(rtp=True))]


@pytest.mark.parametrize("marks", [*(Marks(**{n: True}) for n in Marks._fields), Marks(True, True)])
def test_marks_outlive_the_controller_until_they_are_taken_away(marks):
    bare, stream = Bare(), MAIN._replace(twin=1)
    flows = set(bare.network.switches[1].tables.flows)
    bare.dataplane.mark_source(stream, SOURCE, marks)
    bare.exchange()
    bare.restart()
    (found,) = bare.take(RulesInherited)
    assert (found.streams, found.marks) == ([], {(stream, SOURCE): marks})
    bare.network.send(SOURCE, packet(stream))
    bare.run(0.1)
    assert bool(bare.take(PacketArrived)) != marks.held_back
    bare.dataplane.mark_source(stream, SOURCE, marks)
    assert bare.dataplane.take_events() == [SourceMarked(stream, SOURCE, marks)]
    bare.dataplane.mark_source(stream, SOURCE, Marks())
    bare.exchange()
    assert set(bare.network.switches[1].tables.flows) == flows


def test_a_wiped_switch_gets_its_gate_back_before_its_tree():
    bare = Bare()
    bare.install(MAIN, PLAIN)
    bare.dataplane.mark_source(MAIN, SOURCE, HELD)
    bare.exchange()
    bare.network.switches[1].wipe()
    bare.watch = lambda: bare.arrivals(MAIN) and pytest.fail("the gate is open")
    bare.dataplane.audit_soon(1)
    bare.run(1.5)
    bare.watch = lambda: None
    bare.dataplane.mark_source(MAIN, SOURCE, Marks())
    bare.exchange()
    assert bare.arrivals(MAIN)


def test_a_refused_gate_is_reported_and_tried_again():
    bare = Bare()
    switch = bare.network.switches[1]
    switch.reject = lambda kind, _: Refusal.TABLE_FULL if kind == Type.FLOW_MOD else None
    bare.dataplane.mark_source(MAIN, SOURCE, HELD)
    bare.exchange()
    assert bare.take(SourceMarked) == [SourceMarked(MAIN, SOURCE, HELD, "table full")]
    switch.reject = lambda *_: None
    bare.run(1.5)
    assert bare.take(SourceMarked) == [SourceMarked(MAIN, SOURCE, HELD)]


def test_a_gate_neither_lowers_a_sources_rate_nor_hides_its_silence():
    bare = Bare()
    bare.install(MAIN, PLAIN)
    bare.sending[MAIN], rate = SOURCE, pytest.approx(20 * 8 * len(packet(MAIN)))
    for marks in (Marks(), HELD, Marks()):
        bare.dataplane.mark_source(MAIN, SOURCE, marks)
        bare.run(10)
        polls = [each for each in bare.take(SourcesPolled) if each.dpid == 1]
        assert all(MAIN in each.sending and each.rates.get(MAIN, rate) == rate for each in polls)
        assert polls[-1].rates[MAIN] == bare.readings.source_rate(MAIN, 1) == rate
    bare.dataplane.mark_source(MAIN, SOURCE, HELD)
    bare.run(3)
    bare.sending.clear()
    bare.run(3)
    bare.events.clear()
    bare.dataplane.mark_source(MAIN, SOURCE, Marks())
    bare.run(3)
    assert {len(each.sending) for each in bare.take(SourcesPolled) if each.dpid == 1} == {0}
