import math
import random

import networkx as nx
import numpy as np
import pytest

from qos_multicast_app import InfeasibleError, TooLargeError, restricted_shortest_path, solve
from qos_multicast_app.trees.core.digraph import Digraph
from qos_multicast_app.trees.papers.delay import rsp, rst
from qos_multicast_app.trees.papers.delay.dst import Task, proven_ratio

from .brute_force import assert_feasible, optimum
from .cases import dense_case, random_case

BOUNDED = ("rst-1", "rst-2", "rst-3")


def ladder(rungs, seed=None):
    """Each step is either dear or slow, so that no path beats another in both."""
    graph, rng = nx.MultiDiGraph(), random.Random(seed)
    for node in range(rungs):
        size = 2**node if seed is None else rng.uniform(1, 100)
        graph.add_edge(node, node + 1, cost=size, delay=0)
        graph.add_edge(node, node + 1, cost=0, delay=size)
    return graph


@pytest.mark.parametrize(
    ("method", "dearer", "slower"), [("exact", 1, 1), ("rsp-1", 1.2, 1), ("rsp-2", 1, 1.2)]
)
def test_restricted_paths_keep_their_guarantee(method, dearer, slower):
    for seed in range(30):
        graph, max_delay = ladder(7, seed), 12 * seed
        best = optimum(graph, 0, {7: 1}, max_delay)
        path = restricted_shortest_path(graph, 0, 7, max_delay, method=method, epsilon=0.2)
        assert path.nodes == tuple(range(8))
        assert path.cost + path.delay == pytest.approx(graph.size("cost"))
        assert path.cost <= dearer * best + 1e-9
        assert path.delay <= slower * max_delay + 1e-9


def test_the_schemes_finish_where_the_exact_front_is_exponential(monkeypatch):
    monkeypatch.setattr(rsp, "_MAX_EXTENSIONS", 20_000)
    graph, max_delay = ladder(24), 2**23 + 12345
    with pytest.raises(TooLargeError, match="approximation scheme"):
        restricted_shortest_path(graph, 0, 24, max_delay)
    for method in ("rsp-1", "rsp-2"):
        path = restricted_shortest_path(graph, 0, 24, max_delay, method=method)
        assert path.cost <= 1.5 * (2**24 - 1 - max_delay)


def test_restricted_path_corner_cases():
    graph = nx.DiGraph([("a", "b", {"delay": 3})])
    graph.add_edge("b", "c", cost=4, capacity=2)
    assert restricted_shortest_path(graph, "a", "a", 0).nodes == ("a",)
    for method in ("exact", "rsp-1", "rsp-2"):
        unbounded = restricted_shortest_path(graph, "a", "c", None, method=method)
        assert (unbounded.cost, unbounded.delay, unbounded.arcs) == (5, 3, (0, 1))
        assert restricted_shortest_path(graph, "b", "c", 0, method=method).cost == 4
    with pytest.raises(InfeasibleError, match="capacity"):
        restricted_shortest_path(graph, "a", "c", 9, rate=3)
    with pytest.raises(InfeasibleError, match="delay"):
        restricted_shortest_path(graph, "a", "b", 2)
    with pytest.raises(ValueError, match="rsp-1"):
        restricted_shortest_path(graph, "a", "b", 3, method="fast")


@pytest.mark.parametrize("algorithm", ["dst", "rst-1", "rst-2"])
def test_each_level_finds_one_more_shared_trunk(algorithm):
    graph = nx.DiGraph([("source", "trunk", {"cost": 100})])
    receivers = {(side, leaf): 1 for side in "ab" for leaf in range(3)}
    for side, leaf in receivers:
        graph.add_edge("source", (side, leaf), cost=150)
        graph.add_edge("source", side, cost=190)
        graph.add_edge("trunk", side, cost=100)
        graph.add_edge(side, (side, leaf), cost=1)
    costs = [
        solve(graph, "source", receivers, algorithm=algorithm, levels=levels, epsilon=0.01).cost
        for levels in (1, 2, 3)
    ]
    assert costs == [900, 386, 306]


@pytest.mark.parametrize("levels", [1, 3])
@pytest.mark.parametrize("algorithm", BOUNDED)
def test_other_levels_meet_bounds_and_ratio(algorithm, levels):
    for seed in range(25):
        case = random_case(seed, directed=True, delays=True, rates=(1,))
        if best := optimum(*case):
            tree = solve(
                *case[:3], algorithm=algorithm, max_delay=case.max_delay, levels=levels, epsilon=0.1
            )
            assert_feasible(tree, *case, stretch=1.1 if algorithm == "rst-2" else 1)
            assert tree.cost <= 1.1**2 * proven_ratio(levels, len(case.receivers)) * best + 1e-9


@pytest.mark.parametrize("algorithm", BOUNDED)
def test_forty_nodes_with_asymmetric_delays(algorithm):
    case = dense_case(0, 40, 10, slack=1.3)
    tree = solve(*case[:3], algorithm=algorithm, max_delay=case.max_delay, epsilon=0.5)
    assert_feasible(tree, *case, stretch=1.5 if algorithm == "rst-2" else 1)


def detour_task(hops):
    """A long road of arcs that cost 1 each, beside a single arc that costs 2."""
    tail, head = np.array([*range(hops), 0]), np.array([*range(1, hops + 1), hops])
    cost = np.array([1.0] * hops + [2.0])
    graph = Digraph(hops + 1, tail, head, cost, np.zeros(hops + 1), cost > 0)
    return Task(graph, 0, np.array([hops]), np.array([5.0]), 2, math.inf)


def test_bound_test_and_the_search_between_them():
    task = detour_task(30)
    assert rst.bound(task) == (1, list(range(30)))
    assert rst.test(task, 0.5, 0.5) is None
    assert rst.test(task, 2, 0.5) == [30]
    assert rst.rst_3(task, 0.5) == [30]


@pytest.mark.parametrize("levels", [5, 10**9])
@pytest.mark.parametrize("algorithm", ["dst", *BOUNDED])
def test_too_much_work_is_refused_with_its_size(algorithm, levels):
    with pytest.raises(TooLargeError, match=r"estimated \d+\.\de\d+ steps"):
        solve(*dense_case(0, 40, 10)[:3], algorithm=algorithm, levels=levels)
