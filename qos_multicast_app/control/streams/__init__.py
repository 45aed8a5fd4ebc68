"""The life of streams: one state machine, and those who bring it news."""

from .reconciler import Streams
from .states import State
from .stream import Stream

__all__ = ["State", "Stream", "Streams"]
