"""A workload: who sends, who watches and what fails, in order of time."""

from collections.abc import Hashable, Iterable, Iterator
from enum import StrEnum
from operator import attrgetter
from typing import NamedTuple

from qos_multicast_app.formats.text import FormatError

from .disk_sort import sorted_on_disk


class Kind(StrEnum):
    """What an event does. Each value is the word that a file has for it."""

    SEND = "send"
    STOP = "stop"
    JOIN = "join"
    LEAVE = "leave"
    FAIL = "fail"
    REPAIR = "repair"


class Event(NamedTuple):
    """One row of a workload. Times are seconds, rates bits a second and delays milliseconds.

    `node` is a node's id or label. A failure or repair is of that switch, or with `peer` of the
    links between the two. `host` tells apart those who join or send to one group.
    """

    time: float
    kind: Kind
    group: str | None = None
    node: Hashable = None
    rate: int | None = None
    host: str | None = None
    max_delay: float | None = None
    min_rate: int | None = None
    peer: Hashable = None
    line: int | None = None  # In the file that it was read from.


class Workload:
    """Events by time, of which few are in memory. Those of one time keep their order."""

    def __init__(self, events: Iterable[Event], path: object = None) -> None:
        self._events, self._path = sorted_on_disk(events, attrgetter("time")), path

    def __iter__(self) -> Iterator[Event]:
        return iter(self._events)

    def error(self, event: Event, cause: str) -> ValueError:
        """The exception that names an event as wrong."""
        if self._path is None:
            return ValueError(f"the {event.kind} at {event.time:g} s: {cause}")
        return FormatError(cause, event.line, self._path)
