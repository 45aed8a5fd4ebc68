"""Why no tree was returned."""

from collections.abc import Hashable
from typing import Any


class SolveError(ValueError):
    """Bad input, or a request that the algorithm does not handle."""


class InfeasibleError(SolveError):
    """No tree serves `receiver` along with the others; `cause` names the constraint."""

    def __init__(self, receiver: Hashable, cause: str) -> None:
        super().__init__(f"receiver {receiver!r} {cause}")
        self.receiver, self.cause = receiver, cause

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.receiver, self.cause)


class UnsupportedError(SolveError):
    """This algorithm does not handle such a request; another may."""


class TooLargeError(SolveError):
    """The work was refused for its estimated size."""


class TimeLimitError(SolveError):
    """The time limit passed before there was a tree."""


class ConflictError(SolveError):
    """The heuristics found no common tree. `solve` catches it and lets the exact solver decide."""

    def __init__(self, suspect: int) -> None:
        super().__init__(suspect)
        self.suspect = suspect  # a position among the problem's receivers
