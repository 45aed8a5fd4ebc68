"""Seeded random networks, and multicast requests on them."""

import math
import random
from collections.abc import Sequence

import networkx as nx
import numpy as np

__all__ = ["add_request", "transit_stub", "waxman"]

MAX_DOMAIN_NODES = 5_000
MAX_NODES = 100_000
_SIDE = 100.0
_MAX_DELAY_MS = 20

_Place = tuple[float, float]


def waxman(nodes: int, *, degree: float = 4.0, reach: float = 0.2, seed: int = 0) -> nx.Graph:
    """Return a connected graph after Waxman, "Routing of multipoint connections".

    Nodes lie at random on a 100 x 100 plane. Links are drawn with weight exp(-length / (reach x
    diagonal)) until the mean degree is `degree`. A link's `cost` is its rounded length; its `delay`
    is 1 to 20 ms, drawn independently so that cheap and fast paths differ.
    """
    graph = nx.Graph(name=f"waxman-{nodes}-seed{seed}")
    _add_domain(graph, nodes, (_SIDE / 2, _SIDE / 2), _SIDE, degree, reach, random.Random(seed))
    return graph


def transit_stub(
    transit_domains: int = 1,
    transit_nodes: int = 4,
    stubs_per_node: int = 3,
    stub_nodes: int = 8,
    *,
    degree: float = 3.5,
    reach: float = 0.2,
    seed: int = 0,
) -> nx.Graph:
    """Return a connected graph after Zegura, Calvert and Bhattacharjee's transit-stub model.

    Each domain is a Waxman graph. Transit domains form a ring, and each transit node has
    `stubs_per_node` stub domains that hang from it by one link. The defaults give 100 nodes.
    The paper is "How to model an internetwork".
    """
    if min(transit_domains, transit_nodes, stub_nodes) < 1 or stubs_per_node < 0:
        raise ValueError("there must be a transit domain, and a node in every domain")
    total = transit_domains * transit_nodes * (1 + stubs_per_node * stub_nodes)
    if total > MAX_NODES:
        raise ValueError(f"{total:,} nodes are over the limit of {MAX_NODES:,}")
    chance = random.Random(seed)
    graph = nx.Graph(name=f"transit-stub-{total}-seed{seed}")
    transits = []
    for _ in range(transit_domains):
        centre = _place_near((0, 0), _SIDE * math.sqrt(transit_domains), chance)
        transits.append(_add_domain(graph, transit_nodes, centre, _SIDE, degree, reach, chance))
    for index in range(0 if transit_domains > 2 else 1, transit_domains):
        _link(graph, chance.choice(transits[index - 1]), chance.choice(transits[index]), chance)
    for node in list(graph):
        for _ in range(stubs_per_node):
            centre = _place_near(_place_of(graph, node), _SIDE / 2, chance)
            stub = _add_domain(graph, stub_nodes, centre, _SIDE / 5, degree, reach, chance)
            _link(graph, node, chance.choice(stub), chance)
    return graph


def add_request(
    graph: nx.Graph,
    receivers: int,
    rates: Sequence[float] = (1,),
    *,
    narrow_share: float = 0.0,
    delay_slack: float | None = None,
    seed: int = 0,
) -> nx.Graph:
    """Put a feasible `source`, `receivers` and `max_delay` into `graph.graph`; return the graph.

    Rates are dealt in turn, so each occurs. About `narrow_share` of the links outside the tree of
    fastest paths get a capacity below the top rate. With `delay_slack`, each receiver's bound is
    that many times its least delay.
    """
    if not 0 <= receivers < len(graph):
        raise ValueError(f"{len(graph)} nodes hold a source and 0 to {len(graph) - 1} receivers")
    if not rates or min(rates) <= 0:
        raise ValueError("there must be a rate, and every rate must be above zero")
    if not 0 <= narrow_share <= 1:
        raise ValueError("the share of narrow links must be from 0 to 1")
    if delay_slack is not None and not 1 <= delay_slack < math.inf:
        raise ValueError("the delay slack must be at least 1, or no tree could meet the bounds")
    lower_rates = sorted(set(rates))[:-1]
    if narrow_share and not lower_rates:
        raise ValueError("narrow links need at least two different rates")
    chance = random.Random(f"request {seed}")
    source, *chosen = chance.sample(list(graph), receivers + 1)
    wanted = {node: rates[index % len(rates)] for index, node in enumerate(chosen)}
    graph.graph.update(source=source, receivers=wanted)
    parents, least = nx.dijkstra_predecessor_and_distance(graph, source, weight="delay")
    for tail, head, data in graph.edges(data=True):
        on_fastest_path = parents[head][:1] == [tail] or parents[tail][:1] == [head]
        if not on_fastest_path and chance.random() < narrow_share:
            data["capacity"] = chance.choice(lower_rates)
    if delay_slack is not None:
        graph.graph["max_delay"] = {node: round(least[node] * delay_slack, 6) for node in chosen}
    return graph


def _add_domain(
    graph: nx.Graph,
    size: int,
    centre: _Place,
    side: float,
    degree: float,
    reach: float,
    chance: random.Random,
) -> range:
    if not 1 <= size <= MAX_DOMAIN_NODES:
        raise ValueError(f"a Waxman graph has 1 to {MAX_DOMAIN_NODES:,} nodes, not {size:,}")
    if not (0 < degree <= 200 and reach > 0):
        raise ValueError("the degree must be above 0 and at most 200, and the reach above 0")
    members = range(len(graph), len(graph) + size)
    for node in members:
        x, y = _place_near(centre, side, chance)
        graph.add_node(node, x=x, y=y)
    places = np.array([complex(*_place_of(graph, node)) for node in members])
    # Each node first links to an earlier one, which connects the domain.
    noise = np.random.RandomState(chance.getrandbits(32))  # Its stream is fixed across versions.
    scores = np.empty(size * (size - 1) // 2)
    starts = np.cumsum(np.arange(size)) - np.arange(size)
    for index in range(1, size):
        # The highest of log-weight plus Gumbel noise is a weighted draw without replacement.
        row = scores[starts[index] : starts[index] + index]
        lengths = np.abs(places[:index] - places[index])
        row[:] = noise.gumbel(size=index) - lengths / (reach * side * math.sqrt(2))
        row[row.argmax()] = np.inf
    link_count = min(len(scores), max(size - 1, round(size * degree / 2)))
    if link_count:
        for pair in np.sort(np.argpartition(scores, -link_count)[-link_count:]):
            index = int(np.searchsorted(starts, pair, side="right")) - 1
            _link(graph, members[pair - starts[index]], members[index], chance)
    return members


def _link(graph: nx.Graph, tail: int, head: int, chance: random.Random) -> None:
    length = math.dist(_place_of(graph, tail), _place_of(graph, head))
    graph.add_edge(tail, head, cost=max(1, round(length)), delay=chance.randint(1, _MAX_DELAY_MS))


def _place_of(graph: nx.Graph, node: int) -> _Place:
    return graph.nodes[node]["x"], graph.nodes[node]["y"]


def _place_near(centre: _Place, side: float, chance: random.Random) -> _Place:
    x, y = (round(middle + chance.uniform(-side / 2, side / 2), 2) for middle in centre)
    return x, y
