"""The time by which timers run."""

_LONGEST_TICK = 0.25


class Clock:
    """`now` falls behind while the process is paused or too busy to listen, so that nobody is
    blamed for a silence that is the controller's own. `real` does not, and is for measuring."""

    def __init__(self, start: float) -> None:
        self.now = self.real = start
        self._limit = start + _LONGEST_TICK

    def advance(self, real: float) -> None:
        self.now = min(self.now + real - self.real, self._limit)
        self.real = real

    def tick(self) -> None:
        """All connections have been listened to since the last tick."""
        self._limit = self.now + _LONGEST_TICK
