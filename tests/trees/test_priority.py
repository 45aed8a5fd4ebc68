"""The priority model, for one group and for many, against a search over all sets of links."""

import itertools
import math
import random

import networkx as nx
import pytest

from qos_multicast_app import UnsupportedError, solve, solve_forest

from . import brute_force
from .cases import dense_case, random_case

TIERS = (1, 2.5, 4)


def random_multigraph(chance):
    """A top-tier tree that makes every request feasible, and cheaper links of any tier."""
    graph = nx.MultiGraph()
    for node in range(1, 6):
        graph.add_edge(chance.randrange(node), node, cost=chance.randint(0, 12), capacity=TIERS[-1])
    for _ in range(4):
        ends = chance.sample(range(6), 2)
        graph.add_edge(*ends, cost=chance.randint(0, 5), capacity=chance.choice(TIERS))
    return graph


def random_group(chance, size):
    source, *receivers = chance.sample(range(6), size + 1)
    return source, {receiver: chance.choice(TIERS) for receiver in receivers}


def serves(links, groups):
    """Whether each receiver has a path of (node, node, tier) links that carry its rate."""
    for source, receivers in groups:
        for receiver, rate in receivers.items():
            joined = nx.utils.UnionFind()
            for first, second, tier in links:
                if tier >= rate:
                    joined.union(first, second)
            if joined[source] != joined[receiver]:
                return False
    return True


def optimum(graph, groups):
    links = [(u, v, data["capacity"], data["cost"]) for u, v, data in graph.edges(data=True)]
    subsets = [subset for size in range(6) for subset in itertools.combinations(links, size)]
    subsets.sort(key=lambda subset: sum(link[3] for link in subset))
    best = next(subset for subset in subsets if serves([link[:3] for link in subset], groups))
    return sum(link[3] for link in best)


def fixed_price(graph, edges):
    return sum(
        min(link["cost"] for link in graph[u][v].values() if link["capacity"] >= rate)
        for u, v, rate in edges
    )


@pytest.mark.parametrize("algorithm", ["priority-greedy", "priority-union"])
def test_fixed_price_trees_are_feasible_and_within_their_ratio(algorithm):
    chance = random.Random(1)
    for _ in range(60):
        graph, (source, receivers) = random_multigraph(chance), random_group(chance, 3)
        tree = solve(graph, source, receivers, algorithm=algorithm, pricing="fixed")
        best = optimum(graph, [(source, receivers)])
        ratio = 2 * (11 / 6 if algorithm == "priority-greedy" else len(set(receivers.values())))
        assert serves(tree.edges, [(source, receivers)])
        assert tree.cost == fixed_price(graph, tree.edges)
        assert tree.lower_bound <= best <= tree.cost <= ratio * best


@pytest.mark.parametrize("algorithm", ["priority-greedy", "priority-union"])
@pytest.mark.parametrize(
    ("pricing", "rate", "cost"), [("fixed", 1, 2), ("fixed", 8, 5), ("rate", 8, 40)]
)
def test_the_cheapest_parallel_link_of_a_sufficient_tier_is_used(algorithm, pricing, rate, cost):
    graph = nx.MultiGraph([("a", "b", {"capacity": 1, "cost": 2})])
    graph.add_edge("a", "b", capacity=8, cost=5)
    assert solve(graph, "a", {"b": rate}, algorithm=algorithm, pricing=pricing).cost == cost


@pytest.mark.parametrize("algorithm", ["exact", "auto", "shortest-path"])
def test_fixed_prices_under_every_constraint(algorithm):
    for seed in range(60):
        case = random_case(seed, directed=seed % 2, capacities=True, delays=seed % 3 == 0)
        if (best := brute_force.optimum(*case, fixed_costs=True)) is not None:
            tree = solve(*case[:3], algorithm, case.max_delay, pricing="fixed")
            brute_force.assert_feasible(tree, *case, fixed_costs=True)
            assert tree.lower_bound <= best + 1e-9
            if algorithm == "auto":
                assert tree.cost == pytest.approx(best)
            if algorithm == "exact":
                assert tree.lower_bound == tree.cost == pytest.approx(best)


def test_auto_at_fixed_prices_finds_the_hub_that_the_papers_miss():
    graph = nx.complete_graph(4)
    nx.set_edge_attributes(graph, 19, "weight")
    graph.add_edges_from([("hub", node) for node in range(4)], weight=10)
    request = graph, 0, {1: 1, 2: 2, 3: 3}
    best = solve(*request, "exact", pricing="fixed")
    assert solve(*request, "priority-greedy", pricing="fixed").cost == 57
    assert solve(*request, pricing="fixed").cost == 40
    assert solve(*request, pricing="fixed", start=best.arcs).cost == best.cost == 40


def test_one_rate_at_fixed_prices_is_the_rate_model():
    graph, source, receivers, _ = dense_case(2, 90, 30)
    by_rate = solve(graph, source, receivers)
    fixed = solve(graph, source, dict.fromkeys(receivers, 8e6), pricing="fixed")
    assert (fixed.arcs, fixed.lower_bound) == (by_rate.arcs, by_rate.lower_bound)
    assert {rate for *_, rate in fixed.edges} == {8e6}


def test_several_tiers_at_fixed_prices_are_searched_and_bounded():
    for seed in range(8):
        graph, source, receivers, _ = dense_case(seed, 60, 20, (1, 3, 9))
        chance = random.Random(seed)
        for *_, link in graph.edges(data=True):
            link["capacity"] = chance.choice((1, 3, *[9] * 6))
        auto, best, *papers = (
            solve(graph, source, receivers, name, pricing="fixed")
            for name in ("auto", "exact", "priority-greedy", "priority-union")
        )
        brute_force.assert_feasible(auto, graph, source, receivers, fixed_costs=True)
        assert 0.95 * best.cost < auto.lower_bound <= best.cost <= auto.cost < 1.01 * best.cost
        assert auto.cost <= min(tree.cost for tree in papers)


def test_the_rate_models_algorithms_decline_fixed_prices():
    with pytest.raises(UnsupportedError, match="fixed prices; try priority-greedy"):
        solve(nx.path_graph(2), 0, {1: 1}, "beta-convex", pricing="fixed")


def test_greedy_reuses_the_tree_that_union_builds_beside():
    graph = nx.Graph()
    graph.add_weighted_edges_from([("s", "fast", 10), ("s", "slow", 9), ("fast", "slow", 2)])
    costs = [
        solve(graph, "s", {"fast": 2, "slow": 1}, algorithm=name, pricing="fixed").cost
        for name in ("priority-greedy", "priority-union")
    ]
    assert costs == [12, 19]


def priced_by_rate(graph):
    """The same prices in the priority model: a copy of each link for each tier that it carries."""
    copies = nx.MultiGraph()
    for first, second, link in graph.edges(data=True):
        for tier in TIERS[: TIERS.index(link["capacity"]) + 1]:
            copies.add_edge(first, second, cost=link["cost"] * tier, capacity=tier)
    return copies


def test_prices_by_rate_are_fixed_prices_on_a_copy_for_each_rate():
    chance = random.Random(3)
    for _ in range(40):
        graph, groups = random_multigraph(chance), [random_group(chance, 2) for _ in range(2)]
        forest = solve_forest(graph, groups, pricing="rate")
        costs = [cost for _, _, cost in graph.edges(data="cost")]
        assert serves(forest.edges, groups)
        assert forest.cost == fixed_price(priced_by_rate(graph), forest.edges)
        assert forest.cost == sum(
            costs[link] * rate
            for link, (_, _, rate) in zip(forest.links, forest.edges, strict=True)
        )
        assert forest.lower_bound <= solve_forest(priced_by_rate(graph), groups).cost


def test_forests_are_feasible_and_within_their_ratio():
    chance = random.Random(2)
    winners = set()
    for _ in range(80):
        graph = random_multigraph(chance)
        groups = [random_group(chance, size) for size in (1, 1, 2)]
        best = optimum(graph, groups)
        rates = {rate for _, receivers in groups for rate in receivers.values()}
        costs = {}
        for method, ratio in (
            ("berman-coulston", 2 + math.log2(7)),
            ("primal-dual", 2 * len(rates)),
        ):
            forest = solve_forest(graph, groups, method=method)
            assert serves(forest.edges, groups)
            assert nx.is_forest(nx.MultiGraph([edge[:2] for edge in forest.edges]))
            assert forest.cost == fixed_price(graph, forest.edges)
            assert forest.lower_bound - 1e-9 <= best <= forest.cost <= ratio * best
            costs[method] = forest.cost
        chosen = solve_forest(graph, groups)
        assert chosen.cost == costs[chosen.method] == min(costs.values())
        winners.add(chosen.method)
    assert winners == set(costs)


@pytest.mark.parametrize("method", ["berman-coulston", "primal-dual"])
@pytest.mark.parametrize(("pricing", "cost"), [("fixed", 12), ("rate", 36)])
def test_groups_share_a_trunk_and_pay_for_it_once(method, pricing, cost):
    graph = nx.Graph()
    graph.add_weighted_edges_from([("a", "b", 10), ("c", "d", 11), ("a", "c", 1), ("b", "d", 1)])
    forest = solve_forest(graph, [("a", {"b": 3}), ("c", {"d": 3})], method=method, pricing=pricing)
    assert forest.cost == cost


def test_a_forest_for_no_receivers_is_empty():
    forest = solve_forest(nx.path_graph(2), [(0, {}), (1, {1: 5})])
    assert (list(forest.edges), forest.cost) == ([], 0)


@pytest.mark.parametrize(
    ("graph", "group", "options", "message"),
    [
        (nx.Graph([("a", "b", {"capacity": 1})]), ("a", {"b": 2}), {}, "'b'"),
        (nx.Graph([("a", "b")]), ("a", {"z": 2}), {}, "'z'"),
        (nx.Graph([("a", "b")]), ("a", {"b": -1}), {}, "rate"),
        (nx.DiGraph([("a", "b")]), ("a", {"b": 1}), {}, "undirected"),
        (nx.Graph([("a", "b")]), ("a", {"b": 1}), {"method": "greedy"}, "berman-coulston"),
        (nx.Graph([("a", "b")]), ("a", {"b": 1}), {"pricing": "free"}, "fixed"),
    ],
)
def test_a_bad_forest_request_names_its_cause(graph, group, options, message):
    with pytest.raises(ValueError, match=message):
        solve_forest(graph, [group], **options)
