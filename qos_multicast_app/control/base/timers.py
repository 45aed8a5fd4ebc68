"""Many timers, at a cost that depends on those due and not on those waiting."""

import heapq
from collections.abc import Callable, Hashable, Iterator
from itertools import count

_SPARE_ENTRIES = 1024  # Stale heap entries that are never worth a rebuild.
_RETRY_SECONDS = 0.5  # After an internal error, so that a lasting one does not spin.


class Timers[Key: Hashable]:
    """A set of timers, with at most one deadline for each key."""

    def __init__(self) -> None:
        self._live: dict[Key, tuple[float, int, Key]] = {}
        self._heap: list[tuple[float, int, Key]] = []
        self._order = count()

    def __contains__(self, key: Key) -> bool:
        return key in self._live

    def __len__(self) -> int:
        return len(self._live)

    def __iter__(self) -> Iterator[Key]:
        return iter(self._live)

    def set(self, key: Key, deadline: float) -> None:
        """Start the timer, or move it."""
        entry = self._live[key] = (deadline, next(self._order), key)
        heapq.heappush(self._heap, entry)
        # Moved and cancelled timers leave their entries behind; a flood must not pile them up.
        if len(self._heap) > 2 * len(self._live) + _SPARE_ENTRIES:
            self._heap = list(self._live.values())
            heapq.heapify(self._heap)

    def set_by(self, key: Key, deadline: float) -> None:
        """Start the timer, unless it is running and will have run out by then."""
        if key not in self._live or deadline < self._live[key][0]:
            self.set(key, deadline)

    def hasten(self, key: Key, deadline: float) -> None:
        """Move a running timer, but only forward."""
        if key in self._live and deadline < self._live[key][0]:
            self.set(key, deadline)

    def cancel(self, key: Key) -> None:
        """Stop the timer if it runs."""
        self._live.pop(key, None)

    def run_due(self, now: float, handle: Callable[[Key], object]) -> None:
        """Stop and handle the timers that have run out, earliest first.

        A timer whose handler raises runs again a little later.
        """
        while self._heap and self._heap[0][0] <= now:
            entry = heapq.heappop(self._heap)
            key = entry[2]
            if self._live.get(key) is entry:
                del self._live[key]
                try:
                    handle(key)
                except Exception:
                    self.set(key, now + _RETRY_SECONDS)
                    raise
