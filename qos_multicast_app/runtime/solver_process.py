"""Keeps a worker process, and carries the engine's questions to it and its answers back."""

import pickle
import subprocess
import sys
import time
from typing import Any, Protocol

from eventlet import Timeout

from qos_multicast_app.control.engine import Engine
from qos_multicast_app.control.questions import Answer, Arcs
from qos_multicast_app.control.streams.improver import Job

from .journal import Journal

_WORKER = (sys.executable, "-c", "from qos_multicast_app.runtime.worker import main; main()")
# A first start compiles the kernels. An answer is due soon after its question's own time limit.
_START_SECONDS, _GRACE_SECONDS = 900.0, 15.0
_PAUSE_SECONDS, _IDLE_SECONDS = 1.0, 0.05


class Host(Protocol):
    engine: Engine

    def touch(self) -> Engine: ...


class SolverProcess:
    """A worker that dies, hangs or cannot be started is replaced. Joins never depend on it."""

    def __init__(
        self,
        host: Host,
        journal: Journal,
        command: tuple[str, ...] = _WORKER,
        grace: float = _GRACE_SECONDS,
    ) -> None:
        self._host, self._journal, self._command, self._grace = host, journal, command, grace

    def run(self) -> None:
        while True:
            try:
                self.serve_with_one_worker()
            except (EOFError, OSError, pickle.PickleError) as error:
                cause = "ended" if isinstance(error, EOFError) else f"failed: {error}"
                self._journal.warn(f"the solver process {cause}; starting another")
            except Exception as error:
                self._journal.crashed(error)
            time.sleep(_PAUSE_SECONDS)

    def serve_with_one_worker(self) -> None:
        worker = subprocess.Popen(self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        try:
            with Timeout(_START_SECONDS, TimeoutError("it did not start in time")):
                _read(worker)
            known: Arcs = ()
            while True:
                improver = self._host.engine.streams.improver
                if (job := improver.next_job()) is None:
                    time.sleep(_IDLE_SECONDS)
                    continue
                try:
                    answer, known = self._ask(worker, job, known), job.question.arcs
                except Exception:
                    improver.give_up(job)
                    raise
                if improver is self._host.touch().streams.improver:
                    improver.finish(job, answer)
        finally:
            worker.kill()
            worker.wait()

    def _ask(self, worker: Any, job: Job, known: Arcs) -> Answer:
        question, started = job.question, time.monotonic()
        seconds = (question.time_limit or 0) + self._grace
        with Timeout(seconds, TimeoutError(f"it gave no answer in {seconds:g} s")):
            is_known = question.arcs is known
            worker.stdin.write(pickle.dumps(question._replace(arcs=()) if is_known else question))
            worker.stdin.flush()
            answer = _read(worker)
        self._journal.metrics.observe_solve(time.monotonic() - started)
        return answer


def _read(worker: Any) -> Answer:
    answer: Answer = pickle.load(worker.stdout)
    return answer
