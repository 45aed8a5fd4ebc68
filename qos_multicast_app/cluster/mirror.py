"""Keeps a domain's leader and the directory in etcd in step, in both directions."""

import threading
from collections.abc import Callable, Mapping
from contextlib import closing
from itertools import islice

from qos_multicast_app.config import ClusterSettings
from qos_multicast_app.storage.etcd import FENCE, MOST_OPERATIONS, FencedWriter, fence_value
from qos_multicast_app.storage.etcd_client import (
    DIRECTORY,
    EtcdClient,
    Json,
    decode,
    encode,
    key,
    name_of,
    own_name,
    put,
)

_PAUSE_SECONDS = 0.2  # Between attempts while etcd is away.

Entries = Mapping[str, str | None]


class Mirror:
    """Writes the domain's records, and watches those that others write for it or for everyone.

    `hear` gets the records that have changed, with whether etcd can be reached. It is called from a
    thread of its own, and never after `stop`.
    """

    def __init__(
        self,
        settings: ClusterSettings,
        domain: str,
        generation: int,
        *,
        hear: Callable[[Entries, bool], None],
        on_crash: Callable[[Exception], None],
    ) -> None:
        self._domain, self._generation = domain, generation
        self._hear, self._on_crash = hear, on_crash
        self._reader, self._writer = (EtcdClient(settings.etcd, settings.lease / 2) for _ in "rw")
        self._fence = own_name("directory-fence", domain)
        self._fenced = FencedWriter(self._writer, self._fence, generation)
        self._prefixes = [f"{DIRECTORY}{reader}/" for reader in ("*", domain)]
        self._revisions: list[int] = []  # Up to which each prefix has been heard.
        self._heard: set[str] = set()
        self._unwritten: dict[str, str | None] = {}
        self._has_work, self._stopped = threading.Event(), threading.Event()

    def load(self) -> Entries:
        """Shut earlier leaders out, and return all records that concern the domain, its own too.

        Raises OSError if etcd is away.
        """
        later = encode(fence_value(self._generation + 1))
        election = key(own_name(FENCE, self._domain))
        self._writer.call(
            "kv/txn",
            compare=[{"key": election, "target": "VALUE", "result": "LESS", "value": later}],
            success=[put(self._fence, fence_value(self._generation))],
        )
        return self._read_all(with_own=True)

    def start(self) -> None:
        """Begin to write and to watch."""
        for client, step in ((self._writer, self._write), (self._reader, self._watch)):
            threading.Thread(target=self._repeat, args=(client, step), daemon=True).start()

    def stop(self) -> None:
        """End both. The records stay, for the next leader."""
        self._stopped.set()
        self._has_work.set()

    def publish(self, entries: Entries) -> None:
        """Have records written soon. While etcd is away, only the last of each key is kept."""
        self._unwritten.update(entries)
        self._has_work.set()

    def _repeat(self, client: EtcdClient, step: Callable[[], None]) -> None:
        with closing(client):
            while not self._stopped.is_set():
                try:
                    step()
                except Exception as error:
                    if not isinstance(error, OSError):  # The election reports an etcd that is away.
                        self._on_crash(error)
                        self._revisions = []
                    self._stopped.wait(_PAUSE_SECONDS)

    def _write(self) -> None:
        if not self._unwritten:
            self._has_work.wait()
            self._has_work.clear()
            return
        batch = dict(islice(self._unwritten.items(), MOST_OPERATIONS))
        self._fenced.write({DIRECTORY + name: text for name, text in batch.items()})
        for name, text in batch.items():
            if self._unwritten[name] == text:
                del self._unwritten[name]

    def _watch(self) -> None:
        try:
            if not self._revisions:
                self._tell(self._read_all(with_own=False))
            starts = zip(self._prefixes, self._revisions, strict=True)
            for number, answer in self._reader.watch([(each, n + 1) for each, n in starts]):
                if answer.get("canceled") or self._stopped.is_set():
                    self._revisions = []  # The history that it needs has been compacted.
                    return
                self._take(number, answer.get("events", []))
        except OSError:
            self._tell({}, is_connected=False)
            raise

    def _take(self, number: int, events: list[Json]) -> None:
        entries: dict[str, str | None] = {}
        for event in events:
            row, is_deleted = event["kv"], event.get("type") == "DELETE"
            name, self._revisions[number] = _record_key(row), int(row["mod_revision"])
            if not self._is_own(name):
                entries[name] = None if is_deleted else decode(row.get("value", ""))
                (self._heard.discard if is_deleted else self._heard.add)(name)
        self._tell(entries)

    def _read_all(self, *, with_own: bool) -> Entries:
        revision = self._reader.revision()
        entries: dict[str, str | None] = dict.fromkeys(self._heard)
        heard = set[str]()
        for row in self._reader.rows(DIRECTORY, revision):
            name = _record_key(row)
            is_ours = self._is_own(name)
            if with_own if is_ours else name_of(row).startswith(tuple(self._prefixes)):
                entries[name] = decode(row.get("value", ""))
                heard.update(() if is_ours else [name])
        self._heard, self._revisions = heard, [revision] * len(self._prefixes)
        return entries

    def _is_own(self, name: str) -> bool:
        return name.split("/")[1:2] == [self._domain]

    def _tell(self, entries: Entries, is_connected: bool = True) -> None:
        if not self._stopped.is_set():
            self._hear(entries, is_connected)


def _record_key(row: Json) -> str:
    return name_of(row).removeprefix(DIRECTORY)
