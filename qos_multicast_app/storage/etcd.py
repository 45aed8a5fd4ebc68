"""The store of a cluster.

Every election and every write raises the key `fence`, and a write applies only if it does not
lower it. That stops a deposed leader, and also a request that a stalled member delivers late.
"""

from collections.abc import Iterator
from itertools import count

from qos_multicast_app.config import ClusterSettings

from .etcd_client import EtcdClient, Json, decode, encode, key, name_of, put
from .store import FORMAT, Changes, RowStore, StateError

FENCE = "fence"
_RECORDS, _AFTER_RECORDS = "records/", "records0"
_PAGE_ROWS = 500  # In one answer, which must arrive within half a lease.
_ROWS_A_TRANSACTION = 100  # etcd allows 128 operations.
_RETRY_FOR_SECONDS = 5  # It outlasts an election among etcd's members.


def fence_value(generation: int, write: int = 0) -> str:
    """The fence after a generation's numbered write, padded so that later ones sort higher."""
    return f"{generation:020}.{write:020}"


class EtcdStore(RowStore):
    """The records in etcd. Anyone may read; only the latest generation's leader can write."""

    def __init__(self, settings: ClusterSettings, generation: int = 0) -> None:
        self._etcd = EtcdClient(settings.etcd, settings.lease / 2, _RETRY_FOR_SECONDS)
        self._generation = generation
        self._writes = count(1)

    def __str__(self) -> str:
        return str(self._etcd)

    def rows(self) -> Iterator[tuple[str, str]]:
        start, revision = _RECORDS, self._checked_revision()
        while True:
            page = self._etcd.call(
                "kv/range",
                key=key(start),
                range_end=key(_AFTER_RECORDS),
                limit=_PAGE_ROWS,
                revision=revision,
            )
            for row in page.get("kvs", ()):
                yield name_of(row).removeprefix(_RECORDS), decode(row.get("value", ""))
            if not page.get("more"):
                return
            start = name_of(page["kvs"][-1]) + "\0"

    def write(self, changes: Changes) -> None:
        operations = [
            {"request_delete_range": {"key": key(_RECORDS + name)}}
            if value is None
            else put(_RECORDS + name, value)
            for name, value in changes.items()
        ]
        for first in range(0, len(operations), _ROWS_A_TRANSACTION):
            self._commit(operations[first : first + _ROWS_A_TRANSACTION])

    def close(self) -> None:
        self._etcd.close()

    def _checked_revision(self) -> str:
        answer = self._etcd.call("kv/range", key=key("format"))
        for row in answer.get("kvs", ()):
            found = decode(row.get("value", ""))
            if not found.isdecimal():
                raise StateError(f"{self} is corrupt: its format is {found!r:.40}")
            self._check_format(int(found))
        return answer["header"]["revision"]

    def _commit(self, operations: list[Json]) -> None:
        number = next(self._writes)
        bound = encode(fence_value(self._generation, number + 1))
        answer = self._etcd.call(
            "kv/txn",
            compare=[{"key": key(FENCE), "target": "VALUE", "result": "LESS", "value": bound}],
            success=[
                put(FENCE, fence_value(self._generation, number)),
                put("format", str(FORMAT)),
                *operations,
            ],
        )
        if not answer.get("succeeded"):
            raise OSError("this controller is no longer the leader")
