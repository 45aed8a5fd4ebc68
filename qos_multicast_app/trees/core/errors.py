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


class InvalidTreeError(SolveError):
    """A tree that was made elsewhere is wrong, for the reason in `cause`.

    `link` is the pair of nodes at fault, or `receiver` the node. Both are None if what was given is
    not made of links at all.
    """

    def __init__(
        self, cause: str, link: tuple[Hashable, Hashable] | None = None, receiver: Hashable = None
    ) -> None:
        subject = "the tree" if receiver is None else f"receiver {receiver!r}"
        subject = f"link {link[0]!r}-{link[1]!r}" if link else subject
        super().__init__(f"{subject} {cause}")
        self.cause, self.link, self.receiver = cause, link, receiver

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cause, self.link, self.receiver)


class AlgorithmError(SolveError):
    """An algorithm cannot be found or loaded, or has raised the exception in `__cause__`."""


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
