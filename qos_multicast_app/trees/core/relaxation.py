"""A bound that approaches that of the linear relaxation, for one rate and no delay bounds."""

import numpy as np

from .bounds import Dual, rooted
from .kernels.flows import Flows, iterate, make_feasible
from .kernels.graph import Floats, Graph, Indices
from .problem import Problem

_MOST_ENTRIES = 12_000_000  # receivers x (arcs + nodes)
_ENTRIES_PER_WORK = 12
_SCALE = 2.5


class Relaxation:
    """It starts from the cuts of an ascent, and follows the graph as that shrinks."""

    @staticmethod
    def suits(problem: Problem, graph: Graph) -> bool:
        entries = len(problem.receivers) * (len(graph.arcs) + len(problem.names))
        return (
            not problem.timed and problem.rates[0] == problem.rates[-1] and entries <= _MOST_ENTRIES
        )

    @staticmethod
    def iteration_work(problem: Problem, graph: Graph) -> int:
        return (len(problem.receivers) + 8) * len(graph.arcs) // _ENTRIES_PER_WORK + 1

    def __init__(self, problem: Problem, dual: Dual, tree: Indices) -> None:
        """`tree` is a good one in the problem's layout. Its inner links set the size of a step."""
        self._problem, self._graph = problem, dual.graph
        self._root, self._goals = dual.root, dual.receivers
        potential, count = dual.cuts()[1], len(dual.receivers)
        flow = np.zeros((len(dual.graph.arcs), count))
        self._flows = self._with(potential, flow, np.zeros(len(flow)))
        self._scale = _SCALE * float(problem.rates[0]) * _usual_link(problem, tree)

    def follow(self, graph: Graph, kept: Indices) -> None:
        """`graph` has the arcs that are `kept` of the former one."""
        self._graph, flows = rooted(self._problem, graph, self._root), self._flows
        self._flows = self._with(flows.potential, flows.flow[kept], flows.taken[kept])

    def iterate(self, iterations: int) -> None:
        iterate(self._graph, self._root, self._flows, self._scale, iterations)

    @property
    def taken(self) -> Floats:
        """The fraction of each arc that the relaxation buys."""
        return self._flows.taken

    def dual(self) -> Dual:
        """The present potentials, made feasible. An ascent may go on from them."""
        problem, graph = self._problem, self._graph
        potentials = np.empty((len(self._goals), len(problem.names)))
        shares, heap = np.empty(len(graph.arcs)), problem.scratch.heap
        make_feasible(graph, self._root, self._goals, self._flows, heap, shares, potentials)
        return Dual(problem, graph, self._root, keep_cuts=True, potentials=potentials)

    def _with(self, potential: Floats, flow: Floats, taken: Floats) -> Flows:
        arcs, rate, count = self._graph.arcs, self._problem.rates[0], len(self._goals)
        usable = arcs["capacity"] >= rate
        flow[~usable] = taken[~usable] = 0
        used, surplus = np.flatnonzero(taken), np.zeros(potential.shape)
        surplus[self._goals, np.arange(count)] = -1
        np.add.at(surplus, arcs["head"][used], flow[used])
        np.subtract.at(surplus, arcs["tail"][used], flow[used])
        price = np.where(usable, arcs["cost"] * rate, np.inf)
        return Flows(
            potential, surplus, np.zeros(surplus.shape), flow, taken, price, np.empty(count)
        )


def _usual_link(problem: Problem, tree: Indices) -> float:
    """Links at the ends of the tree come last: every tree may have to pay a large toll there."""
    arcs = problem.layout.arcs[tree[tree >= 0]]
    degree = np.bincount(np.append(arcs["tail"], arcs["head"]))
    inner = (degree[arcs["tail"]] > 1) & (degree[arcs["head"]] > 1)
    for costs in arcs["cost"][inner], problem.layout.arcs["cost"]:
        if costs.any():
            return float(np.median(costs[costs > 0]))
    return 1.0
