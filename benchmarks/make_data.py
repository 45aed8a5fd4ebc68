"""Generate the part of the benchmarks' data that is not public: python -m benchmarks.make_data DATA

It writes DATA/multirate/ and DATA/packing/, and keeps the files that are there already. Each
network in DATA/sndlib/ gets a packing workload too.

The rest is other people's public data. The benchmarks leave out what is missing.

steinlib/   Sets B, C and D of J. E. Beasley's OR-Library as *.stp, from SteinLib, and the optima
            that SteinLib lists as optima.csv, with the columns name and optimum, as in b01,82.
pace/       Instances 001, 011 and so on to 141, 171 and 191 of track 1 of the PACE 2018 challenge
            (CC0) as instanceNNN.gr, and the same kind of optima.csv.
pace-hard/  33 instances of all three tracks whose numbers end in 7, as trackN-instanceNNN.gr.gz,
            and optima.csv with each file's name and its lower and upper bound.
zoo/        Networks of the Internet Topology Zoo (Knight et al. 2011, CC BY 4.0) as *.gml. The
            figures are of 72 of them.
sndlib/     abilene, geant, germany50, janos-us, norway and ta1 of SNDlib (Orlowski et al.), in
            its native format, as *.txt.
gtitm/      The sample graphs r100, ts100 and ts600 of Georgia Tech's GT-ITM, as *.alt.
"""

import argparse
import json
import math
import random
from collections import Counter
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import networkx as nx

from qos_multicast_app import InfeasibleError, load_topology

from . import packing
from .auto_instances import EXACT_SECONDS, FAMILIES, fresh, prepared

CHANNELS, CHANNEL_RATES = 100, (4_000_000, 8_000_000, 20_000_000)


def name_of(family: str, graph: nx.Graph) -> str:
    """Such as rate-n60-k30-r5geo: 60 nodes, and 30 receivers of five rates that double."""
    rates = sorted(set(graph.graph["receivers"].values()))
    steps = "arith" if len(rates) > 2 and rates[2] == 3 else "geo"
    return f"{family}-n{len(graph)}-k{len(graph.graph['receivers'])}-r{len(rates)}{steps}"


def proven(graph: nx.Graph) -> dict[str, Any] | None:
    """An instance's file with its optimum, unless `exact` cannot prove one in time."""
    try:
        tree = prepared(graph).solve("exact", time_limit=EXACT_SECONDS)
    except InfeasibleError:
        return None
    if not math.isclose(tree.cost, tree.lower_bound):
        return None
    rates, bounds = graph.graph["receivers"], graph.graph.get("max_delay")
    bounds = bounds if isinstance(bounds, dict) else dict.fromkeys(rates, bounds)
    return {
        "source": graph.graph["source"],
        "optimum": tree.cost,
        "receivers": [{"node": n, "rate": r, "max_delay": bounds[n]} for n, r in rates.items()],
        "links": [{"a": a, "b": b, **facts} for a, b, facts in graph.edges(data=True)],
    }


def write_multirate(folder: Path, seed: int) -> None:
    names = Counter[str]()
    for family in FAMILIES:
        for graph in fresh(family, random.Random(f"{family} {seed}")):
            names[name := name_of(family, graph)] += 1
            path = folder / f"{name}{f'-{names[name]}' * (names[name] > 1)}.json"
            if path.exists():
                continue
            if instance := proven(graph):
                path.write_text(json.dumps(instance))
            else:
                print(f"{path.stem} is left out, since no optimum was proven", flush=True)


def packing_networks(data: Path) -> Iterator[tuple[str, nx.Graph, list[int]]]:
    """Each with its name, and the switches that have sources and receivers."""
    leaves = range(5, 17)
    yield "leaf-spine", nx.Graph(product(range(1, 5), leaves)), list(leaves)
    tree = nx.Graph()
    for pod, side, other in product(range(4), range(2), range(2)):
        middle = 5 + 2 * pod + side
        tree.add_edges_from([(1 + 2 * side + other, middle), (middle, 13 + 2 * pod + other)])
    yield "fat-tree", tree, list(range(13, 21))
    for path in sorted(data.glob("sndlib/*.txt")):
        graph = nx.convert_node_labels_to_integers(nx.Graph(load_topology(path)), first_label=1)
        yield path.stem, graph, list(graph)


def packing_workload(graph: nx.Graph, edge: list[int], seed: int) -> packing.Workload:
    """Each channel has receivers at up to a third of the edge, at its rate or a half or quarter."""
    chance, channels, joins = random.Random(seed), [], []
    for number in range(1, CHANNELS + 1):
        group, rate = f"239.2.0.{number}", chance.choice(CHANNEL_RATES)
        channels.append({"group": group, "rate": rate})
        for switch in chance.sample(edge, chance.randint(1, math.ceil(len(edge) / 3))):
            joins.append({"group": group, "switch": switch, "rate": rate >> chance.randrange(3)})
    links = [{"a": a, "b": b} for a, b in graph.edges]
    return packing.fresh({"links": links, "channels": channels, "joins": joins}, seed)


def main() -> None:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    folders = [options.data / "multirate", options.data / "packing"]
    for folder in folders:
        folder.mkdir(parents=True, exist_ok=True)
    write_multirate(folders[0], options.seed)
    for name, graph, edge in packing_networks(options.data):
        if not (path := folders[1] / f"packing-{name}.json").exists():
            path.write_text(json.dumps(packing_workload(graph, edge, options.seed)))
    for folder in folders:
        print(f"{folder} has {len(list(folder.glob('*.json')))} instances")


if __name__ == "__main__":
    main()
