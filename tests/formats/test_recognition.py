import gzip
import io
import tracemalloc
import zipfile
from typing import get_args

import pytest

from qos_multicast_app.cli.instance import Format
from qos_multicast_app.formats import FormatError, document, limits, load_topology
from qos_multicast_app.formats.recognition import FORMATS

from .triangle import sample

LADDER = "".join(f"{node} {node + step}\n" for node in range(10) for step in (1, 2))


def zipped(member):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(member, "")
    return content.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("net.xlsx", zipped("xl/workbook.xml"), "spreadsheet: save .* as CSV"),
        ("net.csv", zipped("xl/workbook.xml"), "spreadsheet: save .* as CSV"),
        ("net.ods", zipped("content.xml"), "spreadsheet: save .* as CSV"),
        ("net.xls", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "spreadsheet: save .* as CSV"),
        ("net.xml", "<?mso-application?>\n<Workbook/>", "spreadsheet: save .* as CSV"),
        ("net.zip", zipped("net.csv"), "archive: unpack it"),
        ("net.gml", "<!DOCTYPE html>\n<html></html>", "web page"),
        ("net.xml", "<!-- <graphml> -->\n<gxl><graph/></gxl>", "XML of the kind <gxl>"),
        ("net.txt", "graph {\n1 -- 2\n}", "looks like Graphviz"),
        ("net.txt", "*Vertices 2\n1 a\n2 b\n*Edges\n1 2", "looks like Pajek"),
        ("net.gr", "c roads\np sp 2 1\na 1 2 5", "looks like a DIMACS"),
        ("net.mtx", "%%MatrixMarket matrix\n2 2 1\n1 2 5", "looks like a Matrix Market"),
        ("net.txt", "% asym\n1 2", "looks like a KONECT"),
        ("net.txt", "# source\n1|2|0\n2|3|-1", "looks like CAIDA"),
        ("net.demands", "DEMANDS 1\nlabel src dest bw\nd 0 1 5", "looks like REPETITA's demands"),
        ("net.txt", "#x.py\n# GMT Mon Jan  1\n# \n1 2 3\n2 3", "looks like networkx's adjacency"),
        ("net.tgf", "1 one\n2 two\n#\n1 2", "looks like Trivial Graph"),
        ("net.json", '{"multigraph": false, "elements": {}}', "looks like Cytoscape"),
        ("net.csv", "0,1,1\n1,0,1\n1,1,0", "looks like an adjacency matrix"),
        ("net.txt", "0 1 1 0\n1 0 1 0\n1 1 0 1\n0 0 1 0", "looks like an adjacency matrix"),
        ("net.txt", "1 -> 2\n2 -> 3", "line 1: '->' does not look like a node"),
        ("net.txt", "name: ring\nsize: 4", "line 1: 'name:' does not look like a node"),
        ("net.txt", "1 2\n% note\n2 3", "line 2: '%' does not look like a node"),
        ("net.csv", "1,2\n2 3,4", "line 2: '2 3' does not look like a node"),
        ("net.csv", "x;y;7;2,5", "line 1: 'x;y;7;2' does not look like a node"),
        ("net.txt", "x y 7 2,5", "line 1: 'x y 7 2' does not look like a node"),
        ("net.csv", "New York,Boston,fibre", "line 1: cannot tell the format"),
        ("net.txt", "1 2 3\n2 3 4 5", "line 2: expected source, target"),
        ("net.csv", "left,right\n1,2\n2,3", "line 1.*looks like a title or a header"),
        ("net.csv", "Site A,Site B\nBern,Chur", "line 1.*looks like a title or a header"),
        ("net.txt", "My network\nx y 2\ny z 3", "line 1.*looks like a title or a header"),
        ("net.csv", "x,y,3\nsource,target,cost\ny,z,4", "line 1.*above the header"),
        ("net.csv", 'a,b,cost,note\n1,2,3,"open\n2,3,4,x', "line 2: a quotation mark is never"),
        ("net.txt", "4 3\n0 1\n1 2\n2 3", "line 1: this could be a link, or announce 4 nodes"),
        ("net.txt", "4 3\n0 1 5\n0 2 1", r"line 1.*3 links \(3 and 2 follow\)"),
        ("net.txt", "12 30\n" + LADDER, r"line 1.*30 links \(12 and 20 follow\)"),
        ("net.csv", "from,to\nМосква,Тверь".encode("cp1251"), "line 2: byte 0xcc is not utf-8"),
        ("net.csv", "Zürich,a\n".encode() + b"Z\xfcrich,b", "line 2: byte 0xfc is not utf-8"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_not_understood_is_refused_as_what_it_looks_like(load, name, content, message):
    with pytest.raises(FormatError, match=message):
        load(name, content)


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("3 2\nx y\ny z", [("x", "y", 1), ("y", "z", 1)]),
        ("3 2\n0\t1\t5\n1\t2\t6", [(0, 1, 5), (1, 2, 6)]),
        ("1 2\n2 3 5", [(1, 2, 1), (2, 3, 5)]),
        ("3 4\n1 2\n2 3", [(3, 4, 1), (3, 2, 1), (1, 2, 1)]),
        ("x y 2,5\ny z 4", [("x", "y", 2.5), ("y", "z", 4)]),
        ("Node 1,Node 2\nNode 2,Node 3", [("Node 1", "Node 2", 1), ("Node 2", "Node 3", 1)]),
        ("x start\nstart end", [("x", "start", 1), ("start", "end", 1)]),
        ("start end 4", [("start", "end", 4)]),
        ("a b 5\n1 2 6", [("a", "b", 5), (1, 2, 6)]),
        ("a b\nc d\nd e", [("a", "b", 1), ("c", "d", 1), ("d", "e", 1)]),
        ("10.0.0.1 2001:db8::1 3", [("10.0.0.1", "2001:db8::1", 3)]),
        ("Nodes: 2\nsource,target\n1,2", [(1, 2, 1)]),
    ],
)
def test_each_row_is_taken_for_what_it_is(load, text, links):
    assert list(load("net.txt", text).edges(data="cost")) == links


def test_counts_above_links_without_costs(load):
    graph = load("net.txt", "12 20\n" + LADDER)
    assert (len(graph), graph.number_of_edges()) == (12, 20)


@pytest.mark.parametrize(
    "text",
    [
        "# source target delay (s)\n1 2 0.5",
        "# From, To, Delay [s]\n1\t2\t0.5",
        "source target delay (s) cost\n1 2 0.5 1",
        "#,source,target,delay_s\n0,1,2,0.5",
    ],
)
def test_a_delay_is_not_taken_for_a_cost(load, text):
    assert list(load("net.txt", text).edges(data=True)) == [(1, 2, {"cost": 1, "delay": 500})]


@pytest.mark.parametrize(
    "text",
    [
        "Source,Target,Type\n1,2,Directed\n2,3,Undirected",
        "# Directed graph: net.txt\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n3\t2",
    ],
)
def test_a_table_that_says_it_is_directed(load, text):
    assert list(load("net.csv", text).edges) == [(1, 2), (2, 3), (3, 2)]


def test_windows_1252_is_an_ordinary_file(load):
    graph = load("net.csv", "from;to;cost (€)\nZürich;L’Haÿ – São João;2,5".encode("cp1252"))
    assert list(graph.edges(data="cost")) == [("Zürich", "L’Haÿ – São João", 2.5)]
    assert "Windows-1252" in " ".join(graph.graph["assumed"])


@pytest.mark.parametrize(
    ("name", "format", "title"),
    [("gephi.gexf", "graphml", "GEXF"), ("inet.txt", "csv", "Inet"), ("zoo.gml", "json", "GML")],
)
def test_a_wrong_format_is_answered_with_the_likely_one(load, name, format, title):
    with pytest.raises(FormatError, match=f"looks like {title}"):
        load("net", sample(name), format)


def test_every_format_is_offered():
    for name in FORMATS:
        assert name in get_args(Format)[1].help
        assert name in load_topology.__doc__


@pytest.mark.parametrize(
    ("start", "link"),
    [
        ("", "1 2\n"),
        ("source,target,cost\n", "1,2,3\n"),
        ("", "1 2 {}\n"),
        ("", "A,+B1 C,+D2 3\n"),
        ("SECTION Graph\nNodes 2\n", "E 1 2 3\n"),
        ("graph [\n", "edge [ source 1 target 2 ]\n"),
        ("<graphml><graph>", '<edge source="1" target="2"/>'),
        ("<gexf><graph><edges>", '<edge source="1" target="2"/>'),
        ("<network><networkStructure><links>", "<link><source>1</source></link>"),
        ('{"links": [', "[1, 2],"),
        ("links:\n", "- a: 1\n  b: 2\n"),
    ],
)
def test_too_many_links_are_refused_before_any_is_kept(load, monkeypatch, start, link):
    monkeypatch.setitem(limits._LIMITS, "links", 20_000)
    monkeypatch.setattr(document, "MAX_ENTRIES", 40_000)
    text = start + link * 50_000
    packed = gzip.compress(text.encode(), 1)
    tracemalloc.start()
    try:
        with pytest.raises(FormatError, match="over the limit"):
            load("weights.gz", packed)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 4 * len(text) + 2**20


def test_a_line_is_not_split_into_millions_of_columns(load):
    with pytest.raises(FormatError, match="line 2: a line is over the limit"):
        load("net.csv", "source,target\n" + "1," * 2**20)
