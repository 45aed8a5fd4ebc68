"""The searches behind `exact/cuts.py`."""

import numpy as np

from .graph import Flags, Floats, Indices
from .jit import allocating_kernel

# Well above the LP solver's feasibility tolerance, or the same cut would be found for ever.
_VIOLATION = 1e-5


NO_FLOW = 1e-9


@allocating_kernel
def unpaid_cut(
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


@allocating_kernel
def starved_side(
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
                if room[arc] > NO_FLOW and not inside[origin[arc]]:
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
