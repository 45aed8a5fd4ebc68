"""A user's function in `solve`, and trees that were made elsewhere."""

import math
import pickle
import sys
from copy import deepcopy
from functools import partial

import networkx as nx
import numpy as np
import pytest

from qos_multicast_app import (
    AlgorithmError,
    InvalidTreeError,
    Network,
    UnsupportedError,
    check_tree,
    solve,
)
from tests import own_algorithms as own

from .brute_force import assert_feasible
from .cases import dense_case

RATES = {"a": 4, "b": 1}
SHARED = [("s", "m"), ("m", "a"), ("m", "b")]
SHARED_COST = 7 * 4 + 4 * 4 + 4 * 1


def diamond():
    graph = nx.Graph(name="diamond")
    graph.add_node("s", x=1)
    graph.add_edges_from([("s", "a"), ("s", "b")], cost=12, delay=1, capacity=2)
    graph.add_edges_from([("m", "a"), ("m", "b"), ("b", "spur"), ("spur", "far")], cost=4, delay=3)
    graph.add_edge("s", "m", cost=7, latency="3ms", km=50)
    graph.add_edge("far", "end")
    return graph


@pytest.mark.parametrize(
    "tree",
    [
        SHARED,
        [pair[::-1] for pair in reversed(SHARED)],
        SHARED + SHARED + [("a", "m")],
        [*SHARED, ("b", "spur")],
        [(*pair, 99) for pair in SHARED],
        {frozenset(pair) for pair in SHARED},
        dict.fromkeys(SHARED, 1),
        np.array(SHARED),
        nx.Graph(SHARED),
        nx.Graph(SHARED).edges,
        nx.DiGraph(SHARED).reverse(),
        nx.MultiGraph(SHARED),
        nx.MultiGraph(SHARED).edges(keys=True, data=True),
    ],
)
def test_a_tree_may_come_in_any_usual_form(tree):
    checked = check_tree(diamond(), "s", RATES, tree)
    assert checked.edges == (("s", "m", 4), ("m", "a", 4), ("m", "b", 1))
    assert (checked.cost, checked.delays) == (SHARED_COST, {"a": 6, "b": 6})
    assert solve(diamond(), "s", RATES, lambda *_: tree).edges == checked.edges
    assert solve(diamond(), "s", RATES, lambda *_: tree, pricing="fixed").cost == 15


@pytest.mark.parametrize(
    ("tree", "bound", "fault", "cause"),
    [
        ([*SHARED, ("a", "b")], None, ("a", "b"), "is not in the graph"),
        ([*SHARED, ("a", "z")], None, ("a", "z"), "is not in the graph"),
        ([*SHARED, ("s", "b")], None, ("m", "b"), "closes a cycle"),
        ([*SHARED, ("far", "end")], None, ("far", "end"), "not connected to the source"),
        ([("a", "s"), ("b", "s")], None, ("s", "a"), "must carry 4, but has capacity 2"),
        (SHARED[:2], None, "b", "is not reached"),
        (SHARED, {"b": 5}, "b", "has delay 6 in the tree, over its bound of 5"),
        (None, None, None, "or a graph, not None"),
        (["sm", "ma", "mb"], None, None, "holds 'sm', which is not a"),
        ([["s", "m", "b", "spur"]], None, None, "which is not a"),
        ([(["s"], "m")], None, None, "which is not a"),
    ],
)
def test_a_wrong_tree_is_refused_with_what_is_at_fault(tree, bound, fault, cause):
    for judge, made in (check_tree, tree), (solve, lambda *_: tree):
        with pytest.raises(InvalidTreeError, match=cause) as caught:
            judge(diamond(), "s", RATES, made, bound)
        error = pickle.loads(pickle.dumps(caught.value))
        assert (error.link or error.receiver) == fault


def test_a_one_way_link_is_not_used_backwards():
    with pytest.raises(InvalidTreeError, match="link 0-1 exists only the other way round"):
        check_tree(nx.DiGraph([(1, 0)]), 0, [1], [(1, 0)])


def test_parallel_links_are_chosen_by_rate_cost_and_bound():
    graph = nx.MultiGraph()
    for cost, capacity, delay in (1, 1, 9), (2, 5, 9), (3, 5, 1):
        graph.add_edge(0, 1, cost=cost, capacity=capacity, delay=delay)
    for rate, bound, cost in (1, None, 1), (5, None, 2), (5, 2, 3):
        assert check_tree(graph, 0, {1: rate}, [(0, 1)], bound).link_costs == (cost,)
    assert check_tree(graph, 0, [1], solve(graph, 0, [1], max_delay=2)).cost == 3

    def look(graph, source, rates):
        assert graph[0][1] == {"cost": 2, "weight": 2, "delay": 9, "capacity": 5}
        return graph

    assert solve(graph, 0, {1: 5}, look).cost == 10


@pytest.mark.parametrize("seed", range(12))
def test_the_check_agrees_with_brute_force_and_a_start_is_never_lost(seed):
    case = dense_case(seed, 30, 8, (1, 2, 5), 1.4 if seed % 2 else None)
    best = solve(*case[:3], "exact", case.max_delay)
    pairs = [(child, parent) for parent, child, _ in best.edges]
    checked = check_tree(*case[:3], pairs, case.max_delay)
    assert_feasible(checked, *case)
    assert checked.cost == pytest.approx(best.cost)
    for start in iter(pairs), nx.Graph(pairs), [*pairs, ("gone", case.source)]:
        again = solve(*case[:3], max_delay=case.max_delay, start=start, time_limit=0)
        assert again.cost == pytest.approx(best.cost)


def test_a_start_decides_between_equal_trees():
    for kept in 1, 3:
        assert solve(nx.cycle_graph(4), 0, [2], start=[(2, kept), (0, kept)]).edges[0][1] == kept


def test_a_function_gets_copies_with_the_users_attributes_and_ours():
    def vandal(graph, source, rates):
        assert (type(graph), graph.name, graph.nodes["s"]) == (nx.Graph, "diamond", {"x": 1})
        link = graph["m"]["s"]
        assert [link[key] for key in ("cost", "delay", "capacity", "km")] == [7, 3, math.inf, 50]
        assert (source, rates) == ("s", RATES)
        link["cost"] = graph.nodes["s"]["x"] = 0
        graph.clear()
        rates.clear()
        return SHARED

    graph, rates = diamond(), {**RATES, "s": 9}
    before = deepcopy(graph)
    tree = solve(graph, "s", rates, vandal)
    assert (tree.algorithm, tree.cost, len(rates)) == ("vandal", SHARED_COST, 3)
    assert nx.utils.graphs_equal(graph, before)


def test_bounds_and_seed_go_to_a_function_that_takes_them():
    seen = []

    def curious(graph, source, rates, max_delay, seed="unset", extra=None):
        seen.append((dict(max_delay), max_delay["a"], seed))
        return SHARED

    solve(diamond(), "s", RATES, curious, {"b": 7}, seed=3)
    assert solve(diamond(), "s", RATES, partial(curious, extra=1), 8).algorithm == "curious"
    assert seen == [({"b": 7}, math.inf, 3), ({"a": 8, "b": 8}, 8, "unset")]


@pytest.mark.parametrize("form", [nx.Graph, nx.DiGraph, nx.MultiDiGraph, Network.from_networkx])
def test_steiner_tree_works_on_every_kind_of_graph(form):
    graph = nx.grid_2d_graph(4, 4)
    assert solve(form(graph), (0, 0), [(0, 3), (3, 0)], own.steiner).cost == 6


def test_a_failure_names_the_users_line_and_keeps_the_cause():
    place = r"raises raised NodeNotFound: .* \(own_algorithms.py, line \d+\)"
    with pytest.raises(AlgorithmError, match=place) as caught:
        solve(diamond(), "s", RATES, own.raises)
    assert isinstance(caught.value.__cause__, nx.NodeNotFound)
    with pytest.raises(AlgorithmError, match="SystemExit: giving up"):
        solve(diamond(), "s", RATES, own.quits)
    with pytest.raises(AlgorithmError, match="ZeroDivisionError"):
        solve(diamond(), "s", RATES, lambda *_: (1 / 0 for _ in "x"))
    with pytest.raises(AlgorithmError, match=r"must take \(graph, source, rates\), not \(g\)"):
        solve(diamond(), "s", RATES, lambda g: g)

    def declines(graph, source, rates):
        raise UnsupportedError("one rate only")

    with pytest.raises(UnsupportedError):
        solve(diamond(), "s", RATES, declines)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("tests.own_algorithms:stiener", "has no stiener .did you mean steiner"),
        ("thessis:tree", "no module thessis .did you mean thesis"),
        ("thesis.py:tree", "as in thesis:tree"),
        ("thesis:tree", "raised SyntaxError: .*thesis.py, line 1"),
        ("tests.own_algorithms:os", "is a module, not a function"),
        ("restart_pd", "did you mean restart-pd"),
    ],
)
def test_a_wrong_name_is_explained(name, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "thesis.py").write_text("def tree(:")
    with pytest.raises(AlgorithmError, match=cause):
        solve(diamond(), "s", RATES, name)
