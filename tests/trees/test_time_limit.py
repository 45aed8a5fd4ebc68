"""The clock here ticks each time that it is read, so no test depends on the machine's speed."""

import itertools
import time

import networkx as nx
import pytest

from qos_multicast_app import TimeLimitError, TooLargeError, solve
from qos_multicast_app.trees import solver
from qos_multicast_app.trees.exact import model
from qos_multicast_app.trees.papers.delay import dst, rsp, rst

from .brute_force import assert_feasible
from .cases import dense_case
from .test_delay import ladder


@pytest.fixture
def clock(monkeypatch):
    solver.warm_up()
    ticks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: float(next(ticks)))
    return ticks


def test_compiling_does_not_count(clock, monkeypatch):
    monkeypatch.setattr(solver, "warm_up", lambda: list(itertools.islice(clock, 10**6)))
    assert solve(nx.path_graph(3), 0, [2], "rst-1", time_limit=1000).cost == 2


@pytest.mark.parametrize("algorithm", ["auto", "exact"])
def test_a_search_that_is_stopped_at_any_moment_has_a_tree_and_a_true_bound(clock, algorithm):
    for rates, slack in ((1,), None), ((1, 2, 5), None), ((1, 2), 1.3):
        case = dense_case(4, 50, 18, rates, slack)
        best = solve(*case[:3], "exact", case.max_delay).cost
        for limit in 0, *(round(1.4**power) for power in range(20)):
            tree = solve(*case[:3], algorithm, case.max_delay, time_limit=limit)
            assert_feasible(tree, *case)
            assert 0.8 * best < tree.lower_bound <= best <= tree.cost


@pytest.mark.parametrize("algorithm", ["restart-pd", "beta-convex", "maxemchuk", "cns-binary"])
def test_the_quick_algorithms_stop_between_rates(clock, algorithm):
    graph, source, receivers, _ = dense_case(0, 40, 30)
    with pytest.raises(TimeLimitError):
        solve(graph, source, {node: 3.0**node for node in receivers}, algorithm, time_limit=10)


@pytest.mark.parametrize("algorithm", ["rst-1", "rst-2", "rst-3"])
def test_one_long_path_search_is_interrupted(clock, monkeypatch, algorithm):
    monkeypatch.setattr(rsp, "_PATHS_BETWEEN_CLOCKS", 1)
    monkeypatch.setattr(dst, "_LastHops", lambda *_: pytest.fail("the first search ran to its end"))
    with pytest.raises(TimeLimitError):
        solve(ladder(12), 0, [12], algorithm, max_delay=2**11, time_limit=100, epsilon=0.1)


def test_rst_3_is_refused_before_its_bisection(monkeypatch):
    monkeypatch.setattr(rst, "test", lambda *_: pytest.fail("the bisection began"))
    star = nx.star_graph(2000)
    with pytest.raises(TooLargeError):
        solve(star, 0, range(1, 2001), "rst-3")


def test_exact_keeps_its_tree_if_there_is_a_limit_and_the_model_is_too_large(clock, monkeypatch):
    monkeypatch.setattr(model, "_MAX_SIZE", 0)
    case = dense_case(0, 60, 25, (1, 2, 5), 1.3)
    with pytest.raises(TooLargeError):
        solve(*case[:3], "exact", case.max_delay)
    assert_feasible(solve(*case[:3], "exact", case.max_delay, time_limit=500), *case)
