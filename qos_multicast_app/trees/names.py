"""What an algorithm's name means: one of ours, an installed plug-in, or `module:function`.

Only `load_function` runs anybody's code, so the controller may use all the rest.
"""

import os
import pkgutil
import sys
import traceback
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from functools import cache
from importlib import import_module, invalidate_caches, metadata
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from . import ALGORITHMS
from .core.errors import AlgorithmError

ENTRY_POINTS = "qos_multicast.algorithms"
_LONGEST_MESSAGE = 200  # Characters of an exception's text, which must fit a line of a table.


@cache
def plug_ins() -> Mapping[str, metadata.EntryPoint]:
    """The algorithms that installed packages declare. None can take the name of one of ours."""
    declared = sorted(metadata.entry_points(group=ENTRY_POINTS), key=lambda each: each.name)
    return {each.name: each for each in declared if each.name not in ALGORITHMS}


def installed_names() -> list[str]:
    """The names of our algorithms, and then those of the plug-ins."""
    return [*ALGORITHMS, *plug_ins()]


def check_spelling(name: str) -> None:
    """Raise unless a name is installed, or has the form `module:function`."""
    if name in ALGORITHMS or name in plug_ins():
        return
    module, _, function = name.partition(":")
    if function and module.endswith(".py"):
        meant = f"{Path(module).stem}:{function}"
        raise AlgorithmError(f"algorithm {name!r}: name the module, not its file, as in {meant}")
    # A file whose name has a hyphen can be imported too.
    parts = [*module.replace("-", "_").split("."), *function.split(".")]
    if not all(part.isidentifier() for part in parts):
        raise AlgorithmError(
            f"unknown algorithm {name!r}{_guess(name, installed_names())}; choose from "
            f"{', '.join(installed_names())}, or name your own as module:function"
        )


def locate(name: str, folder: Path | None = None) -> Path | None:
    """The folder that holds a name's module: `folder` or the current one. None if it is installed.

    Raises if it is nowhere.
    """
    if name in ALGORITHMS or name in plug_ins():
        return None
    if ":" not in name:
        plug_ins.cache_clear()  # It may have been installed since the last look.
        check_spelling(name)
        return None
    check_spelling(name)
    top = name.partition(":")[0].partition(".")[0]
    if top not in sys.modules:
        invalidate_caches()  # The file may have been written a moment ago.
    folders = list(dict.fromkeys([folder or Path.cwd(), Path.cwd()]))
    for each in folders:
        if PathFinder.find_spec(top, [str(each)]):
            return each
    if top in sys.modules or find_spec(top):
        return None
    nearby = [module.name for module in pkgutil.iter_modules(map(str, folders))]
    raise AlgorithmError(
        f"algorithm {name!r}: no module {top}{_guess(top, nearby)} is installed, "
        f"or lies in {' or '.join(map(str, folders))}"
    )


def load_function(name: str, folder: Path | None = None) -> Callable[..., Any]:
    """Import the function that a plug-in's name or `module:function` stands for."""
    if (home := locate(name, folder)) and str(home) not in sys.path:
        sys.path.insert(0, str(home))  # It stays, since a function may import its neighbours later.
    plug_in = plug_ins().get(name)
    module, _, path = name.partition(":")
    try:
        found = plug_in.load() if plug_in else import_module(module)
    except (Exception, SystemExit) as error:
        raise AlgorithmError(f"importing {name} {described(error)}") from error
    where = getattr(found, "__file__", None) or module
    for attribute in () if plug_in else path.split("."):
        if not hasattr(found, attribute):
            guess = _guess(attribute, dir(found))
            raise AlgorithmError(f"algorithm {name!r}: {where} has no {attribute}{guess}")
        found = getattr(found, attribute)
    if not callable(found):
        raise AlgorithmError(f"algorithm {name!r} is a {type(found).__name__}, not a function")
    return found


def described(error: BaseException) -> str:
    """One line on an exception from somebody's code: "raised ...", with its place in their file."""
    text = " ".join(str(error).split())[:_LONGEST_MESSAGE]
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if os.path.dirname(frame.filename) != os.path.dirname(__file__)
        and "importlib" not in frame.filename
    ]
    # The first is in their file, and the last may be deep in a library.
    theirs = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return f"raised {type(error).__name__}{': ' * bool(text)}{text}{place}"


def _guess(word: str, words: list[str]) -> str:
    close = get_close_matches(word, words, n=1)
    return f" (did you mean {close[0]}?)" if close else ""
