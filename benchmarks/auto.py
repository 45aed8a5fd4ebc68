"""Measure `auto`'s trees and times: python benchmarks/auto.py DATA [--only PART] [--seed N]

Times are on a prepared `Network`. Each Zoo and GT-ITM graph is used twice: with five rates, and
with all constraints at once. Their optima, and those of fresh instances, come from `exact`, which
accepts a proof by `auto`. The large graphs have 3 links for each node and 5 rates.

The peer pcst_fast is optional. Its wheel is wrong under numpy 2, so install it with
`pip install --no-binary pcst_fast pcst_fast`.
"""

import argparse
import os
import random
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean, geometric_mean, median
from typing import Any

import auto_instances as instances
import networkx as nx
import numpy as np
from auto_instances import FAMILIES, Instance

from qos_multicast_app.generators import add_request, waxman
from qos_multicast_app.trees.solver import warm_up


def seconds(call: Callable[[], Any], repeats: int = 3) -> float:
    """The least CPU time of a few runs."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        call()
        times.append(time.process_time() - began)
    return min(times)


def table(*headings: str) -> None:
    print()
    row(*headings)
    print("|---" * len(headings) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def quality_row(name: str, cases: Iterable[Instance], **options: Any) -> None:
    above, below, proven, times = [], [], 0, []
    for case in cases:
        began = time.process_time()
        tree = case.solve(**options)
        times.append(time.process_time() - began)
        if tree.lower_bound > case.optimum * (1 + 1e-9):
            sys.exit(f"{name}: the bound {tree.lower_bound} is above the optimum {case.optimum}")
        above.append(max(tree.cost / case.optimum - 1, 0))
        below.append(max(1 - tree.lower_bound / case.optimum, 0))
        proven += tree.cost <= tree.lower_bound * (1 + 1e-9)
    if not above:
        row(name, "not in DATA", *[""] * 5)
        return
    gaps = f"{fmean(above):.3%}", f"{max(above):.2%}", f"{fmean(below):.2%}"
    row(name, len(above), *gaps, proven, f"{geometric_mean(times) * 1e3:.1f} ms")


def quality(data: Path, seed: int) -> None:
    chance = random.Random(seed)
    table("instances", "count", "mean above", "worst", "bound below", "proven", "time")
    for family in FAMILIES:
        quality_row(f"`{family}`", instances.multirate(data, family))
    for family in FAMILIES:
        quality_row(f"`{family}`, fresh", instances.solved(instances.fresh(family, chance)))
    for name, folder, pattern in ("Topology Zoo", "zoo", "*.gml"), ("GT-ITM", "gtitm", "*.alt"):
        quality_row(name, instances.solved(instances.real(data / folder, pattern, chance)))
    steinlib = list(instances.published(data / "steinlib", "*.stp"))
    quality_row("SteinLib B, C, D", steinlib)
    quality_row("the same, `time_limit=0.25`", steinlib, time_limit=0.25)
    quality_row("PACE 2018", instances.published(data / "pace", "*.gr"))


def terminals(graph: Any) -> list[Any]:
    return list(dict.fromkeys([graph.graph["source"], *graph.graph["receivers"]]))


def networkx_call(graph: Any) -> Callable[[], Any]:
    return partial(nx.approximation.steiner_tree, graph, terminals(graph), "cost", "mehlhorn")


def rustworkx_call(graph: Any) -> Callable[[], Any]:
    import rustworkx

    copy = rustworkx.PyGraph()
    index = dict(zip(graph, copy.add_nodes_from(list(graph)), strict=True))
    copy.add_edges_from([(index[a], index[b], cost) for a, b, cost in graph.edges(data="cost")])
    return partial(rustworkx.steiner_tree, copy, [index[node] for node in terminals(graph)], float)


def pcst_fast_call(graph: Any) -> Callable[[], Any]:
    from pcst_fast import pcst_fast

    index = {node: position for position, node in enumerate(graph)}
    links = np.array([(index[a], index[b]) for a, b in graph.edges()])
    costs = np.array([cost for *_, cost in graph.edges(data="cost")], float)
    prizes = np.zeros(len(graph))
    prizes[[index[node] for node in terminals(graph)]] = costs.sum()
    return partial(pcst_fast, links, prizes, costs, -1, 1, "strong", 0)


PEERS = {"networkx": networkx_call, "rustworkx": rustworkx_call, "pcst_fast": pcst_fast_call}


def speed_row(algorithm: str, name: str, cases: list[Instance], peer: str) -> None:
    if not (cases and find_spec(peer)):
        row(f"`{algorithm}`", name, "", peer, "not installed" if cases else "not in DATA", "")
        return
    pairs = [
        (seconds(partial(case.solve, algorithm)), seconds(PEERS[peer](case.graph)))
        for case in cases
    ]
    ours, theirs = map(geometric_mean, zip(*pairs, strict=True))
    times = f"{ours * 1e3:.2f} ms", peer, f"{theirs * 1e3:.2f} ms"
    row(f"`{algorithm}`", name, *times, f"{ours / theirs:.2f}")


def speed(data: Path, seed: int) -> None:
    table("algorithm", "instances", "time", "peer", "its time", "ratio")
    speed_row("auto", "`rate`", list(instances.multirate(data, "rate")), "networkx")
    steinlib = list(instances.published(data / "steinlib", "[cd]*.stp"))
    for algorithm in "restart-pd", "beta-convex":
        for peer in "rustworkx", "pcst_fast":
            speed_row(algorithm, "SteinLib C, D", steinlib, peer)
    print()
    for degree in 5, 30:
        graph = add_request(waxman(300, degree=degree, seed=seed), 150, range(1, 11), seed=seed)
        taken = seconds(partial(instances.prepared(graph).solve, "restart-pd"))
        print(f"restart-pd, 300 nodes of degree {degree}, 150 receivers, 10 rates:", end=" ")
        print(f"{taken * 1e3:.1f} ms")


def scale_cells(nodes: int, shape: str, seed: int) -> list[str]:
    """Runs in a process of its own, so that the peak memory is that of this graph."""
    warm_up()
    graph = instances.large(nodes, shape, seed)
    preparing = seconds(partial(instances.prepared, graph))
    case = instances.prepared(graph)
    restarting = seconds(partial(case.solve, "restart-pd"))
    megabytes = int(re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]) // 1024
    began = time.process_time()
    tree = case.solve()
    searching, gap = time.process_time() - began, tree.cost / tree.lower_bound - 1
    cells = f"{preparing:.2f} s", f"{restarting:.3f} s", f"{megabytes} MB", f"{searching:.1f} s"
    return [*cells, f"{gap:.1%}"]


def scale(data: Path, seed: int) -> None:
    table("graph", "nodes", "preparing", "`restart-pd`", "memory", "`auto`", "above its bound")
    for shape in "mesh", "random":
        for nodes in 10_000, 100_000:
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                row(shape, f"{nodes:,}", *process.submit(scale_cells, nodes, shape, seed).result())


def command_times(file: Path) -> Iterator[tuple[float, float]]:
    for _ in range(7):
        began, used = time.perf_counter(), sum(os.times()[2:4])
        command = [sys.executable, "-m", "qos_multicast_app", "solve", file]
        subprocess.run(command, check=True, capture_output=True)
        yield time.perf_counter() - began, sum(os.times()[2:4]) - used


def command(data: Path, seed: int) -> None:
    file = data / "multirate" / "rate-n60-k30-r5geo.json"
    clock, processor = map(median, zip(*command_times(file), strict=True))
    print(f"\nqos-multicast solve {file.name}: {clock:.2f} s, with {processor:.2f} s of CPU time")


def main() -> None:
    parts = {part.__name__: part for part in (quality, speed, scale, command)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds multirate, steinlib, pace, zoo and gtitm")
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--seed", type=int, default=0, help="of the fresh instances")
    arguments = parser.parse_args()
    if not (arguments.data / "multirate").is_dir():
        parser.error(f"{arguments.data} has no folder multirate; benchmarks.make_data writes one")
    warm_up()
    for name, part in parts.items():
        if arguments.only in (None, name):
            part(arguments.data, arguments.seed)


if __name__ == "__main__":
    main()
