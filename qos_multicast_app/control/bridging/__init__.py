"""Broadcasts inside the switches, and the other bridges that the network is joined to."""

from .flooding import Flooding
from .segments import Segments

__all__ = ["Flooding", "Segments"]
