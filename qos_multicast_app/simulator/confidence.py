"""Confidence intervals for the mean of a few runs."""

import math
from collections.abc import Sequence
from statistics import NormalDist, stdev

_FIRST_QUANTILES = (12.706, 4.303, 3.182, 2.776, 2.571)  # Where the series is too rough.


def half_width(values: Sequence[float]) -> float:
    """How far the 95% confidence interval of the mean of two or more values reaches each way."""
    return _t_quantile(len(values) - 1) * stdev(values) / math.sqrt(len(values))


def _t_quantile(degrees: int) -> float:
    """The 97.5% point of Student's t, by the Cornish-Fisher series. SciPy is too large for this."""
    if degrees <= len(_FIRST_QUANTILES):
        return _FIRST_QUANTILES[degrees - 1]
    z = NormalDist().inv_cdf(0.975)
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
    )
    return sum(term / degrees**power for power, term in enumerate(terms))
