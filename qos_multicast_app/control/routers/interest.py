"""What all receivers together want of one group, and what a router has yet to be told of that."""

from collections.abc import Collection

from ..membership.listeners import Filter
from ..packets import GroupRecord, RecordType


class Interest:
    """The interface state of RFC 3376, sections 3.2 and 5.1, with a receiver for each socket."""

    def __init__(self, group: str) -> None:
        self.group = group
        self.hosts: dict[str, Collection[Filter]] = {}
        self.filter = Filter()
        self.speaker = ""  # The receiver in whose name reports go out, or who was the last.
        self._holders: dict[Filter, set[str]] = {}
        # How often each change is still to be reported; at None, that of the filter's mode.
        self._repeats: dict[str | None, int] = {}

    @property
    def has_news(self) -> bool:
        """Whether a change has yet to be reported, or to be repeated."""
        return bool(self._repeats)

    def set(self, host: str, filters: Collection[Filter], repeats: int) -> bool:
        """Take what one receiver wants. True if that changes the whole."""
        for old in self.hosts.get(host, ()):
            self._holders[old].discard(host)
            if not self._holders[old]:
                del self._holders[old]
        for new in filters:
            self._holders.setdefault(new, set()).add(host)
        if filters:
            self.hosts[host] = filters
        else:
            self.hosts.pop(host, None)
        if self.speaker not in self.hosts:
            self.speaker = next(iter(self.hosts), self.speaker)
        merged = _merged(self._holders)
        if merged == self.filter:
            return False
        self._note_change(self.filter, merged, repeats)
        return True

    def announce(self, repeats: int) -> None:
        """Report everything as new, to a router that may know nothing."""
        self._note_change(Filter(), self.filter, repeats)

    def take_news(self) -> list[GroupRecord]:
        """The records of the next report of a change."""
        exclude, sources = self.filter
        if None in self._repeats:
            changes = {RecordType.TO_EXCLUDE if exclude else RecordType.TO_INCLUDE: sources}
        else:
            named = frozenset(filter(None, self._repeats))
            allowed = frozenset(filter(self.filter.wants, named))
            both = ((RecordType.ALLOW, allowed), (RecordType.BLOCK, named - allowed))
            changes = {kind: some for kind, some in both if some}
        self._repeats = {what: left - 1 for what, left in self._repeats.items() if left > 1}
        return [GroupRecord(kind, self.group, (*sorted(some),)) for kind, some in changes.items()]

    def answer(self, asked: Collection[str]) -> list[GroupRecord]:
        """The records that answer a query for these sources, or without any for the group."""
        exclude, sources = (
            Filter(False, frozenset(filter(self.filter.wants, asked))) if asked else self.filter
        )
        kind = RecordType.IS_EXCLUDE if exclude else RecordType.IS_INCLUDE
        return [GroupRecord(kind, self.group, (*sorted(sources),))] if exclude or sources else []

    def _note_change(self, old: Filter, new: Filter, repeats: int) -> None:
        if old.exclude != new.exclude or None in self._repeats:
            self._repeats = {None: repeats}
        else:
            self._repeats.update(dict.fromkeys(old.sources ^ new.sources, repeats))
        self.filter = new


def _merged(filters: Collection[Filter]) -> Filter:
    included = frozenset[str]().union(*(each.sources for each in filters if not each.exclude))
    if excluded := [each.sources for each in filters if each.exclude]:
        return Filter(True, frozenset.intersection(*excluded) - included)
    return Filter(False, included)
