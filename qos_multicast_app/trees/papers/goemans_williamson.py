"""Goemans and Williamson's growth of dual variables, where the caller sets the speeds."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np

from ..core.kernels.graph import NONE, ROOT, Floats, Indices
from ..core.kernels.heap import new_heap
from ..core.kernels.paths import shortest_paths
from ..core.kernels.steiner import follow_picked_links
from ..core.limits import refuse_if_too_large, seconds_left
from ..core.network import Network
from ..core.problem import Problem
from ..core.repair import feasible_tree
from ..core.tree import Tree
from .rounding import run_edges


class Pair(NamedTuple):
    """A receiver that needs a path of links that carry `rate` from its group's source."""

    source: int
    receiver: int
    rate: float

    @classmethod
    def all_of(cls, problem: Problem) -> list[Pair]:
        demands = zip(problem.receivers.tolist(), problem.rates.tolist(), strict=True)
        return [cls(problem.source, node, rate) for node, rate in demands]


class Links:
    """A network as an undirected multigraph. A link carries what either of its directions does."""

    def __init__(self, network: Network) -> None:
        self._layout, arcs = network._layout, network._layout.arcs
        self._heap = new_heap(len(network._nodes))
        forward = np.flatnonzero(arcs["tail"] < arcs["head"])
        backward = arcs["twin"][forward]
        self._link_of_arc = np.empty(len(arcs), np.int64)
        self._link_of_arc[forward] = self._link_of_arc[backward] = np.arange(len(forward))
        self.node_count = len(network._nodes)
        self.ends: Indices = np.array([arcs["tail"][forward], arcs["head"][forward]])
        self.costs: Floats = arcs["cost"][forward]
        self.capacities: Floats = np.maximum(arcs["capacity"][forward], arcs["capacity"][backward])
        # For each link, the position of one of its arcs in the caller's order.
        self.given: Indices = np.maximum(network._given[forward], network._given[backward])

    def refuse_too_much_growth(self, rounds: int) -> None:
        """Each round of `Moats` looks at every link for every node that it reaches."""
        refuse_if_too_large(
            f"growing duals {rounds} times on {self.node_count:,} nodes and "
            f"{len(self.costs):,} links",
            math.log10(max(rounds * self.node_count * len(self.costs), 1)),
            "a smaller network or, for one tree, the algorithm restart-pd",
        )

    def paths_from(self, origin: int, rate: float) -> tuple[Floats, Indices]:
        """The least cost to each node at that rate, and the `via` that `path_to` reads."""
        lengths, via = np.empty((2, self.node_count)), np.empty(self.node_count, np.int64)
        shortest_paths(self._layout, origin, rate, False, self._heap, lengths, via)
        return lengths[0], via

    def path_to(self, node: int, via: Indices) -> list[int]:
        path = []
        while via[node] != ROOT:
            path.append(int(self._link_of_arc[via[node]]))
            node = self._layout.arcs["tail"][via[node]]
        return path

    def reverse_delete(self, picked: Iterable[int], pairs: Iterable[Pair]) -> dict[int, float]:
        """What is left after deleting, last picked first, each link that the pairs can spare.

        Deleting in reverse leaves the paths of the forest that Kruskal's method builds forwards.
        Returns each link with the highest rate on it. A pair that is not connected is passed over.
        """
        joined = nx.utils.UnionFind()
        forest = nx.Graph()
        for link in picked:
            first, second = self.ends[:, link].tolist()
            if joined[first] != joined[second]:
                joined.union(first, second)
                forest.add_edge(first, second, link=link)
        parents: dict[int, dict[int, int]] = {}
        served: set[tuple[int, int]] = set()
        rates: dict[int, float] = {}
        for source, node, rate in sorted(pairs, key=lambda pair: -pair.rate):
            if node == source or joined[source] != joined[node]:
                continue
            if source not in parents:
                parents[source] = {child: parent for parent, child in nx.bfs_edges(forest, source)}
            while node != source and (source, node) not in served:
                served.add((source, node))
                rates.setdefault(forest[node][parents[source][node]]["link"], rate)
                node = parents[source][node]
        return rates


class Moats:
    """The components of a growing forest, and what is left to pay of each link between them.

    `slack` has a column for each link and a row for each of its dual inequalities; an infinite
    slack never becomes tight. A component is named after one of its nodes.
    """

    def __init__(self, links: Links, slack: Floats, deadline: float = math.inf) -> None:
        self.picked: list[int] = []
        self.component = np.arange(links.node_count)
        self.paid = np.zeros(slack.shape)
        self.dual_total = 0.0
        self._slack = slack
        self._ends = links.ends
        self._deadline = deadline

    def grow(self, speeds: Floats) -> bool:
        """Grow until a link is tight, pick it and merge its components; False if none ever is.

        `speeds[row, component]` is how fast that component pays towards that row of its links.
        The last row must count every growing component.
        """
        seconds_left(self._deadline)
        first, second = self.component[self._ends]
        growing = speeds[-1] > 0
        frontier = np.flatnonzero((first != second) & (growing[first] | growing[second]))
        pace = speeds[:, first[frontier]] + speeds[:, second[frontier]]
        unpaid = self._slack[:, frontier] - self.paid[:, frontier]
        times = np.divide(unpaid, pace, out=np.full(pace.shape, np.inf), where=pace > 0).min(axis=0)
        if not np.isfinite(times).any():
            return False
        link = int(frontier[times.argmin()])
        step = max(float(times.min()), 0.0)
        self.paid[:, frontier] += step * pace
        self.dual_total += step * float(speeds[-1].sum())
        self.component[self.component == second[link]] = first[link]
        self.picked.append(link)
        return True


def cheapest_along(problem: Problem, links: Links, forests: list[list[int]]) -> Tree:
    trees = (_along_links(problem, links.given[forest].tolist()) for forest in forests)
    return problem.result(feasible_tree(problem, trees))


def _along_links(problem: Problem, links: list[int]) -> Indices:
    """A tree that follows the given arcs, in either direction, wherever they carry the rate."""
    layout, scratch, entering = problem.layout, problem.scratch, problem.bare_tree()
    inner = problem.network._laid_out[np.array(links, np.int64)]
    inner = inner[inner != NONE]
    for start, end in pairwise(run_edges(problem.rates.tolist())):
        scratch.picked[inner] = scratch.picked[layout.arcs["twin"][inner]] = True
        follow_picked_links(layout, problem.demands[start:end], entering, scratch)
    return entering
