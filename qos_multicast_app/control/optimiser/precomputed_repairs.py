"""Works out, in idle time, how the streams of each busy link would be repaired if it were cut.

Nothing is booked or sent for that. At the cut each repair is checked against the facts, and a
stream whose repair no longer holds is planned like any other.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..base.context import Context
from ..base.pacing import PacedRound
from ..network.topology import End, Topology
from ..planning.planner import Decision, Planner
from ..planning.plans import Plan
from ..planning.stream import State, Stream
from ..streams.changes import PrecomputedRepair

_LEAST_STREAMS = 16  # On a link. Fewer are repaired in a few milliseconds anyway.
_PERIOD = 1.0  # Seconds from one round over the links to the next, at least.
_OLDEST_SECONDS = 120.0  # Then a repair is worked out again, since bookings drift.

# Time and memory are counted in units, since both grow with the size of a tree.
_UNITS_A_REPAIR = 10  # For the part of a repair that every tree has.
_UNITS_A_SWITCH = 2  # For each switch of its tree.
_UNITS_A_PORT = 1  # For each of its ports with receivers.
_LINKS_A_UNIT = 8  # Or streams, when they are only counted or copied.
_UNITS_A_SECOND = 2800  # The pace, which leaves most of the processor to joins.
_MOST_UNITS = 60_000  # Of all repairs that are kept, which bounds their memory.


class _Outcome(NamedTuple):
    base: Plan
    made_at: float
    repair: PrecomputedRepair | None  # None if it would take more than a plain one.


class PrecomputedRepairs:
    """For each busy link direction, the repairs of the streams that cross it."""

    def __init__(self, context: Context, planner: Planner) -> None:
        self.least_streams = _LEAST_STREAMS
        self._context, self._planner = context, planner
        self._ledger, self._streams = context.ledger, context.streams.all
        self._outcomes: dict[End, dict[Stream, _Outcome]] = {}
        self._round, self._revision = PacedRound(context.clock, self._go_round), -1

    def take(self, end: End) -> Mapping[Stream, PrecomputedRepair]:
        """The repairs for an end that has failed."""
        outcomes = self._outcomes.pop(end, {}).items()
        return {stream: each.repair for stream, each in outcomes if each.repair}

    def forget_all(self) -> None:
        """Drop every repair, since the network that they were made for has changed."""
        self._outcomes = {}
        self._round.abandon()

    def tick(self) -> None:
        """Work out the next few repairs."""
        if self._revision != self._context.topology.revision:
            self._revision = self._context.topology.revision
            self.forget_all()
        self._round.advance(pace=_UNITS_A_SECOND, period=_PERIOD)

    def _go_round(self) -> Iterator[int]:
        """Go over the busiest links first, for as long as there is memory."""
        links, left = self._context.topology.links, _MOST_UNITS
        busy: dict[End, list[Stream]] = {}
        counts = {end: len(self._ledger.trees(end)) for end in links}
        for end in sorted(links, key=counts.__getitem__, reverse=True):
            if counts[end] < self.least_streams or left <= 0:
                break
            busy[end] = []
            users = (self._streams[key] for key in self._ledger.trees(end))
            for stream in sorted(users, key=lambda stream: -stream.priority):
                left -= _units(stream)
                busy[end] += [stream] if left > 0 else []
        self._outcomes = {end: self._outcomes[end] for end in busy if end in self._outcomes}
        yield (len(links) + sum(map(len, busy.values()))) // _LINKS_A_UNIT
        for end, streams in busy.items():
            yield from self._precompute(end, streams)

    def _precompute(self, end: End, streams: list[Stream]) -> Iterator[int]:
        """Work out one link's repairs. Each leaves the others their room, so they spread."""
        topology, clock = self._context.topology, self._context.clock
        known = self._outcomes.get(end, {})
        outcomes = self._outcomes[end] = {
            s: known[s] for s in streams if s in known and known[s].base is s.confirmed
        }
        oldest = clock.now - _OLDEST_SECONDS
        due = {s: None for s in streams if s not in outcomes or outcomes[s].made_at < oldest}
        if not due:
            return
        view, set_aside = topology.if_cut(topology.links[end].hop), Counter[End]()
        for stream, (_, _, repair) in outcomes.items():
            if repair and stream not in due:
                _set_aside(repair.decision, view, set_aside)
                yield 1 + len(repair.decision.growth) // _LINKS_A_UNIT
        planner, trees = self._planner.on(view), self._context.dataplane.trees
        yield len(view.links) // _LINKS_A_UNIT
        for stream in (each for each in due if each.state is State.STABLE):
            base, repair = stream.confirmed, None
            if decision := planner.simple_repair(stream, set_aside):
                prepared = trees.prepare(stream.key, decision.plan, decision.edits.switches)
                repair = PrecomputedRepair(base, decision, prepared)
                _set_aside(decision, view, set_aside)
            outcomes[stream] = _Outcome(base, clock.now, repair)
            yield _units(stream)


def _units(stream: Stream) -> int:
    switches, ports = len(stream.confirmed.nodes), len(stream.receivers.by_port)
    return _UNITS_A_REPAIR + _UNITS_A_SWITCH * switches + _UNITS_A_PORT * ports


def _set_aside(repair: Decision, view: Topology, set_aside: Counter[End]) -> None:
    for end, growth in repair.growth.items():
        set_aside[end] += growth
        view.note_booking(end, growth)
