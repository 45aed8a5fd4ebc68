"""Runs tasks in forked copies of this process.

A copy has the compiled kernels, users' functions and a whole simulation without pickling any, and
what it changes is thrown away with it.
"""

import gc
import multiprocessing
import os
import signal
import traceback
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

Report = Callable[[int], None]
"""Takes the units of work that have been done since its last call."""


def run_forked[Result](
    tasks: Sequence[Callable[[Report], Result]], report: Report, jobs: int | None
) -> list[Result]:
    """The results in order. Each task has a copy of its own, and `jobs` run at a time.

    With None, as many as there are cores.
    """
    context, jobs = multiprocessing.get_context("fork"), jobs or os.process_cpu_count() or 1
    waiting = list(enumerate(tasks))[::-1]
    running: dict[Any, tuple[int, BaseProcess]] = {}
    results: dict[int, Result] = {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                (number, task), (ours, theirs) = waiting.pop(), context.Pipe(duplex=False)
                child = context.Process(target=_serve, args=(task, theirs))
                child.start()
                running[ours] = number, child
                theirs.close()
            for pipe in wait(list(running)):
                kind, value = _receive(pipe, running[pipe][1])
                if kind == "progress":
                    report(value)
                else:
                    number, process = running.pop(pipe)
                    results[number] = value
                    process.join()
    finally:
        for _, process in running.values():
            process.kill()
            process.join()
    return [results[number] for number in range(len(tasks))]


def _receive(pipe: Any, process: BaseProcess) -> tuple[str, Any]:
    try:
        kind, value = pipe.recv()
    except EOFError:
        process.join()
        raise ChildProcessError(f"a simulation ended with status {process.exitcode}") from None
    if kind == "error":
        raise RuntimeError(f"a simulation failed:\n{value}")
    return kind, value


def _serve(task: Callable[[Report], object], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears it too, and ends its children.
    gc.freeze()  # A collection would copy all of the parent's memory.
    try:
        pipe.send(("result", task(lambda units: pipe.send(("progress", units)))))
    except Exception:
        pipe.send(("error", traceback.format_exc()))
