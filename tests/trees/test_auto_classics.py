"""The kernels of the papers' algorithms against slow and literal versions of the same figures."""

import math
import random
from collections import Counter

import networkx as nx
import pytest

from qos_multicast_app import solve
from qos_multicast_app.trees.core.kernels.restarts import Memberships

BASE = 2.155


def tieless_case(seed):
    rng = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(rng.randint(8, 24), 4, 0.5, seed=seed)
    for _, _, data in graph.edges(data=True):
        data["cost"] = rng.uniform(1, 20)
    rates = rng.choice([(1,), (1, 2), (1, 2, 3, 4, 5), (1, 3, 9, 27)])
    return graph, {node: rng.choice(rates) for node in rng.sample(range(1, len(graph)), 6)}


def links_of(tree):
    return {frozenset(edge[:2]) for edge in tree.edges}


def path_links(path):
    return set(map(frozenset, nx.utils.pairwise(path)))


def nodes_of(links):
    return {0}.union(*links)


def restart_round(graph, kept, waiting):
    """Figure 1.8 of the survey, steps 1 to 3, with every payment written down."""
    top, inside = max(waiting.values()), nodes_of(kept)
    components = [(top, inside), *((rate, {node}) for node, rate in waiting.items())]
    paid, forest = Counter(), nx.Graph(map(tuple, kept))
    while sum(rate == top for rate, _ in components) > 1:
        active = [
            (rate, nodes)
            for rate, nodes in components
            if not any(higher > rate and nodes & others for higher, others in components)
        ]
        crossings = [
            (rate, frozenset((inner, outer)))
            for rate, nodes in active
            for inner, outer in nx.edge_boundary(graph, nodes)
        ]

        def wait(rate, link, crossings=crossings):
            earlier = sum(paid[lower, link] for lower in set(waiting.values()) if lower <= rate)
            speed = sum(lower for lower, other in crossings if other == link and lower <= rate)
            return (rate * graph.edges[tuple(link)]["cost"] - earlier) / speed

        rate, link = min(crossings, key=lambda crossing: wait(*crossing))
        step = wait(rate, link)
        for crossing in crossings:
            paid[crossing] += step * crossing[0]
        joined = [nodes for other, nodes in components if other == rate and nodes & link]
        components = [one for one in components if not (one[0] == rate and one[1] & link)]
        components.append((rate, set(link).union(*joined)))
        if rate == top:
            forest.add_edge(*link)
    paths = nx.shortest_path(forest, 0)
    return kept.union(*(path_links(paths[node]) for node in waiting if waiting[node] == top))


@pytest.mark.parametrize("seed", range(40))
def test_restart_pd_picks_the_links_of_the_figure(seed):
    graph, receivers = tieless_case(seed)
    kept = set()
    while waiting := {node: rate for node, rate in receivers.items() if node not in nodes_of(kept)}:
        kept = restart_round(graph, kept, waiting)
    assert links_of(solve(graph, 0, receivers, "restart-pd")) == kept


def test_restart_pd_starts_over_when_it_runs_out_of_memberships(monkeypatch):
    cases = [tieless_case(seed) for seed in range(20)]
    expected = [solve(graph, 0, receivers, "restart-pd") for graph, receivers in cases]
    of_size, sizes = Memberships.of_size, []

    def tight_at_first(size):
        sizes.append(size // 4 if not sizes else size)
        return of_size(sizes[-1])

    monkeypatch.setattr(Memberships, "of_size", tight_at_first)
    retries = 0
    for (graph, receivers), tree in zip(cases, expected, strict=True):
        sizes.clear()
        assert solve(graph, 0, receivers, "restart-pd") == tree
        retries += len(sizes) - 1
    assert retries > 0


def spanning_links(graph, kept, terminals):
    """The minimum spanning tree of the distances, with the kept links contracted."""
    closure, inside = nx.Graph(), nodes_of(kept)
    terminals = [node for node in terminals if node not in inside]
    for start in 0, *terminals:
        origins = {start} if start else inside
        lengths, paths = nx.multi_source_dijkstra(graph, origins, weight="cost")
        for end in set(terminals) - {start}:
            closure.add_edge(start, end, weight=lengths[end], path=paths[end])
    edges = nx.minimum_spanning_edges(closure)
    return kept.union(*(path_links(data["path"]) for *_, data in edges))


def rounded_links(graph, receivers, offset):
    power = {n: math.ceil(math.log(rate, BASE) - offset - 1e-9) for n, rate in receivers.items()}
    kept = set()
    for level in sorted(set(power.values()), reverse=True):
        kept = spanning_links(graph, kept, [node for node in power if power[node] == level])
    return kept


@pytest.mark.parametrize("seed", range(30))
def test_beta_convex_is_the_best_rounding_or_a_random_one(seed):
    graph, receivers = tieless_case(seed)
    offsets = {math.log(rate, BASE) % 1 for rate in receivers.values()}
    ways = [rounded_links(graph, receivers, offset) for offset in offsets]
    best = solve(graph, 0, receivers, "beta-convex")
    assert links_of(best) in ways
    randomised = [solve(graph, 0, receivers, "beta-convex", seed=draw) for draw in range(12)]
    assert all(links_of(tree) in ways and tree.cost >= best.cost for tree in randomised)


@pytest.mark.parametrize("seed", range(30))
def test_maxemchuk_adds_the_nearest_receiver_of_the_highest_rate(seed):
    graph, receivers = tieless_case(seed)
    kept = set()
    while waiting := set(receivers) - nodes_of(kept):
        lengths, paths = nx.multi_source_dijkstra(graph, nodes_of(kept), weight="cost")
        kept |= path_links(paths[min(waiting, key=lambda node: (-receivers[node], lengths[node]))])
    assert links_of(solve(graph, 0, receivers, "maxemchuk")) == kept


@pytest.mark.parametrize("algorithm", ["auto", "restart-pd", "beta-convex", "maxemchuk"])
def test_only_the_direction_of_the_stream_needs_room(algorithm):
    ring = nx.cycle_graph(6).to_directed()
    ring.edges[1, 0]["capacity"] = 0
    assert solve(ring, 0, {1: 2}, algorithm).cost == 2
    assert solve(ring, 1, {0: 2}, algorithm).cost == 10
