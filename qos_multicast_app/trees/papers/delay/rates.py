"""Run an algorithm that knows one rate for receivers of several."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.kernels.graph import Floats
from ...core.limits import seconds_left
from .dst import Task, refuse_too_many_paths
from .rsp import fastest_paths
from .rst import fastest_tree

Method = Callable[[Task], list[int] | None]


def rate_by_rate(task: Task, rates: Floats, capacity: Floats, method: Method) -> list[int] | None:
    """Highest rate first, each extending the tree for free; None if that makes someone late."""
    graph = task.graph
    in_tree = np.zeros(len(graph.tail), np.bool_)
    for rate in np.unique(rates)[::-1]:
        leads_on = (capacity >= rate) & ~np.isin(graph.head, graph.head[in_tree])
        extensions = replace(graph.only(in_tree | leads_on), cost=np.where(in_tree, 0, graph.cost))
        wanted = rates == rate
        seconds_left(task.deadline)
        stage = replace(
            task, graph=extensions, terminals=task.terminals[wanted], budgets=task.budgets[wanted]
        )
        arcs = _if_feasible(stage, method)
        if arcs is None:
            return None
        in_tree[arcs] = True
    return np.flatnonzero(in_tree).tolist()


def at_top_rate(task: Task, rates: Floats, capacity: Floats, method: Method) -> list[int] | None:
    """As if everyone asked for the highest rate; None if the capacities do not allow that."""
    return _if_feasible(replace(task, graph=task.graph.only(capacity >= rates.max())), method)


def _if_feasible(task: Task, method: Method) -> list[int] | None:
    return None if fastest_tree(task, task.graph) is None else method(task)


def candidate_trees(task: Task, rates: Floats, capacity: Floats, method: Method) -> list[list[int]]:
    """The arcs of each feasible tree found; the guarantee holds for the cheapest of them."""
    # The largest piece of work is weighed first, or done first, so that a refusal comes at once.
    _weigh_commonest_rate(task, rates, capacity)
    trees = []
    if rates.min() < rates.max() and np.isfinite(task.budgets).any():
        trees.append(at_top_rate(task, rates, capacity, method))
    trees.insert(0, rate_by_rate(task, rates, capacity, method))
    return [tree for tree in trees if tree is not None]


def _weigh_commonest_rate(task: Task, rates: Floats, capacity: Floats) -> None:
    """Every method lists at least about one path to each node that is near enough."""
    distinct, counts = np.unique(rates, return_counts=True)
    rate = distinct[counts.argmax()]
    graph, latest = task.graph.only(capacity >= rate), task.budgets[rates == rate].max()
    reached = fastest_paths(graph, task.source, task.deadline).values()
    crowd = replace(task, graph=graph, terminals=task.terminals[rates == rate])
    refuse_too_many_paths(crowd, sum(path.delay <= latest for path in reached))
