"""Keeps what was changed over REST, and the history: in SQLite, or in etcd for a cluster."""

from .sqlite import SqliteStore
from .store import Record, StateError, Store, Stored

__all__ = ["Record", "SqliteStore", "StateError", "Store", "Stored"]
