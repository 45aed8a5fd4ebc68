"""A request so small that it takes no time, and that makes every kernel run."""

import math

import numpy as np

from ..core.bounds import Dual
from ..core.network import Network
from ..core.problem import Problem
from ..core.relaxation import Relaxation
from ..core.request import Options
from ..exact.cuts import violated_cuts
from ..exact.dreyfus_wagner import DreyfusWagner
from ..exact.model import build_model
from ..papers.beta_convex import rounded_trees
from ..papers.maxemchuk import nearest_first_tree
from ..papers.restart_pd import restarted_tree
from ..papers.steiner.mehlhorn import mehlhorn
from .local_search import LocalSearch


def rehearse() -> None:
    ones = [1] * 4
    problem = Problem(Network.from_arcs("sata", "asat", ones, ones, ones), "s", ["t"], None)
    graph, tree = problem.layout, nearest_first_tree(problem)
    problem.cost(restarted_tree(problem, math.inf))
    list(rounded_trees(problem, None, mehlhorn(problem, math.inf)))
    local = LocalSearch(problem, Options())
    list(local.polished(tree, [graph]))
    local.annealed(graph, tree, 1)
    local.flipped(graph, tree, 1)
    dual = Dual(problem, graph, keep_cuts=True)
    dual.ascend(problem.rates, math.inf)
    relaxation = Relaxation(problem, dual, tree)
    relaxation.iterate(1)
    relaxation.dual()
    DreyfusWagner(problem, dual, 3.0, 1).run()
    demands = problem.receivers, problem.rates, np.array([3.0])
    model = build_model(problem.graph, problem.capacity, problem.source, *demands)
    violated_cuts(model, np.zeros(len(model.arc)))
