"""Topology and instance files."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .text import FormatError

if TYPE_CHECKING:
    from .load import load_topology

__all__ = ["FormatError", "load_topology"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that reading a configuration does not load networkx.
    if name == "load_topology":
        return import_module(".load", __name__).load_topology
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
