"""`exact`: the search of `auto`, and then whatever it takes to close the gap.

It goes through these stages until the bound meets the cost, and each drops the arcs that no cheaper
tree can use:

    search            `auto` at its default effort, which proves most small instances
    relaxation        nears the linear program's bound, for one rate and no delay bound
    dynamic program   Dreyfus and Wagner's, for up to 63 receivers and no delay bound
    branch and cut    cutting planes, and then a flow model on the arcs that are left (`exact/`)
"""

import math

from ..core.errors import TimeLimitError, TooLargeError
from ..core.problem import Problem
from ..core.request import PRECISION, Options
from ..core.tree import Tree
from ..exact import dreyfus_wagner
from .search import Search, fixed_effort

_FIRST_WORK, _MOST_WORK, _MOST_WORK_ALONE = 1_000_000, 500_000_000, 20_000_000
_STALLED = 0.9  # the share of the gap that is left after a round of twice the work
_LEAST_ITERATIONS = 400  # before which the relaxation is not called stalled
_SUBSET_WORK, _SUBSET_WORK_PER_FLOW = 20_000_000, 5_000
_VERY_FEW = 20


def exact(problem: Problem, options: Options) -> Tree:
    """The optimum; the best tree and bound so far if the time limit passes."""
    search = Search(problem, options)
    standing, proofs, few = search.standing, search.proofs, dreyfus_wagner.suits(problem)
    if few:
        proofs.search_subsets(_FIRST_WORK / 4)
    search.improve(fixed_effort(problem))
    _relax(search, few=few)
    if few:
        # The larger the integer program would be, the longer it is worth avoiding. But without
        # the relaxation, its cutting planes have a better bound to offer.
        work = _SUBSET_WORK_PER_FLOW * len(standing.graph.arcs) * len(problem.receivers)
        promising = proofs.iterations or dreyfus_wagner.fits_whole(problem)
        most = _SUBSET_WORK if len(problem.receivers) <= _VERY_FEW else _FIRST_WORK
        proofs.search_subsets(work if promising else min(work, most))
    if standing.cost <= standing.bound * (1 + PRECISION):
        standing.raise_bound(math.inf)
    if not standing.finished():
        try:
            proofs.branch_and_cut()
        except TooLargeError, TimeLimitError:
            if options.deadline == math.inf:
                raise
    if options.deadline < math.inf:  # Time that is too short for the integer program is not lost.
        search.improve(math.inf)
    return problem.result(standing.best, math.inf if standing.proven else standing.bound)


def _relax(search: Search, *, few: bool) -> None:
    """Double the work until the gap stops shrinking."""
    standing, proofs, work = search.standing, search.proofs, _FIRST_WORK
    # It nears the bound that the cutting planes reach exactly, and the dynamic program can finish.
    most = _MOST_WORK if few else _MOST_WORK_ALONE
    while not standing.finished() and proofs.can_relax and work <= most:
        gap = standing.cost - standing.dual_bound
        proofs.relax(work)
        if few:
            proofs.search_subsets(work / 3)
        search.improve(work / 4)
        stalled = standing.cost - standing.dual_bound > _STALLED * gap
        if stalled and proofs.iterations >= _LEAST_ITERATIONS:
            return
        work *= 2
