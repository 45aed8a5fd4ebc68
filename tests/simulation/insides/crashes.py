"""An exception at an arbitrary place in the controller."""

import inspect
import sys
from contextlib import contextmanager
from pathlib import Path

import qos_multicast_app
from tests.model.driver import Injected

_PACKAGE = Path(qos_multicast_app.__file__).parent
_FOLDERS = (str(_PACKAGE / "control"), str(_PACKAGE / "openflow"))
_MODULES = ("qos_multicast_app.control.", "qos_multicast_app.openflow.")
_NAMED_TARGETS = {"the news of receivers": "Machine.refresh_receivers"}  # For the kept stories.


def clear_caches():
    """A cached function runs only at its first call, so earlier runs would change this one."""
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith(_MODULES) else ():
            if hasattr(type(value), "cache_clear"):
                value.cache_clear()


class Crash:
    """Strikes once, on entry to the `target`: a function's qualified name, or a number n for the
    n-th different function that the controller calls. It then calls `struck` with the name."""

    def __init__(self, target, struck):
        self._is_lurking = True
        self._target, self._struck, self._seen = _NAMED_TARGETS.get(target, target), struck, set()

    def give_up(self):
        self._is_lurking = False

    @contextmanager
    def lurking(self):
        """What the controller does not catch itself ends the step, as in its event loop."""
        sys.setprofile(self._note if self._is_lurking else None)
        try:
            yield
        except Injected:
            pass
        finally:
            sys.setprofile(None)

    def _note(self, frame, event, _):
        code = frame.f_code
        # A generator is also entered to be closed, and an exception there goes nowhere.
        is_fresh = event == "call" and not code.co_flags & inspect.CO_GENERATOR
        if is_fresh and code.co_filename.startswith(_FOLDERS):
            self._seen.add((code.co_filename, code.co_firstlineno))
            if self._target in (len(self._seen), code.co_qualname):
                self.give_up()
                self._struck(code.co_qualname)
                raise Injected(code.co_qualname)
