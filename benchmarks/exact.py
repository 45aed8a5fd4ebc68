"""Check `exact` against every known optimum, and time it against a plain flow model.

    python benchmarks/exact.py DATA [--only PATTERN] [--plain PATTERN]

DATA holds multirate/ and steinlib/. Times are CPU seconds; both models get one thread of HiGHS.
"""

import argparse
import csv
import math
import sys
import time
from fnmatch import fnmatch
from pathlib import Path
from statistics import median

import highspy
import networkx as nx
import numpy as np

from qos_multicast_app import load_topology, solve
from qos_multicast_app.trees.core.program import Program


def plain_flow_optimum(graph: nx.Graph, time_limit: float) -> float | None:
    """A flow to each receiver over all arcs: no cuts, no reductions and no first tree."""
    number = {node: position for position, node in enumerate(graph)}
    tail, head, data = zip(*graph.to_directed().edges(data=True), strict=True)
    tail, head = (np.array([number[node] for node in ends]) for ends in (tail, head))
    cost, delay, capacity = (
        np.array([each.get(name, default) for each in data], float)
        for name, default in (("cost", 1), ("delay", 0), ("capacity", math.inf))
    )
    rates = sorted(set(graph.graph["receivers"].values()))
    program, arcs = Program(), np.arange(len(tail))
    carries = {}
    for below, rate in zip([0, *rates], rates, strict=False):
        carries[rate] = program.add_variables(cost * (rate - below), binary=True)
        program.add_rows(len(arcs), (arcs, carries[rate], 1), upper=capacity >= rate)
        if below:
            program.add_rows(
                len(arcs), (arcs, carries[rate], 1), (arcs, carries[below], -1), upper=0
            )
    program.add_rows(len(number), (head, carries[rates[0]], 1), upper=1)
    for node, rate in graph.graph["receivers"].items():
        flow = program.add_variables(np.zeros(len(arcs)))
        program.add_rows(len(arcs), (arcs, flow, 1), (arcs, carries[rate], -1), upper=0)
        demand = np.zeros(len(number))
        demand[number[node]] += 1
        demand[number[graph.graph["source"]]] -= 1
        program.add_rows(len(number), (head, flow, 1), (tail, flow, -1), lower=demand, upper=demand)
        if node in graph.graph.get("max_delay", {}):
            program.add_rows(1, (arcs * 0, flow, delay), upper=graph.graph["max_delay"][node])
    return program.minimise(time.monotonic() + time_limit)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", default="*", help="the instances to solve, as a shell pattern")
    parser.add_argument("--plain", default="", help="those to solve with the plain model too")
    parser.add_argument("--time-limit", type=float, default=300, help="seconds for each solve")
    options = parser.parse_args()
    published = {}
    if (options.data / "steinlib").is_dir():
        with (options.data / "steinlib/optima.csv").open() as table:
            published = {Path(row[0]).stem: row[-1] for row in csv.reader(table)}
    files = sorted([*options.data.glob("multirate/*.json"), *options.data.glob("steinlib/b*.stp")])
    files = [file for file in files if fnmatch(file.stem, options.only)]
    if not files:
        parser.error(f"no instance in {options.data} matches {options.only}")
    # Loads the kernels: no quick bound proves this tree optimal, so every stage runs.
    cube = nx.hypercube_graph(4)
    source, *receivers = (corner for corner in cube if sum(corner) % 2 == 0)
    solve(cube, source, dict.fromkeys(receivers, 1), algorithm="exact")
    print(f"HiGHS {highspy.Highs().version()}")
    wrong, times = 0, []
    for file in files:
        graph = load_topology(file)
        given = graph.graph
        optimum = given.get("optimum") or float(published[file.stem])
        started = time.process_time()
        tree = solve(
            graph,
            given["source"],
            given["receivers"],
            algorithm="exact",
            max_delay=given.get("max_delay"),
            time_limit=options.time_limit,
        )
        seconds = time.process_time() - started
        proven = math.isclose(tree.cost, optimum) and math.isclose(tree.lower_bound, optimum)
        wrong += not proven
        times.append(seconds)
        line = f"{file.stem:28}{optimum:10g}{tree.cost:10g}{tree.lower_bound:10g}{seconds:8.2f} s"
        if fnmatch(file.stem, options.plain):
            started = time.process_time()
            plain = plain_flow_optimum(graph, options.time_limit)
            plain_seconds = time.process_time() - started
            line += f"   plain {plain or 'unfinished'} in {plain_seconds:.1f} s"
            line += f", {plain_seconds / seconds:.0f} times as long"
        print(line if proven else f"{line}   NOT REPRODUCED", flush=True)
    print(f"{len(files) - wrong} of {len(files)} optima reproduced and proven")
    print(f"median {median(times):.2f} s, longest {max(times):.2f} s")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())
