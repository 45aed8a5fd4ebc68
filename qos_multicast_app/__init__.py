"""QoS multicast trees. Names load on first use, so that the command line starts quickly."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .formats import FormatError, load_topology
    from .simulator.comparison import simulate
    from .simulator.failures import what_if
    from .simulator.random_workload import RandomWorkload
    from .simulator.results import SimulationResults
    from .trees import ALGORITHMS
    from .trees.core.errors import (
        AlgorithmError,
        InfeasibleError,
        InvalidTreeError,
        SolveError,
        TimeLimitError,
        TooLargeError,
        UnsupportedError,
    )
    from .trees.core.network import Network
    from .trees.core.tree import Tree
    from .trees.exact.primal_dual_bounds import LPBounds, lp_bounds
    from .trees.papers.delay.single_path import RestrictedPath, restricted_shortest_path
    from .trees.papers.forest import Forest, solve_forest
    from .trees.solver import check_tree, solve

__version__ = "1.1.0"

__all__ = [
    "ALGORITHMS",
    "AlgorithmError",
    "Forest",
    "FormatError",
    "InfeasibleError",
    "InvalidTreeError",
    "LPBounds",
    "Network",
    "RandomWorkload",
    "RestrictedPath",
    "SimulationResults",
    "SolveError",
    "TimeLimitError",
    "TooLargeError",
    "Tree",
    "UnsupportedError",
    "check_tree",
    "load_topology",
    "lp_bounds",
    "restricted_shortest_path",
    "simulate",
    "solve",
    "solve_forest",
    "what_if",
]

_HOMES = {
    "ALGORITHMS": ".trees",
    "AlgorithmError": ".trees.core.errors",
    "Forest": ".trees.papers.forest",
    "FormatError": ".formats",
    "InfeasibleError": ".trees.core.errors",
    "InvalidTreeError": ".trees.core.errors",
    "LPBounds": ".trees.exact.primal_dual_bounds",
    "Network": ".trees.core.network",
    "RandomWorkload": ".simulator.random_workload",
    "RestrictedPath": ".trees.papers.delay.single_path",
    "SimulationResults": ".simulator.results",
    "SolveError": ".trees.core.errors",
    "TimeLimitError": ".trees.core.errors",
    "TooLargeError": ".trees.core.errors",
    "Tree": ".trees.core.tree",
    "UnsupportedError": ".trees.core.errors",
    "check_tree": ".trees.solver",
    "load_topology": ".formats",
    "lp_bounds": ".trees.exact.primal_dual_bounds",
    "restricted_shortest_path": ".trees.papers.delay.single_path",
    "simulate": ".simulator.comparison",
    "solve": ".trees.solver",
    "solve_forest": ".trees.papers.forest",
    "what_if": ".simulator.failures",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
