"""The host's side of IGMP and MLD at one router's port: answers, and reports of changes."""

import random
from collections.abc import Callable, Collection, Iterable, Iterator

from ..base.timers import Timers
from ..membership.listeners import Filter
from ..packets import GroupRecord, Query, RecordType, Report
from .interest import Interest

_REPEAT_SECONDS = 1.0  # The unsolicited report interval of RFC 3376, section 8.11.
_GROUPS_AT_ONCE = 64  # Routers police IGMP, so many groups are reported a few at a time,
_ANNOUNCING_PAUSE = 0.1  # this many seconds apart.
_USED_RESPONSE_TIME = 0.5  # The share of a query's time within which all answers leave.
_MOST_ASKED_SOURCES = 1024  # Queries for more are answered as if for the whole group.
_REPORT_BYTES = 1200  # Fits the smallest IPv6 MTU.


class Reporter:
    """The reports for one router. `send` takes each, and the receiver in whose name it goes."""

    def __init__(self, send: Callable[[Report, str], None], ipv6: bool, robustness: int) -> None:
        self.version, self.robustness = 3, robustness
        self.interests: dict[str, Interest] = {}
        self._send, self._address_size = send, 16 if ipv6 else 4
        self._news: Timers[str] = Timers()
        self._answers: Timers[str] = Timers()
        self._asked: dict[str, frozenset[str]] = {}  # Empty if the whole group was asked for.
        self._records: dict[str, list[GroupRecord]] = {}  # By speaker.
        self._random = random.Random(0)

    def set(self, group: str, host: str, filters: Collection[Filter], now: float) -> None:
        """Take what one receiver wants of a group."""
        if filters and group not in self.interests:
            self.interests[group] = Interest(group)
        interest = self.interests.get(group)
        if interest and interest.set(host, filters, self.robustness):
            self._news.set(group, now)

    def announce(self, now: float) -> None:
        """Report every group as new, to a router that may know of none."""
        for index, interest in enumerate(self.interests.values()):
            interest.announce(self.robustness)
            self._news.set(interest.group, now + index // _GROUPS_AT_ONCE * _ANNOUNCING_PAUSE)

    def hear(self, query: Query, now: float) -> None:
        """Schedule the answers. They merge with those that are waiting (RFC 3376, 5.2)."""
        groups = [query.group] if query.group else list(self.interests)
        turns, start = len(groups) // _GROUPS_AT_ONCE + 1, self._random.random()
        for index, group in enumerate(groups):
            if group not in self.interests:
                continue
            share = (start + index // _GROUPS_AT_ONCE) / turns * _USED_RESPONSE_TIME
            asked, waiting = frozenset(query.sources), self._asked.get(group)
            if waiting is not None:
                asked = asked | waiting if asked and waiting else frozenset()
            self._asked[group] = asked if len(asked) <= _MOST_ASKED_SOURCES else frozenset()
            self._answers.set_by(group, now + share * query.max_response)

    def flush(self, now: float) -> None:
        """Send what is due."""
        self._news.run_due(now, lambda group: self._tell(group, now))
        self._answers.run_due(now, self._answer)
        records, self._records = self._records, {}
        for speaker, own in records.items():
            for report in self._reports(own):
                self._send(report, speaker)

    def _tell(self, group: str, now: float) -> None:
        if interest := self.interests.get(group):
            self._queue(interest, interest.take_news())
            if interest.has_news:
                self._news.set(group, now + _REPEAT_SECONDS)
            elif not interest.hosts:
                del self.interests[group]

    def _answer(self, group: str) -> None:
        asked = self._asked.pop(group, ())
        if interest := self.interests.get(group):
            self._queue(interest, interest.answer(asked))

    def _queue(self, interest: Interest, records: list[GroupRecord]) -> None:
        if records and self.version < 3:
            # These versions know only joins and leaves, and the first not even leaves.
            is_wanted = interest.filter.wants_any
            kind = RecordType.IS_EXCLUDE if is_wanted else RecordType.TO_INCLUDE
            records = [GroupRecord(kind, interest.group)] * (is_wanted or self.version == 2)
        self._records.setdefault(interest.speaker, []).extend(records)

    def _reports(self, records: Iterable[GroupRecord]) -> Iterator[Report]:
        if self.version < 3:
            yield from (Report((record,), self.version) for record in records)
            return
        packed: list[GroupRecord] = []
        room = _REPORT_BYTES
        for record in (part for whole in records for part in self._parts(whole)):
            size = 4 + self._address_size * (1 + len(record.sources))
            if size > room:
                yield Report(tuple(packed))
                packed, room = [], _REPORT_BYTES
            packed.append(record)
            room -= size
        if packed:
            yield Report(tuple(packed))

    def _parts(self, record: GroupRecord) -> Iterator[GroupRecord]:
        """A long list of wanted sources is split, and one of unwanted ones cut (4.2.16)."""
        most = _REPORT_BYTES // self._address_size - 2
        excludes = record.type in (RecordType.IS_EXCLUDE, RecordType.TO_EXCLUDE)
        for start in range(0, 1 if excludes else len(record.sources) or 1, most):
            yield GroupRecord(record.type, record.group, record.sources[start : start + most])
