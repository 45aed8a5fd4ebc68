"""The optimum by dynamic programming, for few receivers and no delay bounds."""

import math
import time

import numpy as np

from ..core.bounds import Dual
from ..core.kernels import subsets
from ..core.kernels.graph import NONE, Floats, Graph, Indices
from ..core.kernels.paths import shortest_paths
from ..core.kernels.subsets import Guide, Table, search_subsets
from ..core.problem import Problem
from ..papers.maxemchuk import nearest_first_tree

_MOST_GUIDE_ENTRIES = 8_000_000
_MOST_LABELS = 2**23  # about 1 GB
_WORK_PER_LABEL = 10
_WORK_BETWEEN_CLOCKS = 200_000


def suits(problem: Problem) -> bool:
    count = len(problem.receivers)
    entries = count * len(problem.names) * len(np.unique(problem.rates))
    return not problem.timed and count <= subsets.MOST_RECEIVERS and entries <= _MOST_GUIDE_ENTRIES


def preparation_work(problem: Problem, graph: Graph) -> int:
    """Two path searches for each receiver."""
    return 2 * len(problem.receivers) * len(graph.arcs) if problem.plain else 0


def fits_whole(problem: Problem) -> bool:
    """Whether there is room for every label."""
    return len(problem.names) * 2 ** len(problem.receivers) <= _MOST_LABELS


class DreyfusWagner:
    """Looks in the dual's graph for the cheapest tree that costs at most `cutoff`.

    `bound` holds for such trees, and is infinite if there is none. `tree` is set once it is found.
    """

    def __init__(
        self, problem: Problem, dual: Dual, cutoff: float, work: float, deadline: float = math.inf
    ) -> None:
        """`dual` has ascended, and kept its cuts. `work` is the most that is to come."""
        self._problem, self._graph = problem, dual.graph
        self._guide = _guide(problem, dual, cutoff, deadline)
        labels = min(max(work / _WORK_PER_LABEL, 1024), _MOST_LABELS)
        nodes, every_subset = len(problem.names), 2 ** len(problem.receivers)
        labels = min(labels, nodes * every_subset)
        self._table = Table.of(nodes, every_subset, 2 ** math.ceil(math.log2(labels)), cutoff)
        self._most_work, self._deadline = work, deadline
        self.tree: Indices | None = None
        self.bound, self.work = 0.0, 0

    def run(self) -> None:
        status = subsets.RUNNING
        while status == subsets.RUNNING and self.work < self._most_work:
            if time.monotonic() >= self._deadline:
                return
            share = int(min(self._most_work - self.work + 1, _WORK_BETWEEN_CLOCKS))
            status, self.bound = search_subsets(self._graph, self._guide, self._table, share)
            self.work = int(self._table.state["work"][0])
        if status == subsets.FOUND:
            self.tree = nearest_first_tree(self._problem, self._graph.with_capacity(self._rates()))

    def _rates(self) -> Floats:
        """What the final label puts on each arc. Any tree within that is no dearer."""
        rates, waiting = np.zeros(len(self._graph.arcs)), [int(self._table.state["found"][0])]
        while waiting:
            subset, _, _, first, second, _ = self._table.labels[waiting.pop()].item()
            if first != NONE:
                waiting.append(first)
                if second < 0:
                    waiting.append(~second)
                else:
                    top = self._guide.rates[(subset & -subset).bit_length() - 1]
                    rates[second] = max(rates[second], top)
        return np.maximum(rates, rates[self._graph.arcs["twin"]]) if self._problem.plain else rates


def _guide(problem: Problem, dual: Dual, cutoff: float, deadline: float) -> Guide:
    nodes, count = dual.receivers, len(dual.receivers)
    bits = np.zeros(len(problem.names), np.int64)
    bits[nodes] = 1 << np.arange(count)
    raised, around = dual.cuts()
    # The last column stands for nobody, so that a look through a row always ends.
    shared = np.column_stack([around[dual.goals].T, np.zeros(count)])
    neighbours = np.argsort(-shared, axis=1, kind="stable")
    distances = np.empty((0, count + 1))
    if problem.plain:
        ends, graph = (*nodes.tolist(), dual.root), dual.graph.both_ways()
        distances = np.full((len(bits), count + 1), math.inf)
        for column, end in enumerate(ends):
            if time.monotonic() < deadline:
                distances[:, column] = _ways_to_tree(problem, graph, end)
    return Guide(
        dual.root,
        2**count - 1,
        nodes,
        problem.rates,
        dual.levels,
        bits,
        raised,
        around,
        np.ascontiguousarray(neighbours),
        np.ascontiguousarray(np.take_along_axis(shared, neighbours, axis=1)),
        dual.from_root(cutoff - dual.bound),
        distances,
    )


def _ways_to_tree(problem: Problem, graph: Graph, terminal: int) -> Floats:
    """From each node, the most that it costs to reach a tree with a link at the terminal.

    Such a tree also holds a neighbour, and the farthest of them may be nearer than the terminal.
    """
    lengths, via = np.empty((2, len(problem.names))), np.empty(len(problem.names), np.int64)
    rate = problem.rates[0]

    def distances(origin: int) -> Floats:
        shortest_paths(graph, origin, rate, False, problem.scratch.heap, lengths, via)
        return lengths[0] * rate

    direct, links = (
        distances(terminal),
        graph.arcs[graph.first[terminal] : graph.first[terminal + 1]],
    )
    farthest = np.zeros(len(direct))
    for neighbour in links["head"].tolist():
        farthest = np.maximum(farthest, distances(neighbour))
        if farthest[links["head"]].max() > links["cost"][0] * rate:
            return direct
    return np.minimum(direct, farthest)
