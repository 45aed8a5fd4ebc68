"""What every store does, and how records become rows of text."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Protocol

from pydantic import ValidationError

from qos_multicast_app.config import (
    Channel,
    Drain,
    LinkOverride,
    Policy,
    PortRule,
    ReceiverRule,
    Subscription,
)
from qos_multicast_app.config.values import RECORDED

# Each format only adds kinds of record and keys, so an older one is read as it is. A write raises
# the number, unless it is one of history, which older releases do not see.
FORMAT = 3
Record = Subscription | Channel | LinkOverride | ReceiverRule | Policy | Drain | PortRule
Changes = Mapping[str, str | None]
_KINDS: dict[str, type[Record]] = {
    "subscription": Subscription,
    "channel": Channel,
    "link": LinkOverride,
    "rule": ReceiverRule,
    "policy": Policy,
    "drain": Drain,
    "port": PortRule,
}


class StateError(ValueError):
    """The stored state is corrupt, foreign or of a newer format. It was left as it is."""


class Stored(NamedTuple):
    """All the records of a store, by kind."""

    subscriptions: tuple[Subscription, ...] = ()
    channels: tuple[Channel, ...] = ()
    links: tuple[LinkOverride, ...] = ()
    rules: tuple[ReceiverRule, ...] = ()
    policies: tuple[Policy, ...] = ()  # At most one.
    drains: tuple[Drain, ...] = ()
    ports: tuple[PortRule, ...] = ()


class Store(Protocol):
    """Where records outlast the controller, and beside them the rows of its history.

    Writes take turns. Each is durable once it returns, or else raises OSError.
    """

    def load(self) -> Stored:
        """Read every record, or raise StateError if one cannot be understood."""

    def put(self, *records: Record) -> None:
        """Add the records, or replace those that have their keys."""

    def delete(self, record: Record) -> None:
        """Delete the record that has this one's key, if there is one."""

    def history(self, prefix: str = "") -> Iterable[tuple[str, str]]:
        """The rows of history whose keys begin so, in their order. Raises OSError."""

    def write_history(self, changes: Changes) -> None:
        """Set these rows of history, and delete those whose value is None."""

    def close(self) -> None:
        """Let go of the file or the connections."""


class RowStore(ABC):
    """A `Store` on rows of key and JSON. Its `str` names it in messages."""

    @abstractmethod
    def rows(self) -> Iterable[tuple[str, str]]:
        """Yield every row, in the order of the keys."""

    @abstractmethod
    def write(self, changes: Changes) -> None:
        """Set these rows, and delete those whose value is None."""

    @abstractmethod
    def history(self, prefix: str = "") -> Iterable[tuple[str, str]]:
        """The rows of history whose keys begin so, in their order."""

    @abstractmethod
    def write_history(self, changes: Changes) -> None:
        """Set these rows of history, and delete those whose value is None."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the file or the connections."""

    def load(self) -> Stored:
        records = [self._parse(key, text) for key, text in self.rows()]
        return Stored(
            tuple(each for each in records if isinstance(each, Subscription)),
            tuple(each for each in records if isinstance(each, Channel)),
            tuple(each for each in records if isinstance(each, LinkOverride)),
            tuple(each for each in records if isinstance(each, ReceiverRule)),
            tuple(each for each in records if isinstance(each, Policy)),
            tuple(each for each in records if isinstance(each, Drain)),
            tuple(each for each in records if isinstance(each, PortRule)),
        )

    def put(self, *records: Record) -> None:
        self.write(as_rows(records))

    def delete(self, record: Record) -> None:
        self.write({_key(record): None})

    def _parse(self, key: str, text: str) -> Record:
        try:
            return _KINDS[key.partition("/")[0]].model_validate_json(text, context=RECORDED)
        except KeyError, ValidationError:
            raise StateError(f"{self} is corrupt: its record {key} cannot be read") from None

    def _check_format(self, found: int) -> None:
        if found > FORMAT:
            raise StateError(
                f"{self} has format {found}, which is newer than this release's {FORMAT}; "
                "upgrade qos-multicast"
            )


def as_rows(records: Iterable[Record]) -> dict[str, str]:
    """Each record's key, and its JSON without the values that are defaults."""
    return {_key(record): record.model_dump_json(exclude_defaults=True) for record in records}


def _key(record: Record) -> str:
    kind = next(name for name, model in _KINDS.items() if isinstance(record, model))
    if isinstance(record, Policy):
        return kind
    parts = (record.group,) if isinstance(record, Channel) else record.key
    return "/".join(map(str, (kind, *parts)))
