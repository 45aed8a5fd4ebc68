"""The controller as a process: start-up, its threads, and signals."""

import signal
import socket
import time
from collections.abc import Callable
from functools import partial

from eventlet import Timeout, tpool

from qos_multicast_app import api
from qos_multicast_app.config import ConfigError, load_config
from qos_multicast_app.config.loading import refuse
from qos_multicast_app.config.summary import in_words
from qos_multicast_app.storage import SqliteStore
from qos_multicast_app.trees import ALGORITHMS

from .garbage import collect_in_steps
from .journal import Journal
from .loop import Loop
from .service import Service
from .solver_process import SolverProcess

_SIGNAL_POLL_SECONDS = 0.1  # The longest that a reload or a resignation waits to begin.
_HISTORY_SECONDS = 1.0  # Between writes of history, and so what a crash loses of it.
_FAREWELL_SECONDS = 1.0  # The longest that an exit waits for the last of them.
_RESTART_SECONDS = 0.2  # Between a thread's failure and its restart, so that none spins.


class Process:
    """The parts of a controller, and the threads that the framework must run for them.

    If it cannot start, it raises ConfigError, StateError or OSError before any switch is touched.
    """

    def __init__(self) -> None:
        self._journal = Journal()
        config = load_config(on_empty=self._journal.warn)
        self.loop = Loop(config, self._journal)
        self._service = service = Service(config, self._journal, self.loop)
        self._signals: set[int] = set()
        self._solver = solver = SolverProcess(self.loop, self._journal)
        tasks = [self.loop.run, solver.run, self._watch_signals, collect_in_steps, self._serve_api]
        tasks.append(self._keep_history)
        if config.cluster:
            from qos_multicast_app.cluster import Election

            service.election = Election(
                config.cluster,
                service.lead,
                service.stand_by,
                on_crash=self._journal.crashed,
                domain=config.domain,
            )
            tasks.append(service.election.run)
        else:
            store = SqliteStore(config.state, tpool.execute)
            store.claim_history()
            service.lead(None, store)
        self._api_socket: socket.socket | None = api.listen(config.api)
        self.threads: list[Callable[[], None]] = [partial(self._supervise, task) for task in tasks]
        for number in (signal.SIGHUP, signal.SIGTERM):
            signal.signal(number, self._note)
        self._journal.decided(
            "start", f"the controller has started; the page and the API are at {config.api.url}/"
        )

    def _supervise(self, task: Callable[[], None]) -> None:
        """Run a thread's task until it returns, and start it again whenever it raises."""
        while True:
            try:
                return task()
            except Exception as error:
                self._journal.crashed(error)
            time.sleep(_RESTART_SECONDS)

    def _serve_api(self) -> None:
        """Run the API's server, on a new socket if it has run before.

        The server closes its socket when it fails, as it does for want of file descriptors.
        """
        bound, self._api_socket = self._api_socket, None
        api.serve(bound or api.listen(self._service.file_config.api), self._service)
        raise OSError("the API's server has stopped accepting connections")

    def _keep_history(self) -> None:
        while True:
            self._service.save_history()
            time.sleep(_HISTORY_SECONDS)

    def _note(self, number: int, _: object) -> None:
        """Remember a signal.

        A handler may interrupt the engine anywhere, so the work is left to a thread.
        """
        self._signals.add(number)
        if number == signal.SIGTERM:  # A second one ends even a process whose threads are stuck.
            signal.signal(number, signal.SIG_DFL)

    def _watch_signals(self) -> None:
        while True:
            time.sleep(_SIGNAL_POLL_SECONDS)
            if signal.SIGTERM in self._signals:
                try:
                    self._take_leave()
                finally:
                    signal.raise_signal(signal.SIGTERM)
            if signal.SIGHUP in self._signals:
                self._signals.remove(signal.SIGHUP)
                self._reload()

    def _take_leave(self) -> None:
        """The history goes first, since only a leader can write it."""
        try:
            with Timeout(_FAREWELL_SECONDS, False):
                self._service.save_history(is_last=True)
        finally:
            if self._service.election:
                self._service.election.stop()

    def _reload(self) -> None:
        try:
            new = load_config(on_empty=refuse)
        except ConfigError as error:
            self._journal.warn(f"the old configuration stays in force: {error}")
            return
        old = self._service.file_config
        kept = {
            name: getattr(old, name)
            for name in ("api", "state", "cluster", "domain", "stream_queue")
        }
        # A token that has leaked must go at once, whatever else in `api` has to wait.
        kept["api"] = old.api.model_copy(update=new.api.model_dump(include={"token", "read_token"}))
        for name in (name for name, value in kept.items() if getattr(new, name) != value):
            self._journal.warn(f"the change to `{name}` takes effect at the next start")
        if (new.algorithms | self._service.config.algorithms).difference(ALGORITHMS):
            self._solver.renew()
        try:
            self._service.reconfigure(new.model_copy(update=kept))
        except Exception:
            # Some parts may have taken the new settings already.
            self._service.reconfigure(old)
            self._journal.warn("the old configuration stays in force: the reload has failed")
            raise
        self._journal.decided("config", f"the configuration was reloaded, and {in_words(new)}")
