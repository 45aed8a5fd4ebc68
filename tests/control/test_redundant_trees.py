"""Two trees against what networkx says can be kept apart."""

import random

import networkx as nx
import pytest

from qos_multicast_app.config import Config
from qos_multicast_app.control.network.topology import Abilities, Hop, Topology
from qos_multicast_app.control.planning.redundant_trees import RedundantTrees

FEED = 0


def topology_of(graph):
    topology = Topology(Config())
    for dpid in graph:
        topology.add_switch(dpid, Abilities(4, True, True))
    for port, (one, other) in enumerate(graph.edges(), 1):
        hop = Hop((one, port), (other, port))
        for end in hop:
            topology.add_port(end, 1e9)
        for direction in (hop, hop.reverse):
            topology.set_link(direction, 0)
    return topology


def unavoidable(graph, roots, goal):
    """The links and switches without which neither root reaches the goal."""
    fed = nx.MultiGraph(graph)
    fed.add_edges_from((FEED, root) for root in roots)

    def cuts(nodes, edges):
        return not nx.has_path(nx.restricted_view(fed, nodes, edges), FEED, goal)

    links = {frozenset(edge[:2]) for edge in graph.edges(keys=True) if cuts([], [edge])}
    return links, {dpid for dpid in graph if dpid != goal and cuts([dpid], [])}


@pytest.mark.parametrize("seed", range(150))
def test_the_paths_to_each_switch_share_only_what_all_paths_share(seed):
    chance = random.Random(seed)
    size = chance.randint(2, 11)
    graph = nx.MultiGraph((dpid, chance.randint(1, dpid - 1)) for dpid in range(2, size + 1))
    graph.add_edges_from(chance.sample(list(graph), 2) for _ in range(chance.randint(0, size)))
    roots = (chance.randint(1, size),) * 2 if seed % 2 else tuple(chance.sample(list(graph), 2))
    topology, prices = topology_of(graph), {}
    trees = RedundantTrees(topology, roots)
    goals = chance.sample(list(graph), chance.randint(1, size))
    for goal in goals:
        trees.cover(goal, lambda link: prices.setdefault(link.hop.cable, chance.randint(1, 9)))
    for goal in goals:
        paths = [trees.path(copy, goal) for copy in (0, 1)]
        assert tuple(path[0].src if path else goal for path in paths) == roots
        assert all(topology.has(hop) for path in paths for hop in path)
        cables = set.intersection(*({hop.cable for hop in path} for path in paths))
        switches = set.intersection(*({hop.src for hop in path} for path in paths))
        shared = {frozenset((cable.src, cable.dst)) for cable in cables}, switches
        assert shared == unavoidable(graph, roots, goal)


def test_a_switch_that_one_root_cannot_reach_is_left_out():
    trees = RedundantTrees(topology_of(nx.MultiGraph([(1, 2), (3, 4)])), (1, 3))
    trees.cover(2, lambda link: 1)
    assert trees.parents == ({}, {})
