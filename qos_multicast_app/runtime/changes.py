"""Makes an event of each change that is made over REST."""

from collections.abc import Callable, Sequence

from qos_multicast_app.api.errors import UnavailableError
from qos_multicast_app.api.guards import client_address
from qos_multicast_app.config import (
    Channel,
    Drain,
    LinkOverride,
    PortRule,
    ReceiverRule,
    Subscription,
)
from qos_multicast_app.control.network.topology import End, Hop, port_text
from qos_multicast_app.storage import Store
from qos_multicast_app.storage.store import Record
from qos_multicast_app.text import Text
from qos_multicast_app.units import format_rate

from .journal import Journal

_RATES = ("rate", "min_rate", "bandwidth")
_COUNTED = ("layers", "renditions")
_UNITS = {"delay": "ms", "max_delay": "ms", "burst": "s"}
# Subscriptions come in floods, which must not push the rare changes out of the events.
_KINDS: dict[type, str] = {Subscription: "subscription", Drain: "drain"}


class JournalledStore:
    """A store that reports each change. One that fails raises `UnavailableError` instead."""

    def __init__(self, store: Store, journal: Journal) -> None:
        self._store, self._journal = store, journal

    def put(self, record: Record) -> None:
        """Store a record, and then publish an event with its values."""
        self._write(self._store.put, record)
        self._tell(record, "stored")

    def put_channels(self, channels: Sequence[Channel]) -> None:
        """Store channels in one write. Several make one event, which names their groups."""
        self._write(self._store.put, *channels)
        if len(channels) == 1:
            self._tell(channels[0], "stored")
        else:
            record = {"channels": [each.group for each in channels]}
            text = f"a line-up of {len(channels)} channels is stored"
            tell(self._journal, "change", text, action="stored", record=record)

    def delete(self, record: Record) -> None:
        """Delete a record, and then publish an event that names it."""
        self._write(self._store.delete, record)
        self._tell(record, "deleted")

    def _write(self, write: Callable[..., None], *records: Record) -> None:
        try:
            write(*records)
        except OSError as error:
            raise UnavailableError(f"the change could not be stored: {error}") from error

    def _tell(self, record: Record, action: str) -> None:
        subject, fields = _subject(record)
        values = record.model_dump(mode="json", exclude_defaults=True, exclude={"stored_by"})
        news = f"is {action}"
        if isinstance(record, Drain):
            drained = "is being drained" + " by force" * record.force
            news = drained if action == "stored" else "is back in use"
        # Only its values say which rule is meant.
        elif action == "stored" or isinstance(record, ReceiverRule | PortRule):
            said = {*fields, "a", "b"}
            terms = ", ".join(_term(key, value) for key, value in values.items() if key not in said)
            news += f" with {terms}" if terms else ""
        text = Text("{subject} {news}", subject=subject, news=news)
        kind = _KINDS.get(type(record), "change")
        tell(self._journal, kind, text, action=action, record=values, **fields)


def tell(journal: Journal, kind: str, text: str, **fields: object) -> None:
    """Publish a change, with the address of the client that has made it."""
    if client := client_address():
        text = Text("{change} (from {client})", change=text, client=client)
    journal.decided(kind, text, client=client, **fields)


def tell_choice(journal: Journal, group: str, source: str | None, end: End | None) -> None:
    """Tell that an operator has chosen a channel's source, or with neither has released it."""
    chosen = source or (end and Text("the encoder at {port}", port=port_text(end)))
    template = "{chosen} is chosen for {group}" if chosen else "{group} chooses its source again"
    text, action = Text(template, chosen=chosen, group=group), "chosen" if chosen else "released"
    tell(journal, "change", text, action=action, group=group, source=source)


def _subject(record: Record) -> tuple[str, dict[str, object]]:
    """What a record is about, in words and as an event's fields."""
    match record:
        case Subscription(group=group, host=host):
            subject = Text("the subscription of {host} to {group}", host=host, group=group)
            return subject, {"group": group, "host": host}
        case Channel(group=group):
            return Text("the channel {group}", group=group), {"group": group}
        case LinkOverride(a=a, b=b, a_port=int(a_port), b_port=int(b_port)):
            hop = Hop((a, a_port), (b, b_port))
            return Text("the override of {link}", link=hop), {
                "src": a,
                "dst": b,
                "a_port": a_port,
                "b_port": b_port,
            }
        case LinkOverride(a=a, b=b):
            subject = Text("the override between switch {src} and switch {dst}", src=a, dst=b)
            return subject, {"src": a, "dst": b}
        case Drain(dpid=dpid, a=a, b=b):
            return str(record), {"src": a, "dst": b} if dpid is None else {"dpid": dpid}
        case PortRule():
            return "the entry for ports", {}
        case ReceiverRule():
            return "the rule for receivers", {}
    return f"the {type(record).__name__.lower()}", {}


def _term(key: str, value: object) -> str:
    """As the configuration file would have it."""
    if key in _RATES and isinstance(value, int):
        return f"{key}: {format_rate(value).removesuffix('b/s').replace(' ', '')}"
    if isinstance(value, list):
        return f"{key}: {len(value) if key in _COUNTED else ' '.join(map(str, value)) or 'none'}"
    if isinstance(value, float):
        return f"{key}: {value:g}{_UNITS.get(key, '')}"
    return f"{key}: {str(value).lower() if isinstance(value, bool) else value}"
