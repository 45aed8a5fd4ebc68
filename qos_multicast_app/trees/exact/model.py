"""The variables of the exact model: one choice for each arc and each rate that it may carry."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.digraph import Digraph
from ..core.errors import TooLargeError
from ..core.kernels.graph import Flags, Floats, Indices
from ..core.limits import seconds_left

_MAX_SIZE = 200_000_000
_ENTRIES_PER_SECOND = 30_000_000  # of the steps on `serves`, which cannot be interrupted


@dataclass(frozen=True)
class Model:
    """Choices in order of head. A level is the rank of a rate among the receivers' rates."""

    node_count: int
    source: int
    receivers: Indices
    receiver_level: Indices
    max_delay: Floats  # with the allowance for rounding already added
    arc: Indices
    level: Indices
    tail: Indices
    head: Indices
    price: Floats
    delay: Floats
    serves: Flags  # [receiver, choice]: may the choice lie on that receiver's path?
    deadline: float  # past it, work on the model raises `TimeLimitError`

    def restricted(self, keep: Flags) -> Model:
        per_choice = ("arc", "level", "tail", "head", "price", "delay")
        kept = {name: getattr(self, name)[keep] for name in per_choice}
        return replace(self, serves=np.ascontiguousarray(self.serves[:, keep]), **kept)

    def least_surcharge(self, reduced_price: Floats) -> Floats:
        """For each choice, the least sum of reduced prices in a tree that takes it.

        Such a tree reaches the tail at that level or above, and goes on from the head to a
        receiver of exactly that level.
        """
        surcharge = reduced_price.copy()
        for level in np.unique(self.level):
            here, above = self.level == level, self.level >= level
            tail, head = self.tail[here], self.head[here]
            before = self._distances(
                self.tail[above], self.head[above], reduced_price[above], np.array([self.source])
            )
            after = self._distances(
                head, tail, reduced_price[here], self.receivers[self.receiver_level == level]
            )
            surcharge[here] += before[tail] + after[head]
        return surcharge

    def without_slow_choices(self) -> Model:
        """Forbid each receiver the choices that no path within its delay bound can use."""
        serves = self.serves.copy()
        for receiver in np.flatnonzero(np.isfinite(self.max_delay)).tolist():
            used = np.flatnonzero(serves[receiver])
            tail, head, delay = self.tail[used], self.head[used], self.delay[used]
            after = self._distances(head, tail, delay, self.receivers[[receiver]])
            serves[receiver, used] = delay + after[head] <= self.time_left(receiver)[tail]
        return replace(self, serves=serves)

    def time_left(self, receiver: int) -> Floats:
        """The most that can remain of the receiver's delay bound on reaching each node."""
        used = self.serves[receiver]
        return self.max_delay[receiver] - self._distances(
            self.tail[used], self.head[used], self.delay[used], np.array([self.source])
        )

    def path_to(self, node: int, entering: dict[int, int]) -> list[int]:
        """The choices from `node` back to the source, given the choice that enters each node."""
        path = []
        while node != self.source:
            path.append(entering[node])
            node = int(self.tail[path[-1]])
        return path

    def _distances(self, tail: Indices, head: Indices, length: Floats, origins: Indices) -> Floats:
        distance = np.full(self.node_count, np.inf)
        distance[origins] = 0
        while (shorter := (offered := distance[tail] + length) < distance[head]).any():
            seconds_left(self.deadline)
            np.minimum.at(distance, head[shorter], offered[shorter])
        return distance


def build_model(
    graph: Digraph,
    capacity: Floats,
    source: int,
    receivers: Indices,
    rates: Floats,
    max_delay: Floats,
    deadline: float = math.inf,
) -> Model:
    """The receivers are distinct and the source is not among them."""
    distinct_rates, receiver_level = np.unique(rates, return_inverse=True)
    arcs = np.flatnonzero(graph.usable & (graph.head != source) & (graph.head != graph.tail))
    arcs = arcs[np.argsort(graph.head[arcs], kind="stable")]
    size = len(arcs) * len(distinct_rates) * len(receivers)
    if size > _MAX_SIZE:
        raise TooLargeError(
            f"the exact model would have {size:,} entries (arcs x rates x receivers), over the "
            f"limit of {_MAX_SIZE:,}; use the algorithm auto"
        )
    seconds_left(deadline - size / _ENTRIES_PER_SECOND)
    position, level = np.nonzero(capacity[arcs, None] >= distinct_rates)
    arc = arcs[position]
    return Model(
        node_count=graph.node_count,
        source=source,
        receivers=receivers,
        receiver_level=receiver_level,
        max_delay=max_delay,
        arc=arc,
        level=np.ascontiguousarray(level),
        tail=graph.tail[arc],
        head=graph.head[arc],
        price=graph.cost[arc] * distinct_rates[level],
        delay=graph.delay[arc],
        serves=(level >= receiver_level[:, None]) & (graph.tail[arc] != receivers[:, None]),
        deadline=deadline,
    ).without_slow_choices()
