"""Larger socket buffers for Open vSwitch's userspace datapath, which has no setting for them.

It reads each port by a packet socket, and sends for all ports by one. With the default sizes, a
stall of some milliseconds loses packets, and one link's queue takes the room of all the others.
"""

import contextlib
import ctypes
import socket
from pathlib import Path

_PIDFD_OPEN, _PIDFD_GETFD = 434, 438
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33
_BYTES = 8 << 20


def enlarge_packet_sockets(process_id: int) -> None:
    """Does nothing on a kernel before 5.6, which cannot lend a process's descriptors."""
    syscall = ctypes.CDLL(None).syscall  # Not every build of Python has `os.pidfd_open`.
    if (descriptor := syscall(_PIDFD_OPEN, process_id, 0)) < 0:
        return
    with contextlib.suppress(OSError), open(descriptor, "rb", 0) as process:
        for entry in Path(f"/proc/{process_id}/fd").iterdir():
            if entry.is_socket():
                copy = syscall(_PIDFD_GETFD, process.fileno(), int(entry.name), 0)
                if copy >= 0:
                    _enlarge(socket.socket(fileno=copy))


def _enlarge(borrowed: socket.socket) -> None:
    with borrowed:
        for option in (_SO_SNDBUFFORCE, _SO_RCVBUFFORCE):
            if borrowed.family == socket.AF_PACKET:
                borrowed.setsockopt(socket.SOL_SOCKET, option, _BYTES)
