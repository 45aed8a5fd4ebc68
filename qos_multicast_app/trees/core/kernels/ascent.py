"""Wong's dual ascent on a copy of the graph for each rate level.

A stream may drop from one level to a lower one at any node, so a tree is a directed Steiner tree
in these copies. A receiver's cut is entered by the arcs that would let a stream reach it in time
along fully paid arcs; every feasible tree takes one of them. Taking the same amount off the price
of each adds that amount to a lower bound.

Level 0 is the highest rate. An arc's prices are stored with its twin, where its head finds them.
"""

import math
from typing import NamedTuple

import numpy as np

from .graph import NONE, ROOT, Floats, Graph, Indices, Records, whole
from .heap import is_empty, least_key, new_heap, pop, push
from .jit import inner, kernel

_STATE = np.dtype([("due", "f8"), ("receiver", "i4"), ("queued", "i4")])
_ENTRY = np.dtype([("price", "i4"), ("outside", "i4"), ("inside", "i4"), ("arc", "i4")])
_TALLY = np.dtype([(name, "i8") for name in ("entries", "members", "queued", "work", "own")])
# A cut keeps its turn until it is this much larger than the next, since finding it again is slow.
_PATIENCE = 1.25
# If finding it took far longer than a few steps do, it stays for a multiple of that work.
_STAY, _QUICKLY_FOUND, _STEPS_TO_FIND = 5, 1000, 8


class Ascent(NamedTuple):
    """A state is a node at a level: node x levels + level. Prices are numbered likewise."""

    prices: Floats
    listed: Records
    states: Records
    frontier: Records
    members: Indices
    queue: Indices
    turns: Records
    proxies: Indices  # for each receiver, one whose cuts do instead of its own; itself; or `ROOT`
    raised: Floats  # for each receiver, the sum of its cuts
    entered: Floats  # [receiver, state]: that sum when its cuts took in the state; may be empty
    tally: Records

    @classmethod
    def of(cls, graph: Graph, levels: int, receivers: int, keep_cuts: bool) -> Ascent:
        states, prices = (len(graph.first) - 1) * levels, len(graph.arcs) * levels
        return cls(
            np.empty(prices),
            np.zeros(prices, np.bool_),
            np.empty(states, _STATE),
            np.empty(prices, _ENTRY),
            np.empty(states, np.int64),
            np.empty(states, np.int64),
            new_heap(receivers),
            np.empty(receivers, np.int64),
            np.zeros(receivers),
            np.full((receivers if keep_cuts else 0, states), math.inf),
            np.zeros(1, _TALLY),
        )


@kernel
def begin_ascent(graph: Graph, rates: Floats, goals: Indices, ascent: Ascent) -> None:
    """`goals` has each receiver's state."""
    for index in range(len(graph.arcs)):
        arc = graph.arcs[index]
        for level in range(len(rates)):
            price = arc["cost"] * rates[level] if arc["back_capacity"] >= rates[level] else math.inf
            ascent.prices[index * len(rates) + level] = price
    for index in range(len(ascent.states)):
        state = ascent.states[index]
        state["due"], state["receiver"], state["queued"] = -math.inf, NONE, 0
    for receiver in range(len(goals)):
        ascent.states[goals[receiver]]["receiver"] = ascent.proxies[receiver] = receiver
        push(ascent.turns, receiver, 0.0)


@inner
def _admit(ascent: Ascent, state: int, due: float) -> None:
    row, tally = ascent.states[state], ascent.tally[0]
    if row["due"] == -math.inf:
        ascent.members[tally["members"]] = state
        tally["members"] += 1
        if len(ascent.entered):
            entered = ascent.entered[tally["own"]]
            entered[state] = min(entered[state], ascent.raised[tally["own"]])
    row["due"] = due
    if not row["queued"]:
        row["queued"], ascent.queue[tally["queued"]] = 1, state
        tally["queued"] += 1


@inner
def _proxy(proxies: Indices, receiver: int) -> int:
    last = receiver
    while last != ROOT and proxies[last] != last:
        last = proxies[last]
    proxies[receiver] = last
    return last


@inner
def _spread(
    graph: Graph, own: int, source: int, receivers: Records, earliest: Floats, ascent: Ascent
) -> bool:
    """Follow paid arcs; False on meeting the source, or a receiver whose cuts will do instead."""
    levels = len(ascent.states) // len(earliest)
    states, tally = ascent.states, ascent.tally[0]
    while tally["queued"] > 0:
        tally["queued"] -= 1
        state = ascent.queue[tally["queued"]]
        row, (node, level) = states[state], divmod(state, levels)
        row["queued"], due = 0, row["due"]
        if node == source:
            ascent.proxies[own] = ROOT
        elif row["receiver"] != NONE and receivers[row["receiver"]]["bound"] <= due:
            ascent.proxies[own] = _proxy(ascent.proxies, whole(row["receiver"]))
        if ascent.proxies[own] != own:
            return False
        if level > 0 and states[state - 1]["due"] < due:
            _admit(ascent, state - 1, due)
        tally["work"] += graph.first[node + 1] - graph.first[node]
        for index in range(graph.first[node], graph.first[node + 1]):
            arc, price = graph.arcs[index], index * levels + level
            outside, there = arc["head"] * levels + level, due - arc["back_delay"]
            if there <= states[outside]["due"] or there < earliest[arc["head"]]:
                continue
            if ascent.prices[price] == 0:
                _admit(ascent, outside, there)
            elif ascent.prices[price] < math.inf and not ascent.listed[price]:
                entry = ascent.frontier[tally["entries"]]
                entry["price"], entry["outside"], entry["inside"] = price, outside, state
                entry["arc"], ascent.listed[price] = index, True
                tally["entries"] += 1
    return True


@inner
def _due_outside(graph: Graph, states: Records, entry: Records) -> float:
    return states[entry["inside"]]["due"] - graph.arcs[entry["arc"]]["back_delay"]


@inner
def _cheapest_entry(graph: Graph, ascent: Ascent) -> float:
    """Drop the entries that the cut has swallowed, and return the least price of the others."""
    frontier, tally = ascent.frontier, ascent.tally[0]
    kept, least = 0, math.inf
    for index in range(tally["entries"]):
        entry = frontier[index]
        if _due_outside(graph, ascent.states, entry) > ascent.states[entry["outside"]]["due"]:
            least = min(least, ascent.prices[entry["price"]])
            frontier[kept] = entry
            kept += 1
        else:
            ascent.listed[entry["price"]] = False
    tally["work"] += tally["entries"]
    tally["entries"] = kept
    return least


@inner
def _pay(graph: Graph, ascent: Ascent, amount: float) -> None:
    for index in range(ascent.tally[0]["entries"]):
        entry = ascent.frontier[index]
        ascent.prices[entry["price"]] -= amount
        if ascent.prices[entry["price"]] == 0:
            due = _due_outside(graph, ascent.states, entry)
            if due > ascent.states[entry["outside"]]["due"]:
                _admit(ascent, entry["outside"], due)


@inner
def _forget_cut(ascent: Ascent) -> None:
    tally = ascent.tally[0]
    for index in range(tally["members"]):
        state = ascent.states[ascent.members[index]]
        state["due"], state["queued"] = -math.inf, 0
    for index in range(tally["entries"]):
        ascent.listed[ascent.frontier[index]["price"]] = False
    tally["members"] = tally["entries"] = tally["queued"] = 0


@kernel
def ascend(
    graph: Graph,
    source: int,
    receivers: Records,
    goals: Indices,
    weights: Floats,
    earliest: Floats,
    ascent: Ascent,
    work: int,
) -> float:
    """Raise cuts, smallest weighted size first, for about so much work; returns the gain."""
    turns, tally, gain = ascent.turns, ascent.tally[0], 0.0
    stop = tally["work"] + work
    while not is_empty(turns) and tally["work"] < stop:
        receiver = tally["own"] = pop(turns)
        allowed = math.inf if is_empty(turns) else _PATIENCE * least_key(turns)
        _admit(ascent, goals[receiver], receivers[receiver]["bound"])
        began, earned = tally["work"], NONE
        while _spread(graph, receiver, source, receivers, earliest, ascent):
            amount = _cheapest_entry(graph, ascent)
            size = tally["entries"] * weights[receiver]
            if amount == math.inf:
                break
            if earned == NONE:
                usual = _QUICKLY_FOUND + _STEPS_TO_FIND * tally["entries"]
                earned = tally["work"] + _STAY * (tally["work"] - began - usual)
            if (size > allowed and tally["work"] >= earned) or tally["work"] >= stop:
                push(turns, receiver, size)
                break
            ascent.raised[receiver] += amount
            _pay(graph, ascent, amount)
            gain += amount
        _forget_cut(ascent)
    return gain
