import bz2
import gzip
import json
import lzma
from pathlib import Path

import networkx as nx
import pytest

from qos_multicast_app.formats import FormatError, load_topology
from qos_multicast_app.formats.zoo import speed_in_label

from .triangle import NAMES, SAMPLES, sample, values

TOPOLOGIES = Path(__file__).parents[2] / "topologies"


@pytest.mark.parametrize("name", NAMES)
def test_every_format_gives_the_triangle(name):
    graph = load_topology(SAMPLES / name)
    assert type(graph) is (nx.DiGraph if name == "gene.stp" else nx.Graph)
    assert dict(graph.nodes(data="dpid")) == {1: 1, 2: 2, 3: 3}
    assert values(graph, "cost") == [2.5, 1200, 4]


@pytest.mark.parametrize("name", NAMES)
def test_encoding_line_ends_packing_and_suffix_change_nothing(load, name):
    expected = load_topology(SAMPLES / name).adj
    text = sample(name)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be"):
        assert load(name, text.replace("\n", "\r\n").encode(encoding)).adj == expected
    assert load(f"{name}.gz", gzip.compress(text.encode())).adj == expected
    assert load(f"{name}.bz2", bz2.compress(text.encode())).adj == expected
    assert load("packed", lzma.compress(text.encode(), preset=0)).adj == expected
    for other_name in ("no-suffix", "net.txt"):
        assert load(other_name, text).adj == expected


@pytest.mark.parametrize("name", NAMES)
def test_a_damaged_file_loads_or_is_refused_but_never_crashes(load, name):
    text = sample(name)
    refusals = []
    for cut in range(0, len(text), 11):
        for damaged in (text[:cut], text[:cut] + text[cut + 4 :]):
            try:
                load(name, damaged)
            except FormatError as error:
                refusals.append(str(error))
    assert refusals
    assert all(name in message for message in refusals)


def test_own_form_has_units_and_a_request():
    graph = load_topology(SAMPLES / "own.yaml")
    assert values(graph, "delay") == [5, 1.5, 20]
    assert values(graph, "capacity") == [100e6, 10e6, 1e9]
    assert graph.graph["source"] == 1
    assert graph.graph["receivers"] == {2: 8e6, 3: 1e6}
    assert graph.graph["max_delay"] == {3: 20}
    assert graph.graph["assumed"] == []


def test_receivers_on_one_switch_keep_their_hosts_and_the_strictest_wishes(load):
    graph = load(
        "net.yaml",
        "links: [[a, b]]\nmax_delay: 9\n"
        "receivers: [{node: b, rate: 2M}, {node: b, rate: 1M, max_delay: 5}]",
    )
    assert [host["max_delay"] for host in graph.graph["hosts"]] == [9, 5]
    assert (graph.graph["receivers"], graph.graph["max_delay"]) == ({"b": 2e6}, {"b": 5})


def test_assigned_dpids_avoid_the_given_ones(load):
    graph = load("net.yaml", "nodes: [a, {id: b, dpid: 1}, c]")
    assert dict(graph.nodes(data="dpid")) == {"a": 2, "b": 1, "c": 3}


@pytest.mark.parametrize("name", ["zoo.gml", "zoo.graphml"])
def test_zoo_delays_and_speeds_are_derived_and_reported(name):
    graph = load_topology(SAMPLES / name)
    quarter_of_the_equator_ms = 10_007.5 / 200
    assert values(graph, "delay") == pytest.approx([quarter_of_the_equator_ms] * 3, rel=1e-4)
    assert values(graph, "capacity") == [100e6, 10e6, None]
    assert [label for _, label in graph.nodes(data="label")] == ["Zürich", "Twin", "Twin"]
    assert "2 of 3 links have an end without coordinates" in " ".join(graph.graph["assumed"])


@pytest.mark.parametrize(
    ("label", "speed"),
    [
        ("10G Ethernet", 10e9),
        ("1-2.5 Gb/s", 1e9),
        ("155Mbs/1Gbps", 155e6),
        ("3 x 622Mbps", 1866e6),
        ("4x1 Gbps + 2x STM-1", 4311.04e6),
        ("OC-192c", 9953.28e6),
        ("9600 bit/s", 9600),
        ("GE", 1e9),
        ("1Q 2003", None),
        ("TAT-14", None),
    ],
)
def test_speed_labels(label, speed):
    assert speed_in_label(label) == speed


def test_sndlib_modules_and_plane_coordinates():
    graph = load_topology(SAMPLES / "sndlib.txt")
    assert values(graph, "capacity") == [100e6, 10e6, None]
    assert values(graph, "delay") == [5, 4, 3]


def test_pace_is_steinlib_without_the_header(load):
    graph = load("net.gr", "SECTION Graph" + sample("steiner.stp").split("SECTION Graph")[1])
    assert (graph.graph["source"], graph.graph["receivers"]) == (2, {3: 1})


def test_steinlib_arcs_are_one_way(load):
    text = sample("steiner.stp").replace("Edges 3", "Edges 2").replace("E 1 3", "A 1 3")
    graph = load("net.stp", text.replace("T 3", "T 3\nRoot 1"))
    assert set(graph.edges) == {(1, 2), (2, 1), (2, 3), (3, 2), (1, 3)}
    assert (graph.graph["source"], graph.graph["receivers"]) == (1, {2: 1, 3: 1})


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("net.json", lambda graph: json.dumps(nx.node_link_data(graph, edges="links"))),
        ("net.json", lambda graph: json.dumps(nx.node_link_data(graph, edges="edges"))),
        ("net.json", lambda graph: json.dumps(nx.adjacency_data(graph))),
        ("net.gexf", lambda graph: "\n".join(nx.generate_gexf(graph))),
        ("net.gml", lambda graph: "\n".join(nx.generate_gml(graph))),
        ("net.graphml", lambda graph: "\n".join(nx.generate_graphml(graph))),
    ],
)
def test_what_networkx_writes_keeps_parallel_links_and_lone_nodes(load, kind, name, write):
    written = kind([(0, 1, {"weight": 2, "colour": "red"}), (0, 1, {"weight": 3})])
    written.add_node(2)
    graph = load(name, write(written))
    assert type(graph) is kind
    assert list(graph) == [0, 1, 2]
    assert list(graph.edges(data="cost")) == [(0, 1, 2), (0, 1, 3)]


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nMy network\n\nFrom;To;Cost\n1;2;2,5\n;;\n2;3;1.200\n1;3;4\n",
        'dst,note,src,weight\n2.0,x,1.0,2.5\n3.0,"y, z",2.0,"1,200"\n3.0,,1.0,4\n',
        "# plain columns\n1 2  2.5\n2\t3 1200\n1 3 4\n",
        "u\tv\tcost\n1\t2\t2.5\n2\t3\t1 200\n1\t3\t4\n",
    ],
)
def test_edge_lists_as_people_save_them(load, text):
    assert values(load("net.csv", text), "cost") == [2.5, 1200, 4]


def test_a_heading_gives_its_column_a_unit(load):
    graph = load("net.csv", "a,b,Delay (s),bandwidth_mbps\na,b,0.02,100\n")
    assert graph.edges["a", "b"] == {"cost": 1, "delay": 20, "capacity": 100e6}


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("own.yaml", "bandwidth: 100M", "bandwith: 100M", "line 3.*did you mean 'bandwidth'"),
        ("own.yaml", "cost: 1200", "cost: -1", "line 4.*negative"),
        ("own.yaml", "cost: 4", "cost: 4\n    weight: 5", "cost and weight mean the same"),
        ("own.yaml", "node: 3", "node: 9", "line 13.*no node 9"),
        ("own.yaml", "links:", "nodes: [1, 2]\nlinks:", "line 5.*node 3, which is not declared"),
        ("links.csv", "2.5,5,1", "2,5,5,1", "line 2: 6 columns"),
        ("steiner.stp", "E 1 3 4\n", "", "line 9: 3 edges are announced, but 2 follow"),
        ("steiner.stp", "Nodes 3", "Nodes 9999999999", "line 8.*limit of 1,000,000"),
        ("steiner.stp", "EOF", "SECTION MaximumDegrees\nMD 1\nEND", "line 21.*MaximumDegrees"),
        ("steiner.stp", "EOF", "EOF\n1 2 3", "line 22.*outside any SECTION"),
        ("steiner.stp", "\nEND\n\nEOF\n", "", "line 18: the file breaks off"),
        ("gene.stp", "Root 1", "Root 1\nRoot 2", "node 1 is the root already"),
        ("gene.stp", "Edges 3", "Edges 4", "4 edges are announced, but 3 follow"),
        ("java.brite", "3 Edges", "4 Edges", "line 1: 4 edges are announced.*looks like BRITE"),
        ("java.brite", "E_RT\tU", "E_RT\tX", "line 10: the direction is U or D"),
        ("inet.txt", "1\t3\t4\n", "", "line 1: 3 links are announced, but 2.*looks like Inet"),
        ("inet.txt", "1\t3\t4", "1\t9\t4", "line 7.*node 9"),
        ("networkx.edgelist", "2 3 ", "2 3 4 ", "line 2: '2 3 4' is not two nodes"),
        ("networkx.edgelist", "1200", "dear", "line 2.*not a dictionary of plain values"),
        ("adjacency.json", '"id": 1, "weight": 4', '"id": 1, "weight": 5', "listed before"),
        ("adjacency.json", ', {"id": 3}]', "]", "for each of the 2 nodes"),
        ("adjacency.json", '"adjacency"', '"arcs"', "no list of 'links' or 'edges'"),
        ("gephi.gexf", 'target="3" weight', 'target="9" weight', "line 17.*node 9"),
        ("gephi.gexf", 'weight="2.5"', 'start="1" weight="2.5"', "line 14.*changes over time"),
        ("gephi.gexf", '<node id="3"', '<node id="2"', "line 11: node 2 is declared twice"),
        ("sndlib.xml", "<target>2</target>", "", "line 11: a link needs"),
        ("sndlib.xml", "routingCost>", "price>", "<price> is not expected inside <link>"),
        ("sndlib.txt", "LINKS (", "LINK (", "line 8: expected a section"),
        ("zoo.gml", "cost 4", "cost 4 cost 5", "line 8: this edge gives its cost twice"),
        ("zoo.gml", '"Twin" ]\n  edge', '"Twin" ] ]\n  edge', "line 6: this edge is not directly"),
        ("zoo.graphml", '<edge source="1" target="3"/>', "<link/>", "line 15: <link> is not"),
        ("gtitm.alt", "3 6 geo", "3 8 geo", "line 2: 3 nodes and 4 edges"),
        ("sndlib.txt", "( 2 3 )", "( 2 4 )", "line 10.*node 4"),
        ("zoo.gml", "id 3", "id 2", "line 5: node 2 is declared twice"),
        ("zoo.gml", "id 3", "a [ " * 40, "limit of 32"),
        ("zoo.graphml", "<graph ", "<a>" * 40 + "<graph ", "limit of 32"),
        ("zoo.graphml", "<graphml ", '<!DOCTYPE g [<!ENTITY a "b">]><graphml ', "entities"),
    ],
)
def test_a_fault_is_named_with_its_line(load, name, old, new, message):
    with pytest.raises(FormatError, match=message):
        load(name, sample(name).replace(old, new))


@pytest.mark.parametrize("text", ['a,b,cost\n1,2,"1,200"', "a;b;cost\n1;2;1.200"])
def test_a_number_that_could_be_decimals_or_thousands_is_refused(load, text):
    with pytest.raises(FormatError, match="line 2.*ambiguous"):
        load("net.csv", text)


@pytest.mark.parametrize(
    ("name", "nodes", "links"), [("teaching", 6, 6), ("abilene", 11, 14), ("fat-tree", 20, 32)]
)
def test_shipped_topologies(name, nodes, links):
    graph = load_topology(TOPOLOGIES / f"{name}.yaml")
    assert (len(graph), graph.number_of_edges()) == (nodes, links)
    assert nx.is_connected(graph)
    assert list(graph.graph["receivers"].values()) == [8e6, 3e6, 1e6]


@pytest.mark.parametrize(
    ("text", "links"), [("u,v\n1,2", [(1, 2)]), ("u,v\nv,w", [("u", "v"), ("v", "w")])]
)
def test_a_header_is_told_from_a_link_between_like_named_nodes(load, text, links):
    assert list(load("net.csv", text).edges) == links


def test_names_that_look_alike_are_one_node(load):
    text = "from,to,delay \uff08s\uff09\nS\u00e3o Paulo,x,1\nSa\u0303o\u00a0Paulo,y,2\n"
    graph = load("names.csv", text)
    assert list(graph.edges("S\u00e3o Paulo", data="delay")) == [
        ("S\u00e3o Paulo", "x", 1000),
        ("S\u00e3o Paulo", "y", 2000),
    ]
