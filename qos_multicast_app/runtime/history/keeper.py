"""Reads the history once, and then writes what is new. Nothing else ever waits for it."""

import threading
import time
from collections.abc import Callable
from functools import partial

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import paced
from qos_multicast_app.control.inventory import Inventory
from qos_multicast_app.storage import Store

from ..journal import Journal
from .event_rows import EventRows
from .network_rows import NetworkRows


class History:
    """One leader's history. What a failing store has not taken is offered again at each `save`."""

    def __init__(self, store: Store, journal: Journal, inventory: Inventory) -> None:
        self._store, self._journal = store, journal
        self._network = NetworkRows(store, inventory, journal.left_at)
        self._events = EventRows(store, journal.events)
        self._unread: list[NetworkRows | EventRows] = [self._network, self._events]
        self._turn = threading.Lock()
        self._trouble: models.NetworkProblem | None = None

    def problems(self) -> list[models.NetworkProblem]:
        """A warning, while the store fails."""
        return [self._trouble] if self._trouble else []

    def save(self, *, is_last: bool = False) -> None:
        """Write what is new. The last call before an exit holds no events back."""
        with self._turn:
            failure = _attempt(self._read)
            if not failure:
                writes: list[Callable[[], None]] = [self._network.save]
                writes += (partial(self._events.save, kind) for kind in self._events.due(is_last))
                # One that is too large for the room that is left must not hold up the others.
                failures = [_attempt(write) for write in writes]
                failure = next(filter(None, failures), None)
            self._report(failure)

    def _read(self) -> None:
        while self._unread:
            part = self._unread[0]
            rows = list(paced(self._store.history(part.PREFIX)))  # All or none, should it fail.
            if unreadable := part.load(paced(rows)):
                text = f"the stored history has rows that cannot be read, such as {unreadable[0]}"
                self._journal.warn(f"{text}; they are dropped")
            del self._unread[0]

    def _report(self, failure: OSError | None) -> None:
        if failure and not self._trouble:
            reason = f"it takes no history, which a restart would lose: {failure}"
            self._journal.warn(f"the store fails, so a restart would lose history: {failure}")
            self._trouble = models.NetworkProblem(
                kind="warning", subject="the store", reason=reason, since=time.time(), cause=[]
            )
        elif self._trouble and not failure:
            self._trouble = None
            self._journal.warn("the store takes history again")


def _attempt(step: Callable[[], None]) -> OSError | None:
    try:
        step()
    except OSError as error:
        return error
    return None
