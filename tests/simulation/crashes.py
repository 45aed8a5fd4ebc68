"""An exception at an arbitrary place in the controller."""

import sys
from contextlib import contextmanager
from pathlib import Path

import qos_multicast_app
from tests.model.driver import Injected

_PACKAGE = Path(qos_multicast_app.__file__).parent
_FOLDERS = (str(_PACKAGE / "control"), str(_PACKAGE / "openflow"))


def clear_caches():
    """A cached function runs only at its first call, so earlier runs would change this one."""
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("qos_multicast_app.") else ():
            if hasattr(type(value), "cache_clear"):
                value.cache_clear()


class Crash:
    """Strikes once, on entry to the n-th different function that the controller calls."""

    def __init__(self, number):
        self.place = None
        self._number, self._seen = number, set()

    @contextmanager
    def lurking(self):
        """What the controller does not catch itself ends the step, as in its event loop."""
        sys.setprofile(None if self.place else self._note)
        try:
            yield
        except Injected:
            pass
        finally:
            sys.setprofile(None)

    def _note(self, frame, event, _):
        code = frame.f_code
        # A generator is also entered to be closed, and an exception there goes nowhere.
        is_fresh = event == "call" and not code.co_flags & 0x20
        if is_fresh and code.co_filename.startswith(_FOLDERS):
            self._seen.add((code.co_filename, code.co_firstlineno))
            if len(self._seen) == self._number:
                self.place = f"{Path(code.co_filename).name}:{code.co_firstlineno} {code.co_name}"
                raise Injected(self.place)
