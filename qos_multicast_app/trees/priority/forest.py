from ..papers.forest import Forest, solve_forest

__all__ = ["Forest", "solve_forest"]
