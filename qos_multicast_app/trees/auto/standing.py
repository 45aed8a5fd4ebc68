"""Where a search stands: its best tree, its best bound, and the arcs that are still in question."""

import math
import time

import numpy as np

from ..core.bounds import Dual
from ..core.kernels.graph import Floats, Indices
from ..core.problem import ROUNDING, Problem
from .local_search import LocalSearch

ROUND_WORK = 5_000  # what a stage costs outside the kernels


class Standing:
    """`best` is the cheapest tree so far, in the problem's layout, and `bound` the highest bound.

    `graph` is the part of that layout which holds `best` and every cheaper tree, so a bound for
    it is a bound for the whole. `origin` says which arcs it has.
    """

    def __init__(self, problem: Problem, local: LocalSearch) -> None:
        self.problem, self.local = problem, local
        self.best, self.cost, self.bound = problem.bare_tree(), math.inf, problem.path_bound
        self.graph, self.origin = problem.layout, np.arange(len(problem.layout.arcs))
        # The best ascent's bound before rounding, and how to repeat it.
        self.dual_bound, self.root, self.weights = (
            -math.inf,
            problem.source,
            np.ones(len(problem.rates)),
        )
        self._unused_dual: Dual | None = None

    @property
    def proven(self) -> bool:
        return self.cost <= self.bound * (1 + 10 * ROUNDING)

    def finished(self, most_work: float = math.inf) -> bool:
        return self.proven or self.local.spent(most_work)

    def offer(self, entering: Indices | None) -> None:
        """A tie goes to the earlier tree, so that a `start` is not left for nothing."""
        if entering is not None:
            cost = self.problem.cost(entering)
            if cost < min(self.cost * (1 - ROUNDING), self.problem.cutoff(self.cost)):
                self.best, self.cost = entering, cost

    def raise_bound(self, bound: float) -> None:
        """`bound` holds for the trees in `graph` that are cheaper than the best."""
        rounded = self.problem.rounded_bound(bound) if bound < math.inf else bound
        self.bound = max(self.bound, min(rounded, self.cost))

    def ascend(self, dual: Dual, weights: Floats) -> Dual:
        """Raise a dual on `graph`, for at most half the time that is left."""
        now = time.monotonic()
        dual.ascend(weights, (now + self.local.deadline) / 2)
        self.local.charge(ROUND_WORK + dual.work // 4)
        self.raise_bound(dual.bound)
        if dual.bound > self.dual_bound:
            self.dual_bound, self.root, self.weights = dual.bound, dual.root, weights
        self._unused_dual = dual
        return dual

    def reduce(self) -> None:
        """Drop the arcs that the latest ascent rules out of any cheaper tree."""
        if self._unused_dual is None:
            return
        dual, self._unused_dual = self._unused_dual, None
        capacity = dual.useful_rates(self.problem.cutoff(self.cost) - dual.bound)
        if dual.root != self.problem.source:
            either = np.maximum(capacity, capacity[self.graph.arcs["twin"]])
            capacity = np.minimum(either, self.graph.arcs["capacity"])
        own = self.inside(self.best)
        own = own[own >= 0]
        capacity[own] = self.graph.arcs["capacity"][own]
        self.narrow(capacity)

    def narrow(self, capacity: Floats) -> None:
        self.graph, kept = self.graph.with_capacity(capacity).without_dead_links()
        self.origin = self.origin[kept]

    def outside(self, tree: Indices) -> Indices:
        """A tree of `graph` as one of the problem's layout; `inside` is the reverse."""
        return np.where(tree < 0, tree, self.origin.take(tree, mode="clip"))

    def inside(self, tree: Indices) -> Indices:
        return np.where(tree < 0, tree, np.searchsorted(self.origin, tree))
