"""Finds moves of other streams that make room for a join. It runs in the solver's process."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from ..membership.demands import Demand
from ..network.paths import Penalty, Room
from ..network.topology import End, Hop, Topology
from ..planning.admission import Request, admit
from ..planning.plans import Grant, Plan
from .full_cuts import is_cut_off

_MOST_PLANS = 1500  # Tried in all, which bounds the effort.
_DEEPEST = 3  # Levels of moves that make room for moves. The effort grows steeply with each.
_WAYS_TRIED = 4  # Trees for one stream, before the search gives it up.
_MOST_MOVES = 8  # For one join, which waits while they are made one after another.
_RETRY_PENALTY = 4  # Times dearer that a link becomes whenever it could not be cleared.
_Demands = dict[End, list[Demand]]
Moves = list[tuple[int, dict[int, Hop]]]
"""The number of a plan and its new parents. Each move fits once those before it are complete."""


class RoomQuestion(NamedTuple):
    """The problem of making room: the first of `plans` wants more at `end`, and all may move."""

    topology: Topology
    free: dict[End, float]
    plans: list[Plan]
    end: End


class _State(NamedTuple):
    plans: list[Plan]
    free: dict[End, float]
    moves: Moves


def make_room(question: RoomQuestion) -> Moves:
    """The moves that make room, with as few levels as possible, or none if none were found."""
    if is_cut_off(*question):
        return []
    search = _Search(question.topology, question.end)
    start = _State(question.plans, question.free, [])
    demands = _served(start.plans[0]) | {question.end: [*start.plans[0].grants_at(question.end)]}
    for depth in range(1, _DEEPEST + 1):
        if found := search.place(start, 0, demands, limits={}, fixed=frozenset(), depth=depth):
            return found.moves[:-1]
    return []


class _Search:
    def __init__(self, topology: Topology, wanting: End) -> None:
        self._topology, self._wanting = topology, wanting
        self._plans_left = _MOST_PLANS

    def place(
        self,
        state: _State,
        number: int,
        demands: _Demands,
        *,
        limits: dict[End, float],
        fixed: frozenset[int],
        depth: int,
    ) -> _State | None:
        """Give a stream a tree within `limits`, pushing aside others that are not `fixed`."""
        old, fixed, failures = state.plans[number], fixed | {number}, Counter[End]()
        movable = [plan for other, plan in enumerate(state.plans) if other not in fixed]
        gaining = [self._wanting] if number == 0 else []
        highest = max(demand.rate for each in demands.values() for demand in each)

        @cache
        def room(end: End) -> float:
            return min(
                old.load(end) + max(state.free.get(end, math.inf), 0), limits.get(end, math.inf)
            )

        @cache
        def obtainable(end: End) -> float:
            least = room(end)
            more = sum(plan.load(end) for plan in movable) if least < highest else 0
            return min(least + more, limits.get(end, math.inf))

        def shortage(hop: Hop) -> float:
            return max(highest - room(hop.out), 0) * _RETRY_PENALTY ** failures[hop.out]

        if new := self._replan(old, demands, room, penalty=None, gaining=gaining):
            return _moved(state, number, new)
        tried = []
        for _ in range(_WAYS_TRIED if depth else 0):
            new = self._replan(old, demands, obtainable, penalty=shortage, gaining=gaining)
            if new is None or self._plans_left <= 0:
                return None
            cleared, blocked = (
                self._clear(state, old, new, fixed=fixed, depth=depth)
                if new.nodes not in tried
                else (None, None)
            )
            if cleared and len(cleared.moves) < _MOST_MOVES:
                return _moved(cleared, number, new)
            tried.append(new.nodes)
            failures.update([blocked] if blocked else list(failures))
        return None

    def _clear(
        self, state: _State, old: Plan, new: Plan, *, fixed: frozenset[int], depth: int
    ) -> tuple[_State | None, End | None]:
        """Return the state in which `new` fits, or else the end that could not be cleared."""
        growth = {end: more for end in new.ends() if (more := new.load(end) - old.load(end)) > 0}
        state = _booked(state, growth, 1)
        for end in (end for end in growth if end in state.free):
            for other in _in_the_way(state, end, fixed):
                if state.free[end] >= 0:
                    break
                plan = state.plans[other]
                limit = {end: max(plan.load(end) + state.free[end], 0)}
                state = (
                    self.place(
                        state, other, _served(plan), limits=limit, fixed=fixed, depth=depth - 1
                    )
                    or state
                )
            if state.free[end] < 0:
                return None, end
        return _booked(state, growth, -1), None

    def _replan(
        self,
        old: Plan,
        demands: _Demands,
        room: Room,
        *,
        penalty: Penalty | None,
        gaining: list[End],
    ) -> Plan | None:
        """None unless all `demands` get what they had, and the ports `gaining` get more."""
        self._plans_left -= 1
        if self._plans_left < 0 or old.root is None:
            return None
        request = Request(
            root=old.root,
            channel=old.channel,
            demands=demands,
            ports=gaining,
            confirmed=old,
            room=room,
            review=True,
            explains=False,
            penalty=penalty,
        )
        new = admit(self._topology, old, request).build()[0]
        for end, wanted in demands.items():
            gains = [_rate(new, end, demand) - _rate(old, end, demand) for demand in wanted]
            if min(gains) < 0 or (end in gaining and not any(gains)):
                return None
        return new


def _served(plan: Plan) -> _Demands:
    met = {
        end: [d for d, grant in plan.grants_at(end).items() if grant.rate] for end in plan.ports()
    }
    return {end: demands for end, demands in met.items() if demands}


def _rate(plan: Plan, end: End, demand: Demand) -> int:
    return plan.grants_at(end).get(demand, Grant(0)).rate


def _in_the_way(state: _State, end: End, fixed: frozenset[int]) -> Iterator[int]:
    """First the smallest that would make enough room alone, then the largest."""
    loads = {n: plan.load(end) for n, plan in enumerate(state.plans) if n not in fixed}
    ranked = sorted(
        (load < -state.free[end], abs(load + state.free[end]), n)
        for n, load in loads.items()
        if load
    )
    return (number for _, _, number in ranked)


def _booked(state: _State, rates: dict[End, int], sign: int) -> _State:
    changed = {
        end: state.free[end] - sign * rate for end, rate in rates.items() if end in state.free
    }
    return state._replace(free=state.free | changed)


def _moved(state: _State, number: int, new: Plan) -> _State:
    old = state.plans[number]
    growth = {end: new.load(end) - old.load(end) for end in (*old.ends(), *new.ends())}
    parents = {dpid: node.parent for dpid, node in new.nodes.items() if node.parent}
    plans = [new if other == number else plan for other, plan in enumerate(state.plans)]
    return _State(plans, _booked(state, growth, 1).free, [*state.moves, (number, parents)])
