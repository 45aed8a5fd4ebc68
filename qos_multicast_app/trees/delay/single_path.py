from ..papers.delay.single_path import RestrictedPath, restricted_shortest_path

__all__ = ["RestrictedPath", "restricted_shortest_path"]
