"""Events as rows of the store.

A row is a run of one kind's events, under the key `events/KIND/LAST_ID`. The oldest rows go when
the kind has too many events or bytes, and `events/KIND/dropped` names the latest event that went.
"""

import time
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import batched
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, TypeAdapter

from qos_multicast_app.api.events import Event, Events, as_json
from qos_multicast_app.api.listing import paced
from qos_multicast_app.storage import Store

_MOST_BYTES = 2**20  # Of one kind. It holds as many ordinary events as memory does.
_EVENTS_A_ROW = 128  # At most, so that a row is read within one turn of the event loop.
# For one kind, after a burst of `_MOST_BYTES`. etcd keeps all that is written until it compacts,
# and once its quota is full it elects nobody. So hosts that flap must not set the pace.
_BYTES_A_SECOND = 2**12
_DROPPED = "dropped"


class _Stamp(BaseModel):
    """The fields by which an event is found."""

    model_config = ConfigDict(extra="allow", allow_inf_nan=False)

    id: int
    time: float


class _Told(_Stamp):
    text: str


_RUN = TypeAdapter(list[_Told])


class _Run(NamedTuple):
    """One row: its key, its size in events and in bytes, and its latest event."""

    key: str
    events: int
    size: int
    last: Event


@dataclass(slots=True)
class _Shelf:
    """One kind's rows, the oldest first."""

    runs: deque[_Run] = field(default_factory=deque)
    events: int = 0
    size: int = 0
    taken_until: int = 0  # The id up to which events are in rows, or dropped.
    found: set[int] = field(default_factory=set)  # The later ids that the store had at first.
    unwritten: dict[str, str | None] = field(default_factory=dict)
    spent_until: float = 0.0  # When, at the steady pace, all that was written is paid for.

    def add(self, run: _Run) -> None:
        self.runs.append(run)
        self.events, self.size = self.events + run.events, self.size + run.size

    def drop_oldest(self) -> _Run:
        run = self.runs.popleft()
        self.events, self.size = self.events - run.events, self.size - run.size
        return run


class EventRows:
    """Keeps the latest events of each kind in the store."""

    PREFIX = "events/"

    def __init__(self, store: Store, events: Events) -> None:
        self._store, self._events = store, events
        self._shelves: defaultdict[str, _Shelf] = defaultdict(_Shelf)

    def load(self, rows: Iterable[tuple[str, str]]) -> list[str]:
        """Put the stored events among those in memory, and return the keys of unreadable rows."""
        found, unreadable = defaultdict[str, list[Event]](list), []
        dropped: dict[str, Event] = {}
        for key, text in rows:
            kind, _, name = key.removeprefix(self.PREFIX).partition("/")
            shelf = self._shelves[kind]
            try:
                if name == _DROPPED:
                    dropped[kind] = _Stamp.model_validate_json(text).model_dump()
                    shelf.taken_until = dropped[kind]["id"]
                else:
                    run = [Event(each, kind=kind) for each in _RUN.validate_json(text)]
                    shelf.add(_Run(key, len(run), len(text.encode()), run[-1]))
                    shelf.found.update(each["id"] for each in run)
                    found[kind] += run
            except ValueError, IndexError:
                unreadable.append(key)
                shelf.unwritten[key] = None
        for kind in paced(list(self._shelves)):
            self._events.restore(kind, found[kind], dropped.get(kind))
        return unreadable

    def due(self, is_last: bool) -> list[str]:
        """The kinds that may be written now. With `is_last`, none has to keep its pace."""
        horizon = time.monotonic() + _MOST_BYTES / _BYTES_A_SECOND
        shelves = {kind: self._shelves[kind] for kind in self._events.kinds}
        return [k for k, s in shelves.items() if is_last or s.unwritten or s.spent_until < horizon]

    def save(self, kind: str) -> None:
        """Write a kind's new events. After an OSError, the same write comes first next time."""
        shelf = self._shelves[kind]
        self._write(shelf)
        later = list(self._events.after(shelf.taken_until, [kind]))
        new = [event for event in later if event["id"] not in shelf.found]
        lost = self._events.last_dropped(kind)
        dropped = [lost] if lost and lost["id"] > shelf.taken_until else []
        rows: dict[str, str | None] = {}
        for run in paced(batched(new, _EVENTS_A_ROW, strict=False)):
            key, data = f"{self.PREFIX}{kind}/{run[-1]['id']:020}", as_json(run)
            shelf.add(_Run(key, len(run), len(data), run[-1]))
            rows[key] = data.decode()
        while shelf.runs and self._is_overfull(shelf):
            oldest = shelf.drop_oldest()
            dropped.append(oldest.last)
            if rows.pop(oldest.key, None) is None:
                shelf.unwritten[oldest.key] = None
        if dropped:
            last = max(dropped, key=lambda event: event["id"])
            stamp = _Stamp(id=last["id"], time=last["time"])
            rows[f"{self.PREFIX}{kind}/{_DROPPED}"] = stamp.model_dump_json()
        shelf.unwritten |= rows
        if later:
            shelf.taken_until, shelf.found = later[-1]["id"], set()
        size = sum(len(text or "") for text in rows.values())
        shelf.spent_until = max(shelf.spent_until, time.monotonic()) + size / _BYTES_A_SECOND
        self._write(shelf)

    def _is_overfull(self, shelf: _Shelf) -> bool:
        is_spare = shelf.events - shelf.runs[0].events >= self._events.capacity
        return is_spare or shelf.size > _MOST_BYTES

    def _write(self, shelf: _Shelf) -> None:
        if shelf.unwritten:
            self._store.write_history(shelf.unwritten)
            shelf.unwritten = {}
