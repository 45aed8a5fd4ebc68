"""Asks questions of a forked copy of the controller, while the event loop goes on.

The copy has the engine as it was at one moment, and may do to it what it likes. It must not act as
a second controller, so it first gives up the green threads, and every socket and file.
"""

import os
import select
import signal
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import BinaryIO

from eventlet import hubs

from qos_multicast_app.api.errors import UnavailableError
from qos_multicast_app.dry_runs.forks import fork

Question = Callable[[Callable[[], None]], str]
"""Gives JSON. During long work it calls its argument now and then, as a sign of life."""

_NICENESS = 10  # On a shared core, the controller gets about nine tenths of the time.
_SILENT_SECONDS = 300.0  # Without a sign of life, after which a copy counts as hung.
_BLOCK_BYTES = 2**16  # Read between two turns of the event loop: all that a pipe holds.
_STANDARD_ERROR = 2  # It stays open, so that a traceback reaches the log.


def ask_copy(question: Question) -> list[bytes]:
    """The answer, in blocks. Only the calling thread waits for it."""
    try:
        pid, pipe = fork(partial(_answer, question))
    except OSError as error:
        raise UnavailableError(f"the controller cannot fork a copy of itself: {error}") from None
    blocks, block = [], None
    try:
        hubs.notify_opened(pipe.fileno())  # A thread may still wait for a socket of that number.
        with suppress(OSError):  # It has done so itself, and has ended already.
            os.setpgid(pid, pid)
        while block != b"":
            if not select.select([pipe], [], [], _SILENT_SECONDS)[0]:
                raise TimeoutError(f"a dry run gave no sign of life in {_SILENT_SECONDS:g} s")
            blocks.append(block := os.read(pipe.fileno(), _BLOCK_BYTES))
    finally:
        # A copy that has closed its pipe is ending, and its status can no longer change.
        with suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)
        pipe.close()
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    if status:
        raise ChildProcessError(f"a dry run ended with status {status}")
    while not blocks[0].strip():
        del blocks[0]
    return [blocks[0].lstrip(), *blocks[1:-1]]


def _answer(question: Question, pipe: BinaryIO) -> None:
    def show_life() -> None:
        """It raises once the controller has gone, which ends this copy too."""
        pipe.write(b" ")
        pipe.flush()

    os.setpgid(0, 0)
    os.nice(_NICENESS)
    _give_up_descriptors(pipe.fileno(), _STANDARD_ERROR)
    hubs.use_hub()  # The controller's threads wait in the old hub, which never runs again.
    pipe.write(question(show_life).encode())


def _give_up_descriptors(*kept: int) -> None:
    """Or a connection that the controller closes would stay open, and a port taken after its end.

    They are replaced and not closed, since the objects that own them still have their numbers.
    """
    with open(os.devnull, "r+b") as null:  # Eventlet's `os.open` would use the hub.
        for descriptor in {*map(int, os.listdir("/dev/fd"))} - {null.fileno(), *kept}:
            os.dup2(null.fileno(), descriptor)
