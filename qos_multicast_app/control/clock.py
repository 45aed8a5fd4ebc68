"""The time by which timers run."""

_LONGEST_STEP = 0.5


class Clock:
    """`now` stands still while the process is paused, since it hears nobody meanwhile.

    `real` does not, and is for measuring rates.
    """

    def __init__(self, start: float) -> None:
        self.now = self.real = start

    def advance(self, real: float) -> None:
        self.now += min(real - self.real, _LONGEST_STEP)
        self.real = real
