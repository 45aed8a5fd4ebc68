import json

import networkx as nx
import pytest

from qos_multicast_app.cli.instance import parse_receivers
from qos_multicast_app.formats import FormatError, load_topology

from .triangle import SAMPLES, sample, values

REPETITA = """NODES 2
label x y
0_Far_West -120.5 40.25
1_East -70.0 41.0

EDGES 2
label src dest weight bw delay
edge_0 0 1 10 2500000 1500
edge_1 1 0 30 1000 1500
"""
ROUTER_MAP = """1 @San+Jose,+CA + bb\t(2) &1 -> <2> <3> {-7}  =r1.example.net r0
2 @?  \t(1) -> <1>  =192.0.2.1! r1
4 @T + \t(0) ->   =r4.example.net r0
-7 =198.51.100.1 r1
"""
INTRA = "San+Jose,+CA12 Paris7 2.5\nParis7 San+Jose,+CA12 4\nParis7 Lyon,+France3 1\n"


@pytest.mark.parametrize("name", ["java.brite", "networkx.edgelist", "gephi.gexf"])
def test_delays_and_bandwidths_keep_their_units(name):
    graph = load_topology(SAMPLES / name)
    assert values(graph, "delay") == [5, 1.5, 20]
    assert values(graph, "capacity") == [100e6, 10e6, 1e9]


def test_brite_in_cpp_form_with_a_one_way_edge_and_no_delay(load):
    graph = load(
        "net.txt",
        "Topology: ( 3 Nodes, 2 Edges )\nModel ( 3 ): 3 1000 100\n\nNodes: (3)\n"
        "0 1.00 2.00 1 1 0 AS_NODE \n1 5.00 2.00 2 2 1 AS_NODE \n2 9.00 2.00 1 1 2 AS_NODE \n"
        "Edges: (2):\n0 0 1 400.00 -1.00 10.00 0 1 E_AS D\n1 1 2 4.00 0.01 10.00 1 2 E_AS U\n",
    )
    assert list(graph.edges(data="delay")) == [(0, 1, 2), (1, 2, 0.01), (2, 1, 0.01)]


def test_inet_places_are_not_links():
    graph = load_topology(SAMPLES / "inet.txt")
    assert graph.number_of_edges() == 3
    assert (graph.nodes[2]["x"], graph.nodes[2]["y"]) == (600, 800)
    assert values(graph, "delay") == [5, 4, 3]


def test_repetita_is_one_way_in_microseconds_and_kilobits(load):
    graph = load("net.graph", REPETITA)
    assert graph.edges[0, 1] == {"cost": 10, "delay": 1.5, "capacity": 2.5e9}
    assert graph.edges[1, 0] == {"cost": 30, "delay": 1.5, "capacity": 1e6}
    assert (graph.nodes[0]["label"], graph.nodes[0]["latitude"]) == ("0_Far_West", 40.25)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("EDGES 2", "EDGES 3", "line 6: 3 edges are announced, but 2 follow.*REPETITA"),
        ("bw delay", "delay bw", "line 6: the line after this must be"),
        ("1 0 30", "1 2 30", "line 9.*node 2"),
    ],
)
def test_repetita_faults(load, old, new, message):
    with pytest.raises(FormatError, match=message):
        load("net.graph", REPETITA.replace(old, new))


def test_a_rocketfuel_map_has_each_link_once(load):
    graph = load("map.txt", ROUTER_MAP)
    assert type(graph) is nx.Graph
    assert {node: set(graph[node]) for node in (1, 4)} == {1: {2, 3, -7}, 4: set()}
    assert graph.nodes[1]["label"] == "San Jose, CA"
    assert "1 nodes have no line of their own" in graph.graph["assumed"][0]
    with pytest.raises(FormatError, match="line 2: expected a router"):
        load("map.cch", ROUTER_MAP.replace("<1>", "<1"))


@pytest.mark.parametrize(
    ("name", "format", "link"),
    [
        ("weights.intra", None, {"cost": 4}),
        ("1239_weights.txt", None, {"cost": 4}),
        ("latencies.intra", None, {"cost": 1, "delay": 4}),
        ("latencies", "rocketfuel", {"cost": 1, "delay": 4}),
        ("1239.intra", "rocketfuel-latencies", {"cost": 1, "delay": 4}),
    ],
)
def test_rocketfuel_values_follow_the_file_name(load, name, format, link):
    assert load(name, INTRA, format).edges["Paris7", "San+Jose,+CA12"] == link


def test_rocketfuel_values_of_unknown_kind_are_refused(load):
    with pytest.raises(FormatError, match="rocketfuel-weights or rocketfuel-latencies"):
        load("1239.txt", INTRA)


def test_names_with_commas_can_be_listed_as_receivers(load):
    flag = "San+Jose,+CA12=2M@5,Paris7,Lyon,+France3"
    assert parse_receivers(load("weights.intra", INTRA), [flag]) == (
        {"San+Jose,+CA12": 2e6, "Paris7": 1, "Lyon,+France3": 1},
        {"San+Jose,+CA12": 5},
    )


def test_sndlib_xml_is_the_same_network_as_its_native_form(load):
    native = load_topology(SAMPLES / "sndlib.txt")
    assert load_topology(SAMPLES / "sndlib.xml").adj == native.adj
    on_globe = sample("sndlib.xml").replace("pixel", "geographical").replace("00<", "<")
    graph = load("net.xml", on_globe.replace("MBIT", "GBIT"))
    assert (graph.nodes[2]["longitude"], graph.nodes[2]["latitude"]) == (6, 8)
    assert values(graph, "capacity") == [100e9, 10e9, None]


def test_gene_arcs_have_a_cost_for_each_way():
    graph = load_topology(SAMPLES / "gene.stp")
    assert values(graph.reverse(), "cost") == [10000, 7, 10000]
    assert (graph.graph["source"], graph.graph["receivers"]) == (1, {3: 1})


def test_topohub_gives_places_and_distances():
    graph = load_topology(SAMPLES / "topohub.json")
    assert graph.nodes[1] == {"label": "Zürich", "longitude": 8.54, "latitude": 47.37, "dpid": 1}
    assert values(graph, "delay") == [0.0125, 6, 0.02]


@pytest.mark.parametrize(("x", "y", "dist"), [(30, 40, 50), (300, 400, 500)])
def test_topohub_points_on_a_plane_are_not_degrees(load, x, y, dist):
    graph = load(
        "gabriel.gml",
        f"graph [ node [ id 0 lon 0 lat 0 ] node [ id 1 lon {x} lat {y} ] "
        f"edge [ source 0 target 1 dist {dist} ] ]",
    )
    assert graph.nodes[1] == {"x": x, "y": y, "dpid": 2}
    assert graph.edges[0, 1] == {"cost": dist, "delay": dist / 200}


@pytest.mark.parametrize("delimiter", [" ", ",", ";", "\t", "|", ", "])
@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.DiGraph])
def test_networkx_edge_lists(load, kind, delimiter):
    written = kind([("a", "b", {"weight": 2, "delay": 7}), ("b", "a", {"weight": 3}), ("b", "c")])
    graph = load("net.txt", "\n".join(nx.generate_edgelist(written, delimiter)))
    assert type(graph) is kind
    assert list(graph.edges(data="cost")) == list(written.edges(data="weight", default=1))


def test_adjacency_keeps_tuples_loops_and_a_request(load):
    written = nx.Graph([((0, 0), (0, 1)), ((0, 1), (0, 1))], source=(0, 0), receivers=[(0, 1)])
    graph = load("net.json", json.dumps(nx.adjacency_data(written)))
    assert list(graph.edges) == list(written.edges)
    assert (graph.graph["source"], graph.graph["receivers"]) == ((0, 0), {(0, 1): 1})


def test_gexf_keeps_places_mixed_directions_and_edges_that_share_an_id(load):
    text = sample("gephi.gexf").replace('id="1" source="2"', 'id="2" type="directed" source="1"')
    graph = load("net.gexf", text)
    assert graph.nodes[1] == {"label": "Zürich", "x": 1.5, "y": -2, "dpid": 1}
    assert sorted(graph.edges(data="cost")) == [
        *((1, 2, 2.5), (1, 3, 4), (1, 3, 1200), (2, 1, 2.5), (3, 1, 4))
    ]


def test_an_attribute_that_may_be_meant_as_a_value_is_reported(load):
    graph = load("net.gml", "graph [ node [ id 1 ] edge [ source 1 target 1 delay_us 5 id 0 ] ]")
    assert "these link attributes are not used: delay_us" in graph.graph["assumed"]


def test_another_meaning_of_pos_and_dist_is_left_alone(load):
    written = nx.Graph([(1, 2, {"dist": "normal"})])
    written.add_node(1, pos=[None, None])
    graph = load("net.json", json.dumps(nx.node_link_data(written, edges="links")))
    assert (graph.nodes[1], graph.edges[1, 2]) == ({"dpid": 1}, {"cost": 1})


@pytest.mark.parametrize("title", ['title="key"', ""])
def test_any_gexf_attribute_may_stand_beside_the_weight(load, title):
    graph = load("net.gexf", sample("gephi.gexf").replace('title="bandwidth"', title))
    assert values(graph, "cost") == [2.5, 1200, 4]
