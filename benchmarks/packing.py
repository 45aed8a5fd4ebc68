"""Joins refused on workloads in which every join is known to fit.

    python -m benchmarks.packing DATA [--fresh 3]

DATA holds packing/*.json. Each file has `links`, `channels` and `joins`. A fresh workload keeps a
file's network and rates, draws sources and receivers anew, and balances their trees with hindsight.
Every link then gets 5% more than the fullest one needs.
"""

import argparse
import json
import random
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any

import networkx as nx

from qos_multicast_app.config import Subscription
from tests.model.rig import TICK, Rig

SLACK = 1.05
ROUNDS_OF_BALANCING = 8
Workload = dict[str, Any]


def fresh(model: Workload, seed: int) -> Workload:
    chance = random.Random(seed)
    graph = nx.DiGraph(nx.Graph((link["a"], link["b"]) for link in model["links"]))
    edge = sorted({join["switch"] for join in model["joins"]})
    channels = [{**each, "source": chance.choice(edge)} for each in model["channels"]]
    joins = []
    for channel in channels:
        rates = [join["rate"] for join in model["joins"] if join["group"] == channel["group"]]
        places = chance.sample([dpid for dpid in edge if dpid != channel["source"]], len(rates))
        joins += [
            {"group": channel["group"], "switch": d, "rate": r}
            for d, r in zip(places, rates, strict=True)
        ]
    chance.shuffle(joins)
    bandwidth = round(SLACK * _fullest_link(graph, channels, joins))
    links = [{**link, "bandwidth": bandwidth} for link in model["links"]]
    return {"links": links, "channels": channels, "joins": joins}


def _fullest_link(graph: nx.DiGraph, channels: list[Any], joins: list[Any]) -> float:
    """Under trees that are rerouted in turn, away from the fullest links."""
    loads: Counter[tuple[int, int]] = Counter()
    trees: dict[str, Counter[tuple[int, int]]] = {}
    best = float("inf")
    for _ in range(ROUNDS_OF_BALANCING):
        for channel in channels:
            loads -= trees.get(channel["group"], Counter())
            scale = max([channel["rate"], *loads.values()])
            weights = {arc: 1 + 20 * (loads[arc] / scale) ** 4 for arc in graph.edges}
            nx.set_edge_attributes(graph, weights, "weight")
            tree, reached = Counter(), {channel["source"]}
            own = (each for each in joins if each["group"] == channel["group"])
            for join in sorted(own, key=lambda each: -each["rate"]):
                path = nx.multi_source_dijkstra(graph, reached, join["switch"])[1]
                tree.update(dict.fromkeys(pairwise(path), join["rate"]))
                reached.update(path)
            trees[channel["group"]] = tree
            loads += tree
        best = min(best, max(loads.values()))
    return best


def refusals(workload: Workload) -> int:
    """Each join waits for its verdict before the next is made."""
    channels = [{"group": each["group"], "rate": each["rate"]} for each in workload["channels"]]
    config = {"channels": channels, "links": workload["links"], "source_timeout": 10**6}
    rig = Rig(config, [(link["a"], link["b"]) for link in workload["links"]])
    ends = {dpid: rig.network.add_port(dpid, 10**12) for dpid in rig.network.switches}
    for each in workload["channels"]:
        rig.stream(10 * each["source"] + 1, each["group"])
        rig.sources.clear()  # Or every stream would be traced after every message.
        rig.run(TICK)
    refused = 0
    for join in workload["joins"]:
        (dpid, port), host = ends[join["switch"]], f"10.1.0.{join['switch']}"
        wishes = {"group": join["group"], "rate": join["rate"], "dpid": dpid, "port": port}
        rig.driver.engine.subscribe(Subscription(host=host, **wishes))
        rig.run(TICK)
        while (state := rig.driver.receivers(join["group"])[host][0]) == "pending":
            rig.run(TICK)
        refused += state != "active"
    return refused


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--fresh", type=int, default=0, help="fresh workloads for each file")
    options, totals = parser.parse_args(), Counter[str]()
    for path in sorted(options.data.glob("packing/*.json")):
        given = json.loads(path.read_text())
        for workload in [fresh(given, seed) for seed in range(options.fresh)] or [given]:
            refused, joins = refusals(workload), len(workload["joins"])
            totals.update(refused=refused, joins=joins)
            print(f"{path.stem}: {refused} of {joins} refused", flush=True)
    if not totals:
        parser.error(f"{options.data} has no files packing/*.json")
    print(f"in all {totals['refused'] / totals['joins']:.2%} of {totals['joins']}")


if __name__ == "__main__":
    main()
