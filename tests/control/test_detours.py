"""The way round each link of a protected tree."""

import math
import random

import pytest

from qos_multicast_app.control.planning.protection import protect
from qos_multicast_app.control.planning.tree_builder import TreeBuilder

from .networks import (
    ABLE,
    PLAIN,
    PROTECTED,
    SOURCE,
    TRIANGLE,
    Network,
    asks,
    hop,
    path,
    plan_of,
    protection,
    random_network,
)

TWO_WAYS = (*TRIANGLE, (1, 4), (4, 2))
TOO_SLOW = "every way round would break a delay bound"


def protected(network, plan, full=(), channel=PROTECTED, previous=None):
    tree = TreeBuilder(network, plan, root=SOURCE, channel=channel)
    switches = [9, *sorted(plan.nodes)]
    protect(
        network,
        tree,
        previous=previous or plan,
        switches=switches,
        fits=lambda dpid, step: (dpid, step) not in full,
    )
    return tree.build()[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_link_has_a_detour_whenever_one_has_room_and_is_in_time(seed):
    chance = random.Random(seed)
    network = random_network(chance)
    for way in list(network.every_path(1, 6))[:8]:
        bound = network.delay(way) + chance.choice((0, 2, 4, math.inf))
        plan = plan_of(network, {(1, *(step.dst for step in way)): asks(8, bound)})
        full = {
            (s.dst, k.hop) for s in way for k in network.links.values() if chance.random() < 0.2
        }
        nodes = protected(network, plan, full).nodes
        for step in way:
            spare = bound - network.delay(way) + network.delay([step])
            others = [w for w in network.every_path(step.src, step.dst) if w != [step]]
            roomy = [w for w in others if all((step.dst, each) not in full for each in w)]
            usable = [w for w in roomy if network.delay(w) <= spare]
            why_not = (
                TOO_SLOW if roomy else "no room on any way round" if others else "no way round"
            )
            assert nodes[step.dst].unprotected == (None if usable else why_not)
            assert list(nodes[step.dst].detour) in (usable or [[]])


@pytest.mark.parametrize(("bound", "way"), [(9, (1, 3)), (8, (1, 4)), (1.5, TOO_SLOW)])
def test_the_cheapest_detour_is_taken_unless_only_a_faster_one_is_in_time(bound, way):
    network = Network(TWO_WAYS, {(1, 3): {"delay": 8}, (1, 4): {"cost": 5}})
    assert protection(protected(network, plan_of(network, {(1, 2): asks(8, bound)}))) == {2: way}


@pytest.mark.parametrize("trouble", [None, "cut", "full", "slow", "another parent"])
def test_a_detour_stays_for_as_long_as_it_serves(trouble):
    network = Network(TWO_WAYS, {(1, 4): {"cost": 5, "delay": 9 if trouble == "slow" else 1}})
    previous = plan = plan_of(network, {(1, 2): asks(8, 5)}, detours=[(1, 4, 2)])
    if trouble == "cut":
        network.cut(4, 2)
    if trouble == "another parent":
        previous = plan_of(network, {(1, 3, 2): asks(8)}, detours=[(3, 1, 4, 2)])
    new = protected(network, plan, [(2, hop(4, 2))] if trouble == "full" else [], previous=previous)
    assert list(new.nodes[2].detour) == path(1, 3 if trouble else 4, 2)


def test_a_bridge_and_a_switch_without_failover_say_why_they_are_unprotected():
    network = Network([*TRIANGLE, (2, 4)])
    network.add_switch(1, ABLE._replace(failover=False))
    plan = protected(network, plan_of(network, {(1, 2, 4): asks(8)}))
    assert protection(plan) == {2: "switch 1 has no fast-failover groups", 4: "no way round"}


@pytest.mark.parametrize("channel", [PLAIN, None])
def test_detours_go_when_protection_is_no_longer_wanted(channel):
    network = Network(TRIANGLE)
    plan = plan_of(network, {(1, 2, 3): asks(8)}, detours=[(1, 3, 2), (2, 1, 3)])
    assert protection(protected(network, plan, channel=channel)) == {2: (), 3: ()}
