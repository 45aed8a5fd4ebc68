"""Measure the solver on hard public instances: python benchmarks/pace.py DATA [--only PART]

DATA holds pace-hard/: files trackN-*.gr.gz of PACE 2018, and optima.csv with the columns name,
lower and upper. Every solve starts from a networkx graph, so its time includes preparing that.
"""

import argparse
import gc
import sys
import time
from pathlib import Path
from statistics import fmean
from typing import Any

import auto_instances as instances
from auto import row, table
from auto_instances import Instance

from qos_multicast_app import Tree, solve
from qos_multicast_app.trees.solver import warm_up

EXACT_SECONDS = 5
MANY_RECEIVERS = 100


def timed(case: Instance, algorithm: str = "auto", **options: Any) -> tuple[Tree, float]:
    request = case.graph.graph
    gc.collect()
    began = time.monotonic()
    tree = solve(case.graph, request["source"], request["receivers"], algorithm, **options)
    taken = time.monotonic() - began
    if tree.lower_bound > case.optimum * (1 + 1e-9):
        sys.exit(f"the bound {tree.lower_bound} is above a known tree's cost, {case.optimum}")
    return tree, taken


def sizes(case: Instance) -> tuple[str, str]:
    return f"{len(case.graph):,}", f"{len(case.graph.graph['receivers']):,}"


def gaps(folder: Path, least_receivers: int = 0, **options: Any) -> None:
    table(f"track 3, {options}", "nodes", "receivers", "cost above", "bound below", "time")
    above, below, times = [], [], []
    for name, case in instances.pace(folder, 3):
        if len(case.graph.graph["receivers"]) >= least_receivers:
            tree, taken = timed(case, **options)
            above.append(tree.cost / case.optimum - 1)
            below.append(1 - tree.lower_bound / case.optimum)
            times.append(taken)
            row(name, *sizes(case), f"{above[-1]:.3%}", f"{below[-1]:.3%}", f"{taken:.2f} s")
    means = f"{fmean(above):.3%}", f"{fmean(below):.3%}"
    row("mean, and the longest time", "", "", *means, f"{max(times):.2f} s")


def second(folder: Path) -> None:
    gaps(folder, time_limit=1)


def half_minute(folder: Path) -> None:
    gaps(folder, time_limit=30)


def default(folder: Path) -> None:
    gaps(folder, MANY_RECEIVERS)


def fixed(folder: Path) -> None:
    gaps(folder, MANY_RECEIVERS, pricing="fixed")


def exact(folder: Path) -> None:
    for track in 1, 2:
        table(f"track {track}, `exact`", "nodes", "receivers", "proven", "time")
        proofs = []
        for name, case in instances.pace(folder, track):
            tree, taken = timed(case, "exact", time_limit=EXACT_SECONDS)
            proofs.append(tree.lower_bound == tree.cost)
            row(name, *sizes(case), "yes" if proofs[-1] else "no", f"{taken:.2f} s")
        row("all", "", "", f"{sum(proofs)} of {len(proofs)}", "")


def main() -> None:
    parts = {part.__name__: part for part in (second, default, fixed, exact, half_minute)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    if not (folder := arguments.data / "pace-hard").is_dir():
        parser.error(f"{arguments.data} has no folder pace-hard")
    warm_up()
    for name, part in parts.items():
        if arguments.only in (None, name):
            part(folder)


if __name__ == "__main__":
    main()
