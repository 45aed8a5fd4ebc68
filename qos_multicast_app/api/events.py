"""The controller's latest decisions, for clients that follow them or look back."""

import heapq
import math
import time
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from itertools import takewhile
from operator import itemgetter
from typing import Any

from pydantic_core import to_json

Event = dict[str, Any]
"""One entry of the event stream: its `id`, `kind` and `time`, and the fields of that kind."""

_KEPT_OF_A_KIND = 4096  # Events. It bounds the memory; older ones are only in the log.


def as_json(events: Event | Iterable[Event]) -> bytes:
    """One event or several. A field that is not JSON is given as its text."""
    return to_json(events, fallback=str, inf_nan_mode="null")


def _microseconds() -> int:
    return time.time_ns() // 1000


class Events:
    """Bounded buffers that all readers share, so that a slow reader costs the controller nothing.

    Each kind has its own, so that a rush of joins cannot push out the cut that explains an outage.
    """

    def __init__(self, capacity: int = _KEPT_OF_A_KIND) -> None:
        self.capacity = capacity
        self._latest: dict[str, deque[Event]] = {}
        self._last_dropped: dict[str, Event] = {}
        # Ids follow the clock, so that those of several controllers fall into the order of time.
        self.last_id = self._first_id = _microseconds()

    @property
    def kinds(self) -> list[str]:
        """Those of which there are events."""
        return list(self._latest)

    def publish(self, kind: str, /, **fields: object) -> None:
        """Record an event. Never blocks."""
        self.last_id = max(self.last_id + 1, _microseconds())
        if (kept := self._latest.get(kind)) is None:
            kept = self._latest[kind] = deque()
        kept.append({**fields, "id": self.last_id, "kind": kind, "time": time.time()})
        if len(kept) > self.capacity:
            self._last_dropped[kind] = kept.popleft()

    def restore(self, kind: str, earlier: Iterable[Event], last_dropped: Event | None) -> None:
        """Add a kind's events from the store, and the latest one that it no longer has."""
        by_id = {event["id"]: event for event in (*earlier, *self._latest.get(kind, ()))}
        merged = [by_id[number] for number in sorted(by_id)]
        self._latest[kind] = deque(merged[-self.capacity :])
        dropped = (last_dropped, self.last_dropped(kind), *merged[: -self.capacity])
        if last := max(filter(None, dropped), key=itemgetter("id"), default=None):
            self._last_dropped[kind] = last
        self.last_id = max([self.last_id, *by_id])

    def last_dropped(self, kind: str) -> Event | None:
        """The latest event of a kind that is no longer kept."""
        return self._last_dropped.get(kind)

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
        """Whether events that a reader wants were dropped, or may have gone with a process."""
        if last_seen and not self._first_id <= last_seen <= self.last_id:
            return True
        dropped = (last for kind, last in self._last_dropped.items() if not kinds or kind in kinds)
        return any(event["id"] > last_seen and event["time"] >= since for event in dropped)
