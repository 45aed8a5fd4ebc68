"""What somebody who comes from networkx expects."""

import random

import networkx as nx
import pytest

import qos_multicast_app
from qos_multicast_app import (
    FormatError,
    InfeasibleError,
    Network,
    load_topology,
    lp_bounds,
    restricted_shortest_path,
    solve,
    solve_forest,
)


def triangle(**direct):
    """The direct link from s to t is cheaper than the way round."""
    graph = nx.Graph([("s", "m", {"km": 1}), ("m", "t", {"km": 1})])
    graph.add_edge("s", "t", **direct)
    return graph


@pytest.mark.parametrize(
    ("link", "cost"),
    [
        ({"bandwidth": 1e6}, 2),
        ({"bandwidth": "1M"}, 2),
        ({"bandwidth": "10 Mbps"}, 1),
        ({"bandwidth": None}, 1),
        ({"bandwidth": 1, "capacity": 1e7}, 1),
        ({"latency": 30}, 2),
        ({"latency": "0.03s"}, 2),
        ({"delay_ms": 30}, 2),
        ({"latency": 30, "delay": 5}, 1),
    ],
)
def test_the_attribute_names_of_files_are_honoured(link, cost):
    assert solve(triangle(**link), "s", {"t": 2e6}, max_delay=20).cost == cost * 2e6


def test_weight_is_a_name_a_function_or_hops():
    graph = triangle(km=5, cost=0.5)
    assert solve(graph, "s", ["t"]).cost == 0.5
    assert solve(graph, "s", ["t"], weight="km").cost == 2
    assert solve(graph, "s", ["t"], weight=None).cost == 1
    assert solve(graph, "s", ["t"], weight=lambda _, __, link: 3 * link["km"]).cost == 6
    assert solve(graph, "s", ["t"], weight=lambda *ends: 9 if "m" in ends else None).cost == 18
    assert restricted_shortest_path(graph, "s", "t", None, weight="km").cost == 2
    assert solve_forest(graph, [("s", ["t"])], weight="km").cost == 2
    assert lp_bounds(graph, "s", ["t"], weight="km").basic == pytest.approx(2)


@pytest.mark.parametrize(
    "listed", [list, set, tuple, iter, lambda nodes: nx.path_graph(nodes).nodes]
)
def test_listed_receivers_have_rate_one(listed):
    graph = nx.path_graph(4)
    assert solve(graph, 0, listed([1, 3])) == solve(graph, 0, {1: 1, 3: 1})


def test_a_tree_becomes_a_graph():
    graph = nx.MultiGraph([("s", "m", {"cost": 2, "latency": 3}), ("s", "m", {"cost": 7})])
    graph.add_edge("m", "t", delay=1)
    result = solve(graph, "s", {"m": 4, "t": 1}).to_networkx()
    assert list(result.edges(data=True)) == [
        ("s", "m", {"rate": 4, "cost": 2, "delay": 3}),
        ("m", "t", {"rate": 1, "cost": 1, "delay": 1}),
    ]
    assert dict(result.nodes(data="delay")) == {"s": None, "m": 3, "t": 4}
    assert result.graph == {"algorithm": "auto", "source": "s", "cost": 9, "lower_bound": 9}
    assert list(solve(graph, "s", []).to_networkx()) == ["s"]


def test_a_tree_is_a_start_even_after_the_graph_has_changed():
    for kept, other in "ab", "ba":
        tree = solve(nx.path_graph(["s", kept, "t", "gone"]), "s", ["gone"])
        changed = nx.Graph([("s", "new"), ("s", "a"), ("s", "b"), ("a", "t"), ("b", "t")])
        assert solve(changed, "s", ["t"], start=tree).edges == tree.edges[:2]
        changed.remove_edge(kept, "t")
        assert solve(changed, "s", ["t"], start=tree).edges[0] == ("s", other, 1)


def test_capacity_is_blamed_only_where_it_is_to_blame():
    graph = nx.DiGraph([("s", "full", {"capacity": 0}), ("upstream", "s", {"capacity": 1})])
    with pytest.raises(InfeasibleError, match="no path leads to it from 's'$"):
        solve(graph, "s", {"upstream": 2})
    with pytest.raises(InfeasibleError, match="capacity for rate 2"):
        solve(graph, "s", {"full": 2})


def test_names_at_the_top_and_at_the_paths_of_version_one(tmp_path):
    from qos_multicast_app.trees.delay import single_path
    from qos_multicast_app.trees.priority import forest

    assert single_path.restricted_shortest_path is restricted_shortest_path
    assert forest.solve_forest is solve_forest
    assert qos_multicast_app.__version__.count(".") == 2
    (tmp_path / "broken.json").write_text("{")
    with pytest.raises(FormatError):
        load_topology(tmp_path / "broken.json")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize(("name", "scale"), [(int, 1), (str, 0.3), (lambda n: 99 * n - 5, 2**50)])
def test_a_large_graphs_arcs_follow_its_edges_and_leave_each_node_cheapest_first(kind, name, scale):
    chance, graph = random.Random(0), kind()
    for _ in range(5000):
        ends = (name(chance.randrange(300)) for _ in range(2))
        graph.add_edge(*ends, cost=scale * chance.randrange(5))
    network = Network.from_networkx(graph)
    arcs, nodes, step = network._arcs, network._nodes, 1 if graph.is_directed() else 2
    rows = zip(arcs.tail[::step], arcs.head[::step], arcs.cost[::step], strict=True)
    assert [(nodes[a], nodes[b], cost) for a, b, cost in rows] == list(graph.edges(data="cost"))
    laid_out = network._layout.arcs[["tail", "cost"]].tolist()
    assert laid_out == sorted(laid_out)
    assert sorted(set(network._given) - {-1}) == list((arcs.tail != arcs.head).nonzero()[0])
