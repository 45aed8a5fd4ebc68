"""How many more viewers each algorithm serves than shortest paths, as real networks fill up.

    python -m benchmarks.viewers DATA [--seeds N] [--jobs N] [--plot docs/viewers.png]

DATA holds zoo/*.gml and sndlib/*.txt. Every network is taken whose largest component has 20 to 50
switches and a mean degree of 3 or more, and of one network's years the latest. The figures are of
Belnet2003, BtNorthAmerica, DeutscheTelekom, Geant2012, Janetbackbone, germany50, janos-us, norway
and ta1, and took 9 minutes of CPU time.

Parallel links count as one, and each costs 1, so a tree's cost is the bandwidth that it takes. Each
channel is sent from a random switch. Viewers join at random switches, pick a channel by Zipf's law,
and ask for 8, 3 or 1 Mb/s. They are counted after a pause at each step of the load. All algorithms
get the same workloads, and the intervals are Student's, over the networks' paired differences.
"""

import argparse
import os
import random
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

from qos_multicast_app import load_topology, simulate
from qos_multicast_app.simulator.confidence import half_width
from qos_multicast_app.simulator.workload import Event, Kind
from qos_multicast_app.simulator.workload_csv import write_workload

BASELINE, *OTHERS = ALGORITHMS = "shortest-path", "restart-pd", "beta-convex", "auto"
SWITCHES, LEAST_DEGREE = range(20, 51), 3
BANDWIDTH, CHANNELS, RATES = 20_000_000, 30, (8_000_000, 3_000_000, 1_000_000)
LOADS = range(1, 7)  # Viewers for each switch.
JOIN_SECONDS, PAUSE_SECONDS = 0.5, 9.0  # A join waits 8 s at most for others to move.


def networks(data: Path) -> dict[str, nx.Graph]:
    """Those of middling size that offer a choice of paths; of one network's years, the latest."""
    chosen = {}
    for path in sorted([*data.glob("zoo/*.gml"), *data.glob("sndlib/*.txt")]):
        whole = nx.Graph(load_topology(path))
        part = whole.subgraph(max(nx.connected_components(whole), key=len))
        graph = nx.Graph((a, b) for a, b in whole.edges if a != b and a in part)
        if len(graph) in SWITCHES and 2 * graph.size() >= LEAST_DEGREE * len(graph):
            graph = nx.convert_node_labels_to_integers(graph, first_label=1)
            nx.set_edge_attributes(graph, BANDWIDTH, "capacity")
            chosen[re.sub(r"\d+$", "", path.stem).lower()] = path.stem, graph
    return dict(chosen.values())


def rising_load(graph: nx.Graph, seed: str) -> Iterator[Event]:
    """Viewers come and stay. After each step of the load there is a pause."""
    draw, nodes = random.Random(seed), list(graph)
    groups = [f"239.1.0.{rank}" for rank in range(1, CHANNELS + 1)]
    popularity = [1 / rank for rank in range(1, CHANNELS + 1)]
    yield from (Event(0, Kind.SEND, group, draw.choice(nodes), max(RATES)) for group in groups)
    for number in range(len(graph) * LOADS[-1]):
        time = JOIN_SECONDS * (number + 1) + PAUSE_SECONDS * (number // len(graph))
        (group,) = draw.choices(groups, popularity)
        yield Event(time, Kind.JOIN, group, draw.choice(nodes), draw.choice(RATES))


def measure(graph: nx.Graph, seed: str, jobs: int) -> np.ndarray:
    """By algorithm and load: the viewers who have their stream, and the cost of all trees."""
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        write_workload(rising_load(graph, seed), file.name)
        timeline = simulate(graph, file.name, ALGORITHMS, jobs=jobs).timeline
    width, step = timeline[1]["time"], JOIN_SECONDS * len(graph) + PAUSE_SECONDS
    found = []
    for algorithm in ALGORITHMS:
        rows = [row for row in timeline if row["algorithm"] == algorithm]
        # The last interval that lies wholly within each pause.
        calm = [rows[int(load * step / width) - 1] for load in LOADS]
        found.append([(row["watching"], row["cost"]) for row in calm])
    return np.array(found)


def interval(values: np.ndarray) -> str:
    return f"{fmean(values):+.1f} ± {half_width(values.tolist()):.1f}"


def draw(shares: np.ndarray, gains: np.ndarray, path: Path) -> None:
    """Both are percentages, by network, algorithm and load."""
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    for number, algorithm in enumerate(ALGORITHMS):
        left.plot(LOADS, shares[:, number].mean(axis=0), marker=".", label=algorithm)
        errors = [half_width(each.tolist()) for each in gains[:, number].T]
        places = np.array(LOADS) + 0.08 * (number - 2) * bool(number)
        right.errorbar(places, gains[:, number].mean(axis=0), errors, marker=".", capsize=2)
    left.set(title="Viewers who have their stream (%)")
    right.set(title="More viewers than shortest-path (%)")
    for axes in left, right:
        axes.set(xlabel="viewers for each switch")
        axes.grid(alpha=0.3)
    left.legend(frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=2, help="workloads for each network")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    if len(graphs := networks(options.data)) < 2:
        parser.error(f"{options.data} has fewer than two suitable networks in zoo/ and sndlib/")
    by_network = []
    for name, graph in graphs.items():
        runs = [measure(graph, f"{name} {seed}", options.jobs) for seed in range(options.seeds)]
        by_network.append(np.mean(runs, axis=0))
        served = ", ".join(f"{each:.1f}" for each in by_network[-1][:, -1, 0])
        size = f"{len(graph)} switches and {graph.size()} links"
        print(f"{name}, {size}: {served} of {len(graph) * LOADS[-1]} served", flush=True)
    watching, cost = np.moveaxis(np.array(by_network), -1, 0)
    offered = np.outer([len(graph) for graph in graphs.values()], LOADS)
    shares, gains = 100 * watching / offered[:, None], 100 * (watching / watching[:, :1] - 1)
    savings = 100 * (cost / cost[:, :1] - 1)
    for title, changes in ("more viewers, %", gains), ("cost of all trees, %", savings):
        print(f"\n{title}\n| load | {BASELINE} serves | {' | '.join(OTHERS)} |")
        for at, load in enumerate(LOADS):
            cells = (interval(changes[:, number, at]) for number in range(1, len(ALGORITHMS)))
            print(f"| {load} | {shares[:, 0, at].mean():.1f}% | {' | '.join(cells)} |")
    print(f"\n{sum(os.times()[:4]):.0f} s of CPU time")
    if options.plot:
        draw(shares, gains, options.plot)


if __name__ == "__main__":
    main()
