"""The stages that look for a cheaper tree. Each takes the work that it may do."""

import math
import time
from contextlib import suppress

import numpy as np

from ..core.bounds import Dual
from ..core.errors import ConflictError, TimeLimitError
from ..core.kernels.graph import Graph, Indices, bare_tree
from ..core.kernels.paths import grow_nearest_first
from ..core.repair import any_tree, cheapest_repaired
from ..core.request import Options
from ..exact.conflicts import settle_conflict
from ..papers.beta_convex import rounded_trees
from ..papers.maxemchuk import grow_in_time
from ..papers.restart_pd import restarted_tree
from ..papers.steiner.mehlhorn import mehlhorn
from .standing import ROUND_WORK, Standing

_STAGE_WORK_PER_ARC = 60
_FIRST_TREE_SHARE, _CLASSICS_SHARE = 0.5, 0.15  # of the time
_OTHER_ROOT_CHANCE = 0.5
_MOST_ELITE = 6
# On a large graph a new tree is improved only near the paid arcs: within this share of the bound
# for each receiver, by the prices that are left.
_LARGE_ARCS, _CORRIDOR = 10_000, 0.3
_BRIEF_ANNEALING = 0.3
_FIRST_FLIP_WORK_PER_ARC = 4


class Heuristics:
    def __init__(self, standing: Standing) -> None:
        self._standing, self._problem, self._local = standing, standing.problem, standing.local
        self._elite: list[Indices] = []
        self._growing_seconds = 0.0  # What the first tree took. Growing one cannot be interrupted.

    @property
    def stage_work(self) -> int:
        return ROUND_WORK + _STAGE_WORK_PER_ARC * len(self._standing.graph.arcs)

    def begin(self, options: Options) -> None:
        """A proof makes the papers' trees needless, but a deadline cannot wait for one."""
        standing, problem = self._standing, self._problem
        if options.start:
            standing.offer(cheapest_repaired(problem, [problem.entering(options.start)]))
        classic = self._classic_tree(options) if options.deadline < math.inf else None
        graph, local = standing.graph, self._local
        if (
            classic is not None
            and len(graph.arcs) > _LARGE_ARCS
            and local.suits_flips(graph, classic)
        ):
            # On a dense graph those trees can be far off, and the ascent may use up the time.
            standing.offer(
                local.flipped(graph, classic, _FIRST_FLIP_WORK_PER_ARC * len(graph.arcs))[0]
            )
        if not standing.proven:  # Even out of time: the first steps give most of the bound.
            dual = Dual(problem, standing.graph)
            standing.ascend(dual, standing.weights)
            self._guided_tree(dual, standing.graph)
        if not standing.proven:
            classic = self._classic_tree(options) if classic is None else classic
            if len(graph.arcs) <= _LARGE_ARCS or classic is standing.best:
                self.polish(classic)

    def anneal(self, work: float) -> None:
        standing = self._standing
        self._keep(self._local.annealed(standing.graph, standing.inside(standing.best), work))

    def flip(self, work: float) -> None:
        standing = self._standing
        best, last = self._local.flipped(standing.graph, standing.inside(standing.best), work)
        standing.offer(standing.outside(best))
        self.polish(last)

    def restart(self, work: float) -> None:
        """Ascend in another order, or from another root where that is possible; build anew."""
        standing, problem, chance = self._standing, self._problem, self._local.chance
        stop = self._local.work + work
        while not standing.finished(stop):
            standing.reduce()
            weights = np.array([1 + 3 * chance.random() for _ in problem.rates])
            elsewhere = problem.plain and chance.random() < _OTHER_ROOT_CHANCE
            root = int(chance.choice(problem.receivers)) if elsewhere else problem.source
            dual = standing.ascend(Dual(problem, standing.graph, root), weights)
            graph, annealing = dual.graph, min(work, self.stage_work)
            if len(graph.arcs) > _LARGE_ARCS:
                graph, annealing = (
                    self._corridor(dual) if dual.complete else graph,
                    annealing * _BRIEF_ANNEALING,
                )
            if (tree := self._guided_tree(dual, graph)) is not None:
                self._keep(self._local.annealed(graph, tree, annealing))

    def recombine(self, work: float) -> None:
        """Search the union of the latest good trees, which is small and has a tight bound."""
        standing, arcs = self._standing, self._problem.layout.arcs
        taken = np.concatenate([tree[tree >= 0] for tree in (standing.best, *self._elite)])
        used = np.zeros(len(arcs), np.bool_)
        used[taken] = used[arcs["twin"][taken]] = True
        union = Standing(self._problem, self._local)
        union.offer(standing.best)
        union.narrow(np.where(used, arcs["capacity"], 0.0))
        Heuristics(union).restart(work / 2)
        standing.offer(union.best)

    def polish(self, hint: Indices, graphs: list[Graph] | None = None) -> Indices | None:
        """Complete and improve a tree of the standing's graph, or of variants of it in turn."""
        standing, tree = self._standing, None
        if standing.finished():
            return None
        for tree in self._local.polished(hint, graphs or [standing.graph]):
            standing.offer(standing.outside(tree))
            if standing.finished():
                return None
        if tree is not None:
            self._keep(tree)
        return tree

    def _corridor(self, dual: Dual) -> Graph:
        room = _CORRIDOR * dual.bound / len(self._problem.rates)
        graph = dual.graph.with_capacity(dual.useful_rates(room))
        return graph.both_ways() if self._problem.plain else graph

    def _guided_tree(self, dual: Dual, wider: Graph) -> Indices | None:
        """A tree from the arcs that the bound has paid for in full, improved within `wider`."""
        is_late = time.monotonic() + self._growing_seconds > self._local.deadline
        if is_late or self._standing.finished():
            return None
        problem, graph, rates = self._problem, dual.graph, dual.useful_rates(0.0)
        if dual.root != problem.source:
            # Grow the tree from that root, and turn the path to the source round.
            demands, tree = problem.demands.copy(), bare_tree(graph, dual.root)
            demands["node"] = dual.receivers
            grow_nearest_first(graph.with_capacity(rates), demands, tree, problem.scratch)
            node, tails, twins = problem.source, graph.arcs["tail"], graph.arcs["twin"]
            while (arc := tree[node]) >= 0:
                rates[twins[arc]], node = problem.rates[0], tails[arc]
        paid = graph.with_capacity(rates)
        hint = problem.bare_tree()
        if not problem.timed:
            for part in [paid] if dual.complete else [paid, wider]:
                grow_in_time(problem, part, hint, self._local.deadline)
        return self.polish(hint, [paid, wider])

    def _classic_tree(self, options: Options) -> Indices:
        """The cheapest of the papers' trees. Only the first is finished whatever the time."""
        standing, problem, deadline = self._standing, self._problem, options.part(_CLASSICS_SHARE)
        first, began = problem.bare_tree(), time.monotonic()
        grow_in_time(problem, problem.layout, first, options.part(_FIRST_TREE_SHARE))
        self._growing_seconds = time.monotonic() - began
        nearest, repairs = cheapest_repaired(problem, [first]), []
        with suppress(TimeLimitError):
            repairs.append(cheapest_repaired(problem, [restarted_tree(problem, deadline)]))
            rounded = rounded_trees(problem, None, mehlhorn(problem, deadline))
            repairs.append(cheapest_repaired(problem, rounded))
        trees = [tree for tree in (*repairs, nearest) if tree is not None]
        if len(trees) <= len(repairs):
            try:
                trees.append(any_tree(problem))
            except ConflictError as conflict:
                if not trees and standing.cost == math.inf:
                    trees.append(settle_conflict(problem, options, conflict.suspect))
        trees = trees or [standing.best]
        cheapest = min(trees, key=problem.cost) if len(trees) > 1 else trees[0]
        standing.offer(cheapest)
        return cheapest

    def _keep(self, tree: Indices) -> None:
        tree = self._standing.outside(tree)
        self._standing.offer(tree)
        self._elite = [tree, *self._elite[: _MOST_ELITE - 1]]
