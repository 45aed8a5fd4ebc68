"""What belongs to no layer of a layered channel, such as RTCP and FEC."""

from itertools import permutations

import pytest

from qos_multicast_app.config import Channel
from qos_multicast_app.control.delivery.counts import StreamCounted
from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.packets import Rewrite, StreamKey
from tests.control.networks import GROUP, LAYERED, PLAIN, M

from .bare import OTHER_SOURCE, OTHER_VIEWER, SOURCE, VIEWER, Bare, packet

MAIN = StreamKey(0, "10.0.0.1", GROUP)
ONE_PORT = Channel(group=GROUP, layers=[{"udp_port": 5004, "rate": 8 * M}])


def limits(bare, end, **header):
    return [each["limit"] / M for each in bare.arrivals(MAIN, end, **header)]


def test_each_receiver_gets_it_at_a_quarter_of_its_rate_and_still_only_its_layers():
    bare = Bare()
    demands = {OTHER_SOURCE: Demand(M), VIEWER: Demand(3 * M), OTHER_VIEWER: Demand(M)}
    bare.install(MAIN, LAYERED, demands)
    for end, demand in demands.items():
        assert limits(bare, end, dscp=0) == [demand.rate / 4 / M]
        layers = [limits(bare, end, dscp=dscp) for dscp in (1, 2, 5)]
        assert layers == [[1.04], [2.08] * (demand.rate > M), []]
    bare.restart()
    found = bare.dataplane.trees.trace(MAIN, bare.topology, LAYERED, 1)
    assert (found.demands, found.has_other_layers) == (demands, False)
    assert bare.dataplane.trees.adopt(MAIN, bare.plan(LAYERED, demands))


def test_it_keeps_its_udp_port_where_the_layer_does_not():
    bare = Bare()
    demands = {
        VIEWER: Demand(8 * M, rewrites=frozenset([Rewrite("239.1.1.2", 5000)])),
        SOURCE: Demand(8 * M, rewrites=frozenset([Rewrite(udp_port=5000)])),
    }
    bare.install(MAIN, ONE_PORT, demands)
    seen = [
        (f["ipv4_dst"] & 255, f["udp_dst"])
        for port in (5004, 5005)
        for f in bare.arrivals(MAIN, port=port)
    ]
    assert seen == [(2, 5000), (2, 5005)]
    assert bare.arrivals(MAIN, SOURCE, port=5004) and not bare.arrivals(MAIN, SOURCE, port=5005)
    bare.restart()
    assert bare.dataplane.trees.trace(MAIN, bare.topology, ONE_PORT, 1).demands == demands


@pytest.mark.parametrize("new_version", [False, True])
def test_no_higher_layer_slips_through_with_it_while_rules_change(new_version):
    bare, slow = Bare(), {VIEWER: Demand(M)}
    fast = {OTHER_VIEWER: Demand(8 * M)}
    audiences = [{}, slow, slow | fast, fast, slow | {OTHER_SOURCE: Demand(8 * M)}]
    bare.watch = lambda: bare.arrivals(MAIN, dscp=5) and pytest.fail("a layer has slipped through")
    for pair in permutations(audiences, 2):
        for demands in pair:
            bare.install(MAIN, LAYERED, demands, new_version=new_version)
            assert bool(bare.arrivals(MAIN, dscp=0)) == (VIEWER in demands)


@pytest.mark.parametrize("channels", [(PLAIN, LAYERED), (LAYERED, PLAIN)])
def test_a_channel_gains_or_loses_its_layers_without_a_lost_packet(channels):
    bare = Bare()
    bare.install(MAIN, channels[0])

    def watch():
        assert [len(bare.arrivals(MAIN, dscp=dscp)) for dscp in (0, 1, 5)] == [1, 1, 1]

    bare.watch = watch
    bare.install(MAIN, channels[1])


def test_it_is_no_proof_of_delivery():
    bare = Bare()
    bare.install(MAIN, LAYERED)
    for dscp in (0, 0, 0, 1):
        bare.network.send(SOURCE, packet(MAIN, dscp=dscp))
    bare.dataplane.count(MAIN, 2, 1, with_ports=False)
    bare.exchange()
    tally = bare.take(StreamCounted)[0].tally
    assert (tally.arrived, tally.outflows[VIEWER[1]].passed) == (1, 1)
