import json
import math
import pickle

import networkx as nx
import numpy as np
import pytest
from typer.testing import CliRunner

from qos_multicast_app import InfeasibleError, Network, SolveError, solve
from qos_multicast_app.cli import app


def test_a_refusal_names_the_receiver_and_the_constraint():
    graph = nx.Graph([("a", "b", {"delay": 5, "capacity": 2})])
    with pytest.raises(InfeasibleError, match="'b'.*capacity for rate 3"):
        solve(graph, "a", {"b": 3})
    with pytest.raises(InfeasibleError, match="'b'.*least delay is 5"):
        solve(graph, "a", {"b": 1}, max_delay=4)


def test_a_refusal_survives_the_way_back_from_another_process():
    copy = pickle.loads(pickle.dumps(InfeasibleError(7, "is late")))
    assert (copy.receiver, copy.cause, str(copy)) == (7, "is late", "receiver 7 is late")


def parallel_links():
    dpid = 2**63 + 1
    columns = np.array([[3, 1, 1], [1, 5, 5], [9, 2, 9]])
    return Network.from_arcs([1, 1, dpid], [dpid, dpid, 1], *columns, nodes=["alone"]), dpid


def test_arcs_tell_parallel_links_apart():
    network, dpid = parallel_links()
    assert solve(network, 1, {dpid: 2}).arcs == (1,)
    assert solve(network, 1, {dpid: 2}, max_delay=4).arcs == (0,)
    wide = solve(network, 1, {dpid: 3})
    assert (wide.arcs, wide.edges, wide.cost, wide.delays) == ((0,), ((1, dpid, 3),), 9, {dpid: 1})


def test_other_capacities_leave_the_network_as_it_was():
    network, dpid = parallel_links()
    assert solve(network.with_capacity([9, 0, 9]), 1, {dpid: 1}).arcs == (0,)
    assert solve(pickle.loads(pickle.dumps(network)), 1, {dpid: 1}).arcs == (1,)


def test_networks_without_usable_links():
    network = Network.from_arcs([], [], [], [], [], nodes="ab")
    assert solve(network, "a", {"a": 1}).edges == solve(network, "a", {}).edges == ()
    with pytest.raises(InfeasibleError, match="'b' is unreachable"):
        solve(network, "a", {"b": 1})
    with pytest.raises(InfeasibleError, match="'alone' is unreachable"):
        solve(parallel_links()[0], 1, {"alone": 1})


LINE = nx.path_graph("abc")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: solve(LINE, "a", {"c": 1}, "best"), "unknown algorithm 'best'; choose from auto"),
        (lambda: solve({"a": "b"}, "a", {}), "a networkx graph or a Network, not dict"),
        (lambda: solve(LINE, "x", {"c": 1}), "source 'x' is not in the graph"),
        (lambda: solve(LINE, "a", {"x": 1}), "receiver 'x' is not in the graph"),
        (lambda: solve(LINE, "a", "c"), "receivers must map each node to its rate"),
        (lambda: solve(LINE, "a", [["c"]]), "receivers must map each node to its rate"),
        (lambda: solve(LINE, ["a"], ["c"]), "a source must be a node of the graph"),
        (lambda: solve(LINE, "a", ["c"], weight="km"), "no edge has the attribute 'km'"),
        (lambda: solve(Network.from_networkx(LINE), "a", [], weight=None), "to from_networkx"),
        (lambda: solve(LINE, "a", ["c"], start=7), "must be .parent, child. pairs or a graph"),
        (lambda: solve(nx.Graph([(0, 1, {"bandwidth": "8MB"})]), 0, [1]), "bandwidth of link 0-1"),
        (lambda: solve(LINE, "a", {"b": 1, "c": 0}), "rate of receiver 'c' must be above 0"),
        (lambda: solve(LINE, "a", {"c": "4M"}), "rate of receiver 'c' must be a number"),
        (lambda: solve(LINE, "a", {"c": math.nan}), "rate of receiver 'c' must be a number"),
        (lambda: solve(LINE, "a", {"c": 10**400}), "rate of receiver 'c' must be a number"),
        (lambda: solve(LINE, "a", {"c": 1e308}), "too large for a floating-point number"),
        (lambda: solve(LINE, "a", {"c": 1}, max_delay=-1), "delay bound of 'c' must be"),
        (lambda: solve(LINE, "a", {"c": 1}, max_delay={"b": 1}), "'b', which is not a receiver"),
        (lambda: solve(LINE, "a", {"c": 1}, start=[4]), "4, which is not a position among 4"),
        (lambda: solve(LINE, "a", {"c": 1}, seed=0.5), "seed must be a whole number"),
        (lambda: solve(LINE, "a", {"c": 1}, time_limit=-1), "time_limit must be a number"),
        (lambda: Network.from_arcs("a", "b", [-1], [0], [1]), "cost of link 'a'-'b' must be"),
        (lambda: Network.from_arcs("a", "b", [1], [math.inf], [1]), "delay of link 'a'-'b' must"),
        (lambda: Network.from_arcs("a", "b", [1], [0], []), "differ in length"),
        (lambda: Network.from_networkx(LINE).with_capacity([1]), "1 capacities for 4 arcs"),
        (lambda: Network.from_networkx(LINE).with_capacity([1, 1, -1, 1]), "capacity of arc 2"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(SolveError, match=cause):
        call()


def test_solve_and_compare_agree_on_the_command_line():
    def run(command):
        result = CliRunner().invoke(app, [command, "topologies/teaching.yaml", "--json"])
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    assert run("solve")["cost"] == pytest.approx(run("compare")["optimum"])
