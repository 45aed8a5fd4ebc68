"""Collects garbage in small steps, since each collection stalls the event loop."""

import gc
import time

_YOUNG_SECONDS = 0.02  # Between looks at the new objects, so that each look has few.
_FULL_SECONDS = 3600.0  # Between collections of everything, each of which stalls the loop.
_MOST_YOUNG = 1000  # New objects. A look at more would delay a join.


def collect_in_steps() -> None:
    """Run in place of Python's own garbage collection, for ever.

    Most objects are rules that live long and form no cycle, so each is looked at once at most.

    Python's own trigger counts allocations less releases. Under churn it fires too late, on a
    great many young objects at once. A burst of new objects waits for the hourly full collection.
    """
    gc.disable()
    next_full = time.monotonic() + _FULL_SECONDS
    while True:
        if time.monotonic() > next_full:
            next_full = time.monotonic() + _FULL_SECONDS
            gc.unfreeze()
            gc.collect()
        elif gc.get_count()[0] < _MOST_YOUNG:
            gc.collect(0)
        gc.freeze()
        time.sleep(_YOUNG_SECONDS)
