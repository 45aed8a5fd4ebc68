"""What the controller cannot know yet. This is the only ground on which a look is excused."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class _Doubt:
    parts: frozenset
    seconds: float
    can_find_out: Callable
    left: float


class Doubts:
    """The parts that a fault has hit unknown to the controller: switches, ends or streams."""

    def __init__(self):
        self._doubts = []

    def add(self, parts, seconds, can_find_out=lambda: True):
        """Doubt some parts until `can_find_out()` has held for so many seconds on end."""
        self._doubts.append(_Doubt(frozenset(parts), seconds, can_find_out, seconds))

    def advance(self, seconds):
        for doubt in self._doubts:
            doubt.left = doubt.left - seconds if doubt.can_find_out() else doubt.seconds
        self._doubts = [doubt for doubt in self._doubts if doubt.left > seconds / 2]

    def renew(self):
        """A new controller has to find everything out from the start."""
        for doubt in self._doubts:
            doubt.left = doubt.seconds

    def prolong(self, seconds):
        """News of the faults that are in doubt now may have been lost."""
        for doubt in self._doubts:
            doubt.seconds, doubt.left = doubt.seconds + seconds, doubt.left + seconds

    def touch(self, parts):
        """Whether any of some parts is in doubt."""
        return any(not doubt.parts.isdisjoint(parts) for doubt in self._doubts)

    def __bool__(self):
        return bool(self._doubts)
