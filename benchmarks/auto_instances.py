"""The instances of benchmarks/auto.py and pace.py: those of the data folder, and fresh ones."""

import csv
import json
import random
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from qos_multicast_app import InfeasibleError, Network, load_topology, solve
from qos_multicast_app.generators import add_request, waxman

FAMILIES = "rate", "capacity", "delay", "mixed"
RATE_SETS = [1, 2], [1, 2, 3, 4, 5], [1, 2, 4, 8, 16], [*range(1, 11)], [2**i for i in range(10)]
EXACT_SECONDS = 20


class Instance(NamedTuple):
    """Where `exact` ran out of time, `optimum` is its lower bound, which overstates every gap."""

    graph: Any
    network: Network
    optimum: float

    def solve(self, algorithm: str = "auto", **options: Any) -> Any:
        request = self.graph.graph
        bounds = request.get("max_delay") or None
        return solve(
            self.network, request["source"], request["receivers"], algorithm, bounds, **options
        )


def prepared(graph: Any, optimum: float = 0.0) -> Instance:
    return Instance(graph, Network.from_networkx(graph), optimum)


def multirate(data: Path, family: str) -> Iterator[Instance]:
    for path in sorted(data.glob(f"multirate/{family}-*.json")):
        yield prepared(load_topology(path), json.loads(path.read_text())["optimum"])


def published(folder: Path, pattern: str) -> Iterator[Instance]:
    if not folder.is_dir():
        return
    with (folder / "optima.csv").open() as table:
        optima = {row["name"]: float(row["optimum"]) for row in csv.DictReader(table)}
    for path in sorted(folder.glob(pattern)):
        yield prepared(load_topology(path), optima[path.stem])


def pace(folder: Path, track: int) -> Iterator[tuple[str, Instance]]:
    """`optimum` is the best known cost, which for a few of track 3 is not proven."""
    with (folder / "optima.csv").open() as table:
        for row in csv.DictReader(table):
            if row["name"].startswith(f"track{track}"):
                graph = load_topology(folder / row["name"])
                yield row["name"].partition(".")[0], prepared(graph, float(row["upper"]))


def solved(graphs: Iterator[Any]) -> Iterator[Instance]:
    for graph in graphs:
        instance = prepared(graph)
        try:
            optimum = instance.solve("exact", time_limit=EXACT_SECONDS).lower_bound
        except InfeasibleError:
            continue
        if optimum:
            yield instance._replace(optimum=optimum)


def fresh(family: str, chance: random.Random) -> Iterator[Any]:
    """Waxman graphs of the same sizes and kinds as the data folder's."""
    narrow, slacks, rate_sets = 0.0, [None], RATE_SETS
    sizes = [(60, 30), (100, 20), (100, 50), (200, 40), (200, 100)]
    if family == "capacity":
        narrow = 0.7
    elif family != "rate":
        sizes, slacks = [(20, 6), (40, 10), (60, 12), (80, 15), (100, 20)], [1.1, 1.3, 1.6]
        narrow, rate_sets = (0.6, [[1, 2, 4]]) if family == "mixed" else (0.0, [[1], [1, 2, 4]])
    for (nodes, receivers), rates, slack in product(sizes, rate_sets, slacks):
        seed = chance.getrandbits(32)
        graph = waxman(nodes, degree=5, seed=seed)
        add_request(graph, receivers, rates, narrow_share=narrow, delay_slack=slack, seed=seed)
        if family == "delay":
            graph.graph["max_delay"] = max(graph.graph["max_delay"].values())
        yield graph


def real(folder: Path, pattern: str, chance: random.Random) -> Iterator[Any]:
    """Each network's largest part twice: with five rates, and with all constraints at once."""
    for path in sorted(folder.glob(pattern)):
        whole = nx.Graph(load_topology(path))
        graph = nx.Graph()
        part = whole.subgraph(max(nx.connected_components(whole), key=len))
        for tail, head, link in part.edges(data=True):
            graph.add_edge(tail, head, cost=link["cost"], delay=link.get("delay", link["cost"]))
        receivers, seed = min(max(len(graph) // 3, 2), 40), chance.getrandbits(32)
        if len(graph) > receivers:
            yield add_request(graph.copy(), receivers, RATE_SETS[2], seed=seed)
            yield add_request(
                graph.to_directed(),
                receivers,
                RATE_SETS[2],
                narrow_share=0.3,
                delay_slack=1.5,
                seed=seed,
            )


def large(nodes: int, shape: str, seed: int) -> Any:
    """Three links for each node, and a receiver at one of five rates for each hundred."""
    chance, every = np.random.default_rng(seed), np.arange(nodes)
    if shape == "mesh":
        width = int(nodes**0.5)
        heads = np.concatenate([every + 1, every + width, every + width + 1]) % nodes
    else:
        earlier = (chance.random(nodes) * every).astype(int)
        heads = np.concatenate([earlier, chance.integers(nodes, size=2 * nodes)])
    costs = chance.integers(1, 100, len(heads))
    graph = nx.Graph()
    links = zip(np.tile(every, 3).tolist(), heads.tolist(), costs.tolist(), strict=True)
    graph.add_weighted_edges_from(links, weight="cost")
    source, *receivers = chance.choice(nodes, nodes // 100 + 1, replace=False).tolist()
    rates = {node: 2 ** (index % 5) for index, node in enumerate(receivers)}
    graph.graph.update(source=source, receivers=rates)
    return graph
