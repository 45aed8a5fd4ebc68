"""The page at a size that Mininet would be slow to build."""

import itertools
import math

import networkx as nx

from qos_multicast_app.api import models
from tests.api.browser import open_page
from tests.api.samples import receiver, tree

FIRST = 2**63  # neighbouring ids are one number in JavaScript


def test_two_hundred_switches_stay_apart(service, url, tmp_path):
    graph = nx.connected_watts_strogatz_graph(200, 4, 0.05, seed=1)
    graph = nx.relabel_nodes(graph, lambda node: FIRST + node).to_directed()
    paths = nx.shortest_path(graph, FIRST)
    leaves = sorted(graph)[7::16]
    hops = {hop for leaf in leaves for hop in itertools.pairwise(paths[leaf])}
    figures = {"bandwidth": 1e8, "delay_ms": 1, "cost": 1}
    service.topology.return_value = models.Topology(
        switches=[models.Switch(dpid=dpid, name=f"s{dpid - FIRST}") for dpid in graph],
        links=[
            models.Link(
                src=a,
                dst=b,
                src_port=b - FIRST,
                dst_port=a - FIRST,
                reserved=3e6 * ((a, b) in hops),
                **figures,
            )
            for a, b in graph.edges
        ],
        hosts=[],
    )
    receivers = [receiver(f"10.0.{n}.2", dpid=leaves[n % len(leaves)]) for n in range(250)]
    receivers[-1] = receiver("10.9.9.9", dpid=leaves[0], state="refused", reason="<i>full</i>")
    branches = [models.Branch(src=a, dst=b, rate=3e6) for a, b in hops]
    service.all_trees = [tree("239.1.1.1", receivers, root=FIRST, branches=branches)]

    with open_page(f"{url}/#/stream/239.1.1.1") as page:
        page.wait_for("#receivers", "10.0.0.2")
        assert page.text("#receivers tr.remark") == "<i>full</i>"
        assert page.text(".capped").startswith("200 of 250")
        page.driver.save_screenshot(tmp_path / "map.png")
        on_screen = page.map(
            "Object.values(network.getPositions()).map((at) => network.canvasToDOM(at))"
        )
        labels = page.map("labels")
        width, height = page.map(
            "[network.body.container.clientWidth, network.body.container.clientHeight]"
        )
    points = [(at["x"], at["y"]) for at in on_screen]
    assert len(points) == 200
    assert all(0 < x < width and 0 < y < height for x, y in points)
    gaps = sorted(min(math.dist(one, other) for other in points if other != one) for one in points)
    assert gaps[20] > 6  # nine dots in ten touch no other
    assert "s0" in [label["text"] for label in labels] and len(labels) < 200
    for a, b in itertools.combinations(labels, 2):
        sizes = {"x": "width", "y": "height"}.items()
        assert any(a[at] + a[size] <= b[at] or b[at] + b[size] <= a[at] for at, size in sizes)
