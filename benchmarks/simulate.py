"""Time `simulate` on a random workload: python -m benchmarks.simulate [--events N] [--switches N]

The network is Waxman's, with 50 channels and ten viewers to a switch. Memory is the process's
highest so far, so it stays level if a longer workload needs no more.
"""

import argparse
import resource
import time

import networkx as nx

from qos_multicast_app import RandomWorkload, simulate
from qos_multicast_app.generators import waxman
from qos_multicast_app.trees.solver import warm_up
from qos_multicast_app.units import parse_rate

CHANNELS = 50
VIEWERS_A_SWITCH = 10
PARTS = 5  # Of the run, after each of which a row is printed.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100_000)
    parser.add_argument("--switches", type=int, default=100)
    parser.add_argument("--bandwidth", type=parse_rate, default=1e9)
    parser.add_argument("--algorithm", default="auto")
    args = parser.parse_args()

    graph = waxman(args.switches, seed=1)
    nx.set_edge_attributes(graph, args.bandwidth, "capacity")
    viewers, usual = VIEWERS_A_SWITCH * args.switches, RandomWorkload()
    events_a_second = 2 * viewers * (1 / usual.holding + 1 / usual.dwell)
    duration = max(args.events - viewers - CHANNELS, 1) / events_a_second
    workload = RandomWorkload(duration=duration, viewers=viewers, channels=CHANNELS)
    warm_up()
    began, parts, events = time.process_time(), 0, 0

    def note(done: int, total: int) -> None:
        nonlocal parts, events
        if done * PARTS >= (parts + 1) * total:
            parts, events = parts + 1, done
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"{done:>9,} events {time.process_time() - began:7.1f} s {megabytes:6.0f} MB")

    (row,) = simulate(graph, workload, args.algorithm, progress=note).summary
    each, solver = (1000 * s / events for s in (time.process_time() - began, row["solver_seconds"]))
    print(f"{each:.2f} ms of CPU time for each event, {solver:.2f} ms of it in the solver")
    print(
        f"{row['trees_solved']:,} trees solved; {row['served']:,} of {row['joins']:,} joins served"
    )


if __name__ == "__main__":
    main()
