"""Cuts between the source and a receiver, found by dual ascent and by maximum flow.

A cut is an array of choices, of which every feasible tree takes at least one.
"""

import heapq
import time
from collections.abc import Iterator

import numpy as np

from ..core.kernels.cuts import NO_FLOW, starved_side, unpaid_cut
from ..core.kernels.graph import Floats, Indices
from ..core.limits import seconds_left
from .model import Model

_JUMP_VIOLATION = 0.02
_NESTED_CUTS = 4


class _Frontier:
    """Finds the cut that lies between a receiver and the end of the choices already paid for.

    With a delay bound this is a jump inequality: a way round counts only if it is fast enough.
    """

    def __init__(self, model: Model, receiver: int) -> None:
        seconds_left(model.deadline)
        self._model, self._receiver = model, receiver
        self._first_entering = np.searchsorted(model.head, np.arange(model.node_count + 1))
        self._delay, self._time_left = np.zeros(len(model.arc)), np.zeros(model.node_count)
        if np.isfinite(model.max_delay[receiver]):
            self._delay, self._time_left = model.delay, model.time_left(receiver)

    def cut(self, unpaid: Floats) -> Indices:
        """Empty once choices with nothing `unpaid` serve the receiver."""
        model = self._model
        return unpaid_cut(
            self._first_entering,
            model.tail,
            model.serves[self._receiver],
            unpaid,
            self._delay,
            self._time_left,
            model.source,
            model.receivers[self._receiver],
        )


def ascend(model: Model, deadline: float) -> tuple[float, Floats, list[Indices]]:
    """Wong's dual ascent, smallest cut first: a bound, the reduced prices and the cuts raised."""
    slack = model.price.copy()
    frontiers = [_Frontier(model, receiver) for receiver in range(len(model.receivers))]
    bound, cuts = 0.0, []
    queue = [(0, receiver) for receiver in range(len(frontiers))]
    while queue and time.monotonic() < deadline:
        _, receiver = heapq.heappop(queue)
        cut = frontiers[receiver].cut(slack)
        if not len(cut):
            continue
        if not queue or len(cut) <= 1.25 * queue[0][0]:
            step = slack[cut].min()
            slack[cut] -= step
            bound += float(step)
            cuts.append(cut)
        heapq.heappush(queue, (len(cut), receiver))
    return bound, slack, cuts


def violated_cuts(model: Model, taken: Floats) -> list[Indices]:
    """Cuts across which the fractional solution `taken` carries less than one unit."""
    cuts: dict[bytes, Indices] = {}
    for receiver, max_delay in enumerate(model.max_delay):
        seconds_left(model.deadline)
        cuts |= {cut.tobytes(): cut for cut in _minimum_cuts(model, receiver, taken)}
        if np.isfinite(max_delay):
            cuts |= {cut.tobytes(): cut for cut in _jump_cuts(model, receiver, taken)}
    return list(cuts.values())


def _minimum_cuts(model: Model, receiver: int, taken: Floats) -> Iterator[Indices]:
    node, serves = model.receivers[receiver], model.serves[receiver]
    used = np.flatnonzero(serves & (taken > NO_FLOW))
    tail, head, capacity = model.tail[used], model.head[used], taken[used]
    for _ in range(_NESTED_CUTS):
        inside = starved_side(model.node_count, tail, head, capacity, model.source, node)
        if not inside[node]:
            return
        yield np.flatnonzero(serves & inside[model.head] & ~inside[model.tail])
        capacity[inside[head] & ~inside[tail]] = 1.0


def _jump_cuts(model: Model, receiver: int, taken: Floats) -> Iterator[Indices]:
    """A heuristic: walk away from the receiver, always over the choice that is taken most."""
    frontier, unpaid, found = _Frontier(model, receiver), np.ones(len(taken)), 0
    while found < _NESTED_CUTS and len(cut := frontier.cut(unpaid)):
        seconds_left(model.deadline)
        if taken[cut].sum() < 1 - _JUMP_VIOLATION:
            found += 1
            yield cut
        unpaid[cut[taken[cut] == taken[cut].max()]] = 0
