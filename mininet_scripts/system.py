"""What the lab asks of Linux: namespaces, priority and waiting."""

import contextlib
import ctypes
import importlib.util
import os
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

_TOOLS = ("ovs-vswitchd", "mnexec", "ethtool", "ifconfig", "ip", "tc", "unshare")
_NICENESS = -15  # Of those that move packets. It weighs some thirty ordinary processes.
_libc = ctypes.CDLL(None, use_errno=True)


class LabError(Exception):
    """The lab could not do what was asked; the message says why."""


def why_unavailable() -> str | None:
    """Say what keeps this machine from running a lab, if anything does."""
    if os.geteuid() != 0:
        return "the lab needs root to create network namespaces"
    if not importlib.util.find_spec("mininet"):
        return "the lab needs Mininet's Python package: install qos-multicast with its extra [lab]"
    missing = [tool for tool in _TOOLS if not shutil.which(tool)]
    return f"the lab needs {', '.join(missing)}: use ./run setup" if missing else None


def _set_namespace(descriptor: int) -> None:
    if _libc.setns(descriptor, 0) != 0:
        raise OSError(ctypes.get_errno(), "cannot enter the lab's namespace")


@contextlib.contextmanager
def entered(path: str, kind: str) -> Iterator[None]:
    """Move the calling thread into the namespace at `path` for a while."""
    with open(f"/proc/thread-self/ns/{kind}") as home, open(path) as target:
        _set_namespace(target.fileno())
        try:
            yield
        finally:
            _set_namespace(home.fileno())


def raise_priority(process_id: int = 0) -> None:
    """Keep a packet mover on time on a busy machine, where that is allowed."""
    with contextlib.suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, process_id, _NICENESS)
    # Most kernels share the processors among sessions first, so its own session needs it too.
    with contextlib.suppress(OSError):
        if os.getsid(process_id) == (process_id or os.getpid()):
            Path(f"/proc/{process_id or 'self'}/autogroup").write_text(str(_NICENESS))


def give_to_sudo_user(*paths: Path) -> None:
    """Results belong to whoever asked for them, not to root."""
    if "SUDO_UID" in os.environ:
        for path in paths:
            os.chown(path, int(os.environ["SUDO_UID"]), int(os.environ.get("SUDO_GID", -1)))


def wait_until[Result](
    condition: Callable[[], Result | None], what: str, timeout: float = 30
) -> Result:
    """Poll until `condition` returns something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise LabError(f"waited {timeout:g} s in vain for {what}")
        time.sleep(0.05)
    return result
