"""The store of a cluster.

Every election and every write raises the key `fence`, and a write applies only if it does not
lower it. That stops a deposed leader, and also a request that a stalled member delivers late.
"""

import threading
from collections.abc import Iterator, Mapping
from itertools import count

from qos_multicast_app.config import ClusterSettings

from .etcd_client import EtcdClient, decode, encode, key, name_of, own_name, put
from .store import FORMAT, Changes, RowStore, StateError

FENCE = "fence"
MOST_OPERATIONS = 100  # In one write. etcd allows 128 in a transaction.
_MOST_CHARACTERS = 2**18  # In one write, unless one row has more. etcd allows 1.5 MiB.
_RETRY_FOR_SECONDS = 5  # It outlasts an election among etcd's members.


def fence_value(generation: int, write: int = 0) -> str:
    """The fence after a generation's numbered write, padded so that later ones sort higher."""
    return f"{generation:020}.{write:020}"


def _in_portions(changes: Changes) -> Iterator[Changes]:
    """The changes in their order, in parts that etcd takes as one transaction."""
    portion: dict[str, str | None] = {}
    size = 0
    for name, value in changes.items():
        size += len(value or "")
        if portion and (len(portion) == MOST_OPERATIONS or size > _MOST_CHARACTERS):
            yield portion
            portion, size = {}, len(value or "")
        portion[name] = value
    if portion:
        yield portion


class FencedWriter:
    """One leader's writes behind one fence."""

    def __init__(self, etcd: EtcdClient, fence: str, generation: int) -> None:
        self._etcd, self._fence, self._generation = etcd, fence, generation
        self._writes = count(1)

    def write(self, values: Mapping[str, str | None]) -> None:
        """Set some names at once, and delete those with None. Raises OSError."""
        number = next(self._writes)
        bound = encode(fence_value(self._generation, number + 1))
        operations = [
            {"request_delete_range": {"key": key(name)}} if value is None else put(name, value)
            for name, value in values.items()
        ]
        answer = self._etcd.call(
            "kv/txn",
            compare=[
                {"key": key(self._fence), "target": "VALUE", "result": "LESS", "value": bound}
            ],
            success=[put(self._fence, fence_value(self._generation, number)), *operations],
        )
        if not answer.get("succeeded"):
            raise OSError("this controller is no longer the leader")


class EtcdStore(RowStore):
    """The records in etcd. Anyone may read; only the latest generation's leader can write."""

    def __init__(
        self, settings: ClusterSettings, generation: int = 0, *, domain: str | None = None
    ) -> None:
        self._etcd = EtcdClient(settings.etcd, settings.lease / 2, _RETRY_FOR_SECONDS)
        self._writer = FencedWriter(self._etcd, own_name(FENCE, domain), generation)
        self._records, self._format = own_name("records/", domain), own_name("format", domain)
        self._history = own_name("history/", domain)
        self._turn = threading.Lock()  # The fence refuses a write that a later one has overtaken.

    def __str__(self) -> str:
        return str(self._etcd)

    def rows(self) -> Iterator[tuple[str, str]]:
        yield from self._read(self._records, "", self._checked_revision())

    def write(self, changes: Changes) -> None:
        self._write(self._records, changes, {self._format: str(FORMAT)})

    def history(self, prefix: str = "") -> Iterator[tuple[str, str]]:
        yield from self._read(self._history, prefix, self._etcd.revision())

    def write_history(self, changes: Changes) -> None:
        self._write(self._history, changes, {})

    def close(self) -> None:
        self._etcd.close()

    def _read(self, folder: str, prefix: str, revision: int) -> Iterator[tuple[str, str]]:
        for row in self._etcd.rows(folder + prefix, revision):
            yield name_of(row).removeprefix(folder), decode(row.get("value", ""))

    def _write(self, folder: str, changes: Changes, with_each: Changes) -> None:
        for some in _in_portions(changes):
            with self._turn:
                self._writer.write({**with_each, **{folder + name: some[name] for name in some}})

    def _checked_revision(self) -> int:
        answer = self._etcd.call("kv/range", key=key(self._format))
        for row in answer.get("kvs", ()):
            found = decode(row.get("value", ""))
            if not found.isdecimal():
                raise StateError(f"{self} is corrupt: its format is {found!r:.40}")
            self._check_format(int(found))
        return int(answer["header"]["revision"])
