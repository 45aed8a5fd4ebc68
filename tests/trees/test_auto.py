import math
import random
import time
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest

from qos_multicast_app import InfeasibleError, Network, solve
from qos_multicast_app.trees.auto import heuristics, local_search, search
from qos_multicast_app.trees.core import bounds
from qos_multicast_app.trees.core.problem import Problem
from qos_multicast_app.trees.exact.model import build_model
from qos_multicast_app.trees.exact.search import Search

from .brute_force import assert_feasible, optimum
from .cases import Case, dense_case, random_case

CLASSICS = "restart-pd", "beta-convex", "maxemchuk"


def run(case, algorithm="auto", **options):
    return solve(*case[:3], algorithm, case.max_delay, **options)


def crowded_case(seed, size=18, receivers=7):
    """Each direction has its own capacity, and each receiver a tight bound of its own."""
    rng = random.Random(seed)
    rates = rng.choice([(1,), (1, 2, 4), (0.3, 1, 1.7, 2, 9)])
    graph, source, wanted, _ = dense_case(seed, size, receivers, rates)
    for tail, head, data in graph.edges(data=True):
        if seed % 2:
            data["cost"] = graph[head][tail]["cost"]
        if rng.random() < 0.4:
            data["capacity"] = rng.choice(rates)
    bounds = {}
    for node, rate in list(wanted.items()):
        wide = [
            edge for *edge, width in graph.edges(data="capacity", default=rate) if width >= rate
        ]
        usable = graph.edge_subgraph(map(tuple, wide))
        if source not in usable or node not in usable or not nx.has_path(usable, source, node):
            del wanted[node]
        elif seed % 3:
            least = nx.shortest_path_length(usable, source, node, "delay")
            bounds[node] = least * rng.choice((1, 1.2, 1.6))
    return Case(graph, source, wanted, bounds)


def unaided_optimum(case):
    """`exact` starts from the tree and bound of `auto`, so it cannot be their judge."""
    problem = Problem(Network.from_networkx(case.graph), *case[1:])
    request = problem.source, problem.receivers, problem.rates, problem.bounds
    search = Search(
        build_model(problem.graph, problem.capacity, *request), None, math.inf, math.inf
    )
    search.run()
    return None if search.arcs is None else problem.tree(search.arcs).cost


def check(case, best):
    """Returns the tree of `auto`, if there is any tree."""
    if best is None:
        for algorithm in "auto", *CLASSICS:
            with pytest.raises(InfeasibleError) as refusal:
                run(case, algorithm)
            assert refusal.value.receiver in case.receivers
        return None
    tree = run(case)
    assert_feasible(tree, *case)
    assert tree.lower_bound <= best * (1 + 1e-14)
    assert tree == run(case)
    for algorithm in CLASSICS:
        other = run(case, algorithm)
        assert_feasible(other, *case)
        assert tree.cost <= other.cost * (1 + 1e-10)
    return tree


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("capacities", [False, True])
@pytest.mark.parametrize("delays", [False, True])
def test_tiny_instances_against_brute_force(directed, capacities, delays):
    for seed in range(1000, 1080):
        case = random_case(seed, directed=directed, capacities=capacities, delays=delays)
        best = optimum(*case)
        if tree := check(case, best):
            assert tree.cost == pytest.approx(best), seed


def test_all_constraints_at_once_against_the_exact_solver():
    cost_ratios, bound_ratios = [], []
    for seed in range(60):
        case = crowded_case(seed)
        best = unaided_optimum(case)
        if tree := check(case, best):
            cost_ratios.append(tree.cost / best)
            bound_ratios.append(tree.lower_bound / best)
    assert len(cost_ratios) > 40
    assert sum(cost_ratios) / len(cost_ratios) < 1.003
    assert sum(bound_ratios) / len(bound_ratios) > 0.98


@pytest.mark.parametrize("ascent_is_cut_short", [False, True])
def test_the_shortcuts_for_large_graphs_keep_every_promise(monkeypatch, ascent_is_cut_short):
    cases = [crowded_case(seed) for seed in range(20)]
    cases += [Case(case.graph.to_undirected(), *case[1:]) for case in cases]
    optima = [unaided_optimum(case) for case in cases]
    monkeypatch.setattr(heuristics, "_LARGE_ARCS", 0)
    monkeypatch.setattr(local_search, "_MOST_NODES_SEARCHED_WHOLE", 0)
    monkeypatch.setattr(search, "_LEAST_ARCS_TO_RECOMBINE", 0)
    if ascent_is_cut_short:
        for name in "_MOST_WORK_PER_PRICE", "_WORK_BETWEEN_CLOCKS":
            monkeypatch.setattr(bounds, name, 0)
        monkeypatch.setattr(bounds, "_MOST_WORK", 1)
    for case, best in zip(cases, optima, strict=True):
        if tree := check(case, best):
            assert tree.cost <= 1.1 * best


def test_the_bound_holds_when_many_rates_share_a_level():
    for seed in range(3):
        graph, source, receivers, _ = dense_case(seed, 40, 36)
        case = Case(graph, source, {node: 1 + node / 7 for node in receivers}, None)
        best = unaided_optimum(case)
        assert check(case, best).lower_bound > 0.9 * best


def conflict():
    """Through `hub`, "video" needs the wide and slow link, and "voice" the narrow and fast one."""
    graph = nx.MultiDiGraph()
    graph.add_edge("source", "hub", delay=10, capacity=8)
    graph.add_edge("source", "hub", delay=1, capacity=1)
    graph.add_edges_from([("hub", "video"), ("hub", "voice")], delay=1)
    return Case(graph, "source", {"video": 8, "voice": 1}, {"voice": 3})


@pytest.mark.parametrize("algorithm", ["auto", *CLASSICS, "shortest-path", "exact"])
def test_receivers_that_stand_in_each_others_way(algorithm):
    case = conflict()
    with pytest.raises(InfeasibleError, match="'voice' has a path, but no one tree"):
        run(case, algorithm)
    case.graph.add_edge("source", "video", cost=50, delay=30)
    assert run(case, algorithm).cost == 50 * 8 + 2


def test_a_start_is_kept_unless_there_is_a_cheaper_tree():
    network = Network.from_arcs("ssab", "abtt", [1] * 4, [0] * 4, [5] * 4)
    for start in (0, 2), (1, 3):
        assert solve(network, "s", {"t": 2}, start=start).arcs == start
    assert solve(network.with_capacity([1, 5, 5, 5]), "s", {"t": 2}, start=[0, 2]).arcs == (1, 3)


def test_a_start_bounds_the_cost_even_without_time_to_search():
    case = dense_case(3, 120, 40, (1, 2, 5))
    good, hurried = run(case), run(case, time_limit=0)
    assert good.cost < hurried.cost == min(run(case, name).cost for name in CLASSICS)
    assert run(case, time_limit=0, start=good.arcs).cost == good.cost


def test_any_arcs_will_do_as_a_start():
    for seed in range(150):
        case = random_case(seed, directed=True, capacities=True, delays=seed % 2)
        if (best := optimum(*case)) is not None:
            rng, arcs = random.Random(seed), range(case.graph.number_of_edges())
            tree = run(case, start=rng.choices(arcs, k=rng.randrange(2 * len(arcs))))
            assert_feasible(tree, *case)
            assert tree.cost == pytest.approx(best)


def test_the_search_goes_on_until_the_time_limit_or_a_proof():
    cube = nx.hypercube_graph(8)
    source, *receivers = (corner for corner in cube if sum(corner) % 2 == 0)
    began = time.monotonic()
    tree = solve(cube, source, receivers, time_limit=0.2)
    assert time.monotonic() - began >= 0.2
    assert tree.lower_bound < tree.cost
    relays = nx.DiGraph(["sa", "sb", "sc", "ax", "ay", "by", "bz", "cz", "cx"])
    nx.set_edge_attributes(relays, 1.1, "cost")
    proven = solve(relays, "s", list("xyz"), time_limit=10_000)
    assert proven.lower_bound == pytest.approx(proven.cost) == 5.5


def test_units_do_not_matter():
    case = dense_case(5, 50, 15, (1, 2, 5))
    plain = run(case)
    for factor in 1e-9, 1e9:
        scaled = run(case._replace(receivers={n: r * factor for n, r in case.receivers.items()}))
        assert scaled.cost == pytest.approx(plain.cost * factor)
        assert 0.97 * scaled.cost < scaled.lower_bound <= scaled.cost


def test_threads_can_share_a_network():
    graph, *request = dense_case(1, 80, 25, (1, 3), slack=1.3)
    case = Case(Network.from_networkx(graph), *request)
    with ThreadPoolExecutor(4) as pool:
        trees = list(pool.map(lambda seed: run(case, seed=seed), range(8)))
    assert trees == [run(case, seed=seed) for seed in range(8)]
