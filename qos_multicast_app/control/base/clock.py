"""The time by which timers run."""

from bisect import bisect_left
from collections import deque

_LONGEST_TICK = 0.25  # Seconds. Any time beyond this between two ticks counts as a pause.
_WRITES_KEPT = 256  # Enough to cover the messages whose answers are still to come.


class Clock:
    """The controller's time, in seconds.

    `now` falls behind while the process is paused or too busy to listen, so that nobody is blamed
    for a silence that is the controller's own. `real` does not, and is for measuring.
    """

    def __init__(self, start: float) -> None:
        self.now = self.real = start
        self._limit = start + _LONGEST_TICK
        self._writes: deque[float] = deque(maxlen=_WRITES_KEPT)

    def advance(self, real: float) -> None:
        """Take the present time of a monotonic clock."""
        self.now = min(self.now + real - self.real, self._limit)
        self.real = real

    def tick(self) -> None:
        """Note that all connections have been listened to, so that `now` may go on."""
        self._limit = self.now + _LONGEST_TICK

    def skip(self, seconds: float) -> None:
        """Let time pass in which there is nothing to listen to."""
        self.now, self.real = self.now + seconds, self.real + seconds

    def note_write(self) -> None:
        """Note that all messages so far leave for their switches now."""
        self._writes.append(self.real)

    def since_sent(self, made_at: float) -> float:
        """The seconds since a message left, as opposed to when it was made."""
        index = bisect_left(self._writes, made_at)
        return self.real - (self._writes[index] if 0 < index < len(self._writes) else made_at)
