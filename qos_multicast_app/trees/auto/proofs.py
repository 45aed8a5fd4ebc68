"""The stages that raise the bound beyond what dual ascent reaches."""

import math
import time

import numpy as np

from ..core.bounds import Dual
from ..core.kernels.graph import NONE, Graph
from ..core.relaxation import Relaxation
from ..exact.dreyfus_wagner import DreyfusWagner, preparation_work
from ..exact.search import finished_search
from ..papers.maxemchuk import nearest_first_tree
from .heuristics import Heuristics
from .standing import Standing

_WORK_BETWEEN_CLOCKS = 200_000
_ITERATIONS_PER_BOUND = 30  # what it takes to turn the potentials into a bound
_LEAST_ITERATIONS = 100


class Proofs:
    def __init__(self, standing: Standing, heuristics: Heuristics) -> None:
        self._standing, self._heuristics = standing, heuristics
        self._problem, self._local = standing.problem, standing.local
        self._relaxation: Relaxation | None = None
        self._relaxed_arcs = standing.origin
        self._relaxed_bound = -math.inf
        self.iterations = 0

    @property
    def can_relax(self) -> bool:
        return Relaxation.suits(self._problem, self._standing.graph)

    def relax(self, work: float) -> None:
        """Iterate on the linear relaxation, take its bound, and build a tree where it points."""
        standing, problem, local = self._standing, self._problem, self._local
        each = Relaxation.iteration_work(problem, standing.graph)
        if not self.can_relax or work < _LEAST_ITERATIONS * each:
            return
        relaxation, margin = self._current_relaxation(), 0.0
        stop, batch = local.work + work, math.ceil(min(work, _WORK_BETWEEN_CLOCKS) / each)
        while not standing.finished(stop) and time.monotonic() + margin < local.deadline:
            began = time.monotonic()
            relaxation.iterate(batch)
            margin = 2 * _ITERATIONS_PER_BOUND * (time.monotonic() - began) / batch
            local.charge(batch * each)
            self.iterations += batch
        if not standing.finished():
            self._relaxed_dual(relaxation)
            arcs, taken = standing.graph.arcs.copy(), relaxation.taken
            arcs["cost"] *= np.maximum(1 - taken - taken[arcs["twin"]], 0.01)
            self._heuristics.polish(nearest_first_tree(problem, Graph(standing.graph.first, arcs)))

    def search_subsets(self, work: float) -> None:
        """Dynamic programming, guided by the best bound."""
        standing = self._standing
        if standing.finished():
            return
        standing.reduce()
        if (preparation := preparation_work(self._problem, standing.graph)) > work:
            return
        if self._relaxed_bound >= standing.dual_bound:
            dual = self._relaxed_dual(self._current_relaxation())
        else:
            dual = self._repeated_dual()
        if standing.finished():
            return
        cutoff = self._problem.cutoff(standing.cost)
        program = DreyfusWagner(self._problem, dual, cutoff, work, self._local.deadline)
        program.run()
        self._local.charge(preparation + program.work)
        if program.tree is not None:
            standing.offer(standing.outside(program.tree))
        standing.raise_bound(program.bound if program.tree is None else math.inf)

    def branch_and_cut(self) -> None:
        """The integer program. Raises TooLargeError or TimeLimitError if it cannot start."""
        standing = self._standing
        standing.reduce()
        problem = standing.problem
        first, given = problem.result(standing.best), problem.network._given[standing.origin]
        capacity = np.zeros(len(problem.capacity))
        capacity[given[given != NONE]] = standing.graph.arcs["capacity"][given != NONE]
        deadline = standing.local.deadline
        rest = finished_search(problem, np.array(first.arcs), first.cost, deadline, capacity)
        if rest.arcs is not None:
            standing.offer(problem.entering(rest.arcs))
        standing.raise_bound(math.inf if rest.proven else rest.lower_bound)

    def _repeated_dual(self) -> Dual:
        standing = self._standing
        dual = Dual(self._problem, standing.graph, standing.root, keep_cuts=True)
        return standing.ascend(dual, standing.weights)

    def _relaxed_dual(self, relaxation: Relaxation) -> Dual:
        standing = self._standing
        self._local.charge(
            _ITERATIONS_PER_BOUND * relaxation.iteration_work(self._problem, standing.graph)
        )
        dual = standing.ascend(relaxation.dual(), standing.weights)
        self._relaxed_bound = max(self._relaxed_bound, dual.bound)
        return dual

    def _current_relaxation(self) -> Relaxation:
        """The relaxation on the standing's graph, which is reduced first."""
        standing = self._standing
        standing.reduce()
        if self._relaxation is None:
            self._relaxation = Relaxation(self._problem, self._repeated_dual(), standing.best)
        else:
            self._relaxation.follow(
                standing.graph, np.searchsorted(self._relaxed_arcs, standing.origin)
            )
        self._relaxed_arcs = standing.origin
        return self._relaxation
