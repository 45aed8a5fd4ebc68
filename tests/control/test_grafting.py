"""Grafts on random trees, against trying every path."""

import math
import random
from itertools import pairwise

import pytest

from qos_multicast_app.control.network.paths import search
from qos_multicast_app.control.network.topology import Absence
from qos_multicast_app.control.planning.grafting import cheapest_graft, unconstrained_graft

from .networks import TRIANGLE, M, Network, asks, path, plan_of, random_network


def random_cases(seed, size=6):
    chance = random.Random(seed)
    network = random_network(chance, size)
    paths = {dpid: list(network.every_path(1, dpid)) for dpid in network.switches}
    for _ in range(6):
        routes = {}
        for dpid in chance.sample(range(2, size + 1), 2):
            way = chance.choice(sorted(paths[dpid], key=len)[:3])
            bound = network.delay(way) + chance.choice((0, 2, math.inf))
            routes[(1, *(step.dst for step in way))] = asks(chance.choice((1, 3, 8)), bound)
        plan = plan_of(network, routes)
        for goal in range(2, size + 1):
            bound = chance.choice((math.inf, chance.randint(2, 8)))
            yield network, plan, paths[goal], goal, chance.choice((1, 3, 8)) * M, bound


def price(network, plan, way, rate, room=lambda _: math.inf, bound=math.inf, move=False):
    """What a path adds to the tree, or infinity if it breaks a promise."""
    cost = 0 if network.delay(way) <= bound else math.inf
    for index in reversed(range(len(way))):
        step, node = way[index], plan.nodes.get(way[index].dst)
        if node and move:
            rate = max(rate, node.total.rate)
            if network.delay(way[: index + 1]) > node.total.deadline:
                return math.inf
        elif node and node.parent != step:
            return math.inf
        if rate > max(plan.load(step.out), room(step.out)):
            return math.inf
        cost += network.links[step.out].cost * max(0, rate - plan.load(step.out))
    return cost


def check_is_cheapest(found, paths, cost):
    least = min(map(cost, paths))
    if least == math.inf:
        assert found is None
    else:
        assert found in paths
        assert cost(found) == pytest.approx(least)


@pytest.mark.parametrize("seed", range(4))
def test_without_limits_the_graft_adds_the_least_cost(seed):
    for network, plan, paths, goal, rate, _ in random_cases(seed, size=7):
        found = unconstrained_graft(network, plan.nodes, goal, rate=rate)
        check_is_cheapest(found, paths, lambda way: price(network, plan, way, rate))  # noqa: B023


@pytest.mark.parametrize("move", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_graft_is_the_cheapest_that_keeps_every_promise(seed, move):
    for network, plan, paths, goal, rate, bound in random_cases(seed):
        fastest = search(network, 1, lambda delay, link: delay + link.delay) if seed % 2 else {}
        options = {"move": True} if move else {}
        options |= {"room": network.room, "rate": rate, "max_delay": bound, "least_delay": fastest}
        costs = {tuple(w): price(network, plan, w, rate, network.room, bound, move) for w in paths}
        found = cheapest_graft(network, plan.nodes, goal, **options)
        check_is_cheapest(found and tuple(found), costs, costs.get)


def test_a_switch_that_no_link_reaches_has_no_graft():
    network = Network([(1, 2), (3, 4)])
    assert unconstrained_graft(network, plan_of(network, {}).nodes, 4, rate=M) is None


def graft(network, nodes, goal, **options):
    return cheapest_graft(network, nodes, goal, room=network.room, rate=M, **options)


def test_a_lost_switch_is_avoided_only_on_request():
    network = Network([*TRIANGLE], {(1, 2): {"cost": 9}})
    network.set_absence(3, Absence.LOST)
    nodes = plan_of(network, {}).nodes
    assert graft(network, nodes, 2) == path(1, 3, 2)
    assert graft(network, nodes, 2, avoid_lost=True) == path(1, 2)


def test_a_bound_that_is_met_but_for_rounding_is_met():
    network = Network([(1, 2), (2, 3)], {(1, 2): {"delay": 0.1}, (2, 3): {"delay": 0.2}})
    for routes in ({}, {(1, 2, 3): asks(1, 0.3)}):
        nodes = plan_of(network, routes).nodes
        assert graft(network, nodes, 3, max_delay=0.3, move=True) == path(1, 2, 3)


def test_a_dear_fast_way_to_a_switch_is_kept_beside_a_cheap_slow_one():
    figures = {(2, 4): {"delay": 3}, (1, 2): {"delay": 2}}
    network = Network([(2, 4), (2, 3), (3, 4), (1, 2)], figures)
    nodes = plan_of(network, {}).nodes
    assert graft(network, nodes, 4, max_delay=4) == path(1, 2, 3, 4)


class Watched(dict):
    """Notes which switches a search has come to."""

    def __init__(self, nodes):
        super().__init__(nodes)
        self.met = set()

    def __contains__(self, dpid):
        self.met.add(dpid)
        return super().__contains__(dpid)


def test_a_search_goes_no_further_from_the_receiver_than_the_tree_is():
    network = Network(list(pairwise(range(1, 9))))
    plan = plan_of(network, {(1, 2): asks(8)})
    quick, careful = Watched(plan.nodes), Watched(plan.nodes)
    assert unconstrained_graft(network, quick, 4, rate=M) == path(1, 2, 3, 4)
    assert graft(network, careful, 4) == path(1, 2, 3, 4)
    assert max(quick.met | careful.met) <= 6


def test_a_search_skips_switches_that_the_source_cannot_reach_in_time():
    network = Network(list(pairwise(range(1, 9))))
    nodes = Watched(plan_of(network, {}).nodes)
    fastest = search(network, 1, lambda delay, link: delay + link.delay)
    assert graft(network, nodes, 4, max_delay=3, least_delay=fastest) == path(1, 2, 3, 4)
    assert max(nodes.met) <= 4
