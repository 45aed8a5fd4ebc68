"""`naive-pd`, of Călinescu, Fernandes, Măndoiu, Olshevsky, Yang and Zelikovsky,
"Primal-dual algorithms for QoS multimedia multicast".
"""

import numpy as np

from ..core.problem import Problem
from ..core.request import Options
from ..core.tree import Tree
from .goemans_williamson import Links, Moats, cheapest_along


def naive_pd(problem: Problem, options: Options) -> Tree:
    """Their Figure 3: one forest, in which each component grows at the speed of its top rate.

    It has no bounded ratio: slow receivers can lure the fast ones onto a long path.
    """
    links, source = Links(problem.network), problem.source
    levels = np.unique(problem.rates)[:, np.newaxis]
    links.refuse_too_much_growth(len(levels))
    top_rate = np.zeros(links.node_count)
    top_rate[problem.receivers] = problem.rates
    top_rate[source] = levels.max()
    fastest = np.flatnonzero(top_rate == levels.max())
    slack = np.where(levels <= links.capacities, levels * links.costs, np.inf)
    moats = Moats(links, slack, options.deadline)
    while True:
        speed = np.zeros(links.node_count)
        np.maximum.at(speed, moats.component, top_rate)
        if (moats.component[fastest] == moats.component[source]).all():
            speed[moats.component[source]] = 0
        # A component pays towards a link's inequalities for its own rate and every higher one.
        if not moats.grow(np.where(speed <= levels, speed, 0.0)):
            return cheapest_along(problem, links, [moats.picked])
