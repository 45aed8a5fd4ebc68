"""Cuts between the source and a receiver, found by dual ascent and by maximum flow.

A cut is an array of choices, of which every feasible tree takes at least one.
"""

import heapq
import time
from collections.abc import Iterator

import numpy as np
from numba import njit

from ..core.kernels.graph import Floats, Indices
from .model import Flags, Model

# Well above the LP solver's feasibility tolerance, or the same cut would be found for ever.
_VIOLATION = 1e-5
_JUMP_VIOLATION = 0.02
_NO_FLOW = 1e-9
_NESTED_CUTS = 4


class _Frontier:
    """Finds the cut that lies between a receiver and the end of the choices already paid for.

    With a delay bound this is a jump inequality: a way round counts only if it is fast enough.
    """

    def __init__(self, model: Model, receiver: int) -> None:
        self._model, self._receiver = model, receiver
        self._first_entering = np.searchsorted(model.head, np.arange(model.node_count + 1))
        self._delay, self._time_left = np.zeros(len(model.arc)), np.zeros(model.node_count)
        if np.isfinite(model.max_delay[receiver]):
            self._delay, self._time_left = model.delay, model.time_left(receiver)

    def cut(self, unpaid: Floats) -> Indices:
        """Empty once choices with nothing `unpaid` serve the receiver."""
        model = self._model
        return _unpaid_cut(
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
        cuts |= {cut.tobytes(): cut for cut in _minimum_cuts(model, receiver, taken)}
        if np.isfinite(max_delay):
            cuts |= {cut.tobytes(): cut for cut in _jump_cuts(model, receiver, taken)}
    return list(cuts.values())


def _minimum_cuts(model: Model, receiver: int, taken: Floats) -> Iterator[Indices]:
    node, serves = model.receivers[receiver], model.serves[receiver]
    used = np.flatnonzero(serves & (taken > _NO_FLOW))
    tail, head, capacity = model.tail[used], model.head[used], taken[used]
    for _ in range(_NESTED_CUTS):
        inside = _starved_side(model.node_count, tail, head, capacity, model.source, node)
        if not inside[node]:
            return
        yield np.flatnonzero(serves & inside[model.head] & ~inside[model.tail])
        capacity[inside[head] & ~inside[tail]] = 1.0


def _jump_cuts(model: Model, receiver: int, taken: Floats) -> Iterator[Indices]:
    """A heuristic: walk away from the receiver, always over the choice that is taken most."""
    frontier, unpaid, found = _Frontier(model, receiver), np.ones(len(taken)), 0
    while found < _NESTED_CUTS and len(cut := frontier.cut(unpaid)):
        if taken[cut].sum() < 1 - _JUMP_VIOLATION:
            found += 1
            yield cut
        unpaid[cut[taken[cut] == taken[cut].max()]] = 0


@njit(cache=True, nogil=True)
def _unpaid_cut(
    first_entering: Indices,
    tail: Indices,
    serves: Flags,
    unpaid: Floats,
    delay: Floats,
    time_left: Floats,
    source: int,
    sink: int,
) -> Indices:
    """The choices that would let a node reach the sink sooner than paid ones do, and in time."""
    node_count = len(time_left)
    to_sink = np.zeros(node_count, np.float64)
    for node in range(node_count):
        to_sink[node] = np.inf
    queued = np.zeros(node_count, np.bool_)
    ring = np.empty(node_count, np.int64)
    to_sink[sink], ring[0] = 0.0, sink
    visited, found = 0, 1
    while visited < found:
        node = ring[visited % node_count]
        visited, queued[node] = visited + 1, False
        for choice in range(first_entering[node], first_entering[node + 1]):
            start, needed = tail[choice], delay[choice] + to_sink[node]
            sooner = needed < to_sink[start] and needed <= time_left[start]
            if sooner and serves[choice] and unpaid[choice] <= 0:
                if start == source:
                    return np.empty(0, np.int64)
                to_sink[start] = needed
                if not queued[start]:
                    ring[found % node_count], queued[start] = start, True
                    found += 1
    cut, size = np.empty(len(tail), np.int64), 0
    for node in range(node_count):
        if to_sink[node] < np.inf:
            for choice in range(first_entering[node], first_entering[node + 1]):
                start, needed = tail[choice], delay[choice] + to_sink[node]
                if serves[choice] and needed < to_sink[start] and needed <= time_left[start]:
                    cut[size] = choice
                    size += 1
    return cut[:size].copy()


@njit(cache=True, nogil=True)
def _starved_side(
    node_count: int, tail: Indices, head: Indices, capacity: Floats, source: int, sink: int
) -> Flags:
    """The sink's side of a minimum cut; empty if a whole unit can flow to the sink."""
    # Residual arc 2i is arc i, and 2i + 1 its reverse; they are chained by the node they enter.
    room = np.zeros(2 * len(tail), np.float64)
    origin = np.empty(2 * len(tail), np.int64)
    following = np.empty(2 * len(tail), np.int64)
    first = np.empty(node_count, np.int64)
    for node in range(node_count):
        first[node] = -1
    for arc in range(len(tail)):
        room[2 * arc] = capacity[arc]
        origin[2 * arc], origin[2 * arc + 1] = tail[arc], head[arc]
        following[2 * arc], first[head[arc]] = first[head[arc]], 2 * arc
        following[2 * arc + 1], first[tail[arc]] = first[tail[arc]], 2 * arc + 1
    onward = np.empty(node_count, np.int64)
    members = np.empty(node_count, np.int64)
    flow = 0.0
    while flow < 1 - _VIOLATION:
        inside = np.zeros(node_count, np.bool_)
        inside[sink], members[0] = True, sink
        visited, found = 0, 1
        while visited < found and not inside[source]:
            arc = first[members[visited]]
            visited += 1
            while arc >= 0:
                if room[arc] > _NO_FLOW and not inside[origin[arc]]:
                    inside[origin[arc]], onward[origin[arc]] = True, arc
                    members[found] = origin[arc]
                    found += 1
                arc = following[arc]
        if not inside[source]:
            return inside
        step, node = 1.0, source
        while node != sink:
            step = min(step, room[onward[node]])
            node = origin[onward[node] ^ 1]
        node = source
        while node != sink:
            room[onward[node]] -= step
            room[onward[node] ^ 1] += step
            node = origin[onward[node] ^ 1]
        flow += step
    return np.zeros(node_count, np.bool_)
