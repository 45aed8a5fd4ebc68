"""Runs tasks in forked copies of this process.

A copy has the engine, the compiled kernels and users' functions without pickling any, and what it
changes is thrown away with it.

Copies write through file objects. In the controller eventlet has replaced `os.write`, which would
use the parent's event loop, and would try a broken pipe for ever.
"""

import gc
import os
import pickle
import select
import signal
import sys
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, BinaryIO

Report = Callable[[int], None]
"""Takes the units of work that have been done since its last call."""


def fork(serve: Callable[[BinaryIO], None]) -> tuple[int, BinaryIO]:
    """Have a copy call `serve` with a pipe, and then end. Return its id and the pipe's near end."""
    reading, writing = os.pipe()
    ours = open(reading, "rb")  # noqa: SIM115 (the caller closes it)
    with open(writing, "wb") as theirs:
        try:
            if pid := os.fork():
                return pid, ours
        except OSError:
            ours.close()
            raise
        status = 1
        try:
            gc.freeze()  # A collection would copy all of the parent's memory.
            ours.close()
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends its children.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            serve(theirs)
            theirs.flush()
            status = 0
        except BrokenPipeError:
            pass  # The parent has gone.
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(status)  # It must never return into its copy of the parent's code.


def run_forked[Result](
    tasks: Sequence[Callable[[Report], Result]], report: Report, jobs: int | None
) -> list[Result]:
    """The results in order. Each task has a copy of its own, and `jobs` run at a time.

    With None, as many as there are cores.
    """
    jobs, waiting = jobs or os.process_cpu_count() or 1, list(enumerate(tasks))[::-1]
    running: dict[BinaryIO, tuple[int, int]] = {}  # The task's number and the process.
    results: dict[int, Result] = {}
    sys.stdout.flush()
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                number, task = waiting.pop()
                pid, pipe = fork(partial(_serve, task))
                running[pipe] = number, pid
            for pipe in select.select(list(running), [], [])[0]:
                kind, value = _receive(pipe)
                if kind == "progress":
                    report(value)
                    continue
                number, pid = running.pop(pipe)
                status = _reap(pid, pipe)
                if kind == "error":
                    raise RuntimeError(f"a simulation failed:\n{value}")
                if kind == "ended":
                    raise ChildProcessError(f"a simulation ended {status}")
                results[number] = value
    finally:
        for pipe, (_, pid) in running.items():
            os.kill(pid, signal.SIGKILL)
            _reap(pid, pipe)
    return [results[number] for number in range(len(tasks))]


def _receive(pipe: BinaryIO) -> tuple[str, Any]:
    try:
        return pickle.load(pipe)
    except EOFError, pickle.UnpicklingError:
        return "ended", None


def _reap(pid: int, pipe: BinaryIO) -> str:
    """Wait for a copy, and say how it ended. Eventlet's `waitpid` would poll, and so lose time."""
    pipe.close()
    end = os.waitid(os.P_PID, pid, os.WEXITED)
    assert end
    return f"{'with status' if end.si_code == os.CLD_EXITED else 'by signal'} {end.si_status}"


def _serve(task: Callable[[Report], object], pipe: BinaryIO) -> None:
    def send(kind: str, value: object) -> None:
        pipe.write(pickle.dumps((kind, value)))
        pipe.flush()

    try:
        send("result", task(partial(send, "progress")))
    except Exception:
        send("error", traceback.format_exc())
    sys.stdout.flush()  # A user's function may have printed.
