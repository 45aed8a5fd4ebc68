"""Small networks and channels whose outcomes can be worked out by hand."""

import networkx as nx

M = 1_000_000
A, B, C = "239.1.1.1", "239.1.1.2", "239.1.1.3"
LADDER = [{"group": f"239.9.1.{n}", "rate": rate} for n, rate in enumerate(["8M", "3M", "1M"], 1)]
LAYERS = [{"dscp": 10, "rate": "1M"}, {"dscp": 12, "rate": "2M"}, {"dscp": 14, "rate": "5M"}]


def network(*links, kind=nx.Graph):
    """Each link has two nodes and its Mb/s, and perhaps its cost and its milliseconds."""
    graph = kind()
    for one, other, megabits, *more in links:
        cost, delay = (*more, 1, 1)[:2]
        graph.add_edge(one, other, capacity=megabits * M, cost=cost, delay=delay)
    return graph


def line():
    return network((1, 2, 10), (2, 3, 10))


def triangle(way_round=10):
    """From 1 to 3 there is a link of 10 Mb/s, and a way round by 2."""
    return network((1, 3, 10), (1, 2, way_round), (2, 3, way_round))
