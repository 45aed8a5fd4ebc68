"""Rerun Table 1.3 of Măndoiu, Olshevsky and Zelikovsky, "QoS Multimedia Multicast Routing".

Plots the gains, in percent of Maxemchuk's cost, and writes them as CSV beside the picture. Steiner
nodes are neither source nor receiver. Arithmetic rates are 1, 2, 3 and so on, and geometric ones 1,
2, 4. So our rows for two rates are equal, while the paper's differ: its rates were others.
"""

import argparse
import csv
import itertools
import math
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import mean

import networkx as nx
from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import track

from qos_multicast_app import Network, solve
from qos_multicast_app.generators import add_request, waxman

BASELINE = "maxemchuk"
ROUNDED_BASELINE = "maxemchuk, rounded"
COMPARED = ("cns-binary", "naive-pd", "restart-pd")
RATE_COUNTS = (1, 2, 5, 10)
NODE_COUNTS = {50: (200, 300), 0: (100, 200)}  # by the percentage of Steiner nodes

# The paper's gains for each block and algorithm, in the order of its rows.
PAPER = {
    (50, "geometric"): {
        "cns-binary": (0, 0, 0, 0, 0, 0, 0, 0),
        "naive-pd": (-0.01, 0.04, 0.43, 0.93, -2.13, -0.91, -2.53, -2.61),
        "restart-pd": (-0.01, 0.04, 1.03, 2.17, 1.30, 1.10, 0.66, 0.24),
    },
    (50, "arithmetic"): {
        "cns-binary": (0, 0, 0, 0, -0.01, -0.10, 1.79, 2.36),
        "naive-pd": (-0.01, 0.04, -0.69, -0.32, 1.70, 1.92, 4.25, 3.38),
        "restart-pd": (-0.01, 0.04, 0, 0.24, 2.66, 4.19, 6.11, 5.73),
    },
    (0, "geometric"): {
        "cns-binary": (0, 0, 0, 0, 0, 0, 0, 0),
        "naive-pd": (0, 0, 1.21, 2.14, 1.24, -0.25, -0.68, -1.97),
        "restart-pd": (0, 0, 1.69, 2.31, 2.82, 1.70, 1.63, 0.73),
    },
    (0, "arithmetic"): {
        "cns-binary": (0, 0, 0, 0, -0.17, -0.15, 2.62, 2.67),
        "naive-pd": (0, 0, -0.11, -0.02, 3.70, 3.13, 6.65, 5.83),
        "restart-pd": (0, 0, -0.04, 0.30, 4.60, 3.85, 7.12, 6.38),
    },
}


@dataclass(frozen=True)
class Row:
    block: tuple[int, str]
    rate_count: int
    node_count: int
    paper: dict[str, float]
    gains: dict[str, float]
    milliseconds: dict[str, float]


def cost_on_rounded_rates(graph: nx.Graph, network: Network) -> float:
    """What Maxemchuk's tree for rates rounded up to powers of two costs at the true rates."""
    source, rates = graph.graph["source"], graph.graph["receivers"]
    rounded = {node: 2 ** math.ceil(math.log2(rate)) for node, rate in rates.items()}
    links = [edge[:2] for edge in solve(network, source, rounded, algorithm=BASELINE).edges]
    only_that_tree = graph.edge_subgraph(links)
    return solve(only_that_tree, source, rates, algorithm=BASELINE).cost


def measure(block: tuple[int, str], index: int, options: argparse.Namespace) -> Row:
    steiner_percent, progression = block
    rate_count, node_count = RATE_COUNTS[index // 2], NODE_COUNTS[steiner_percent][index % 2]
    steps = range(rate_count)
    rates = [options.factor**step if progression == "geometric" else step + 1 for step in steps]
    gains, milliseconds = defaultdict(list), defaultdict(list)
    for seed in range(options.cases):
        receiver_count = node_count * (100 - steiner_percent) // 100 - 1
        graph = waxman(node_count, degree=options.degree, seed=seed)
        add_request(graph, receiver_count, rates, seed=seed)
        network = Network.from_networkx(graph)
        costs = {ROUNDED_BASELINE: cost_on_rounded_rates(graph, network)}
        for name in (BASELINE, *COMPARED):
            started = time.process_time()
            tree = solve(network, graph.graph["source"], graph.graph["receivers"], algorithm=name)
            milliseconds[name].append(1000 * (time.process_time() - started))
            costs[name] = tree.cost
        for name, cost in costs.items():
            gains[name].append(100 * (1 - cost / costs[BASELINE]))
    return Row(
        block,
        rate_count,
        node_count,
        {name: published[index] for name, published in PAPER[block].items()},
        {name: mean(values) for name, values in gains.items()},
        {name: mean(values) for name, values in milliseconds.items()},
    )


def write_table(rows: list[Row], path: Path) -> None:
    records = [
        {"steiner_percent": row.block[0], "progression": row.block[1]}
        | {"rates": row.rate_count, "nodes": row.node_count}
        | {f"{name} gain": f"{row.gains[name]:.2f}" for name in (*COMPARED, ROUNDED_BASELINE)}
        | {f"{name} gain in paper": f"{gain:.2f}" for name, gain in row.paper.items()}
        | {f"{name} ms": f"{time:.1f}" for name, time in row.milliseconds.items()}
        for row in rows
    ]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(records[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(records)


def print_means(rows: list[Row]) -> None:
    several = [row for row in rows if row.rate_count > 1]
    for name in COMPARED:
        ours, theirs = mean(r.gains[name] for r in several), mean(r.paper[name] for r in several)
        print(f"{name}: mean gain with several rates {ours:.2f} ({theirs:.2f})")


def plot(rows: list[Row], path: Path) -> None:
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for panel, block in zip(panels.flat, PAPER, strict=True):
        by_rate_count = [
            [row for row in rows if (row.block, row.rate_count) == (block, count)]
            for count in RATE_COUNTS
        ]
        for colour, name in enumerate(COMPARED):
            ours = [mean(row.gains[name] for row in sizes) for sizes in by_rate_count]
            theirs = [mean(row.paper[name] for row in sizes) for sizes in by_rate_count]
            panel.plot(RATE_COUNTS, ours, f"o-C{colour}", label=name)
            panel.plot(RATE_COUNTS, theirs, f"x:C{colour}", label=f"{name}, paper")
        panel.set(title=f"{block[0]}% Steiner nodes, {block[1]} rates", xticks=RATE_COUNTS)
        panel.grid(alpha=0.3)
    figure.supylabel("gain over Maxemchuk (%), mean of both sizes")
    panels[1, 0].set_xlabel("number of rates")
    panels[1, 1].set_xlabel("number of rates")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=10, help="instances for each row")
    parser.add_argument("--degree", type=float, default=4, help="mean degree of the graphs")
    parser.add_argument("--factor", type=float, default=2, help="between geometric rates")
    parser.add_argument("--plot", type=Path, default=Path("survey.png"), help="picture to write")
    arguments = parser.parse_args()
    if arguments.cases < 1:
        parser.error("--cases must be at least 1")
    measure((0, "geometric"), 2, arguments)  # keeps compilation out of the timings
    wanted = list(itertools.product(PAPER, range(2 * len(RATE_COUNTS))))
    progress = track(wanted, "Rows", console=Console(stderr=True), transient=True)
    rows = [measure(block, index, arguments) for block, index in progress]
    print_means(rows)
    write_table(rows, arguments.plot.with_suffix(".csv"))
    plot(rows, arguments.plot)


if __name__ == "__main__":
    main()
