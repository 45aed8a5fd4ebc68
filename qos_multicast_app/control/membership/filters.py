"""The router state of RFC 3376, section 6, kept for one host's membership of one group."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..packets import GroupRecord, RecordType
from .listeners import Filter

Sources = frozenset[str]
_NONE: Sources = frozenset()
_ALL = Filter(exclude=True)


class Outcome(NamedTuple):
    """The right-hand side of a row in the RFC's tables."""

    requested: Sources
    blocked: Sources = _NONE
    refresh: Sources = _NONE  # These sources' timers restart.
    query: Sources = _NONE  # These sources are asked after, and their timers are lowered.
    refresh_group: bool = False  # It also puts the filter in EXCLUDE mode.
    query_group: bool = False


# Sections 6.4.1 and 6.4.2, as formulas in the RFC's own letters: x is the requested list (A in
# INCLUDE mode), y the blocked list, and b the sources in the record.
_Row = Callable[[Sources, Sources, Sources], Outcome]
_IN_INCLUDE_MODE: dict[RecordType, _Row] = {
    RecordType.IS_INCLUDE: lambda x, _, b: Outcome(x | b, refresh=b),
    RecordType.ALLOW: lambda x, _, b: Outcome(x | b, refresh=b),
    RecordType.BLOCK: lambda x, _, b: Outcome(x, query=x & b),
    RecordType.TO_INCLUDE: lambda x, _, b: Outcome(x | b, refresh=b, query=x - b),
    RecordType.IS_EXCLUDE: lambda x, _, b: Outcome(x & b, b - x, refresh_group=True),
    RecordType.TO_EXCLUDE: lambda x, _, b: Outcome(x & b, b - x, query=x & b, refresh_group=True),
}
_IN_EXCLUDE_MODE: dict[RecordType, _Row] = {
    RecordType.IS_INCLUDE: lambda x, y, b: Outcome(x | b, y - b, refresh=b),
    RecordType.ALLOW: lambda x, y, b: Outcome(x | b, y - b, refresh=b),
    RecordType.BLOCK: lambda x, y, b: Outcome(x | (b - y), y, query=b - y),
    RecordType.TO_INCLUDE: lambda x, y, b: Outcome(
        x | b, y - b, refresh=b, query=x - b, query_group=True
    ),
    RecordType.IS_EXCLUDE: lambda x, y, b: Outcome(
        b - y, y & b, refresh=b - x - y, refresh_group=True
    ),
    RecordType.TO_EXCLUDE: lambda x, y, b: Outcome(b - y, y & b, query=b - y, refresh_group=True),
}


class SourceFilter(NamedTuple):
    """A filter mode and its timers, held as deadlines. The default wants nothing."""

    exclude_until: float | None = None  # The group timer, or None in INCLUDE mode.
    requested: Mapping[str, float] = frozendict()
    blocked: Sources = _NONE

    @property
    def exclude(self) -> bool:
        """Whether the mode is EXCLUDE."""
        return self.exclude_until is not None

    @property
    def wants_all(self) -> bool:
        """Whether the mode is EXCLUDE, and no source is named."""
        return not (self.exclude_until is None or self.requested or self.blocked)

    @property
    def wanted(self) -> Filter:
        """The sources that are to be forwarded."""
        if self.exclude_until is None:
            return Filter(False, frozenset(self.requested))
        return Filter(True, self.blocked) if self.blocked else _ALL

    def next_deadline(self) -> float | None:
        """Return when the first timer runs out, or None if nothing is wanted."""
        if not self.requested:
            return self.exclude_until
        deadlines = list(self.requested.values())
        if self.exclude_until is not None:
            deadlines.append(self.exclude_until)
        return min(deadlines, default=None)

    def after(self, record: GroupRecord, refreshed: float) -> tuple[SourceFilter, Outcome]:
        """Apply a record; restarted timers run until `refreshed`. The caller lowers timers."""
        table = _IN_EXCLUDE_MODE if self.exclude else _IN_INCLUDE_MODE
        outcome = table[record.type](
            frozenset(self.requested), self.blocked, frozenset(record.sources)
        )
        inherited = refreshed if self.exclude_until is None else self.exclude_until
        requested = {
            source: refreshed
            if source in outcome.refresh
            else self.requested.get(source, inherited)
            for source in outcome.requested
        }
        exclude_until = refreshed if outcome.refresh_group else self.exclude_until
        return SourceFilter(exclude_until, requested, outcome.blocked or _NONE), outcome

    def lowered(self, deadline: float, *, group: bool, sources: Sources = _NONE) -> SourceFilter:
        """Let the timers of `sources`, and the group's if `group`, run out by `deadline`."""
        exclude_until = self.exclude_until
        if group and exclude_until is not None:
            exclude_until = min(exclude_until, deadline)
        requested = {
            source: min(until, deadline) if source in sources else until
            for source, until in self.requested.items()
        }
        return SourceFilter(exclude_until, requested, self.blocked)

    def postponed(self, seconds: float) -> SourceFilter:
        """Let every timer run for so much longer."""
        exclude_until = None if self.exclude_until is None else self.exclude_until + seconds
        requested = {source: until + seconds for source, until in self.requested.items()}
        return SourceFilter(exclude_until, requested, self.blocked)

    def at(self, now: float) -> SourceFilter:
        """Apply the timers that have run out (sections 6.3 and 6.5)."""
        running = {source: until for source, until in self.requested.items() if until > now}
        if self.exclude_until is None or self.exclude_until <= now:
            return SourceFilter(None, running)
        if len(running) == len(self.requested):
            return self
        expired = self.requested.keys() - running.keys()
        return SourceFilter(self.exclude_until, running, self.blocked | expired)
