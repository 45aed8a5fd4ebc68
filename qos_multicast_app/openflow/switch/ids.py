"""Numbers for groups, meters and tags."""

from collections.abc import Iterable


class Ids:
    """Hands out the numbers of a range in turn, so that a freed one rests before reuse."""

    def __init__(self, numbers: range) -> None:
        self.numbers = numbers
        self.taken: set[int] = set()
        self._next = 0

    def find_taken(self, taken: Iterable[int]) -> None:
        """Start from the numbers that a switch has been found to use."""
        self.taken = {number for number in taken if number in self.numbers}

    def take(self) -> int:
        """A free number, or 0 if none is left."""
        while len(self.taken) < len(self.numbers):
            number = self.numbers[self._next % len(self.numbers)]
            self._next += 1
            if number not in self.taken:
                self.taken.add(number)
                return number
        return 0
