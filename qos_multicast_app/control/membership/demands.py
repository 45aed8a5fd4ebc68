"""What a receiver asks of a stream: a rate, a least rate and a delay bound."""

import math
from itertools import accumulate
from typing import NamedTuple

from qos_multicast_app.config import Channel, Layer

from ..network.topology import End


def layers_of(channel: Channel | None) -> tuple[Layer, ...]:
    """A channel's layers, lowest first. A plain or undeclared one has none."""
    return channel.layers if channel else ()


def layer_totals(channel: Channel | None) -> list[int]:
    """The rate of each layer together with those below it."""
    return list(accumulate(layer.rate for layer in layers_of(channel)))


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

    def acceptable_rates(self, channel: Channel | None) -> list[int]:
        """The rates that would serve it, best first: of a layered channel only whole layers."""
        if self.forbidden:
            return []
        if channel is None:
            return [self.rate]
        if not channel.layers:
            return [min(self.rate, channel.full_rate)]
        least = min(self.min_rate, channel.full_rate)
        return [total for total in layer_totals(channel) if least <= total <= self.rate][::-1]


HostDemands = dict[End | None, Demand]
"""One host's demand at each port where it is; at None while it has not been found."""
