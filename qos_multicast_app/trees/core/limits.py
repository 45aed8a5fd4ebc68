"""How the slower algorithms stop: on their estimated size, and on the clock.

Some would run for hours on a large network, so they estimate their steps first, roughly as:

    naive-pd, forests           nodes x links x rates
    pd-4311                     nodes x links x rounded rates, for each offset
    components of 3 terminals   nodes x terminals^3 / 6, for each Steiner tree
    components of K terminals   nodes x C(terminals, K) x 3^(K - 1) / 2, for each Steiner tree
    dst and rst at i levels     (paths from a node x receivers^2)^(i - 1)

The clock is read only between steps, so the quickest algorithms simply finish.
"""

import math
import time

from .errors import TimeLimitError, TooLargeError

_MAX_STEPS = 2e9


def refuse_if_too_large(work: str, log_steps: float, advice: str) -> None:
    """The estimate is a decimal logarithm, since some overflow a floating-point number."""
    if log_steps > math.log10(_MAX_STEPS):
        raise TooLargeError(
            f"{work} needs an estimated {10 ** (log_steps % 1):.1f}e{int(log_steps)} steps, "
            f"over the limit of {_MAX_STEPS:.0e}; use {advice}"
        )


def seconds_left(deadline: float) -> float:
    """Raises once the deadline has passed."""
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        raise TimeLimitError("the time limit passed before there was a tree")
    return seconds
