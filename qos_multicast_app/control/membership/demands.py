"""What a receiver asks of a stream: a rate, a least rate and a delay bound."""

import math
from itertools import accumulate
from typing import NamedTuple

from qos_multicast_app.config import Channel, Layer

from ..network.topology import End
from ..packets import AS_SENT, Rewrite


def layers_of(channel: Channel | None) -> tuple[Layer, ...]:
    """A channel's layers, lowest first. A plain or undeclared one has none."""
    return channel.layers if channel else ()


def have_same_rules(one: Channel | None, other: Channel | None) -> bool:
    """Whether a stream can go from one to the other by edits to its rules, in any order.

    Not if its layers differ, nor if only one has a booking where the other has a share.
    """
    return (one is None) == (other is None) and layers_of(one) == layers_of(other)


def layer_totals(channel: Channel | None) -> list[int]:
    """The rate of each layer together with those below it."""
    return list(accumulate(layer.rate for layer in layers_of(channel)))


class Tuning(NamedTuple):
    """What else a viewer of one rendition could have, in bits a second."""

    best: int  # The highest rendition that its own rates allow, or 0.
    floor: int  # The lowest that its port could step down to, which may be the present one.
    is_fixed: bool = False  # Whether it changes only if it would otherwise get nothing.
    was_watching: bool = False  # Whether it had another rendition before this one.


class Demand(NamedTuple):
    """The rates, in bits a second, and the delay bound, in milliseconds, that a receiver asks for.

    `metered` is False for all of an undeclared group, whose true rate is not known. A router's
    demand `yields`: it has not asked, so it gets only room that no receiver wants.
    """

    rate: int
    min_rate: int = 0
    max_delay: float = math.inf
    metered: bool = True
    forbidden: str | None = None  # The rule that forbids it, in words.
    yields: bool = False
    rewrites: frozenset[Rewrite] = AS_SENT  # It gets one copy for each.
    tuning: Tuning | None = None  # Set if the stream is one of several renditions for it.

    @property
    def kind(self) -> Demand:
        """The same without what changes while a viewer goes from one rendition to another."""
        return self._replace(tuning=None, rewrites=frozenset())

    def can_step_down(self, channel: Channel | None) -> bool:
        """Whether a lower rendition than `channel` would do for it."""
        return bool(self.tuning and channel and self.tuning.floor < channel.full_rate)

    def could_take_lower(self, channel: Channel | None) -> bool:
        """Whether it would gain if its port stepped down, which others there may be able to."""
        if not (self.tuning and channel and self.can_step_down(channel)) or self.forbidden:
            return False
        return any(self.min_rate <= n <= self.rate for n in (self.tuning.floor, channel.full_rate))

    def acceptable_rates(self, channel: Channel | None) -> list[int]:
        """The rates that would serve it, best first. Layers and renditions are never cut."""
        if self.forbidden:
            return []
        if channel is None:
            return [self.rate]
        if self.tuning:
            return [channel.full_rate] if self.min_rate <= channel.full_rate <= self.rate else []
        if not channel.layers:
            return [min(self.rate, channel.full_rate)]
        least = min(self.min_rate, channel.full_rate)
        return [total for total in layer_totals(channel) if least <= total <= self.rate][::-1]


HostDemands = dict[End | None, Demand]
"""One host's demand at each port where it is; at None while it has not been found."""
