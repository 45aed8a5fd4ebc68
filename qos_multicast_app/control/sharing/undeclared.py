"""Gives each undeclared stream its part of the ends that it crosses, and sets its meter.

Streams rank by when they were first watched, in the same order at every end. So none depends on one
that ranks after it, and the limits settle.

Dividing an end takes time for each stream on it. So one that comes to an end is given what the
others have left, and the end is divided afresh only later, or if the limits no longer fit it.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from qos_multicast_app.text import Text
from qos_multicast_app.units import format_rate

from ..base.context import Context
from ..base.timers import Timers
from ..network.topology import End
from ..packets import StreamKey
from ..planning.plans import Plan
from .allocator import (
    CHATTER_RATE,
    JITTER_MARGIN,
    LEAST_RATE,
    NO_LIMIT,
    Allocation,
    Load,
    Others,
    Residual,
    allocate,
)
from .measured_rate import MeasuredRate
from .readings import Share, SourcesPolled
from .unicast_shares import UnicastShares, place_text

_PAUSE_SECONDS = 0.001  # For each stream on an end, between those divisions of it that can wait.
_INHERITED_SECONDS = 30.0  # The wait for a rate after a restart. Some switches count no bytes.
_ROUNDING = 1  # Bits a second by which a sum of limits may be too high.


class Limited(NamedTuple):
    """What follows from setting a stream's meter."""

    ends: Collection[End] = ()  # Those at which it now takes more or less.
    lowered_at: int | None = None  # The meter's switch, if the limit fell.
    burst_at: End | None = None  # Its bottleneck, if it is fast enough to send a burst there.


@dataclass(slots=True)
class _Record:
    """One undeclared stream's rate, allocations and meter."""

    senders: int  # Of its group when it began. Many mean chatter, so each is guessed to send less.
    rank: int = 0
    measured: MeasuredRate = field(default_factory=MeasuredRate)
    highest: float = 0.0  # Of all readings.
    inherited: float | None = None  # The limit found at a restart, until the first reading.
    allocations: dict[End, Allocation] = field(default_factory=dict)
    bottleneck: End | None = None  # Of its newest plan's ends that limit it, the tightest.
    room: float = math.inf  # At the bottleneck.
    is_squeezed: bool = False
    switch: int | None = None  # Where its meter is.
    share: Share = NO_LIMIT


@dataclass(slots=True)
class _Division:
    """The streams on one end: what each sends, takes from those after it, and may send at most."""

    burst: float
    paused_until: float = -math.inf
    booked: dict[StreamKey, float] = field(default_factory=dict)
    counted: dict[StreamKey, float] = field(default_factory=dict)
    limits: dict[StreamKey, float] = field(default_factory=dict)
    guesses: set[StreamKey] = field(default_factory=set)  # Those not measured yet.


class UndeclaredShares:
    """The rates and limits of all undeclared streams. Its questions change nothing."""

    def __init__(self, context: Context, unicast: UnicastShares) -> None:
        self._context, self._residual = context, unicast.residual
        self._records: dict[StreamKey, _Record] = {}
        self._divisions: dict[End, _Division] = {}
        self._inherited: Timers[StreamKey] = Timers()
        self._newly_squeezed: dict[StreamKey, None] = {}
        self._ranks = count()

    @property
    def is_unsure(self) -> bool:
        """Whether some stream has not been measured since a restart."""
        return len(self._inherited) > 0

    def booked(self, end: End) -> Mapping[StreamKey, float]:
        """What each stream sends from an end: its measured rate, or a guess, as far as it fits."""
        return self._divisions[end].booked if end in self._divisions else {}

    def room(self, key: StreamKey, end: End) -> float:
        """The room that a stream has at an end, or that is free there if it does not cross it."""
        if key in self._records and (part := self._records[key].allocations.get(end)):
            return part.room if part.most < math.inf else math.inf
        return max(self._residual(end).for_streams - self._counted(end), 0)

    def fits(self, key: StreamKey, end: End) -> bool:
        """Whether a stream can cross an end with neither itself nor another being squeezed."""
        record = self._records.get(key)
        part = record.allocations.get(end) if record else None
        load = part.load if part else Load(record.measured.peak if record else 0)
        return load.need + self._counted(end, without=key) <= self._residual(end).for_streams

    def width(self, key: StreamKey) -> float:
        """The room that a new link must have for a stream to be no worse off than now.

        Its highest rate ever counts, so that one which pauses is not moved to and fro.
        """
        record = self._records.get(key)
        return min(record.highest, record.room) if record else 0

    def need_if_squeezed(self, key: StreamKey) -> float | None:
        """The room that a stream needs, if it is measured to send more than its bottleneck has."""
        record = self._records.get(key)
        if record and record.is_squeezed and record.bottleneck in record.allocations:
            return record.allocations[record.bottleneck].load.need
        return None

    def exceeded_limit(self, key: StreamKey) -> tuple[float, str] | None:
        """The limit that a stream exceeded at its last reading, and the reason for that limit."""
        record = self._records.get(key)
        if not record or not record.bottleneck:
            return None
        if (record.measured.latest or 0) <= (limit := record.share.rate):
            return None
        place = place_text(self._context.topology, record.bottleneck)
        is_side = self._context.streams.all[key].is_side
        template = "it is side traffic" if is_side else "the group is not declared"
        template += ", and only {rate} is left for it on {place}"
        return limit, Text(template, rate=format_rate(round(limit, -3)), place=place)

    def left_for_unicast(self, end: End, residual: Residual) -> float:
        """What the streams leave of an end. Each counts with its limit, unless that may overlap."""
        if end not in self._divisions or residual.shared == math.inf:
            return residual.shared
        division = self._divisions[end]
        if residual.is_strict:
            return residual.shared - sum(division.limits.values())
        limits, counted = division.limits, division.counted
        slack = math.fsum(max(limits.get(key, 0) - counted[key], 0) for key in division.guesses)
        return residual.shared - min(self._counted(end) + slack, residual.for_streams)

    def left_if_joined(self, end: End, residual: Residual, keys: Collection[StreamKey]) -> float:
        """What the streams would leave of an end if more came, and every limit stayed as it is.

        It is below zero if some limit would have to fall.
        """
        division = self._divisions.get(end) or _Division(0)
        if residual.shared == math.inf or not (keys or division.booked):
            return residual.shared
        coming = [self._records.get(key) or _Record(senders=1) for key in keys]
        limits = [*division.limits.values(), *(record.share.rate for record in coming)]
        taken = sum(limits)
        if residual.is_strict:
            bursts = (division.burst, *(record.share.burst for record in coming))
            fits = max(bursts) <= residual.burst
        else:  # The limits overlap, so the streams count as they are measured.
            fits = max(limits, default=0) <= residual.for_streams
            if not division.guesses and all(each.measured.latest is not None for each in coming):
                peaks = sum(record.measured.peak for record in coming)
                taken = self._counted(end) + peaks * JITTER_MARGIN
        return residual.shared - taken if fits and taken <= residual.for_streams else -1

    def limits_fit(self, end: End) -> bool:
        """Whether the limits in force keep the guarantee to an end's channels."""
        division = self._divisions.get(end)
        if division is None or not (residual := self._residual(end)).is_strict:
            return True
        room, limits = residual.for_streams + _ROUNDING, division.limits.values()
        is_within = sum(limits) <= room or sum(n for n in limits if n > LEAST_RATE) <= room
        return is_within and division.burst <= residual.burst

    def is_paused(self, end: End) -> bool:
        """Whether an end has only just been divided."""
        division = self._divisions.get(end)
        return division is not None and self._context.clock.now < division.paused_until

    def ends(self) -> Iterable[End]:
        """Each end that some stream has a part of."""
        return self._divisions

    def take_squeezed(self) -> Iterable[StreamKey]:
        """The streams that have come to be squeezed since the last call."""
        squeezed, self._newly_squeezed = self._newly_squeezed, {}
        return squeezed

    def polled(self, event: SourcesPolled) -> list[End]:
        """Take the rates of the streams that enter at a switch, and return the ends they cross."""
        ends: list[End] = []
        for key, rate in event.rates.items():
            stream = self._context.streams.all.get(key)
            if stream and stream.root and stream.root[0] == event.dpid and not stream.channel:
                record = self._record(key)
                record.measured.note(rate)
                record.highest = max(record.highest, rate)
                self._stop_inheriting(key)
                ends += record.allocations
                if exceeded := self.exceeded_limit(key):
                    text = Text("limits {stream}: {why}", stream=key, why=exceeded[1])
                    self._context.notices.post(event.dpid, key, text)
        return ends

    def tick(self) -> None:
        """Give up waiting for the rates of inherited streams."""
        self._inherited.run_due(self._context.clock.now, self._stop_inheriting)

    def forget(self, key: StreamKey) -> None:
        """Drop a stream that has ended."""
        self._inherited.cancel(key)
        if record := self._records.get(key):
            for end in list(record.allocations):
                self._withdraw(key, end)
            del self._records[key]
            if record.switch is not None:
                self._context.dataplane.limit_stream(key, record.switch, None)

    def parts_of(self, key: StreamKey) -> list[End]:
        """The ends that a stream has a part of."""
        return list(self._records[key].allocations) if key in self._records else []

    def follow(self, key: StreamKey, end: End) -> list[StreamKey]:
        """Take a change in a stream's booking at an end. Return the streams with new parts."""
        if not self._crosses(key, end):
            self._withdraw(key, end)
            return [key]
        residual, others = self._residual(end), self._others(key, end)
        loads = {key: self._load(key, end, residual)}
        parts = allocate(residual, loads, others)
        if others.streams and parts[key].room < loads[key].need and not self.is_paused(end):
            return self.divide([end])  # It may rank before some of the others.
        self._assign(end, parts, residual)
        return [key]

    def divide(self, ends: Iterable[End]) -> list[StreamKey]:
        """Divide some ends afresh, and return the streams that were or are on them."""
        concerned: list[StreamKey] = []
        for end in ends:
            keys = [key for key in self._context.ledger.undeclared(end) if self._crosses(key, end)]
            for key in sorted(self.booked(end).keys() - keys):
                self._withdraw(key, end)
                concerned.append(key)
            if keys:
                residual = self._residual(end)
                loads = {key: self._load(key, end, residual) for key in keys}
                keys.sort(key=lambda key: self._records[key].rank)
                self._assign(end, allocate(residual, {key: loads[key] for key in keys}), residual)
                division, now = self._divisions[end], self._context.clock.now
                division.burst = residual.burst
                division.paused_until = now + _PAUSE_SECONDS * len(keys)
                concerned += keys
        return concerned

    def limit(self, key: StreamKey, *, may_rise: bool, bursting: Timers[End]) -> Limited:
        """Set a stream's meter by its parts. It cannot rise while its bottleneck is `bursting`."""
        record = self._records.get(key)
        if record is None or (record.switch is None and not record.allocations):
            return Limited()
        old, room = record.share, record.room
        self._find_bottleneck(key, record)
        is_calm = record.bottleneck is None or record.bottleneck not in bursting
        self._set_meter(key, record, may_rise and is_calm)
        for end, part in record.allocations.items():
            self._divisions[end].limits[key] = min(record.share.rate, part.load.ceiling)
        was_or_is_held = min(room, record.room) < record.measured.peak * JITTER_MARGIN
        if record.share == old:
            return Limited(
                list(record.allocations) if was_or_is_held and room != record.room else ()
            )
        return Limited(
            list(record.allocations),
            lowered_at=record.switch if record.share.rate < old.rate else None,
            burst_at=record.bottleneck if self._is_fast(record) else None,
        )

    def _is_fast(self, record: _Record) -> bool:
        part = record.allocations.get(record.bottleneck) if record.bottleneck else None
        return part is not None and part.load.rate > CHATTER_RATE

    def _find_bottleneck(self, key: StreamKey, record: _Record) -> None:
        plan, bottleneck, room = self._context.streams.all[key].wanted, None, math.inf
        for end, part in record.allocations.items():
            if part.room < room and part.most < math.inf and plan.load(end):
                bottleneck, room = end, part.room
        is_squeezed = record.measured.peak > max(room, LEAST_RATE)
        if is_squeezed and not record.is_squeezed:
            self._newly_squeezed[key] = None
        record.bottleneck, record.room, record.is_squeezed = bottleneck, room, is_squeezed

    def _set_meter(self, key: StreamKey, record: _Record, may_rise: bool) -> None:
        context, root = self._context, self._context.streams.all[key].root
        if root is None or root[0] in context.topology.absent:
            return
        parts, rate = record.allocations.values(), record.share.rate
        most = min([part.most for part in parts], default=math.inf)
        least = min([part.least for part in parts], default=math.inf)
        is_new = record.switch != root[0]
        if record.inherited:
            rate = min(record.inherited, rate, most)
        elif is_new or rate > most or (may_rise and rate < least):
            rate = min([part.ideal for part in parts], default=math.inf)
        burst = min([self._divisions[end].burst for end in record.allocations], default=math.inf)
        if is_new or (rate, burst) != record.share:
            if is_new and record.switch is not None:
                context.dataplane.limit_stream(key, record.switch, None)
            context.dataplane.limit_stream(key, root[0], Share(rate, burst))
            record.switch, record.share = root[0], Share(rate, burst)

    def _record(self, key: StreamKey) -> _Record:
        if key not in self._records:
            context, stream = self._context, self._context.streams.all[key]
            record = _Record(senders=len(context.streams.of_group(key.group)))
            if stream.receivers.stale and stream.root:
                record.inherited = context.dataplane.readings.share(stream.root[0], key)
                self._inherited.set(key, context.clock.now + _INHERITED_SECONDS)
            self._records[key] = record
        return self._records[key]

    def _stop_inheriting(self, key: StreamKey) -> None:
        self._inherited.cancel(key)
        if key in self._records:
            self._records[key].inherited = None

    def _crosses(self, key: StreamKey, end: End) -> bool:
        """A stream that is becoming a channel does not: it would have to give way to itself."""
        is_booked = key in self._context.ledger.undeclared(end)
        return is_booked and not self._context.streams.all[key].wanted.channel

    def _others(self, key: StreamKey, end: End) -> Others:
        if (division := self._divisions.get(end)) is None:
            return Others()
        return Others(
            taken=self._counted(end, without=key),
            streams=len(division.booked) - (key in division.booked),
            guesses=len(division.guesses) - (key in division.guesses),
        )

    def _counted(self, end: End, without: StreamKey | None = None) -> float:
        counted = self._divisions[end].counted if end in self._divisions else {}
        return sum(counted.values()) - (counted.get(without, 0) if without else 0)

    def _load(self, key: StreamKey, end: End, residual: Residual) -> Load:
        record, need = self._record(key), self._context.ledger.undeclared(end)[key]
        if not record.allocations:
            record.rank = next(self._ranks)
        is_guess = record.measured.latest is None
        rate = need.rate / record.senders if is_guess else record.measured.peak
        if record.inherited and not residual.is_strict:
            rate, is_guess = 0, False  # Its limit overlapped those of others, and still may.
        elif record.inherited and record.inherited < math.inf:
            rate = record.inherited / JITTER_MARGIN  # The earlier controller set that room aside.
        tightest, plan = record.bottleneck, self._context.streams.all[key].wanted
        is_tighter = tightest is not None and tightest != end and plan.load(tightest)
        return Load(
            rate,
            ceiling=need.rate if need.metered and self._meters_all(plan, end[0]) else math.inf,
            bottleneck=record.room if is_tighter else math.inf,
            is_guess=is_guess,
        )

    def _meters_all(self, plan: Plan, dpid: int) -> bool:
        """Whether a switch has meters, and a table for the share and each of a plan's rates."""
        able, node = self._context.topology.switches.get(dpid), plan.nodes.get(dpid)
        rates = {need[:2] for need in node.needs.values()} if node else ()
        return able is None or (able.meters and able.tables > len(rates))

    def _assign(self, end: End, parts: dict[StreamKey, Allocation], residual: Residual) -> None:
        division = self._divisions.setdefault(end, _Division(residual.burst))
        for key, part in parts.items():
            if (booked := part.booked) < division.booked.get(key, 0):
                self._context.ledger.note_release()
            self._records[key].allocations[end] = part
            division.booked[key], division.counted[key] = booked, part.counted
            (division.guesses.add if part.load.is_guess else division.guesses.discard)(key)

    def _withdraw(self, key: StreamKey, end: End) -> None:
        if key in self.booked(end):
            division = self._divisions[end]
            del self._records[key].allocations[end], division.booked[key], division.counted[key]
            division.limits.pop(key, None)
            division.guesses.discard(key)
            if not division.booked:
                del self._divisions[end]
            self._context.ledger.note_release()
