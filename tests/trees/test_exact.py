import itertools
import math

import networkx as nx
import numpy as np
import pytest

from qos_multicast_app import (
    InfeasibleError,
    Network,
    TooLargeError,
    UnsupportedError,
    lp_bounds,
    solve,
)
from qos_multicast_app.trees.core.problem import Problem
from qos_multicast_app.trees.core.program import Program
from qos_multicast_app.trees.exact import search
from qos_multicast_app.trees.exact.model import build_model

from .brute_force import assert_feasible, optimum
from .cases import Case, dense_case, random_case


def exact(case):
    """The search on its own: behind `solve`, its first tree is mostly proven optimal already."""
    problem = Problem(Network.from_networkx(case.graph), *case[1:])
    problem.check_paths()
    if not len(problem.receivers):
        return problem.tree([])
    demands = problem.receivers, problem.rates, problem.bounds
    model = build_model(problem.graph, problem.capacity, problem.source, *demands)
    searching = search.Search(model, None, math.inf, math.inf)
    searching.run()
    assert searching.proven
    if searching.arcs is None:
        raise InfeasibleError(None, "conflicts")
    return problem.tree(searching.arcs, searching.lower_bound)


@pytest.fixture(params=["as it runs", "cuts alone", "flows alone"])
def stages(request, monkeypatch):
    """Small instances end in the first stage, so the later ones must be made to do the work."""
    if request.param != "as it runs":
        monkeypatch.setattr(search, "ascend", lambda model, deadline: (0.0, model.price, []))
    if request.param == "flows alone":
        monkeypatch.setattr(search.Search, "_cut", lambda self: None)


@pytest.mark.parametrize("directed", [False, True])
def test_matches_brute_force(stages, directed):
    for seed in range(100, 200):
        case = random_case(seed, directed=directed, capacities=seed % 2, delays=seed % 3)
        best = optimum(*case)
        if best is None:
            with pytest.raises(InfeasibleError):
                exact(case)
            continue
        tree = exact(case)
        assert_feasible(tree, *case)
        assert (tree.cost, tree.lower_bound) == pytest.approx((best, best)), seed


@pytest.mark.parametrize("slack", [None, 1.3])
def test_reductions_and_cuts_lose_no_optimum(slack, monkeypatch):
    cases = [dense_case(seed, 16, 6, (1, 2.5, 4), slack) for seed in range(6)]
    costs = [exact(case).cost for case in cases]
    for stage in ("_cut", "_reduce"):
        monkeypatch.setattr(search.Search, stage, lambda *_: None)
    monkeypatch.setattr(search, "ascend", lambda model, deadline: (0.0, model.price, []))
    assert costs == pytest.approx([exact(case).cost for case in cases])


@pytest.mark.parametrize("unit", [1e-9, 1e10])
def test_units_do_not_matter(unit):
    case = dense_case(1, 25, 8, (1, 2, 5), slack=1.3)
    scaled = case._replace(receivers={node: unit * rate for node, rate in case.receivers.items()})
    assert exact(scaled).cost / unit == pytest.approx(exact(case).cost)


def test_a_bound_missed_by_less_than_the_solvers_tolerance_is_missed(stages):
    graph = nx.MultiDiGraph()
    for node in (0, 1):
        graph.add_edge(node, node + 1, cost=1, delay=0.5 + 2e-8)
        graph.add_edge(node, node + 1, cost=10, delay=0.25)
    assert exact(Case(graph, 0, {2: 1}, 1)).cost == 11


def test_receivers_that_can_each_be_served_but_not_by_one_tree():
    graph = nx.MultiDiGraph()
    graph.add_edge("source", "fork", capacity=1, delay=1)
    graph.add_edge("source", "fork", capacity=5, delay=9)
    graph.add_edges_from([("fork", "hasty"), ("fork", "greedy")])
    with pytest.raises(InfeasibleError, match="no one tree"):
        solve(graph, "source", {"hasty": 1, "greedy": 5}, algorithm="exact", max_delay={"hasty": 2})


def test_out_of_time_gives_the_best_tree_and_an_honest_bound():
    graph = nx.convert_node_labels_to_integers(nx.hypercube_graph(7))
    receivers = {node: 1 for node in graph if node and node.bit_count() % 2 == 0}
    tree = solve(graph, 0, receivers, algorithm="exact", time_limit=0.3)
    assert_feasible(tree, graph, 0, receivers)
    assert 0 <= tree.lower_bound < tree.cost


def test_lp_bounds_lie_in_order_below_the_optimum():
    for seed in range(40):
        case = random_case(seed, capacities=seed % 2)
        if (best := optimum(*case)) is not None:
            bounds = lp_bounds(*case[:3])
            assert 0 <= bounds.basic <= bounds.enhanced + 1e-7 <= best + 2e-7


def test_lp_bounds_buy_half_of_each_link_of_a_ring():
    bounds = lp_bounds(nx.cycle_graph(6), 0, dict.fromkeys(range(1, 6), 2))
    assert (bounds.basic, bounds.enhanced) == pytest.approx((6, 6))


def relaxation_as_printed(graph, rates, higher_share):
    """The paper's program, with a row for every set of nodes that holds a receiver."""
    copies = list(itertools.product(graph.edges(data="cost"), set(rates.values())))
    program = Program()
    bought = program.add_variables(np.array([cost * rate for (_, _, cost), rate in copies], float))
    for size in range(1, len(graph)):
        for inside in itertools.combinations(range(1, len(graph)), size):
            if own := max(rates.get(node, 0) for node in inside):
                shares = [
                    ((u in inside) != (v in inside)) * (higher_share if rate > own else rate == own)
                    for (u, v, _), rate in copies
                ]
                program.add_rows(1, (bought * 0, bought, shares), lower=1)
    return program.minimise()


@pytest.mark.parametrize(("seed", "stronger"), [(0, True), (1, False), (2, False)])
def test_lp_bounds_equal_the_programs_as_printed(seed, stronger):
    graph = dense_case(seed, 8, 1).graph.to_undirected()
    rates = {1: 2, 2: 3, 3: 2, 5: 2.5, 6: 3, 7: 2}
    bounds = lp_bounds(graph, 0, rates)
    assert bounds.basic == pytest.approx(relaxation_as_printed(graph, rates, 1))
    assert bounds.enhanced == pytest.approx(relaxation_as_printed(graph, rates, 0.5))
    assert (bounds.enhanced > bounds.basic + 1e-6) == stronger


def test_lp_bounds_refuse_what_they_cannot_do():
    with pytest.raises(UnsupportedError, match="undirected"):
        lp_bounds(nx.DiGraph([(0, 1)]), 0, {1: 1})
    with pytest.raises(TooLargeError, match="variables"):
        lp_bounds(nx.path_graph(1000), 0, dict.fromkeys(range(1, 1000), 1))
