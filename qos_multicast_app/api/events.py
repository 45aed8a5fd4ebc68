"""The controller's latest decisions, for clients that follow them or look back."""

import heapq
import math
import time
from collections import deque
from collections.abc import Collection, Iterator
from itertools import takewhile
from operator import itemgetter
from typing import Any

Event = dict[str, Any]
"""One entry of the event stream: its `id`, `kind` and `time`, and the fields of that kind."""

_KEPT_OF_A_KIND = 4096  # Events. It bounds the memory; older ones are only in the log.


class Events:
    """Bounded buffers that all readers share, so that a slow reader costs the controller nothing.

    Each kind has its own, so that a rush of joins cannot push out the cut that explains an outage.
    """

    def __init__(self, capacity: int = _KEPT_OF_A_KIND) -> None:
        self._capacity = capacity
        self._latest: dict[str, deque[Event]] = {}
        self._last_dropped: dict[str, Event] = {}
        # Counting from the clock's microseconds keeps ids rising across a restart.
        self.last_id = self._first_id = time.time_ns() // 1000

    def publish(self, kind: str, /, **fields: object) -> None:
        """Record an event. Never blocks; a field that is not JSON is sent as its text."""
        self.last_id += 1
        if (kept := self._latest.get(kind)) is None:
            kept = self._latest[kind] = deque()
        kept.append({**fields, "id": self.last_id, "kind": kind, "time": time.time()})
        if len(kept) > self._capacity:
            self._last_dropped[kind] = kept.popleft()

    def after(self, last_seen: int, kinds: Collection[str] = ()) -> Iterator[Event]:
        """The later events of these kinds, or of all, as they are now. The oldest comes first."""
        if last_seen > self.last_id:
            last_seen = 0
        later = [
            list(takewhile(lambda event: event["id"] > last_seen, reversed(kept)))[::-1]
            for kind, kept in self._latest.items()
            if not kinds or kind in kinds
        ]
        return heapq.merge(*later, key=itemgetter("id"))

    def has_gap(
        self, last_seen: int, kinds: Collection[str] = (), since: float = -math.inf
    ) -> bool:
        """Whether events that a reader wants are gone: dropped, or those of another process."""
        if last_seen and not self._first_id <= last_seen <= self.last_id:
            return True
        dropped = (last for kind, last in self._last_dropped.items() if not kinds or kind in kinds)
        return any(event["id"] > last_seen and event["time"] >= since for event in dropped)
