"""Which streams are a redundant pair, and the two ways that they are given."""

import math
import random
from itertools import product

import pytest

from qos_multicast_app.config import Drain
from qos_multicast_app.control.planning.ledger import Claim, Preempts
from qos_multicast_app.control.planning.pairs import Shared

from .networks import RING, SOURCE, M, branches, hop, host, path, random_network
from .running import Running

ONE, OTHER = "239.1.1.1", "239.1.1.2"
PAIR = [{"group": ONE, "rate": "3M"}, {"group": OTHER, "rate": "3M", "apart_from": ONE}]
THREE_WAYS = ((1, 2), (2, 5), (1, 3), (3, 5), (1, 4), (4, 5))
BY_PRICE = {(1, 2): {"delay": 9}, (1, 3): {"cost": 1.01}, (1, 4): {"cost": 1.02}}


def serve(rig, dpid, **wishes):
    rig.copies = [rig.send(group) for group in (ONE, OTHER)]
    for group in (ONE, OTHER):
        rig.join(host(dpid), group, **wishes)
    return rig


def first_hops(rig):
    return sorted(far for s in rig.copies for near, far in branches(s.confirmed) if near == 1)


@pytest.mark.parametrize(
    ("figures", "wishes", "ways"),
    [
        ({}, {}, [2, 3]),
        ({}, {"max_delay": 5}, [3, 4]),
        ({(2, 5): {"bandwidth": 2.9 * M}}, {}, [3, 4]),
        ({(2, 5): {"bandwidth": 3 * M}}, {}, [2, 3]),
    ],
)
def test_a_pair_takes_the_two_cheapest_ways_that_have_room_and_are_in_time(figures, wishes, ways):
    assert first_hops(serve(Running(PAIR, THREE_WAYS, BY_PRICE | figures), 5, **wishes)) == ways


def test_copies_would_rather_share_a_way_than_use_a_drained_one_and_part_again():
    rig = serve(Running(PAIR, THREE_WAYS, BY_PRICE), 5)
    for drained, ways in (([2], [3, 4]), ([2, 3], [4, 4]), ([3], [2, 4]), ([], [2, 4])):
        rig.network.set_drains([Drain(dpid=dpid) for dpid in drained])
        for _ in range(2):
            for stream in rig.work().run(0.5).copies:
                rig.streams.machine.replan(stream)
        assert first_hops(rig.work()) == ways


def test_copies_part_once_their_own_claim_on_the_second_way_has_ended():
    rig = Running(PAIR, THREE_WAYS, {(1, 2): {"bandwidth": M}, (1, 4): {"bandwidth": 5 * M}})
    rig.copies = [rig.send(group) for group in (ONE, OTHER)]
    ledger, machine = rig.context.ledger, rig.streams.machine
    ledger.claim(rig.copies[0].key, {hop(4, 1).out: Claim(3 * M, math.inf, Preempts.NOBODY)})
    rig.join(host(5), OTHER)
    rig.join(host(5), ONE)
    assert first_hops(rig) == [3, 3]
    ledger.claim(rig.copies[0].key, {})
    for stream in rig.copies:
        machine.replan(stream)
    assert first_hops(rig.work()) == [3, 4]


@pytest.mark.parametrize("seed", range(8))
def test_on_any_network_a_pair_shares_no_more_than_the_best_two_paths(seed):
    chance = random.Random(seed)
    links = {link.hop.cable for link in random_network(chance).links.values()}
    figures = {(each.src, each.dst): {"cost": chance.randint(1, 5)} for each in sorted(links)}
    rig = Running(PAIR, list(figures), figures)
    for dpid in chance.sample(range(2, 7), 3):
        ways = product(rig.network.every_path(1, dpid), repeat=2)
        least = min(Shared.by((1, 1), *both).size for both in ways)
        assert rig.streams.planner.pairs.shared(serve(rig, dpid).copies[0], dpid).size == least


def test_a_common_source_switch_is_not_counted_as_shared_but_one_on_the_way_is():
    assert Shared.by((1, 1), path(1, 2, 4), path(1, 3, 4)) == ([], [])
    assert Shared.by((1, 2), path(1, 2, 4), path(2, 1, 4)) == ([hop(1, 2)], [1, 2])


def test_copies_pair_up_by_their_sender_and_the_rest_by_age():
    rig = Running(PAIR, RING)
    ones = [rig.send(ONE, f"10.0.0.{number}") for number in (1, 2, 3)]
    others = [rig.send(OTHER, f"10.0.0.{number}", SOURCE) for number in (1, 8, 9)]
    other_copy = rig.streams.planner.pairs.other_copy
    assert list(map(other_copy, ones)) == [*others[:2], None]
    ones[1].is_standby = others[0].is_side = True
    assert list(map(other_copy, others)) == [None, ones[0], None]
