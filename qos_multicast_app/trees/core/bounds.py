"""Lower bounds by dual ascent, and the arcs that they point to or rule out."""

import time

import numpy as np

from .kernels.ascent import Ascent, ascend, begin_ascent
from .kernels.graph import Floats, Graph
from .kernels.reduction import useful_rates
from .problem import Problem
from .repair import earliest_arrivals

_MAX_LEVELS = 32
_MAX_PRICES = 16_000_000
_MAX_WORK = 200_000_000
_WORK_BETWEEN_CLOCKS = 500_000


class Dual:
    """A bound on the trees within a part of the problem's graph, and the prices that prove it.

    Where there are too many distinct rates, they are rounded down to fewer levels.
    """

    def __init__(self, problem: Problem, graph: Graph) -> None:
        self._problem, self._graph = problem, graph
        rates = np.unique(problem.rates)
        count = min(len(rates), _MAX_LEVELS, max(_MAX_PRICES // len(graph.arcs), 1))
        edges = np.arange(count, -1, -1) * len(rates) // count
        self._lowest_rates, self._highest_rates = rates[edges[1:]], rates[edges[:-1] - 1]
        self._levels = np.searchsorted(-self._lowest_rates, -problem.rates)
        self._goals = problem.receivers * count + self._levels
        self._ascent = Ascent.of(graph, count, len(self._goals))
        self.bound, self.work = 0.0, 0

    def ascend(self, weights: Floats, deadline: float) -> None:
        """Receivers of a low weight go first. The bound holds wherever the deadline stops it."""
        problem, graph, ascent = self._problem, self._graph, self._ascent
        begin_ascent(graph, self._lowest_rates, self._goals, ascent)
        # A cut has a copy of its arcs for each level; counting those once gives the best bounds.
        weights = weights / (self._levels + 1)
        request = problem.source, problem.demands, self._goals, weights, earliest_arrivals(problem)
        share = _WORK_BETWEEN_CLOCKS + 4 * len(ascent.prices)
        while self.work < _MAX_WORK and time.monotonic() < deadline:
            self.bound += ascend(graph, *request, ascent, share)
            before, self.work = self.work, int(ascent.tally["work"][0])
            if self.work - before < share:
                break

    def useful_rates(self, limit: float) -> Floats:
        """Each arc's highest rate in any tree that costs at most `limit` more than the bound."""
        problem, graph = self._problem, self._graph
        useful, distances = np.zeros(len(graph.arcs)), np.empty((2, len(problem.names)))
        request = problem.source, self._goals, self._highest_rates, self._ascent.prices
        useful_rates(graph, *request, limit, distances, problem.scratch.heap, useful)
        return useful
