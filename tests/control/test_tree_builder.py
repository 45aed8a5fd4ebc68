"""Random edits of a plan, against a recomputation from its grants."""

import math
import random

import pytest

from qos_multicast_app.control.planning.plans import Grant, Plan, Refusal
from qos_multicast_app.control.planning.tree_builder import TreeBuilder
from tests.model.recomputation import check_plan

from .networks import (
    PLAIN,
    RING,
    SOURCE,
    Network,
    asks,
    branches,
    hop,
    host,
    path,
    plan_of,
    random_network,
)

NO_ROOM = Refusal("bandwidth", "no room")


def random_grants(chance):
    grants = {}
    for _ in range(chance.choice((0, 0, 1, 1, 1, 2))):
        bound, metered = chance.choice((math.inf, 20, 30)), chance.random() < 0.8
        demand = asks(chance.choice((1, 3, 8)), bound, metered=metered)
        grants[demand] = Grant(0, NO_ROOM) if chance.random() < 0.2 else Grant(demand.rate)
    return grants


def grants_of(plan):
    return {end: dict(plan.grants_at(end)) for end in plan.ports()}


def contents(plan):
    return {dpid: repr(node) for dpid, node in plan.nodes.items()}, grants_of(plan)


def check_edits(old, new, edits):
    switches = old.nodes.keys() | new.nodes.keys()
    differing = {dpid for dpid in switches if old.nodes.get(dpid) != new.nodes.get(dpid)}
    assert set(edits.switches) == differing
    assert all(old.nodes[dpid] is new.nodes[dpid] for dpid in switches - differing)
    ends = {*old.ends(), *new.ends()}
    assert {end for end in ends if old.load(end) != new.load(end)} <= set(edits.ends)


@pytest.mark.parametrize("seed", range(3))
def test_after_any_edits_each_switch_carries_just_what_is_needed_below_it(seed):
    chance, plan, granted = random.Random(seed), Plan(), {}
    network = random_network(chance)
    paths = {dpid: list(network.every_path(1, dpid)) for dpid in network.switches}
    for _ in range(50):
        before, tree, decided = (
            contents(plan),
            TreeBuilder(network, plan, root=SOURCE, channel=PLAIN),
            {},
        )
        for _ in range(chance.randint(1, 2)):
            end = host(chance.randint(1, 6), chance.randint(1, 2))
            grants = decided[end] = granted[end] = random_grants(chance)
            way = chance.choice(paths[end[0]]) if any(g.rate for g in grants.values()) else []
            tree.set_grants(end, grants, way)
            assert [tree.nodes[step.dst].parent for step in way] == way
        served = [end[0] for end in granted if tree.load(end)]
        if served and chance.random() < 0.2:
            tree.move(way := chance.choice(paths[chance.choice(served)]))
            assert [tree.nodes[step.dst].parent for step in way] == way
        tree.set_protection(chance.choice(list(tree.nodes)), (), chance.choice((None, "why not")))
        new, edits = tree.build()
        check_plan(new, network)
        check_edits(plan, new, edits)
        assert (new.root, new.channel, edits.ports) == (SOURCE, PLAIN, list(decided))
        assert grants_of(new) == {end: grants for end, grants in granted.items() if grants}
        assert all(new.grants.values())
        assert all(tree.load(end) == new.load(end) for end in network.bandwidth)
        refused = {end for end, each in granted.items() if any(g.refusal for g in each.values())}
        assert set(new.unmet_ports()) == refused
        assert contents(plan) == before
        plan = new


def test_a_join_edits_only_its_own_path():
    network = Network(RING)
    tree = TreeBuilder(network, plan_of(network, {(1, 2, 3): asks(8)}), root=SOURCE, channel=PLAIN)
    tree.set_grants(host(3, 2), {asks(3): Grant(asks(3).rate)}, path(1, 2, 3))
    assert (list(tree.edited_switches), list(tree.edited_ends)) == ([3], [host(3, 2)])
    assert tree.has_moved is False


def test_a_host_on_the_sources_own_port_needs_no_branch():
    tree = TreeBuilder(Network(RING), Plan(), root=SOURCE, channel=PLAIN)
    tree.set_grants(SOURCE, {asks(8): Grant(asks(8).rate)})
    assert list(tree.build()[0].ends()) == []


def test_a_refusal_at_a_port_that_leads_to_a_switch_leaves_that_branch_alone():
    network = Network(RING)
    tree = TreeBuilder(network, plan_of(network, {(1, 2): asks(8)}), root=SOURCE, channel=PLAIN)
    tree.set_grants(hop(1, 2).out, {asks(8): Grant(0, NO_ROOM)})
    assert branches(tree.build()[0]) == {(1, 2): 8}


def test_a_detour_outlasts_a_change_of_rate_but_not_of_parent():
    network = Network(RING)
    plan = plan_of(network, {(1, 2): asks(8)}, detours=[(1, 4, 3, 2)])
    tree = TreeBuilder(network, plan, root=SOURCE, channel=PLAIN)
    tree.set_grants(host(2), {asks(3): Grant(asks(3).rate)})
    assert tree.nodes[2].detour == plan.nodes[2].detour
    tree.move(path(1, 4, 3, 2))
    assert (tree.nodes[2].detour, tree.has_moved) == ((), True)


def test_a_link_stays_unprotected_for_its_reason_when_its_rate_changes():
    network = Network(RING)
    tree = TreeBuilder(network, plan_of(network, {(1, 2): asks(8)}), root=SOURCE, channel=PLAIN)
    tree.set_protection(2, (), "why not")
    tree.set_grants(host(2), {asks(3): Grant(asks(3).rate)})
    assert tree.nodes[2].unprotected == "why not"


def test_a_fork_is_rerouted_without_touching_the_original():
    network = Network(RING)
    old = plan_of(network, {(1, 2): asks(8)})
    tree = TreeBuilder(network, old, root=SOURCE, channel=PLAIN)
    tree.set_grants(host(1), {asks(3): Grant(asks(3).rate)})
    other, parents = tree.fork(), {step.dst: step for step in path(1, 4, 3, 2)}
    assert other.way_to(3, parents) == path(1, 4, 3)
    assert other.reroute(parents)
    new, edits = other.build()
    check_plan(new, network)
    check_edits(old, new, edits)
    assert (branches(new), other.has_moved) == ({(1, 4): 8, (4, 3): 8, (3, 2): 8}, True)
    assert (new.channel, grants_of(new)) == (PLAIN, grants_of(tree.build()[0]))
    assert branches(tree.build()[0]) == {(1, 2): 8}


@pytest.mark.parametrize("route", [(1, 4, 3), (3, 2), (2, 3, 2)])
def test_a_tree_that_misses_a_receiver_or_goes_in_a_circle_is_not_taken(route):
    network = Network(RING)
    tree = TreeBuilder(network, plan_of(network, {(1, 2): asks(8)}), root=SOURCE, channel=PLAIN)
    assert not tree.reroute({step.dst: step for step in path(*route)})
