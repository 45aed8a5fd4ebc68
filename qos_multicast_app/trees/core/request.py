"""What a caller asks for, checked."""

import math
import time
from collections.abc import Hashable, Iterable, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .errors import SolveError
from .kernels.graph import RECEIVER, Records
from .network import Network, checked_number, checked_numbers

Receivers = Mapping[Any, float] | Iterable[Hashable]

# Sums of fractions must not miss a delay bound or a proof by rounding alone.
PRECISION = 1e-9
_GRACE_SECONDS = 0.05


@dataclass(frozen=True)
class Options:
    """The keywords of `solve`, checked. The deadline is on the clock of `time.monotonic`."""

    deadline: float = math.inf
    seed: int | None = None
    epsilon: float = 0.5
    levels: int = 2
    steiner: str | None = None
    start: tuple[int, ...] = ()
    began: float = field(default_factory=lambda: time.monotonic())

    def part(self, share: float = 1.0) -> float:
        """A deadline for quick algorithms: a share of the time, but enough for a small network."""
        return self.began + max(share * (self.deadline - self.began), _GRACE_SECONDS)


def with_rates(receivers: Receivers) -> Mapping[Hashable, float]:
    # The nodes of a networkx graph are a mapping too, but to their attributes.
    if isinstance(receivers, Mapping) and not isinstance(receivers, Set):
        return receivers
    if not isinstance(receivers, str | bytes):
        with suppress(TypeError):
            return dict.fromkeys(receivers, 1)
    raise SolveError(
        f"receivers must map each node to its rate, or list the nodes, not be {receivers!r:.80}"
    )


def checked_demands(
    network: Network,
    receivers: Mapping[Hashable, float],
    max_delay: float | Mapping[Hashable, float] | None,
) -> Records:
    names = list(receivers)
    demands = np.empty(len(names), RECEIVER)
    demands["node"] = network._positions(names, "receiver")
    demands["rate"] = rates = checked_numbers(
        list(receivers.values()), lambda at: f"the rate of receiver {names[at]!r}"
    )
    if not rates.all():
        raise SolveError(f"the rate of receiver {names[rates.argmin()]!r} must be above 0")
    if max_delay is None:
        demands["bound"] = math.inf
        return demands
    bounds: Mapping[Hashable, float | None]
    bounds = max_delay if isinstance(max_delay, Mapping) else dict.fromkeys(names, max_delay)
    for name in bounds:
        if name not in receivers:
            raise SolveError(f"max_delay names {name!r}, which is not a receiver")
    demands["bound"] = (1 + PRECISION) * checked_numbers(
        [math.inf if bound is None else bound for bound in map(bounds.get, names)],
        lambda at: f"the delay bound of {names[at]!r}",
        unlimited=True,
    )
    return demands


def checked_epsilon(epsilon: float) -> float:
    if checked_number(epsilon, "epsilon") == 0:
        raise SolveError("epsilon must be above 0")
    return float(epsilon)


def checked_pricing(pricing: str) -> str:
    if pricing not in ("rate", "fixed"):
        raise SolveError(f"unknown pricing {pricing!r}; choose rate or fixed")
    return pricing
