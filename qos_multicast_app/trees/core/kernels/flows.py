"""The linear relaxation for one rate: a unit of flow to each receiver, an arc paid for its largest.

Its dual gives each receiver a potential on the nodes, such that the rises along an arc add up to
no more than its price. Dual ascent finds such potentials greedily. Here they approach the best
ones, by Chambolle and Pock's "A first-order primal-dual algorithm for convex problems with
applications to imaging". Arrays have a column for each receiver.
"""

import math
from typing import NamedTuple

from .graph import Floats, Graph, Indices, Records
from .heap import clear, is_empty, least_item, pop, push
from .jit import inner, kernel, vector_kernel

_MOST_NEWTON_STEPS = 20
_CLOSE_ENOUGH = 1e-6


class Flows(NamedTuple):
    potential: Floats  # [node, receiver]
    surplus: Floats  # [node, receiver]: what flows in and is neither wanted nor passed on
    change: Floats  # of the surplus in this iteration
    flow: Floats  # [arc, receiver]
    taken: Floats  # each arc's largest flow
    price: Floats
    wanted: Floats  # working memory for one arc


@vector_kernel
def iterate(graph: Graph, root: int, flows: Flows, scale: float, iterations: int) -> None:
    """`scale` is about how far a potential moves in a step, for a unit of surplus."""
    potential, surplus, change, flow, taken, price, wanted = flows
    count, step = len(wanted), 0.5 / scale
    for _ in range(iterations):
        for arc in range(len(taken)):
            tail, head = graph.arcs[arc]["tail"], graph.arcs[arc]["head"]
            total, level, budget = 0.0, taken[arc], price[arc] * step
            if level == 0:
                for one in range(count):
                    total += max(potential[head, one] - potential[tail, one], 0.0)
                if total <= price[arc]:
                    continue
            for one in range(count):
                rise = potential[head, one] - potential[tail, one]
                wanted[one] = max(flow[arc, one] + step * rise, 0.0)
            # Cut the flows off at the level where what lies above it just pays for the arc.
            for _ in range(_MOST_NEWTON_STEPS):
                total = above = 0.0
                for one in range(count):
                    total += max(wanted[one] - level, 0.0)
                    above += 1.0 if wanted[one] >= level else 0.0
                former, level = level, max(level + (total - budget) / above, 0.0) if above else 0.0
                if abs(level - former) < _CLOSE_ENOUGH:
                    break
            taken[arc] = level
            for one in range(count):
                new = min(wanted[one], level)
                wanted[one], flow[arc, one] = new - flow[arc, one], new
            for one in range(count):
                change[tail, one] -= wanted[one]
            for one in range(count):
                change[head, one] += wanted[one]
        for node in range(len(potential)):
            degree = graph.first[node + 1] - graph.first[node]
            pace = 0.5 * scale / max(degree, 1) if node != root else 0.0
            for one in range(count if degree else 0):
                moved, change[node, one] = change[node, one], 0.0
                potential[node, one] -= pace * (surplus[node, one] + 2 * moved)
                surplus[node, one] += moved


@inner
def _rise(potential: Floats, tail: int, head: int, receiver: int) -> float:
    return max(potential[head, receiver] - potential[tail, receiver], 0.0)


@kernel
def make_feasible(
    graph: Graph,
    root: int,
    goals: Indices,
    flows: Flows,
    heap: Records,
    shares: Floats,
    out: Floats,
) -> None:
    """Potentials that overpay no arc, into `out[receiver]`; they are 0 at the root.

    Each receiver keeps its share of every arc's price, and measures its distances by those shares.
    """
    for index in range(len(shares)):
        arc, total = graph.arcs[index], 0.0
        for receiver in range(len(goals)):
            total += _rise(flows.potential, arc["tail"], arc["head"], receiver)
        shares[index] = min(flows.price[index] / total, 1.0) if total else 1.0
    for receiver in range(len(goals)):
        distance = out[receiver]
        for node in range(len(distance)):
            distance[node] = math.inf
        distance[goals[receiver]] = 0.0
        push(heap, goals[receiver], 0.0)
        while not is_empty(heap) and least_item(heap) != root:
            node = pop(heap)
            for index in range(graph.first[node], graph.first[node + 1]):
                tail, entering = graph.arcs[index]["head"], graph.arcs[index]["twin"]
                length = shares[entering] * _rise(flows.potential, tail, node, receiver)
                if distance[node] + length < distance[tail] and flows.price[entering] < math.inf:
                    distance[tail] = distance[node] + length
                    push(heap, tail, distance[tail])
        clear(heap)
        whole = distance[root]
        for node in range(len(distance)):
            distance[node] = max(whole - distance[node], 0.0)
