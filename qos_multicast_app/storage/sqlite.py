"""The default store: one SQLite file."""

import fcntl
import os
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from .store import FORMAT, Changes, RowStore, StateError

_APPLICATION_ID = int.from_bytes(b"QoSM", "big")
_PREPARE = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    "CREATE TABLE IF NOT EXISTS records (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
    "CREATE TABLE IF NOT EXISTS history (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
)
_LOCK_SECONDS = 1  # It outlasts another program's backup of the file.


class SqliteStore(RowStore):
    """The records in one file, which is checked at once, or else created by the first write.

    `offload` runs each write, and each reading of history, so that an event loop can wait for the
    disk in another thread.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        offload: Callable[[Callable[[], Any]], Any] = lambda work: work(),
    ) -> None:
        self._offload, self._turn = offload, threading.Lock()
        self._path = Path(path).absolute()
        self._connection: sqlite3.Connection | None = None
        self._claim: BinaryIO | None = None
        self._is_shared = False
        if self._path.exists():
            self._connect()

    def __str__(self) -> str:
        return str(self._path)

    def claim_history(self) -> None:
        """Be the one that keeps history here until `close`, or keep none if another does.

        Controllers that share a file would take each other's switches for lost. The lock is on a
        file of its own, since on NFS it would meet SQLite's.
        """
        with suppress(OSError):  # Where no file can be made, the first write says so.
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._claim = open(f"{self._path}.lock", "ab")  # noqa: SIM115
            try:
                fcntl.flock(self._claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self._is_shared = True

    def rows(self) -> list[tuple[str, str]]:
        return self._read("records")

    def write(self, changes: Changes) -> None:
        self._in_turn(lambda: self._write("records", changes))

    def history(self, prefix: str = "") -> list[tuple[str, str]]:
        if self._is_shared:
            raise OSError(f"another controller uses {self}; give each its own `state`")
        try:
            return self._in_turn(lambda: self._read("history", prefix))
        except StateError as error:
            raise OSError(str(error)) from error

    def write_history(self, changes: Changes) -> None:
        self._in_turn(lambda: self._write("history", changes))

    def _in_turn[Result](self, work: Callable[[], Result]) -> Result:
        with self._turn:
            return self._offload(work)

    def _read(self, table: str, prefix: str = "") -> list[tuple[str, str]]:
        if not self._connection and not self._path.exists():
            return []
        connection = self._connect()
        with self._reading():
            if not connection.execute(f"PRAGMA table_info({table})").fetchall():
                return []
            query = f"SELECT key, value FROM {table} WHERE key GLOB ? ORDER BY key"
            return connection.execute(query, (f"{prefix}*",)).fetchall()

    def _write(self, table: str, changes: Changes) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._connect() as connection:
                connection.execute("BEGIN IMMEDIATE")
                for statement in _PREPARE:
                    connection.execute(statement)
                if table == "records":
                    connection.execute(f"PRAGMA user_version = {FORMAT}")
                for key, value in changes.items():
                    if value is None:
                        connection.execute(f"DELETE FROM {table} WHERE key = ?", (key,))
                    else:
                        connection.execute(f"REPLACE INTO {table} VALUES (?, ?)", (key, value))
        except (sqlite3.Error, StateError) as error:
            raise OSError(f"cannot write {self}: {error}") from error

    def close(self) -> None:
        if self._claim:
            self._claim.close()
        if self._connection:
            self._connection.close()
            self._connection = None

    def _connect(self) -> sqlite3.Connection:
        if not self._connection:
            with self._reading():
                connection = sqlite3.connect(
                    self._path, timeout=_LOCK_SECONDS, check_same_thread=False
                )
                try:
                    self._inspect(connection)
                except BaseException:
                    connection.close()
                    raise
            self._connection = connection
        return self._connection

    def _inspect(self, connection: sqlite3.Connection) -> None:
        """Refuse a file that is neither empty, nor ours and sound."""

        def ask(question: str) -> int | str:
            return connection.execute(question).fetchone()[0]

        connection.execute("PRAGMA synchronous = EXTRA")
        # SQLite itself takes a file of one byte for an empty one.
        if ask("PRAGMA page_count") == 0 and self._path.stat().st_size == 0:
            return
        if ask("PRAGMA application_id") != _APPLICATION_ID:
            raise StateError(f"{self} is not a state file of qos-multicast; name another `state`")
        self._check_format(int(ask("PRAGMA user_version")))
        if ask("PRAGMA integrity_check") != "ok":
            raise sqlite3.DatabaseError("it fails the integrity check")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise OSError(f"cannot read {self}: {error}") from error
        except sqlite3.DatabaseError as error:
            advice = "restore it, or move it away to start empty"
            raise StateError(f"{self} is corrupt ({error}); {advice}") from error
