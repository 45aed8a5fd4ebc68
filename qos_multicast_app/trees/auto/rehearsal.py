"""A request so small that it takes no time, and that makes every kernel run."""

import math

from ..core.network import Network
from ..core.problem import Options, Problem
from ..exact.search import finished_search
from .optimum import exact


def rehearse() -> None:
    # Each of three relays feeds two of three receivers. Half of each would do, so no bound can
    # prove a tree optimal, and the search goes through all its stages.
    tails, heads, ones = "sssaabbcc", "abcxyyzzx", [1] * 9
    network = Network.from_arcs(tails, heads, [1.1] * 9, ones, ones)
    problem = Problem(network, "s", ["x", "y", "z"], None)
    exact(problem, Options())
    finished_search(problem, None, math.inf, math.inf)
