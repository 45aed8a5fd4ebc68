"""Keeps the events and the network's known parts in the store, so that they outlast a restart."""

from .keeper import History

__all__ = ["History"]
