"""The ways to improve a tree, and the meter of their work."""

import math
import random
import time
from collections.abc import Iterator

import numpy as np

from ..core.kernels.connecting import connect_receivers
from ..core.kernels.editing import Editor, adopt
from ..core.kernels.flips import Spanning, flip
from ..core.kernels.graph import NONE, Graph, Indices
from ..core.kernels.moves import anneal, descend
from ..core.problem import Problem
from ..core.repair import earliest_arrivals
from ..core.request import Options

_WORK_BETWEEN_CLOCKS = 100_000
_DESCENT_WORK, _DESCENT_WORK_PER_ARC = 2_000_000, 40
_MOST_PIECES = 8
_MOST_NODES_SEARCHED_WHOLE, _REACH = 1000, 0.3
_MOST_HEAT = 0.3  # the mean loss that annealing accepts, in tree length for each receiver
_WORK_TO_COOL = 20_000  # for each receiver, from the most heat
_COOLING_STEPS = 40
_QUENCH = 0.9  # the last tenth of a cooling only descends

# Flips suit trees in which at least this share of the nodes are receivers or branch, and
# whose links cost so nearly the same that one heat serves all.
_LEAST_KEY_SHARE, _MOST_COST_RATIO = 0.7, 4
_FLIPS_PER_WORK = 5
# In units of a cheap link of the tree; the decay is a share of the prize. All are for one sweep.
_FLIP_HEAT, _LAST_FLIP_HEAT, _PRIZE_BONUS, _PRIZE_RISE, _PRIZE_DECAY = 0.04, 0.01, 0.5, 0.03, 0.004


class LocalSearch:
    """Work is counted in arcs looked at, so that a fixed effort is the same on every machine.

    Trees go in and come out as trees of the graph that is given with them.
    """

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self.deadline = problem, options.deadline
        reach = _REACH if len(problem.names) > _MOST_NODES_SEARCHED_WHOLE else math.inf
        self._editor = Editor.of(problem.layout, (options.seed or 0) % 2**32, reach)
        self._earliest = earliest_arrivals(problem)
        self._pieces = np.empty(_MOST_PIECES, np.int64)
        self._other_work = 0
        self.chance = random.Random(options.seed or 0)

    @property
    def work(self) -> int:
        return self._other_work + int(self._editor.state["work"][0])

    def charge(self, work: int) -> None:
        self._other_work += work

    def spent(self, most_work: float = math.inf) -> bool:
        return self.work >= most_work or time.monotonic() >= self.deadline

    def polished(self, hint: Indices, graphs: list[Graph]) -> Iterator[Indices]:
        """Complete a tree, and take it to a local optimum in one graph after the other.

        The graphs differ in capacities alone. Yields each step, so that a proof can end it.
        """
        editor, demands = self._editor, self._problem.demands
        adopt(graphs[-1], demands, self._earliest, hint, editor)
        if all(connect_receivers(graph, demands, editor) != NONE for graph in graphs):
            return
        yield self._edited_tree()
        for graph in graphs:
            editor.state["unimproved"] = 0
            stop = self.work + _DESCENT_WORK + _DESCENT_WORK_PER_ARC * len(graph.arcs)
            while not self.spent(stop):
                if descend(graph, editor, self._pieces, _WORK_BETWEEN_CLOCKS):
                    break
            yield self._edited_tree()

    def annealed(self, graph: Graph, tree: Indices, work: float) -> Indices:
        """Rebuild at random places. A short run keeps one heat, and a longer one cools."""
        editor, demands, tree = self._editor, self._problem.demands, tree.copy()
        adopt(graph, demands, self._earliest, tree, editor)
        heat = _MOST_HEAT * self.chance.random() * float(editor.nodes["cost"].sum()) / len(demands)
        if work > _WORK_BETWEEN_CLOCKS:  # A large tree must have the time to recover everywhere.
            heat *= min(work / len(demands) / _WORK_TO_COOL, 1.0)
        least = float(editor.state["cost"][0])
        for done, share in self._cooling(work, _WORK_BETWEEN_CLOCKS):
            now = heat * max(1 - done / _QUENCH, 0.0)
            least = anneal(graph, demands, editor, self._pieces, tree, least, share, now)
        return tree

    def suits_flips(self, graph: Graph, tree: Indices) -> bool:
        if not self._problem.plain:
            return False
        key = np.bincount(graph.arcs["tail"][tree[tree >= 0]], minlength=len(tree)) > 1
        key[self._problem.receivers] = True
        if key.sum() < _LEAST_KEY_SHARE * (tree != NONE).sum():
            return False
        cheap, dear = np.quantile(graph.arcs["cost"][tree[tree >= 0]], (0.1, 0.9))
        return bool(0 < dear <= _MOST_COST_RATIO * cheap)

    def flipped(self, graph: Graph, tree: Indices, work: float) -> tuple[Indices, Indices]:
        """Anneal over the tree's nodes; returns the best tree, and the last, maybe partial."""
        costs, best = graph.arcs["cost"][tree[tree >= 0]], tree.copy()
        if not costs.any():
            return best, best
        unit = float(np.quantile(costs[costs > 0], 0.1))
        seed, warmth = self.chance.getrandbits(32), 0.5 + self.chance.random()
        spanning = Spanning.of(graph, tree, self._problem.receivers, _PRIZE_BONUS * unit, seed)
        for done, share in self._cooling(work, min(work / _COOLING_STEPS, _WORK_BETWEEN_CLOCKS)):
            left, before = max(1 - done / _QUENCH, 0.0), int(spanning.state["work"][0])
            heat = unit * (_LAST_FLIP_HEAT + _FLIP_HEAT * warmth * left)
            rise = unit * _PRIZE_RISE * (1 if left else 3)
            flip(spanning, best, share * _FLIPS_PER_WORK, heat, rise, _PRIZE_DECAY * left)
            self.charge((int(spanning.state["work"][0]) - before) // _FLIPS_PER_WORK + 1)
        return best, spanning.entering()

    def _cooling(self, work: float, step: float) -> Iterator[tuple[float, int]]:
        """How much is done, of the work or of the time if that ends first; and the next step."""
        began, clock = self.work, time.monotonic()
        while not self.spent(began + work):
            done, late = (
                (self.work - began) / work,
                (time.monotonic() - clock) / (self.deadline - clock),
            )
            yield max(done, late), math.ceil(min(began + work - self.work, step))

    def _edited_tree(self) -> Indices:
        nodes = self._editor.nodes
        return np.where(nodes["load"] > 0, nodes["arc"], NONE)
