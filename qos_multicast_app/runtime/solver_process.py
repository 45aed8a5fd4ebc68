"""Keeps a worker process, and carries the engine's questions to it and its answers back."""

import pickle
import subprocess
import sys
import time
from typing import Any, Protocol

from eventlet import Timeout

from qos_multicast_app.control.engine import Engine
from qos_multicast_app.control.optimiser.questions import Answer, Arcs, Question
from qos_multicast_app.control.optimiser.repacking import Moves, RoomQuestion

from .journal import Journal, log

_WORKER = (sys.executable, "-c", "from qos_multicast_app.runtime.worker import main; main()")
_START_SECONDS = 900.0  # A first start compiles the kernels, which takes minutes on a busy machine.
_GRACE_SECONDS = 15.0  # Past a question's own time limit, after which the worker counts as hung.
_PAUSE_SECONDS = 1.0  # Before a failed worker is replaced, in case the next fails at once.
_IDLE_SECONDS = 0.05  # Between looks for a question. No join waits for the answer.


class EngineOwner(Protocol):
    """What holds the present engine, which is replaced when the controller's role changes."""

    engine: Engine

    def touch(self) -> Engine:
        """Return the engine, set to the present, and have what is done to it acted on soon."""


class SolverProcess:
    """The controller's end of the worker that runs the tree algorithms.

    A worker that dies, hangs or cannot be started is replaced. Joins never depend on it.
    """

    def __init__(
        self,
        owner: EngineOwner,
        journal: Journal,
        *,
        command: tuple[str, ...] = _WORKER,
        grace: float = _GRACE_SECONDS,
    ) -> None:
        self._owner, self._journal, self._command, self._grace = owner, journal, command, grace
        self._known_arcs: Arcs = ()
        self._is_outdated = False

    def renew(self) -> None:
        """Have a new worker take the next question, so that users' modules are read afresh."""
        self._is_outdated = True

    def run(self) -> None:
        """Keep a worker at the engine's questions, for ever."""
        while True:
            try:
                self.serve_with_one_worker()
            except (EOFError, OSError, pickle.PickleError) as error:
                cause = "ended" if isinstance(error, EOFError) else f"failed: {error}"
                self._journal.warn(f"the solver process {cause}; starting another")
                # A worker that raises prints its own traceback to the log, and ends.
                self._journal.metrics.count_internal_error()
            except Exception as error:
                self._journal.crashed(error)
            time.sleep(_PAUSE_SECONDS)

    def serve_with_one_worker(self) -> None:
        """Start a worker, and put questions to it until it is outdated, or fails, which raises."""
        worker = subprocess.Popen(self._command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        try:
            with Timeout(_START_SECONDS, TimeoutError("it did not start in time")):
                log.info("the solver starts; a first start compiles it, and no join waits for that")
                _read(worker)
            log.info("the solver is ready")
            self._known_arcs, self._is_outdated = (), False
            while not self._is_outdated:
                engine = self._owner.engine
                if (job := engine.next_job()) is None:
                    time.sleep(_IDLE_SECONDS)
                    continue
                answer = None
                try:
                    answer = self._ask(worker, job.question)
                finally:
                    if engine is self._owner.touch():
                        engine.finish_job(job, answer)
        finally:
            worker.kill()
            worker.wait()

    def _ask(self, worker: Any, question: Question | RoomQuestion) -> Answer | Moves:
        seconds, started = self._grace, time.monotonic()
        if isinstance(question, Question):
            seconds += question.time_limit or 0
            known, self._known_arcs = self._known_arcs, question.arcs
            question = question._replace(arcs=()) if question.arcs is known else question
        with Timeout(seconds, TimeoutError(f"it gave no answer in {seconds:g} s")):
            worker.stdin.write(pickle.dumps(question))
            worker.stdin.flush()
            answer = _read(worker)
        self._journal.metrics.observe_solve(time.monotonic() - started)
        return answer


def _read(worker: Any) -> Answer | Moves:
    answer: Answer | Moves = pickle.load(worker.stdout)
    return answer
