"""The default store: one SQLite file."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .store import FORMAT, Changes, RowStore, StateError

_APPLICATION_ID = int.from_bytes(b"QoSM", "big")
_PREPARE = f"""
    BEGIN IMMEDIATE;
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT};
    CREATE TABLE IF NOT EXISTS records (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    COMMIT;
"""
_LOCK_SECONDS = 1  # It outlasts another program's backup of the file.


class SqliteStore(RowStore):
    """The records in one file, which is checked at once, or else created by the first write.

    `offload` runs each write, so that an event loop can wait for the disk in another thread.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        offload: Callable[[Callable[[], None]], None] = lambda write: write(),
    ) -> None:
        self._offload = offload
        self._path = Path(path).absolute()
        self._connection: sqlite3.Connection | None = None
        self._has_table = self._is_prepared = False
        if self._path.exists():
            self._connect()

    def __str__(self) -> str:
        return str(self._path)

    def rows(self) -> list[tuple[str, str]]:
        if not self._connection and not self._path.exists():
            return []
        connection = self._connect()
        if not self._has_table:
            return []
        with self._reading():
            return connection.execute("SELECT key, value FROM records ORDER BY key").fetchall()

    def write(self, changes: Changes) -> None:
        self._offload(lambda: self._write(changes))

    def _write(self, changes: Changes) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._connect() as connection:
                if not self._is_prepared:
                    connection.executescript(_PREPARE)
                    self._has_table = self._is_prepared = True
                for key, value in changes.items():
                    if value is None:
                        connection.execute("DELETE FROM records WHERE key = ?", (key,))
                    else:
                        connection.execute("REPLACE INTO records VALUES (?, ?)", (key, value))
        except (sqlite3.Error, StateError) as error:
            raise OSError(f"cannot write {self}: {error}") from error

    def close(self) -> None:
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
                    self._has_table = self._inspect(connection)
                except BaseException:
                    connection.close()
                    raise
            self._connection = connection
        return self._connection

    def _inspect(self, connection: sqlite3.Connection) -> bool:
        """Refuse what is not ours and sound; say whether the file has been set up."""

        def ask(question: str) -> int | str:
            return connection.execute(question).fetchone()[0]

        connection.execute("PRAGMA synchronous = EXTRA")
        # SQLite itself takes a file of one byte for an empty one.
        if ask("PRAGMA page_count") == 0 and self._path.stat().st_size == 0:
            return False
        if ask("PRAGMA application_id") != _APPLICATION_ID:
            raise StateError(f"{self} is not a state file of qos-multicast; name another `state`")
        self._check_format(int(ask("PRAGMA user_version")))
        if ask("PRAGMA integrity_check") != "ok":
            raise sqlite3.DatabaseError("it fails the integrity check")
        return True

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise OSError(f"cannot read {self}: {error}") from error
        except sqlite3.DatabaseError as error:
            advice = "restore it, or move it away to start empty"
            raise StateError(f"{self} is corrupt ({error}); {advice}") from error
