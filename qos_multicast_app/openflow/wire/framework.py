"""Ryu or os-ken, under one set of names: whichever has loaded us, else Ryu where installed."""

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def _choose() -> str:
    loaded = [name for name in ("ryu", "os_ken") if f"{name}.base.app_manager" in sys.modules]
    return loaded[0] if loaded else "ryu" if find_spec("ryu") else "os_ken"


NAME = _choose()


def load(module: str) -> Any:
    """Import one of the framework's modules."""
    return import_module(f"{NAME}.{module}")
