"""Time `what-if` on 200 switches with 300 channels: python -m benchmarks.what_if"""

import argparse
import os

import networkx as nx

from qos_multicast_app import RandomWorkload, what_if
from qos_multicast_app.generators import waxman
from qos_multicast_app.trees.solver import warm_up
from qos_multicast_app.units import parse_rate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bandwidth", type=parse_rate, default=1e9)
    graph = waxman(200, seed=1)
    nx.set_edge_attributes(graph, parser.parse_args().bandwidth, "capacity")
    workload = RandomWorkload(duration=1, viewers=2000, channels=300)
    warm_up()
    began = sum(os.times()[:4])
    report = what_if(graph, workload, jobs=1)
    seconds, failures = sum(os.times()[:4]) - began, len(report["failures"])
    print(f"{failures} failures with {report['watching']:,} viewers: {seconds:.0f} s of CPU time")


if __name__ == "__main__":
    main()
