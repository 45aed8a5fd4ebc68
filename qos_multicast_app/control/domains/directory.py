"""The records of all domains, as far as they concern this one.

A record is a JSON object under the key `READER/OWNER/TABLE/SUBJECT`. A domain hears only those that
are for it or for everyone, so its work does not follow the viewers of others. The reader
`*` is everyone. In etcd the keys lie under `/qos-multicast/directory/1/`, where 1 is the version of
this format.
"""

import json
import math
from collections.abc import Hashable, Mapping
from typing import Any

from pydantic import TypeAdapter

from ..base.context import Context
from ..packets import StreamKey
from .records import Cable, Domain, Grant, Interest, Leader, Offer, Want

EVERYONE = "*"

Entries = Mapping[str, str | None]
"""Records by key. None deletes one."""


class Table[Subject: tuple[Hashable, ...], Record: tuple[Any, ...]]:
    """One kind of record: `heard` by subject and owner, and `ours` by subject and reader."""

    def __init__(self, subject: type[Subject], record: type[Record]) -> None:
        self.heard: dict[Subject, dict[str, Record]] = {}
        self.ours: dict[Subject, dict[str, Record]] = {}
        self.name = record.__name__.lower()
        self._subjects, self._records = TypeAdapter(subject), TypeAdapter(record)
        self._fields: tuple[str, ...] = getattr(record, "_fields", ())
        self._news: dict[Subject, None] = {}
        self._unsent: dict[tuple[Subject, str], None] = {}

    def publish(self, subject: Subject, records: Mapping[str, Record]) -> None:
        """Make these our only records on a subject."""
        known = self.ours.pop(subject, {})
        for reader in {**known, **records}:
            if known.get(reader) != records.get(reader):
                self._unsent[subject, reader] = None
        if records:
            self.ours[subject] = dict(records)

    def take_news(self) -> list[Subject]:
        """The subjects on which another domain's records have changed since the last call."""
        news, self._news = list(self._news), {}
        return news

    def read(self, party: str, parts: list[str], text: str | None, *, is_ours: bool) -> None:
        """Take a record, or its deletion. Raises ValueError if it is misshapen."""
        subject = self._subjects.validate_python(parts)
        table = self.ours if is_ours else self.heard
        if text is None:
            table.get(subject, {}).pop(party, None)
            if not table.get(subject):
                table.pop(subject, None)
        else:
            values = json.loads(text)
            if not isinstance(values, dict):
                raise ValueError("it is not a JSON object")
            known = {name: values[name] for name in self._fields if name in values}
            table.setdefault(subject, {})[party] = self._records.validate_python(known)
        self._news[subject] = None

    def take_entries(self, owner: str) -> Entries:
        """What has changed in our records since the last call."""
        unsent, self._unsent = self._unsent, {}
        entries: dict[str, str | None] = {}
        for subject, reader in unsent:
            record = self.ours.get(subject, {}).get(reader)
            key = "/".join([reader, owner, self.name, *map(str, subject)])
            entries[key] = (
                json.dumps(dict(zip(self._fields, record, strict=True))) if record else None
            )
        return entries


class Directory:
    """All tables. It begins with the records that this domain's last controller left."""

    def __init__(self, context: Context, name: str) -> None:
        self.name = name
        self.is_connected = False  # Whether the other domains' records are up to date.
        self.leaders = Table(tuple[()], Leader)
        self.domains = Table(tuple[()], Domain)
        self.cables = Table(tuple[int, int], Cable)
        self.offers = Table(StreamKey, Offer)
        self.wants = Table(StreamKey, Want)
        self.grants = Table(StreamKey, Grant)
        self.interests = Table(tuple[int, str], Interest)
        tables: list[Table[Any, Any]] = [self.leaders, self.domains, self.cables, self.offers]
        tables += [self.wants, self.grants, self.interests]
        self._tables = {table.name: table for table in tables}
        self._context, self._loaded_at = context, math.inf

    @property
    def is_recovering(self) -> bool:
        """Whether what our records speak of may yet be found in a switch that is to return."""
        context = self._context
        until = max(self._loaded_at + 2 * context.config.restart_grace, context.returns_until)
        return context.clock.now < until

    @property
    def others(self) -> Mapping[str, Domain]:
        """Every other domain that has ever published, by name."""
        return self.domains.heard.get((), {})

    def is_lost(self, domain: str) -> bool:
        """Whether another domain has no working controller."""
        return domain not in self.leaders.heard.get((), {})

    def read(self, entries: Entries, *, is_connected: bool) -> None:
        """Take records that have changed. One of a kind that this release lacks is left alone."""
        self.is_connected = is_connected
        self._loaded_at = min(self._loaded_at, self._context.clock.now)
        for key, text in entries.items():
            try:
                reader, owner, kind, *parts = key.split("/")
                is_ours = owner == self.name
                if table := self._tables.get(kind):
                    table.read(reader if is_ours else owner, parts, text, is_ours=is_ours)
            except ValueError:
                self._context.observer.warn(f"the record {key} in etcd cannot be read; delete it")

    def take_entries(self) -> Entries:
        """What has changed in our records since the last call."""
        changes = (table.take_entries(self.name) for table in self._tables.values())
        return {key: text for entries in changes for key, text in entries.items()}
