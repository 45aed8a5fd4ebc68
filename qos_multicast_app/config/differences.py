"""What a new configuration changes, so that only those whom it concerns are looked at again."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .records import Channel, ReceiverRule
from .settings import Config


class Differences(NamedTuple):
    """Each changed entry is there as it was and as it is, unless it has come or gone."""

    sections: set[str]
    channels: list[Channel]
    rules: list[ReceiverRule]


def differences(old: Config, new: Config) -> Differences:
    """Compare two configurations."""
    sections = {name for name in Config.model_fields if getattr(old, name) != getattr(new, name)}
    channels = _changed(old.channels, new.channels) if "channels" in sections else []
    rules = _changed(old.receivers, new.receivers) if "receivers" in sections else []
    return Differences(sections, channels, rules)


def _changed[Entry: (Channel, ReceiverRule)](
    old: Sequence[Entry], new: Sequence[Entry]
) -> list[Entry]:
    before, after = _by_key(old), _by_key(new)
    keys = [key for key in before | after if before.get(key) != after.get(key)]
    return [entry for key in keys for table in (before, after) for entry in table.get(key, ())]


def _by_key[Entry: (Channel, ReceiverRule)](entries: Iterable[Entry]) -> dict[object, list[Entry]]:
    """Several rules may match the same receivers, and their order matters."""
    table: dict[object, list[Entry]] = {}
    for entry in entries:
        table.setdefault(entry.group if isinstance(entry, Channel) else entry.key, []).append(entry)
    return table
