"""A process of the solver's own, for code that may hang, exit or crash."""

import os
import signal
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import NoReturn

_ORPHAN_SECONDS = 1  # Past a call's limit, after which a child whose parent has died ends itself.


class ChildError(Exception):
    """The child gave no result. The text is a verb phrase that says what it did instead."""


class Child:
    """Runs calls in one forked process, which keeps what they import. A failed one is replaced."""

    def __init__(self) -> None:
        self._running: tuple[int, Connection] | None = None

    def call[Result](self, function: Callable[[], Result], seconds: float) -> Result:
        """The result of a function that can be pickled, or else `ChildError`."""
        _, pipe = self._running = self._running or _start()
        with suppress(EOFError, OSError):
            pipe.send((function, seconds))
            if not pipe.poll(seconds):
                self.close()
                raise ChildError(f"gave no answer in {seconds:g} s")
            result: Result = pipe.recv()
            return result
        status = self.close()
        how = f"by signal {-status}" if status < 0 else f"with status {status}"
        raise ChildError(f"ended its process {how}")

    def close(self) -> int:
        """End the child and the processes that it has started, and return its exit status."""
        if self._running is None:
            return 0
        (pid, pipe), self._running = self._running, None
        os.killpg(pid, signal.SIGKILL)
        pipe.close()
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def _start() -> tuple[int, Connection]:
    ours, theirs = Pipe()
    sys.stdout.flush()
    if (pid := os.fork()) == 0:
        ours.close()
        _serve(theirs)
    theirs.close()
    os.setpgid(pid, pid)
    return pid, ours


def _serve(pipe: Connection) -> NoReturn:
    try:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # The parent's questions arrive there.
        while True:
            function, seconds = pipe.recv()
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.setitimer(signal.ITIMER_REAL, seconds + _ORPHAN_SECONDS)
            result = function()
            signal.setitimer(signal.ITIMER_REAL, 0)
            sys.stdout.flush()
            pipe.send(result)
    except EOFError, ConnectionError:
        pass
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)  # It must never return into its copy of the parent's code.
