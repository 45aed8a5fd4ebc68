"""What a demand accepts, and what a plan says of its tree."""

import math
from itertools import product

import pytest

from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.planning.plans import Need, Plan

from .networks import LAYERED, PLAIN, RING, M, Network, asks, hop, plan_of


def test_a_stream_is_named_with_its_vlan_only_if_it_has_one():
    assert str(StreamKey(0, "10.0.0.1", "239.1.1.1")) == "239.1.1.1 from 10.0.0.1"
    assert str(StreamKey(7, "10.0.0.1", "239.1.1.1")) == "239.1.1.1 from 10.0.0.1 on VLAN 7"


@pytest.mark.parametrize(
    ("channel", "rate", "least", "accepted"),
    [
        (None, 20, 0, [20]),
        (PLAIN, 20, 0, [8]),
        (PLAIN, 5, 1, [5]),
        (LAYERED, 8, 0, [8, 3, 1]),
        (LAYERED, 7, 3, [3]),
        (LAYERED, 20, 20, [8]),
        (LAYERED, 7, 4, []),
    ],
)
def test_a_demand_accepts_its_rate_or_whole_layers(channel, rate, least, accepted):
    assert Demand(rate * M, least * M).acceptable_rates(channel) == [each * M for each in accepted]


def test_cost_and_delays_count_the_links_that_work():
    network = Network(RING, {(1, 2): {"cost": 2, "delay": 3}, (2, 3): {"cost": 5, "delay": 4}})
    plan = plan_of(network, {(1, 2): asks(8), (1, 2, 3, 4): asks(3)})
    assert plan.cost(network) == (2 * 8 + 5 * 3 + 3) * M
    assert plan.delays(network) == {1: 0, 2: 3, 3: 7, 4: 8}
    network.cut(2, 3)
    assert plan.cost(network) == (2 * 8 + 3) * M
    assert plan.delays(network) == {1: 0, 2: 3}
    assert Plan().delays(network) == {}


@pytest.mark.parametrize(
    ("detours", "cuts", "silently", "is_cut_off"),
    [
        ([], [], False, False),
        ([], [(1, 2)], False, True),
        ([(1, 4, 2)], [(1, 2)], False, False),
        ([(1, 4, 2)], [(1, 2)], True, True),
        ([(1, 4, 2)], [(1, 2), (4, 2)], False, True),
    ],
)
def test_a_cut_stops_packets_unless_a_detour_takes_over(detours, cuts, silently, is_cut_off):
    network = Network([*RING, (4, 2)])
    plan = plan_of(network, {(1, 2, 3): asks(8)}, detours=detours)
    for link in cuts:
        network.cut(*link, silently)
    assert plan.cut_above(3, network) == (hop(1, 2) if is_cut_off else None)


def test_a_need_covers_another_if_merging_them_adds_nothing():
    needs = [Need(*each) for each in product((M, 2 * M), (True, False), (5, math.inf))]
    for one, other in product(needs, repeat=2):
        assert one.covers(other) == (one.merged(other) == one)
