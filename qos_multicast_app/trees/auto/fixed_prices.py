"""Trees where a link costs the same whatever it carries."""

import math
from dataclasses import replace

from ..core.errors import ConflictError, TimeLimitError
from ..core.problem import Method, Problem
from ..core.repair import feasible_tree
from ..core.request import Options
from ..core.tree import Tree
from ..papers.priority import priority_greedy, priority_union

_TIME_SHARE = 0.15
_MOST_GREEDY_WORK = 5_000_000  # receivers x arcs


def searched_at_fixed_prices(method: Method, problem: Problem, options: Options) -> Tree:
    """The tree of `auto` or `exact`, which search as they do for prices by rate."""
    if problem.rates[0] > problem.rates[-1]:
        options = replace(options, start=_first_tree(problem, options))
    found = method(problem.at_fixed_prices(), options)
    proven = found.lower_bound >= found.cost
    return repriced(problem, problem.tree(found.arcs), math.inf if proven else found.lower_bound)


def repriced(problem: Problem, tree: Tree, bound: float = 0.0) -> Tree:
    cost = math.fsum(tree.link_costs)
    longest = max(paths[problem.receivers[run]].max() for run, paths, _ in problem.cheapest_paths)
    return replace(tree, cost=cost, lower_bound=min(max(float(longest), bound), cost))


def _first_tree(problem: Problem, options: Options) -> tuple[int, ...]:
    """The cheapest of `start` and the trees of the priority model's two algorithms.

    On large networks the greedy one is left to the search, which runs it in another order.
    """
    methods = [_from_start] if options.start else []
    methods.append(priority_union)
    if len(problem.rates) * len(problem.capacity) <= _MOST_GREEDY_WORK:
        methods.append(priority_greedy)
    trees = []
    try:
        for method in methods:
            trees.append(method(problem, replace(options, deadline=options.part(_TIME_SHARE))))
    except ConflictError, TimeLimitError:
        pass
    return min(trees, key=lambda tree: math.fsum(tree.link_costs)).arcs if trees else options.start


def _from_start(problem: Problem, options: Options) -> Tree:
    return problem.result(feasible_tree(problem, [problem.entering(options.start)]))
