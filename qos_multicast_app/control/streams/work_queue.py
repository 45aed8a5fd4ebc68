"""The order in which streams get their turn to be planned."""

import math
from collections.abc import Iterator
from itertools import islice

from ..base.clock import Clock
from ..planning.stream import Stream
from .changes import PrecomputedRepair

# Other events are read between turns, so a turn's size bounds how long they wait.
_PLANS_A_TURN = 32  # The least, if so many are due.
_TURNS_A_BACKLOG = 4  # More go together when more are due, since they share writes and barriers.
_REPAIRS_A_TURN = 64  # Or deferred confirmations.
_PRECOMPUTED_A_TURN = 1024  # They are all sent before any is booked, in about 0.1 s together.
_QUIET_SECONDS = 0.2  # After a mass repair, the switches get the processor that they may share.


class WorkQueue:
    """The streams that are due. Repairs go first, and within each kind the highest priority.

    While receivers are dark all else waits, even the confirmations of finished repairs.
    """

    def __init__(self, clock: Clock) -> None:
        self.deferred: dict[Stream, int] = {}  # Confirmed tickets that wait for the repairs.
        self._clock = clock
        self._due: dict[Stream, None] = {}
        self._repairs: dict[int, dict[Stream, PrecomputedRepair | None]] = {}  # By priority.
        self._quiet_until = -math.inf

    def __contains__(self, stream: Stream) -> bool:
        return stream in self._due

    @property
    def has_work(self) -> bool:
        """Whether another turn should follow at once."""
        return bool(self._due or self._repairs or (self.deferred and not self.is_repairing))

    @property
    def is_repairing(self) -> bool:
        """Whether repairs are waiting, or many have only just been sent."""
        return bool(self._repairs) or self._clock.now < self._quiet_until

    def add(self, stream: Stream) -> None:
        """Give a stream a turn."""
        self._due[stream] = None

    def add_repair(self, stream: Stream, precomputed: PrecomputedRepair | None) -> None:
        """Give a stream a turn ahead of all others, with its precomputed repair if it has one."""
        self._due[stream] = None
        waiting = self._repairs.setdefault(stream.priority, {})
        waiting[stream] = precomputed or waiting.get(stream)

    def discard(self, stream: Stream) -> None:
        """Take a stream's turn away."""
        self._due.pop(stream, None)

    def note_mass_repair(self) -> None:
        """Hold back for a moment all work that can wait."""
        self._quiet_until = self._clock.now + _QUIET_SECONDS

    def take_deferred(self) -> Iterator[tuple[Stream, int]]:
        """One turn's deferred confirmations, once the repairs are over."""
        if self.deferred and not self.is_repairing:
            for stream in list(islice(self.deferred, _REPAIRS_A_TURN)):
                yield stream, self.deferred.pop(stream)

    def take_precomputed(self) -> dict[Stream, PrecomputedRepair]:
        """One turn's precomputed repairs, if the highest priority that is waiting has any."""
        if not self._repairs:
            return {}
        priority, taken = max(self._repairs), {}
        waiting = self._repairs[priority]
        ready = ((stream, repair) for stream, repair in waiting.items() if repair)
        for stream, repair in list(islice(ready, _PRECOMPUTED_A_TURN)):
            del waiting[stream]
            if stream in self._due:
                del self._due[stream]
                taken[stream] = repair
        if not waiting:
            del self._repairs[priority]
        return taken

    def take_turn(self) -> Iterator[Stream]:
        """One turn's streams that have to be planned."""
        if self._repairs:
            yield from self._take_repairs()
            return
        count = max(_PLANS_A_TURN, len(self._due) // _TURNS_A_BACKLOG)
        for stream in sorted(self._due, key=lambda stream: -stream.priority)[:count]:
            self._due.pop(stream, None)
            yield stream

    def _take_repairs(self) -> Iterator[Stream]:
        """One priority at a time, so that the highest is sent at once."""
        priority = max(self._repairs)
        waiting = self._repairs[priority]
        for stream in list(islice(waiting, _REPAIRS_A_TURN)):
            del waiting[stream]
            if stream in self._due:
                del self._due[stream]
                yield stream
        if not waiting:
            del self._repairs[priority]
