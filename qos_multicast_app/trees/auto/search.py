"""The default algorithm: dual ascent and local search in turn, until they meet or effort ends.

After Pajor, Uchoa and Werneck, "A robust and scalable algorithm for the Steiner problem in
graphs", extended to rates, capacities and delay bounds.
"""

import math
import random
import time

import numpy as np

from ..core.bounds import Dual
from ..core.errors import ConflictError
from ..core.kernels.connecting import connect_receivers
from ..core.kernels.editing import Editor, adopt
from ..core.kernels.graph import NONE, Floats, Graph, Indices
from ..core.kernels.moves import anneal, descend
from ..core.problem import ROUNDING, Options, Problem
from ..core.repair import any_tree, cheapest_repaired, earliest_arrivals
from ..core.tree import Tree
from ..exact.conflicts import settle_conflict
from ..papers.beta_convex import rounded_trees
from ..papers.maxemchuk import nearest_first_tree
from ..papers.restart_pd import restarted_tree
from ..papers.steiner.mehlhorn import mehlhorn

# Work is counted in arcs looked at, so that a fixed effort does not depend on the machine's speed.
_WORK_PER_ARC = 300
_LEAST_WORK, _MOST_WORK = 50_000, 10_000_000
_DELAY_WORK_FACTOR = 2
_ROUND_WORK = 5_000
_ANNEALING_WORK_PER_ARC = 60
_DESCENT_WORK = 50_000_000
_WORK_BETWEEN_CLOCKS = 200_000

_MOST_PIECES = 8
_MOST_HEAT = 0.3  # the mean loss that annealing accepts, in tree length for each receiver


def auto(problem: Problem, options: Options) -> Tree:
    """Never dearer than `restart-pd`, `beta-convex`, `maxemchuk` or a feasible `start`, and so
    within 4.311 times the optimum wherever `beta-convex` is.

    With a time limit it searches until then, unless it proves its tree optimal before.
    """
    return improved_tree(problem, options, fixed_effort=options.deadline == math.inf)


def improved_tree(problem: Problem, options: Options, *, fixed_effort: bool) -> Tree:
    effort = min(max(_WORK_PER_ARC * len(problem.layout.arcs), _LEAST_WORK), _MOST_WORK)
    effort *= _DELAY_WORK_FACTOR if problem.timed else 1
    search = _Search(problem, options)
    search.begin()
    search.improve(effort if fixed_effort else math.inf)
    return problem.result(search.best, search.bound)


class _Search:
    """`best` is a tree in the problem's layout.

    `_graph` is the part of that layout which holds `best` and every cheaper tree, so a bound for
    it is a bound for the whole. `_origin` says which arcs it has.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options = problem, options
        self.best, self._cost, self.bound = problem.bare_tree(), math.inf, problem.path_bound
        self._graph, self._origin = problem.layout, np.arange(len(problem.layout.arcs))
        self._dual = Dual(problem, problem.layout)
        self._editor = Editor.of(problem.layout, (options.seed or 0) % 2**32)
        self._earliest = earliest_arrivals(problem)
        self._pieces = np.empty(_MOST_PIECES, np.int64)
        self._dual_work = 0

    def begin(self) -> None:
        """A proof makes the papers' trees needless, but a deadline cannot wait for one."""
        problem, options = self._problem, self._options
        if options.start:
            self._offer(cheapest_repaired(problem, [problem.entering(options.start)]))
        if options.deadline < math.inf:
            self._classic_round()
        self._guided_round(np.ones(len(problem.rates)))
        if options.deadline == math.inf:
            self._classic_round()

    def improve(self, effort: float) -> None:
        if self._finished():
            return
        chance, stop = random.Random(self._options.seed or 0), self._work + effort
        while not self._finished(stop):
            self._reduce()
            self._anneal(self._inside(self.best), chance.random(), stop)
            if not self._finished(stop):
                weights = np.array([1 + 3 * chance.random() for _ in self._problem.rates])
                if (tree := self._guided_round(weights)) is not None:
                    self._anneal(tree, chance.random(), stop)

    @property
    def _proven(self) -> bool:
        return self._cost <= self.bound * (1 + 10 * ROUNDING)

    @property
    def _work(self) -> int:
        return self._dual_work + int(self._editor.state["work"][0])

    def _finished(self, most_work: float = math.inf) -> bool:
        return self._proven or self._work >= most_work or time.monotonic() >= self._options.deadline

    def _offer(self, entering: Indices | None) -> None:
        """A tie goes to the earlier tree, so that a `start` is not left for nothing."""
        cost = math.inf if entering is None else self._problem.cost(entering)
        if entering is not None and cost < self._cost * (1 - ROUNDING):
            self.best, self._cost = entering, cost

    def _classic_round(self) -> None:
        if self._proven:
            return
        problem = self._problem
        hints = (
            [restarted_tree(problem, math.inf)],
            rounded_trees(problem, None, mehlhorn(problem, math.inf)),
            [nearest_first_tree(problem)],
        )
        repairs = [cheapest_repaired(problem, group) for group in hints]
        trees = [tree for tree in repairs if tree is not None]
        if len(trees) < len(repairs):
            try:
                trees.append(any_tree(problem))
            except ConflictError as conflict:
                if not trees and self._cost == math.inf:
                    trees.append(settle_conflict(problem, self._options, conflict.suspect))
        self._offer(cheapest := min(trees, key=problem.cost, default=self.best))
        self._polish(cheapest, [self._graph])

    def _guided_round(self, weights: Floats) -> Indices | None:
        """Raise the bound, and build a tree from the arcs that it has paid for in full."""
        if self._finished():
            return None
        problem, dual, now = self._problem, self._dual, time.monotonic()
        dual.ascend(weights, (now + self._options.deadline) / 2)
        self._dual_work += _ROUND_WORK + dual.work // 4
        self.bound = max(self.bound, problem.rounded_bound(dual.bound))
        if self._finished():
            return None
        paid = self._graph.with_capacity(dual.useful_rates(0.0))
        hint = problem.bare_tree() if problem.timed else nearest_first_tree(problem, paid)
        return self._polish(hint, [paid, self._graph])

    def _polish(self, hint: Indices, graphs: list[Graph]) -> Indices | None:
        """Complete a tree and take it to a local optimum, in one graph after the other."""
        editor, demands = self._editor, self._problem.demands
        if self._finished():
            return None
        adopt(self._graph, demands, self._earliest, hint, editor)
        if all(connect_receivers(graph, demands, editor) != NONE for graph in graphs):
            return None
        tree = self._offer_edited_tree()
        for graph in graphs:
            editor.state["unimproved"], stop = 0, self._work + _DESCENT_WORK
            while not self._finished(stop):
                if descend(graph, editor, self._pieces, _WORK_BETWEEN_CLOCKS):
                    break
            tree = self._offer_edited_tree()
        return tree

    def _offer_edited_tree(self) -> Indices:
        nodes = self._editor.nodes
        tree = np.where(nodes["load"] > 0, nodes["arc"], NONE)
        self._offer(self._outside(tree))
        return tree

    def _anneal(self, tree: Indices, warmth: float, stop: float) -> None:
        graph, editor, demands = self._graph, self._editor, self._problem.demands
        adopt(graph, demands, self._earliest, tree, editor)
        heat = _MOST_HEAT * warmth * float(editor.nodes["cost"].sum()) / len(demands)
        least = float(editor.state["cost"][0])
        stop = min(stop, self._work + _ROUND_WORK + _ANNEALING_WORK_PER_ARC * len(graph.arcs))
        while not self._finished(stop):
            work = int(min(stop - self._work, _WORK_BETWEEN_CLOCKS))
            least = anneal(graph, demands, editor, self._pieces, tree, least, work, heat)
            self._offer(self._outside(tree))

    def _reduce(self) -> None:
        room = self._problem.cutoff(self._cost) - self._dual.bound
        capacity, own = self._dual.useful_rates(room), self._inside(self.best)
        own = own[own >= 0]
        capacity[own] = self._graph.arcs["capacity"][own]
        self._graph, kept = self._graph.with_capacity(capacity).without_dead_links()
        self._origin = self._origin[kept]
        self._dual = Dual(self._problem, self._graph)

    def _outside(self, tree: Indices) -> Indices:
        """A tree of `_graph` as one of the problem's layout; `_inside` is the reverse."""
        return np.where(tree < 0, tree, self._origin.take(tree, mode="clip"))

    def _inside(self, tree: Indices) -> Indices:
        return np.where(tree < 0, tree, np.searchsorted(self._origin, tree))
