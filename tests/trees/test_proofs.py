"""Each bound and reduction alone against the optimum: behind `solve` they cover for each other."""

import math
import random
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from qos_multicast_app import Network, load_topology, solve
from qos_multicast_app.trees.auto.local_search import LocalSearch
from qos_multicast_app.trees.auto.standing import Standing
from qos_multicast_app.trees.core.bounds import Dual
from qos_multicast_app.trees.core.problem import Problem
from qos_multicast_app.trees.core.relaxation import Relaxation
from qos_multicast_app.trees.core.request import Options
from qos_multicast_app.trees.exact.dreyfus_wagner import DreyfusWagner
from qos_multicast_app.trees.papers.maxemchuk import nearest_first_tree

from .brute_force import optimum
from .cases import Case, random_case

COSTS = (1,), (0, 1, 2), (1, 2, 3), range(1, 30), (0.1, 0.3, 2.5, 7.7)


def problem_of(case):
    return Problem(Network.from_networkx(case.graph), *case[1:])


def tiny_cases():
    for seed in range(300):
        rates = (0.25, 1, 1.5, 7) if seed % 3 else (2,)
        case = random_case(seed, directed=seed % 2, capacities=seed % 5 < 2, rates=rates)
        if (best := optimum(*case)) is not None and set(case.receivers) - {0}:
            yield problem_of(case), best


def plain_case(seed):
    """Receivers that only Steiner nodes join, some as groups behind dear links; and the optimum."""
    chance, graph = random.Random(seed), nx.cycle_graph(7)
    graph.remove_edges_from(chance.sample(list(graph.edges), 1))
    terminals = range(7, 7 + chance.randint(4, 9))
    costs, toll = chance.choice(COSTS), chance.choice((0, 0, 3, 1000))
    nx.set_edge_attributes(graph, {edge: chance.choice(costs) for edge in graph.edges}, "cost")
    for terminal in terminals:
        for other in chance.sample(range(7 if seed % 2 else terminal), chance.randint(2, 3)):
            graph.add_edge(terminal, other, cost=toll + chance.choice(costs))
    parts = (
        graph.subgraph([*terminals, *(node for node in range(7) if taken >> node & 1)]).copy()
        for taken in range(2**7)
    )
    best = min(
        sum(link["cost"] for *_, link in nx.minimum_spanning_edges(part, "prim", "cost"))
        for part in parts
        if nx.is_connected(part)
    )
    return problem_of(Case(graph, 7, terminals[1:], None)), best


@pytest.fixture(scope="module")
def plain_cases():
    return [plain_case(seed) for seed in range(80)]


def ascended(problem, graph=None, root=None):
    dual = Dual(problem, graph or problem.layout, root, keep_cuts=True)
    dual.ascend(np.ones(len(problem.rates)), math.inf)
    return dual


def relaxed(problem, dual, iterations):
    relaxation = Relaxation(problem, dual, nearest_first_tree(problem))
    relaxation.iterate(iterations)
    dual = relaxation.dual()
    dual.ascend(np.ones(len(problem.rates)), math.inf)
    return dual


def check_dynamic_program(problem, dual, best):
    assert dual.bound <= best * (1 + 1e-13)
    for cutoff in best * (1 + 1e-11), 2 * best + 1:
        program = DreyfusWagner(problem, dual, cutoff, math.inf)
        program.run()
        assert problem.cost(program.tree) == pytest.approx(best) == program.bound
    for work, cutoff in (150, 2 * best + 1), (math.inf, best * 0.999 - 0.001):
        program = DreyfusWagner(problem, dual, cutoff, work)
        program.run()
        assert program.bound == math.inf if cutoff < best else program.bound <= best * (1 + 1e-13)


def test_the_dynamic_program_with_rates_capacities_and_directions():
    for problem, best in tiny_cases():
        dual = ascended(problem)
        check_dynamic_program(problem, dual, best)
        if Relaxation.suits(problem, problem.layout):
            check_dynamic_program(problem, relaxed(problem, dual, 20), best)


def test_the_dynamic_program_from_any_root_and_under_any_guide(plain_cases):
    for problem, best in plain_cases:
        check_dynamic_program(problem, Dual(problem, problem.layout, keep_cuts=True), best)
        for root in problem.source, int(problem.receivers[-1]):
            dual = ascended(problem, root=root)
            check_dynamic_program(problem, dual, best)
            check_dynamic_program(problem, relaxed(problem, dual, 30), best)


def test_the_relaxation_closes_what_the_ascent_leaves(plain_cases):
    gaps = np.zeros(2)
    for problem, best in plain_cases:
        dual = ascended(problem)
        gaps += best - dual.bound, best - max(dual.bound, relaxed(problem, dual, 500).bound)
    assert 0 <= gaps[1] < gaps[0] / 5


def test_reductions_from_many_roots_keep_a_cheaper_tree(plain_cases):
    reduced = 0
    for problem, best in plain_cases:
        standing = Standing(problem, LocalSearch(problem, Options()))
        standing.offer(nearest_first_tree(problem))
        for root in problem.source, *problem.receivers.tolist(), problem.source:
            standing.ascend(Dual(problem, standing.graph, root), standing.weights)
            standing.reduce()
        assert standing.bound <= best * (1 + 1e-13)
        program = DreyfusWagner(problem, ascended(problem, standing.graph), standing.cost + 1, 1e6)
        program.run()
        assert problem.cost(standing.outside(program.tree)) == pytest.approx(best)
        reduced += standing.cost > best and len(standing.graph.arcs) < len(problem.layout.arcs)
    assert reduced > 10


def test_flips_return_a_tree_that_is_no_dearer(plain_cases):
    for problem, best in plain_cases:
        local, first = LocalSearch(problem, Options()), nearest_first_tree(problem)
        tree, _ = local.flipped(problem.layout, first, 2_000)
        assert best - 1e-9 <= problem.cost(tree) <= problem.cost(first) + 1e-9


def test_flips_find_the_optimum_of_a_hypercube():
    """This is SteinLib's hc7u."""
    cube = nx.hypercube_graph(7)
    source, *receivers = (corner for corner in cube if sum(corner) % 2 == 0)
    problem = problem_of(Case(cube, source, receivers, None))
    local, first = LocalSearch(problem, Options()), nearest_first_tree(problem)
    assert local.suits_flips(problem.layout, first)
    assert (
        problem.cost(local.flipped(problem.layout, first, 500_000)[0]) == 77 < problem.cost(first)
    )


def test_exact_closes_a_gap_of_the_linear_relaxation_with_few_receivers():
    cube = nx.convert_node_labels_to_integers(nx.hypercube_graph(4))
    source, *receivers = (corner for corner in cube if corner.bit_count() % 2 == 0)
    tree = solve(cube, source, receivers, "exact")
    assert tree.cost == tree.lower_bound == 10  # 7 receivers and 3 relays


def test_a_delay_bound_that_forces_others_onto_its_path_is_proven_on_a_small_network():
    graph = load_topology(Path(__file__).parents[2] / "topologies/teaching.yaml")
    tree = solve(graph, 1, {4: 8e6, 6: 1e6}, max_delay={6: 15})
    assert tree.lower_bound == tree.cost == 81e6
