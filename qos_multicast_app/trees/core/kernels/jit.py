"""How kernels are compiled and where the result is kept.

Kernels allocate nothing: their callers hand them arrays. So they are compiled without reference
counting, which otherwise costs more than the work in functions this small.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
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


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it if there is anywhere to write."""
    settings: Any = numba.config
    before, settings.CACHE_DIR = settings.CACHE_DIR, _CACHE_FOLDER
    try:
        return cast(_Function, numba.njit(cache=bool(_CACHE_FOLDER), **_OPTIONS)(function))
    finally:
        settings.CACHE_DIR = before


def inner(function: _Function) -> _Function:
    """Compile a function that only other kernels call."""
    return register_jitable(**_OPTIONS)(function)
