"""The controller as a process: start-up, its threads, and signals."""

import signal
import time
from collections.abc import Callable
from functools import partial

from eventlet import tpool

from qos_multicast_app import api
from qos_multicast_app.config import ConfigError, load_config
from qos_multicast_app.storage import SqliteStore

from .garbage import collect_in_steps
from .journal import Journal
from .loop import Loop
from .service import Service
from .solver_process import SolverProcess

_SIGNAL_POLL_SECONDS = 0.1


class Process:
    """Raises ValueError or OSError, before any switch is touched, if it cannot start."""

    def __init__(self) -> None:
        config, self._journal = load_config(), Journal()
        self.loop = Loop(config, self._journal)
        self._service = service = Service(config, self._journal, self.loop)
        self._signals: set[int] = set()
        solver = SolverProcess(self.loop, self._journal)
        self.threads: list[Callable[[], None]] = [
            self.loop.run,
            solver.run,
            self._watch,
            collect_in_steps,
        ]
        if config.cluster:
            from qos_multicast_app.cluster import Election

            service.election = Election(config.cluster, service.lead, service.stand_by)
            self.threads.append(service.election.run)
            signal.signal(signal.SIGTERM, self._note)
        else:
            service.lead(None, SqliteStore(config.state, tpool.execute))
        self.threads.append(partial(api.serve, api.listen(config.api), service))
        signal.signal(signal.SIGHUP, self._note)
        scheme = "https" if config.api.tls_cert else "http"
        host = f"[{config.api.host}]" if ":" in config.api.host else config.api.host
        url = f"{scheme}://{host}:{config.api.port}/"
        self._journal.decided(
            "start", f"the controller has started; the page and the API are at {url}"
        )

    def _note(self, number: int, _: object) -> None:
        """A handler may interrupt the engine anywhere, so the work is left to a thread."""
        self._signals.add(number)

    def _watch(self) -> None:
        while True:
            time.sleep(_SIGNAL_POLL_SECONDS)
            if signal.SIGTERM in self._signals and self._service.election:
                self._service.election.stop()
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                signal.raise_signal(signal.SIGTERM)
            if signal.SIGHUP in self._signals:
                self._signals.remove(signal.SIGHUP)
                self._reload()

    def _reload(self) -> None:
        try:
            new = load_config()
        except ConfigError as error:
            self._journal.warn(f"the old configuration stays in force: {error}")
            return
        old = self._service.file_config
        kept = {name: getattr(old, name) for name in ("api", "state", "cluster", "stream_queue")}
        if old.api.model_copy(update={"token": new.api.token}) == new.api:
            del kept["api"]
        for name in (name for name, value in kept.items() if getattr(new, name) != value):
            self._journal.warn(f"the change to `{name}` takes effect at the next start")
        self._service.reconfigure(new.model_copy(update=kept))
        self._journal.decided("config", "the configuration was reloaded")
