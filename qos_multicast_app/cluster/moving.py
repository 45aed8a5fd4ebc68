"""Copies the stored records and history between SQLite and etcd. The source is never changed."""

from contextlib import closing
from itertools import chain
from pathlib import Path

from qos_multicast_app.config import ClusterSettings
from qos_multicast_app.storage import SqliteStore, Stored
from qos_multicast_app.storage.etcd import EtcdStore
from qos_multicast_app.storage.store import RowStore, as_rows

from .lease import LeaderLease


def to_etcd(
    file: Path, cluster: ClusterSettings, replace: bool, domain: str | None = None
) -> Stored:
    """Copy a file's records to the cluster, and return them.

    It holds the leader lease meanwhile, so that no controller starts on half of the state.
    """
    if not file.exists():
        raise ValueError(f"{file} does not exist, so there is nothing to move")
    with (
        closing(SqliteStore(file)) as source,
        closing(LeaderLease(cluster, domain=domain)) as lease,
    ):
        leadership = lease.contend()
        if not leadership.ours:
            raise ValueError(f"controller {leadership.name} leads; stop the controllers first")
        with closing(EtcdStore(cluster, leadership.generation, domain=domain)) as target:
            return _copy(source, target, replace)


def to_sqlite(
    file: Path, cluster: ClusterSettings, replace: bool, domain: str | None = None
) -> Stored:
    """Copy the cluster's records to a file, and return them.

    It reads one revision, so the cluster may be running.
    """
    with closing(EtcdStore(cluster, domain=domain)) as source, closing(SqliteStore(file)) as target:
        return _copy(source, target, replace)


def _copy(source: RowStore, target: RowStore, replace: bool) -> Stored:
    stored = source.load()
    wanted, present = as_rows(chain(*stored)), dict(target.rows())
    lost = [key for key, value in present.items() if wanted.get(key) != value]
    if lost and not replace:
        raise ValueError(
            f"{target} holds records that would be lost ({len(lost)}, such as {lost[0]}); "
            "add --replace to lose them"
        )
    target.write({**dict.fromkeys(lost), **wanted})
    # Two histories cannot be told apart once mixed, and the target's is of an earlier time.
    if history := dict(source.history()):
        target.write_history({**dict.fromkeys(dict(target.history())), **history})
    return stored
