"""Follows the election, and tells the controller when its role changes."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing

from qos_multicast_app.config import ClusterSettings
from qos_multicast_app.storage import StateError, Store
from qos_multicast_app.storage.etcd import EtcdStore

from .lease import LeaderLease, log_crash

_POLL_SECONDS = 0.15  # Between looks at who leads. Each adds to the time that a takeover takes.
# An etcd member that wakes from a stall can end a live lease. Its holder gets to retake it first.
_HEAD_START_POLLS = 2
_log = logging.getLogger(__name__)


class Election:
    """One controller's part in electing the leader.

    A leader goes on leading while etcd is away, since nobody else can be elected then.

    `on_elected` and `on_deposed` run in the thread of `run`. Any other error, in them too, makes
    the controller resign: `on_deposed` is called, the lease is released after that, and it is left
    to the others for its own length. `on_deposed` is called again until it returns. `on_crash`
    hears of the errors that are no fault of etcd or of the stored state.
    """

    def __init__(
        self,
        settings: ClusterSettings,
        on_elected: Callable[[int, Store], None],
        on_deposed: Callable[[], None],
        *,
        on_crash: Callable[[Exception], None] = log_crash,
        domain: str | None = None,
    ) -> None:
        self.leader: str | None = None
        self.leader_url: str | None = None
        self._settings, self._domain = settings, domain
        self._on_elected = on_elected
        self._on_deposed = on_deposed
        self._on_crash = on_crash
        self._lease = LeaderLease(settings, on_crash, domain=domain)
        self._generation: int | None = None  # Set for as long as the controller may be leading.
        self._store: Store | None = None
        self._stopped = threading.Event()
        self._running = threading.Lock()
        self._last_answer = time.monotonic()
        self._warned = False
        self._vacant_polls = 0

    def run(self) -> None:
        """Take part until `stop`."""
        with self._running, closing(self._lease):
            try:
                while not self._stopped.is_set():
                    self._take_turn()
            finally:
                self._resign()

    def stop(self) -> None:
        """Resign at once, so that a standby need not wait for the lease to end.

        Returns when that is done, or after one lease if etcd or a callback holds it up.
        """
        self._stopped.set()
        if self._running.acquire(timeout=self._settings.lease):
            self._running.release()

    def _take_turn(self) -> None:
        try:
            self._poll()
        except Exception as error:
            _log.error("cannot lead: %s", error)
            if not isinstance(error, OSError | StateError):
                self._on_crash(error)
            self._resign()
            self._stopped.wait(self._settings.lease)
        else:
            self._stopped.wait(_POLL_SECONDS)

    def _poll(self) -> None:
        waits = self._generation is None and self._vacant_polls < _HEAD_START_POLLS
        try:
            leadership = self._lease.look() if waits else self._lease.contend(self._generation)
        except OSError as error:
            if not self._warned and time.monotonic() - self._last_answer > self._settings.lease:
                _log.warning("%s; roles stay as they are", error)
                self._warned = True
            return
        if self._warned:
            _log.info("etcd answers again")
        self._last_answer, self._warned = time.monotonic(), False
        if self._stopped.is_set():
            return
        self.leader, self.leader_url = leadership.name, leadership.url
        self._vacant_polls = 0 if leadership.name else self._vacant_polls + 1
        if self._generation not in (None, leadership.generation):
            self._stand_down()
        if leadership.ours and self._generation is None:
            if not leadership.generation:
                raise OSError("etcd has lost the generation, so a new election is needed")
            self._store = EtcdStore(self._settings, leadership.generation, domain=self._domain)
            self._generation = leadership.generation
            self._on_elected(leadership.generation, self._store)

    def _stand_down(self) -> None:
        if self._generation is not None:
            self._on_deposed()
            self._generation = None
        store, self._store = self._store, None
        if store:
            store.close()

    def _resign(self) -> None:
        self.leader = self.leader_url = None
        deadline, logged = time.monotonic() + self._settings.lease, False
        while True:
            try:
                self._stand_down()
                break
            except Exception as error:
                if not logged:
                    _log.error("cannot stand down; trying until it works")
                    self._on_crash(error)
                    logged = True
            if time.monotonic() >= deadline:
                # It now counts as stalled: the next generation shuts it out of switches and etcd.
                self._lease.release()
            if self._stopped.wait(_POLL_SECONDS):
                break
        self._lease.release()
