"""The network's known parts as rows of the store: one for each switch, cable and border."""

import time
from collections.abc import Iterable, Iterator
from typing import Annotated

from pydantic import BaseModel, Field

from qos_multicast_app.api.listing import paced
from qos_multicast_app.control.inventory import Inventory, Parts
from qos_multicast_app.control.network.ports import Border
from qos_multicast_app.control.network.topology import End, Hop, Outage
from qos_multicast_app.storage import Store


class _Row(BaseModel):
    """What is known of the part that the key names. One that works has no `since`."""

    since: Annotated[float, Field(allow_inf_nan=False)] | None = None  # Unix seconds.
    reason: str = ""
    deleted_ports: list[End] = []
    domain: str = ""
    far: End = (0, 0)


class NetworkRows:
    """Keeps the rows in step with the inventory, and with the times at which switches left."""

    PREFIX = "network/"

    def __init__(self, store: Store, inventory: Inventory, left_at: dict[int, float]) -> None:
        self._store, self._inventory, self._left_at = store, inventory, left_at
        self._rows: dict[str, str] = {}  # As the store has them.
        self._saved: Parts | None = None

    def load(self, rows: Iterable[tuple[str, str]]) -> list[str]:
        """Hand the stored parts to the inventory, and return the keys of unreadable rows."""
        parts, unreadable = Parts(), []
        for key, text in rows:
            self._rows[key] = text
            try:
                self._read(key, _Row.model_validate_json(text), parts)
            except ValueError:
                unreadable.append(key)
        self._inventory.recall(parts)
        return unreadable

    def save(self) -> None:
        """Write the rows that have changed. Raises OSError."""
        if (parts := self._inventory.parts()) == self._saved:
            return
        rows = {
            self.PREFIX + "/".join(map(str, key)): row.model_dump_json(exclude_defaults=True)
            for key, row in paced(self._as_rows(parts))
        }
        keys = (key for key in self._rows | rows if self._rows.get(key) != rows.get(key))
        if changes := {key: rows.get(key) for key in keys}:
            # A write that fails may have been applied all the same.
            self._rows |= dict.fromkeys(changes, "")
            self._saved = None
            self._store.write_history(changes)
        self._rows, self._saved = rows, parts

    def _read(self, key: str, row: _Row, parts: Parts) -> None:
        kind, *numbers = key.removeprefix(self.PREFIX).split("/")
        outage = None if row.since is None else Outage(row.since - _epoch(), row.reason)
        match kind, *map(int, numbers):
            case "switch", int(dpid):
                parts.switches.add(dpid)
                if row.since is not None:
                    parts.lost.add(dpid)
                    if not self._inventory.has_seen(dpid):
                        self._left_at[dpid] = row.since
            case "cable", int(a), int(a_port), int(b), int(b_port):
                parts.cables[Hop((a, a_port), (b, b_port)).cable] = outage
                parts.deleted_ports.update(row.deleted_ports)
            case "border", int(dpid), int(port) if row.domain:
                parts.borders[dpid, port] = Border(row.domain, row.far, 0), outage
            case _:
                raise ValueError(key)

    def _as_rows(self, parts: Parts) -> Iterator[tuple[tuple[object, ...], _Row]]:
        for dpid in parts.switches:
            since = self._left_at.get(dpid, time.time()) if dpid in parts.lost else None
            yield ("switch", dpid), _Row(since=since)
        for cable, outage in parts.cables.items():
            deleted = [end for end in cable if end in parts.deleted_ports]
            yield ("cable", *cable.out, *cable.into), _row(outage, deleted_ports=deleted)
        for end, (border, outage) in parts.borders.items():
            yield ("border", *end), _row(outage, domain=border.domain, far=border.far)


def _row(outage: Outage | None, **values: object) -> _Row:
    if outage:
        values |= {"since": round(outage.since + _epoch(), 2), "reason": outage.reason}
    return _Row.model_validate(values)


def _epoch() -> float:
    """The Unix time at which the monotonic clock, which outages go by, stood at 0."""
    return time.time() - time.monotonic()
