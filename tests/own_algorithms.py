"""Users' own algorithms as people write them, good and bad. Tests also copy this file."""

import os
import signal
import sys
import time

import networkx as nx
from networkx.algorithms.approximation import steiner_tree


def steiner(graph, source, rates):
    print("a line for debugging")
    return steiner_tree(graph, [source, *rates], weight="cost")


def paths(graph, source, rates):
    for receiver in rates:
        yield from nx.utils.pairwise(nx.shortest_path(graph, source, receiver, weight="cost"))


def raises(graph, source, rates):
    return nx.shortest_path(graph, source, "nowhere")


def hangs(graph, source, rates):
    while True:
        try:  # noqa: SIM105
            time.sleep(1)
        except Exception:
            pass


def quits(graph, source, rates):
    sys.exit("giving up")


def exits(graph, source, rates):
    os._exit(3)


def crashes(graph, source, rates):
    signal.raise_signal(signal.SIGKILL)  # as when it runs out of memory


def invents(graph, source, rates):
    return [(source, 99)]


def forgets(graph, source, rates):
    return []
