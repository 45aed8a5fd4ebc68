"""Trees where a link costs the same whatever it carries."""

import math
from dataclasses import replace

import numpy as np

from ..core.errors import ConflictError, UnsupportedError
from ..core.problem import Options, Problem
from ..core.repair import feasible_tree
from ..core.tree import Tree
from ..exact.conflicts import settle_conflict
from ..exact.model import build_model
from ..exact.search import Search
from ..papers.priority import priority_greedy, priority_union
from ..papers.shortest_path import shortest_path


def at_fixed_prices(problem: Problem, options: Options) -> Tree:
    """The chosen algorithm's tree where a link costs the same whatever it carries."""
    several = [priority_greedy, priority_union] + ([_from_start] if options.start else [])
    choices = {
        "priority-greedy": [priority_greedy],
        "priority-union": [priority_union],
        "shortest-path": [shortest_path],
        "auto": several,
        "exact": several,
    }
    if problem.algorithm not in choices:
        raise UnsupportedError(
            f"{problem.algorithm} does not handle fixed prices; try {', '.join(choices)}"
        )
    # auto and exact return their best tree when the time is up, so there must be a first one.
    first = (
        replace(options, deadline=math.inf) if choices[problem.algorithm] is several else options
    )
    bound = max(paths[problem.receivers[run]].max() for run, paths, _ in problem.cheapest_paths)
    try:
        trees = [method(problem, first) for method in choices[problem.algorithm]]
    except ConflictError as conflict:
        trees = [problem.result(settle_conflict(problem, first, conflict.suspect))]
    best = min((_repriced(problem, tree, bound) for tree in trees), key=lambda tree: tree.cost)
    return _optimum(problem, best, options.deadline) if problem.algorithm == "exact" else best


def _from_start(problem: Problem, options: Options) -> Tree:
    return problem.result(feasible_tree(problem, [problem.entering(options.start)]))


def _optimum(problem: Problem, first: Tree, deadline: float) -> Tree:
    graph, demands = problem.graph, (problem.receivers, problem.rates, problem.bounds)
    model = build_model(graph, problem.capacity, problem.source, *demands)
    model = replace(model, price=graph.cost[model.arc])
    search = Search(model, np.array(first.arcs), first.cost, deadline)
    search.run()
    tree = first if search.arcs is None else problem.tree(search.arcs)
    return _repriced(
        problem, tree, math.inf if search.proven else max(first.lower_bound, search.lower_bound)
    )


def _repriced(problem: Problem, tree: Tree, bound: float) -> Tree:
    cost = float(problem.graph.cost[list(tree.arcs)].sum())
    return replace(tree, cost=cost, lower_bound=min(float(bound), cost))
