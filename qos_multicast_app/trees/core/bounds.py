"""Lower bounds by dual ascent, and the arcs that they point to or rule out."""

import math
import time

import numpy as np

from .kernels.ascent import Ascent, ascend, begin_ascent
from .kernels.graph import Floats, Graph
from .kernels.heap import is_empty
from .kernels.reduction import useful_rates
from .problem import Problem
from .repair import earliest_arrivals

_CRUMB = 1e-14
_MAX_LEVELS = 32
_MAX_PRICES = 16_000_000
# Without a deadline. The last steps of an ascent are the slowest, and add the least.
_MOST_WORK, _MOST_WORK_PER_PRICE = 20_000_000, 60
_WORK_BETWEEN_CLOCKS = 500_000


class Dual:
    """A bound on the trees within a part of the problem's graph, and the prices that prove it.

    Where there are too many distinct rates, they are rounded down to fewer levels. In a plain
    problem any receiver may be the `root`, and the source takes its place. Each has its bound.
    """

    def __init__(
        self,
        problem: Problem,
        graph: Graph,
        root: int | None = None,
        *,
        keep_cuts: bool = False,
        potentials: Floats | None = None,
    ) -> None:
        """For one rate, the ascent may go on from feasible `potentials[receiver, node]`."""
        self.root = problem.source if root is None else root
        self._problem, self.graph = problem, rooted(problem, graph, self.root)
        self.receivers = np.where(problem.receivers == self.root, problem.source, problem.receivers)
        rates = np.unique(problem.rates)
        count = min(len(rates), _MAX_LEVELS, max(_MAX_PRICES // len(graph.arcs), 1))
        edges = np.arange(count, -1, -1) * len(rates) // count
        self._lowest_rates, self._highest_rates = rates[edges[1:]], rates[edges[:-1] - 1]
        self.levels = np.searchsorted(-self._lowest_rates, -problem.rates)
        self.goals = self.receivers * count + self.levels
        self._ascent = Ascent.of(graph, count, len(self.goals), keep_cuts)
        self._distances = np.empty((count + 1, len(problem.names)))
        self.bound, self.work, self._potentials = 0.0, 0, potentials
        begin_ascent(self.graph, self._lowest_rates, self.goals, self._ascent)
        if potentials is not None:
            prices, inside, outside = (
                self._ascent.prices,
                graph.arcs["tail"].copy(),
                graph.arcs["head"].copy(),
            )
            for potential, goal in zip(potentials, self.goals, strict=True):
                prices -= np.maximum(potential[inside] - potential[outside], 0.0)
                self.bound += float(potential[goal])
            # What rounding leaves of a price is no reason for a step of the ascent.
            prices[prices < _CRUMB * self.bound] = 0.0

    def ascend(self, weights: Floats, deadline: float) -> None:
        """Receivers of a low weight go first. The bound holds wherever the deadline stops it."""
        problem, graph, ascent = self._problem, self.graph, self._ascent
        # A cut has a copy of its arcs for each level; counting those once gives the best bounds.
        weights = weights / (self.levels + 1)
        request = self.root, problem.demands, self.goals, weights, earliest_arrivals(problem)
        share = _WORK_BETWEEN_CLOCKS + 4 * len(ascent.prices)
        most = _MOST_WORK + _MOST_WORK_PER_PRICE * len(ascent.prices)
        # A long step wastes less, since each begins its cut anew. But none may pass the deadline.
        step, began = share if deadline == math.inf else _WORK_BETWEEN_CLOCKS, time.monotonic()
        while self.work < most or deadline < math.inf:
            self.bound += ascend(graph, *request, ascent, step)
            before, self.work = self.work, int(ascent.tally["work"][0])
            if self.work - before < step or (now := time.monotonic()) >= deadline:
                break
            affordable = step * (deadline - now) / (now - began) if now > began else math.inf
            step, began = int(min(max(affordable, _WORK_BETWEEN_CLOCKS), share)), now

    @property
    def complete(self) -> bool:
        """Whether the arcs that are paid for reach every receiver."""
        return bool(is_empty(self._ascent.turns))

    def useful_rates(self, limit: float) -> Floats:
        """Each arc's highest rate in any tree that costs at most `limit` more than the bound."""
        problem, graph = self._problem, self.graph
        useful = np.zeros(len(graph.arcs))
        request = self.root, self.goals, self._highest_rates, self._ascent.prices
        useful_rates(graph, *request, limit, self._distances, problem.scratch.heap, useful)
        return useful

    def from_root(self, limit: float) -> Floats:
        """The distance by the remaining prices, by [level, node]; infinite beyond `limit`."""
        self.useful_rates(limit)
        return self._distances[:-1]

    def cuts(self) -> tuple[Floats, Floats]:
        """The sum of each receiver's cuts, and by [state, receiver] of those that hold a state."""
        around = np.maximum(self._ascent.raised - self._ascent.entered.T, 0.0)
        if self._potentials is not None:
            around += self._potentials.T
        return around[self.goals, np.arange(len(self.goals))], np.ascontiguousarray(around)


def rooted(problem: Problem, graph: Graph, root: int) -> Graph:
    """Reductions drop directions that no tree from the source takes, but another root may."""
    return graph if root == problem.source else graph.both_ways()
