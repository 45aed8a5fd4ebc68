"""The default algorithm: dual ascent and local search in turn, until they meet or effort ends.

After Pajor, Uchoa and Werneck, "A robust and scalable algorithm for the Steiner problem in
graphs", extended to rates, capacities and delay bounds.

The bound charges each *cut*, a set of links of which every tree must use one, a price that those
links' costs can cover. The search begins with four steps, whose kernels are in `core/kernels/`:

    bound      dual ascent (`ascent`)
    build      one tree along the links that are paid in full, and three of the papers'
    descend    key paths are exchanged and key nodes removed while that saves (`moves`)
    reduce     links go that no cheaper tree can use (`reduction`)

Then these take turns. Under a time limit, one that has paid off gets a longer turn next.

    flip       anneals over the tree's nodes, with one rate, short key paths and even costs
    anneal     rebuilds small parts at random prices, and accepts some losses
    restart    bounds and builds again in another order, or from another root
    recombine  searches the union of the latest good trees
    relax      brings the bound towards that of the linear relaxation (`flows`)
    subsets    finds the optimum for up to 63 receivers, or raises the bound
"""

import math
from collections.abc import Callable
from contextlib import suppress

from ..core.errors import TimeLimitError
from ..core.problem import Problem
from ..core.request import Options
from ..core.tree import Tree
from ..exact import dreyfus_wagner
from .heuristics import Heuristics
from .local_search import LocalSearch
from .proofs import Proofs
from .standing import Standing

_WORK_PER_ARC = 300
_LEAST_WORK, _MOST_WORK = 50_000, 8_000_000
_DELAY_WORK_FACTOR = 2
_LEAST_ARCS_TO_RECOMBINE = 3000
_FLIP_WORK_FACTOR, _USUAL_BESIDE_FLIPS = 3.0, 0.4
# What a stage's work is multiplied by for its next turn, if it has paid off and if not.
_GROWTH_ON_SUCCESS, _DECLINE = 3.0, 0.7
_GROWTH, _MOST_GROWTH = 1.4, 1000.0  # of the least work, from one round to the next
_TINY, _WIDE_GAP = 300, 0.8  # arcs times receivers; the bound's share of the cost
_NARROWER = 0.9  # a bound pays off if it leaves less than this of the gap


def auto(problem: Problem, options: Options) -> Tree:
    """Never dearer than `restart-pd`, `beta-convex`, `maxemchuk` or a feasible `start`, and so
    within 4.311 times the optimum wherever `beta-convex` is.

    With a time limit it searches until then, unless it proves its tree optimal before.
    """
    search = Search(problem, options)
    if problem.timed and len(problem.layout.arcs) * len(problem.receivers) <= _TINY:
        # Dual ascent cannot see that one receiver's delay bound forces others onto its path.
        search.improve(fixed_effort(problem))
        if search.standing.bound < _WIDE_GAP * search.standing.cost:
            with suppress(TimeLimitError):
                search.proofs.branch_and_cut()
        if options.deadline == math.inf:
            return problem.result(search.standing.best, search.standing.bound)
    search.improve(fixed_effort(problem) if options.deadline == math.inf else math.inf)
    return problem.result(search.standing.best, search.standing.bound)


def fixed_effort(problem: Problem) -> int:
    effort = max(_WORK_PER_ARC * len(problem.layout.arcs), _LEAST_WORK)
    return min(effort * (_DELAY_WORK_FACTOR if problem.timed else 1), _MOST_WORK)


class Search:
    """It has a first tree and a first bound once it is made."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.standing = Standing(problem, LocalSearch(problem, options))
        self.heuristics = Heuristics(self.standing)
        self.proofs = Proofs(self.standing, self.heuristics)
        self.heuristics.begin(options)
        self._first_work = self.standing.local.work

    def improve(self, effort: float) -> None:
        """Take the stages in turn. Without an end to the effort, their turns grow longer."""
        standing, local = self.standing, self.standing.local
        if standing.finished():
            return
        stop, stages = local.work + effort, self._stages(effort)
        usual = min(stages.values())
        while True:
            usual = min(usual * _GROWTH, _MOST_GROWTH)
            for stage, factor in stages.items():
                if standing.finished(stop):
                    return
                standing.reduce()
                cost, gap = standing.cost, standing.cost - standing.bound
                stage(min(factor * self.heuristics.stage_work, stop - local.work))
                if effort == math.inf:
                    paid = standing.cost < cost or standing.cost - standing.bound < _NARROWER * gap
                    factor *= _GROWTH_ON_SUCCESS if paid else _DECLINE
                    stages[stage] = min(max(factor, usual), _MOST_GROWTH)

    def _stages(self, effort: float) -> dict[Callable[[float], None], float]:
        """Each with its multiple of the usual work."""
        standing, heuristics, problem = self.standing, self.heuristics, self.standing.problem
        stages: dict[Callable[[float], None], float] = {}
        if standing.local.suits_flips(problem.layout, standing.best):
            stages[heuristics.flip] = _FLIP_WORK_FACTOR
        usual = _USUAL_BESIDE_FLIPS if stages else 1.0
        stages[heuristics.anneal], unlimited = usual, effort == math.inf
        if self._first_work > max(effort, _MOST_WORK):  # One restart would far exceed the effort.
            return stages
        stages[heuristics.restart] = usual
        if unlimited or len(standing.graph.arcs) >= _LEAST_ARCS_TO_RECOMBINE:
            stages[heuristics.recombine] = usual
        if unlimited:
            stages[self.proofs.relax] = usual
            if dreyfus_wagner.suits(problem):
                stages[self.proofs.search_subsets] = usual
        return stages
