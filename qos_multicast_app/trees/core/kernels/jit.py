"""How kernels are compiled and where the result is kept.

Most kernels allocate nothing: their callers hand them arrays. So they are compiled without
reference counting, which otherwise costs more than the work in functions this small.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import numba
from numba.core import event
from numba.extending import register_jitable

_OPTIONS: Any = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_HERE = Path(__file__).parent


def _cache_folder() -> str | None:
    """The first writable place, named after the sources of all kernels.

    Numba notices a change in a kernel's own file, but not in a file whose functions it calls.
    """
    sources = b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py")))
    name = "kernels-" + hashlib.sha256(sources).hexdigest()[:16]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    places = (
        os.environ.get("NUMBA_CACHE_DIR"),
        f"{_HERE}/__pycache__",
        f"{user_cache}/qos-multicast",
    )
    for place in filter(None, places):
        folder = os.path.join(place, name)
        try:
            os.makedirs(folder, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


_CACHE_FOLDER = _cache_folder()
KERNELS: list[Any] = []


def kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a function that Python calls, and cache it if there is anywhere to write."""
    return _cached(function, _OPTIONS)


def allocating_kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """A kernel that makes its own arrays, and so counts references after all."""
    return _cached(function, _OPTIONS | {"_nrt": True})


def vector_kernel[Function: Callable[..., Any]](function: Function) -> Function:
    """A kernel whose sums may be reordered, which lets the processor do several terms at once."""
    return _cached(function, _OPTIONS | {"fastmath": {"reassoc", "nsz", "nnan", "contract"}})


def _cached[Function: Callable[..., Any]](function: Function, options: Any) -> Function:
    settings: Any = numba.config
    before, settings.CACHE_DIR = settings.CACHE_DIR, _CACHE_FOLDER
    try:
        KERNELS.append(numba.njit(cache=bool(_CACHE_FOLDER), **options)(function))
        return cast(Function, KERNELS[-1])
    finally:
        settings.CACHE_DIR = before


def inner[Function: Callable[..., Any]](function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return register_jitable(**_OPTIONS)(function)


class _Progress(event.Listener):
    """Numba reports only real compilation, so loading from the cache shows nothing."""

    shown = False

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"] in KERNELS and sys.stderr:
            if not self.shown:
                again = "once" if _CACHE_FOLDER else "with nowhere to keep them"
                print(f"compiling {len(KERNELS)} tree kernels, {again} ", end="", file=sys.stderr)
            self.shown = True
            print(".", end="", file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


@contextmanager
def showing_progress() -> Iterator[None]:
    """Write a dot to standard error for each kernel that has to be compiled meanwhile."""
    progress = _Progress()
    try:
        with event.install_listener("numba:compile", progress):
            yield
    finally:
        if progress.shown:
            print(file=sys.stderr)
