"""Algorithm DST, the recursive greedy of Charikar et al., on a layers graph that stays implicit.

A vertex of the layers graph is a node with the delay spent on reaching it, and its arcs are the
paths that a catalogue lists from that node. Without delays it is the transitive closure.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.digraph import Digraph
from ...core.kernels.graph import Floats, Indices
from ...core.limits import refuse_if_too_large, seconds_left
from .rsp import Path

Catalogue = Callable[[Digraph, int], list[Path]]
"""Lists the paths from a node, cheapest first, and among them one that stays at the node."""

# What other work costs, measured in steps (one cell of a table of densities).
_STEPS_PER_TABLE = 2000
_STEPS_PER_EXTENSION = 100


@dataclass(frozen=True)
class Task:
    """Connect the source to each terminal within its budget of delay, all at one rate."""

    graph: Digraph
    source: int
    terminals: Indices
    budgets: Floats
    levels: int
    deadline: float


class _Subtree(NamedTuple):
    cost: float
    covered: list[int]
    paths: list[Path]


def proven_ratio(levels: int, terminal_count: int) -> float:
    """Orda and Sprintson's Theorem 1; one level is the union of shortest paths."""
    return max(levels * (levels - 1), 1) * terminal_count ** (1 / levels)


def recursive_greedy(task: Task, catalogue: Catalogue) -> list[int] | None:
    """The arcs of a union of paths that meets every budget; None if the catalogue has none."""
    greedy = _Greedy(task, catalogue)
    everyone = np.arange(len(task.terminals))
    tree = greedy.cover(task.levels, task.source, 0.0, everyone, len(everyone))
    return None if tree is None else [arc for path in tree.paths for arc in path.arcs()]


class _LastHops:
    """The paths into one terminal, as tables of [start node, rank by cost]."""

    def __init__(self, node_count: int, backward_paths: list[Path]) -> None:
        self.paths: list[list[Path]] = [[] for _ in range(node_count)]
        for path in backward_paths:
            self.paths[path.end].append(path)
        # The spare last rank stands for "no path is fast enough".
        shape = node_count, max(map(len, self.paths)) + 1
        self.cost, self._delay = np.full(shape, np.inf), np.full(shape, -np.inf)
        for node, paths in enumerate(self.paths):
            for rank, path in enumerate(paths):
                self.cost[node, rank], self._delay[node, rank] = path.cost, path.delay

    def cheapest_within(self, nodes: Indices, budgets: Floats) -> Indices:
        return (self._delay[nodes] <= budgets[:, None]).argmax(axis=1)


class _Greedy:
    def __init__(self, task: Task, catalogue: Catalogue) -> None:
        self._task = task
        self._paths_from = cache(lambda node: catalogue(task.graph, node))
        self._stars = cache(self._build_stars)
        refuse_too_many_paths(task, len(self._paths_from(task.source)))
        backward = task.graph.reversed()
        self._last_hops = []
        for terminal in task.terminals.tolist():
            seconds_left(task.deadline)
            self._last_hops.append(_LastHops(backward.node_count, catalogue(backward, terminal)))

    def cover(
        self, level: int, root: int, spent: float, wanted: Indices, count: int
    ) -> _Subtree | None:
        """The paper's A_level: a tree from `root` to `count` of the `wanted` terminals."""
        cost, covered, paths = 0.0, [], []
        while count:
            seconds_left(self._task.deadline)
            densest = self._densest_star if level <= 2 else self._densest_subtree
            best = densest(level, root, spent, wanted, count)
            if best is None:
                return None
            cost += best.cost
            covered += best.covered
            paths += best.paths
            wanted = np.array([each for each in wanted if each not in best.covered], np.int64)
            count -= len(best.covered)
        return _Subtree(cost, covered, paths)

    def _densest_subtree(
        self, level: int, root: int, spent: float, wanted: Indices, count: int
    ) -> _Subtree | None:
        best, least_density = None, math.inf
        for stem in self._paths_from(root):
            seconds_left(self._task.deadline)
            for size in range(count, 0, -1):
                if stem.cost >= least_density * size:
                    break
                below = self.cover(level - 1, stem.end, spent + stem.delay, wanted, size)
                if below is not None and (cost := stem.cost + below.cost) < least_density * size:
                    best = _Subtree(cost, below.covered, [stem, *below.paths])
                    least_density = cost / size
        return best

    def _densest_star(
        self, level: int, root: int, spent: float, wanted: Indices, count: int
    ) -> _Subtree | None:
        """Tries every stem with every number of nearest terminals in one table."""
        stems, stem_cost, ranks, ray_cost = self._stars(level, root, spent)
        rays = ray_cost[:, wanted]
        totals = stem_cost[:, None] + np.sort(rays, axis=1)[:, :count].cumsum(axis=1)
        stem, last = divmod(int((totals / np.arange(1, count + 1)).argmin()), count)
        if totals[stem, last] == np.inf:
            return None
        covered = wanted[rays[stem].argsort(kind="stable")[: last + 1]].tolist()
        centre = stems[stem].end
        paths = [self._last_hops[each].paths[centre][ranks[stem, each]] for each in covered]
        return _Subtree(float(totals[stem, last]), covered, [stems[stem], *paths])

    def _build_stars(
        self, level: int, root: int, spent: float
    ) -> tuple[list[Path], Floats, Indices, Floats]:
        """The stems and their costs; the rank and cost of the ray for each [stem, terminal]."""
        stems = self._paths_from(root) if level == 2 else [Path(root, 0.0, 0.0)]
        centres = np.array([stem.end for stem in stems])
        arrival = spent + np.array([stem.delay for stem in stems])
        ranks, costs = [], []
        for hops, budget in zip(self._last_hops, self._task.budgets, strict=True):
            seconds_left(self._task.deadline)
            ranks.append(hops.cheapest_within(centres, budget - arrival))
            costs.append(hops.cost[centres, ranks[-1]])
        stem_cost = np.array([stem.cost for stem in stems])
        return stems, stem_cost, np.column_stack(ranks), np.column_stack(costs)


def refuse_too_many_paths(task: Task, width: int) -> None:
    """Estimate the work from `width`, the number of arcs that leave the layers graph's source."""
    terminals, graph = len(task.terminals), task.graph
    searches = terminals + (graph.node_count if task.levels > 2 else 1)
    listing = searches * width * graph.usable.sum() / graph.node_count * _STEPS_PER_EXTENSION
    # In logarithms, since the power overflows for absurd levels.
    tables = math.log10(terminals * max(width * terminals, _STEPS_PER_TABLE))
    tables += max(task.levels - 2, 0) * math.log10(max(width * terminals**2, 2))
    refuse_if_too_large(
        f"level {task.levels} with {terminals} receivers and {width:,} paths from each node",
        max(tables, math.log10(listing + 1)),
        "fewer levels, a larger epsilon or the algorithm auto",
    )
