"""The last switch sends each receiver's copy under the address that it joined."""

from ipaddress import ip_address

import pytest

from qos_multicast_app.config import Channel
from qos_multicast_app.control.delivery.counts import StreamCounted
from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.packets import Rewrite, StreamKey, group_mac
from qos_multicast_app.control.planning.plans import Need
from qos_multicast_app.control.streams.changes import Rejected
from qos_multicast_app.openflow.rules.cascade import plain_cascade
from qos_multicast_app.openflow.rules.rewrites import copies
from qos_multicast_app.openflow.wire import messages
from tests.control.networks import ABLE

from .bare import OTHER_VIEWER, SOURCE, VIEWER, Bare, packet

V4, V6 = StreamKey(0, "10.0.0.1", "239.9.1.1"), StreamKey(0, "fd00::1", "ff0e::9:1")
RATE = 8_000_000
CASES = [
    (V4, Rewrite(group="239.1.1.1")),
    (V4, Rewrite("239.1.1.1", 5000, "10.0.0.2", vlan=100)),
    (V4._replace(vlan=9), Rewrite(vlan=100)),
    (V4._replace(vlan=9), Rewrite(udp_port=5000, vlan=0)),
    (V6, Rewrite("ff0e::1", 5000, "fd00::2")),
    (V6._replace(vlan=9), Rewrite(source="fd00::2")),
]


def channel_of(stream):
    return Channel(group=stream.group, rate=RATE)


def asking(*rewrites):
    return Demand(RATE, rewrites=frozenset(rewrites))


def assert_rewritten(fields, stream, rewrite):
    family, vlan = "ipv6" if ":" in stream.group else "ipv4", rewrite.vlan
    group, vlan = ip_address(rewrite.group or stream.group), stream.vlan if vlan is None else vlan
    assert fields["eth_dst"].to_bytes(6, "big") == group_mac(group.packed)
    assert fields[f"{family}_dst"] == int(group)
    assert fields[f"{family}_src"] == int(ip_address(rewrite.source or stream.source))
    assert fields["udp_dst"] == (rewrite.udp_port or 5001)
    assert fields["vlan_vid"] == (vlan and vlan | 0x1000)


@pytest.mark.parametrize("habits", [(), {"rewords rules"}])
@pytest.mark.parametrize(("stream", "rewrite"), CASES)
def test_a_copy_is_rewritten_for_its_port_alone_and_read_back(stream, rewrite, habits):
    bare, channel = Bare(habits=habits), channel_of(stream)
    demands = {SOURCE: asking(rewrite), VIEWER: asking(rewrite), OTHER_VIEWER: Demand(RATE)}
    bare.install(stream, channel, demands)
    for end, demand in demands.items():
        (fields,) = bare.arrivals(stream, end)
        assert_rewritten(fields, stream, *demand.rewrites)
    bare.restart()
    trees = bare.dataplane.trees
    assert trees.trace(stream, bare.topology, channel, 1).demands == demands
    assert trees.adopt(stream, bare.plan(channel, demands))


def test_several_copies_at_one_port_are_all_counted_and_inherited():
    bare, channel, rewrites = Bare(), channel_of(V4), (Rewrite(), Rewrite(group="239.1.1.1"))
    bare.install(V4, channel, {VIEWER: asking(*rewrites)})
    arrivals = sorted(bare.arrivals(V4), key=lambda fields: -fields["ipv4_dst"])
    for fields, rewrite in zip(arrivals, rewrites, strict=True):
        assert_rewritten(fields, V4, rewrite)
    bare.sending[V4] = SOURCE
    bare.run(5)
    assert bare.readings.outlets(V4, 2) == {11: (pytest.approx(2 * 20 * 8 * len(packet(V4))), 0)}
    bare.dataplane.count(V4, 2, 1, with_ports=True)
    bare.exchange()
    tally = bare.take(StreamCounted)[0].tally
    assert tally.outflows[11].passed == tally.ports[11] == 2 * tally.arrived == 200
    (group,) = bare.readings.rules(V4, 2).groups
    assert "port 11 as 01:00:5e:01:01:01 ipv4_dst=239.1.1.1; port 11 as 01:00:5e:09" in group
    bare.restart()
    trees = bare.dataplane.trees
    assert trees.trace(V4, bare.topology, channel, 1).demands == {VIEWER: asking(*rewrites)}
    assert trees.estimate(V4, channel, 1)[VIEWER] == 2 * RATE


def test_rewrites_that_come_to_the_same_make_one_copy():
    same = frozenset([Rewrite(), Rewrite(V4.group, source=V4.source, vlan=0)])
    assert copies(V4, 1, same) == copies(V4, 1, frozenset([Rewrite()]))


def test_a_switch_that_cannot_rewrite_says_so_and_keeps_its_other_viewers():
    bare, plain = Bare(lacks={"rewrites"}), {OTHER_VIEWER: Demand(RATE)}
    bare.install(V4, channel_of(V4), plain)
    bare.install(V4, channel_of(V4), plain | {VIEWER: asking(Rewrite(group="239.1.1.1"))})
    assert bare.take(Rejected)[0] == Rejected(V4, 2, "bad set type", True)
    assert not bare.arrivals(V4) and bare.arrivals(V4, OTHER_VIEWER)


def test_the_longest_buckets_of_many_ports_fit_their_messages():
    rewrites, ports = frozenset([Rewrite("ff0e::1", 5000, "fd00::2", 7)]), range(1, 1001)
    needs, buckets = dict.fromkeys(ports, Need(RATE)), {p: copies(V6, p, rewrites) for p in ports}
    stages, _ = plain_cascade(channel_of(V6), needs, buckets, RATE, ABLE)
    assert sum(len(stage.branches) for stage in stages) == len(ports)
    for stage in stages:
        assert len(messages.put_group(0, 1, stage.branches, {}, None)[1]) < 2**16 - 8
