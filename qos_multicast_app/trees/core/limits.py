"""How the slower algorithms stop: on their estimated size, and on the clock."""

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
