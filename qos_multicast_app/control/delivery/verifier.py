"""Reads each tree's counters in turn, finds where packets go missing, and acts on it."""

import math
import random
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Literal, NamedTuple

from ..base.observer import Observer
from ..base.timers import Timers
from ..network.fabric import Fabric
from ..network.topology import End
from ..packets import StreamKey
from ..planning.plans import Plan
from ..planning.stream import Stream
from .counts import Counted, Tally
from .leg import Leg

DeliveryState = Literal["ok", "lossy", "dark", "unknown"]

_SWITCH_READINGS_A_SECOND = 800
_PACE_WHILE_BUSY = 0.1
_DOUBTFUL_PAUSE, _FRESH_SECONDS = 0.3, 1.0
_SILENT_READINGS = 3
# A gauge gives its verdict between these two, so an audit has had its chance before trees move.
_RISES_FOR_AN_AUDIT, _RISES_FOR_A_DETOUR = 2, 5
_LOST_FOR_A_DETOUR = 30  # No tree moves for the sake of a rare sender's few packets.


class Delivery(NamedTuple):
    state: DeliveryState
    reason: str | None = None


OK, UNKNOWN = Delivery("ok"), Delivery("unknown")


@dataclass(slots=True)
class _Watch:
    """What is known of one stream. A round reads its switches at the same moment."""

    legs: dict[End, Leg] = field(default_factory=dict)
    doubtful: dict[End, None] = field(default_factory=dict)
    faults: dict[End, Delivery] = field(default_factory=dict)
    round: int = 0
    plan: Plan | None = None  # That of the round under way.
    tallies: dict[int, Tally] = field(default_factory=dict)
    asked: int = 0
    read_at: float = -math.inf
    entered: int = -1
    entered_at: float = 0.0
    silence: Delivery | None = None


class Verifier:
    def __init__(
        self, fabric: Fabric, streams: Mapping[StreamKey, Stream], observer: Observer
    ) -> None:
        self._fabric, self._streams, self._observer = fabric, streams, observer
        self._watches: dict[Stream, _Watch] = {}
        self._turns: Iterator[Stream] = iter(())
        self._next_turns = self._last_tick = fabric.clock.now
        self._soon: Timers[Stream] = Timers()
        self._wanted_whole: set[Stream] = set()
        self._budget = 0.0
        self._rounds = count(1)
        self._random = random.Random(0)  # Pauses vary, so as not to keep step with a switch's own.

    def delivery(self, stream: Stream, end: End) -> Delivery:
        """For a port that the stream's tree serves. The first fault from the source counts."""
        watch, plan = self._watches.get(stream), stream.confirmed
        if watch is None or end[0] not in plan.nodes:
            return UNKNOWN
        if watch.silence:
            return watch.silence
        ends = [*(hop.out for hop in plan.path(end[0])), *([] if end == plan.root else [end])]
        if fault := next(filter(None, map(watch.faults.get, ends)), None):
            return fault
        for dpid, _ in ends:
            if absence := self._fabric.topology.absent.get(dpid):
                return Delivery("unknown", f"switch {dpid} {absence.value}")
        legs = [watch.legs.get(each) for each in ends]
        return OK if legs and all(leg and leg.has_delivered for leg in legs) else UNKNOWN

    def refresh(self, stream: Stream) -> None:
        """Read a stream's counters at the next tick, unless they have only just been read."""
        watch, now = self._watches.get(stream), self._fabric.clock.now
        if watch is None or now - watch.read_at >= _FRESH_SECONDS:
            self._wanted_whole.add(stream)
            self._soon.set(stream, now)

    def is_refreshing(self, stream: Stream) -> bool:
        watch = self._watches.get(stream)
        return stream in self._wanted_whole or bool(watch and watch.plan)

    def tick(self, is_busy: bool) -> None:
        """Streams take turns within a budget. Those in doubt are read again sooner, and first."""
        now, pace = self._fabric.clock.now, _PACE_WHILE_BUSY if is_busy else 1
        more = (now - self._last_tick) * pace * _SWITCH_READINGS_A_SECOND
        self._budget, self._last_tick = min(self._budget, 0) + more, now
        self._soon.run_due(now, self._read_again)
        self._budget = max(self._budget, -_SWITCH_READINGS_A_SECOND)
        if self._budget > 0 and (stream := self._next_in_turn(now)):
            self._read(stream, None)
            while self._budget > 0 and (stream := next(self._turns, None)):
                self._read(stream, None)

    def counted(self, event: Counted) -> None:
        stream, dpid = self._streams.get(event.stream), event.dpid
        watch = self._watches.get(stream) if stream else None
        if not stream or not watch or watch.round != event.round or not (plan := watch.plan):
            return
        tallies, node = watch.tallies, plan.nodes[dpid]
        tallies[dpid] = event.tally
        if node.parent is None:
            self._check_source(stream, watch, event)
        elif node.parent.src in tallies:
            self._compare(stream, watch, plan, node.parent.out)
        for port, need in node.needs.items():
            if need.child is None or need.child in tallies:
                self._compare(stream, watch, plan, (dpid, port))
        if len(tallies) == watch.asked:
            watch.plan, watch.tallies = None, {}

    def _next_in_turn(self, now: float) -> Stream | None:
        stream = next(self._turns, None)
        if stream is None and now >= self._next_turns:
            self._watches = {s: w for s, w in self._watches.items() if self._is_running(s)}
            self._turns = iter(list(self._streams.values()))
            self._next_turns = now + self._varied(self._fabric.config.stats_interval)
            return next(self._turns, None)
        return stream

    def _varied(self, pause: float) -> float:
        return pause * self._random.uniform(0.7, 1)

    def _is_running(self, stream: Stream) -> bool:
        is_known = self._streams.get(stream.key) is stream
        return is_known and stream.has_entry and bool(stream.confirmed.grants)

    def _read_again(self, stream: Stream) -> None:
        watch = self._watches.get(stream)
        if stream in self._wanted_whole:
            self._wanted_whole.remove(stream)
            self._read(stream, None)
        elif watch and watch.doubtful and self._budget > -_SWITCH_READINGS_A_SECOND:
            self._read(stream, list(watch.doubtful))

    def _read(self, stream: Stream, ends: Iterable[End] | None) -> None:
        """Begin a round for some legs, or for all."""
        if not self._is_running(stream):
            self._watches.pop(stream, None)
            return
        watch, plan = self._watches.setdefault(stream, _Watch()), stream.confirmed
        if ends is None:
            ends, watch.read_at = list(plan.ends()), self._fabric.clock.now
            watch.legs = {end: watch.legs[end] for end in ends if end in watch.legs}
            watch.faults = {end: why for end, why in watch.faults.items() if end in watch.legs}
        switches: dict[int, bool] = {}  # Each with whether a host port is to be read.
        for dpid, port in ends:
            if dpid in plan.nodes and (need := plan.nodes[dpid].needs.get(port)):
                switches[dpid] = switches.get(dpid, False) or need.child is None
                switches.setdefault(dpid if need.child is None else need.child, False)
        watch.round, watch.plan = next(self._rounds), plan if switches else None
        watch.tallies, watch.asked, watch.doubtful = {}, len(switches), {}
        self._budget -= len(switches)
        for dpid, has_hosts in switches.items():
            self._fabric.dataplane.count(stream.key, dpid, watch.round, has_hosts)

    def _compare(self, stream: Stream, watch: _Watch, plan: Plan, end: End) -> None:
        need, tally = plan.nodes[end[0]].needs[end[1]], watch.tallies[end[0]]
        wanted, outflow = stream.wanted.nodes.get(end[0]), tally.outflows.get(end[1])
        if not outflow or stream.retired or not wanted or wanted.needs.get(end[1]) is not need:
            return
        if need.child is not None:
            far = watch.tallies[need.child]
            outflow, arrived = outflow._replace(way=hash((outflow.way, far.way))), far.arrived
        elif end[1] in tally.ports:
            arrived = tally.ports[end[1]]
        else:
            return
        leg, now = watch.legs.get(end) or Leg(need), self._fabric.clock.now
        watch.legs[end], rises = leg, leg.rises
        leg.note(need, outflow, arrived, now)
        if leg.gauge and leg.rises < _RISES_FOR_A_DETOUR and leg.gauge.is_in_doubt(now):
            watch.doubtful[end] = None
            if stream not in self._soon:
                self._soon.set(stream, now + self._varied(_DOUBTFUL_PAUSE))
        if leg.rises != rises:
            self._act(leg, end)
            self._judge(stream, watch, leg, end)

    def _act(self, leg: Leg, end: End) -> None:
        fabric, child = self._fabric, leg.need.child
        if leg.rises == _RISES_FOR_AN_AUDIT:
            for dpid in (end[0], *([] if child is None else [child])):
                fabric.dataplane.audit_soon(dpid)
        is_lasting = leg.rises >= _RISES_FOR_A_DETOUR
        if is_lasting and leg.gauge and leg.gauge.lost >= _LOST_FOR_A_DETOUR:
            fabric.avoid(end)

    def _judge(self, stream: Stream, watch: _Watch, leg: Leg, end: End) -> None:
        gauge, old = leg.gauge, watch.faults.pop(end, OK)
        link = self._fabric.topology.links.get(end)
        place = f"at port {end[1]} of switch {end[0]}"
        if link:
            place = f"between switch {end[0]} and switch {link.hop.dst}, on {link.hop}"
        new = OK
        if gauge and gauge.is_dark:
            new = watch.faults[end] = Delivery("dark", f"its packets are lost {place}")
        elif gauge and gauge.is_lossy:
            reason = f"{gauge.loss:.0%} of its packets are lost {place}"
            new = watch.faults[end] = Delivery("lossy", reason)
        if new.state != old.state:
            self._report(stream, new, f"no more are lost {place}")

    def _check_source(self, stream: Stream, watch: _Watch, event: Counted) -> None:
        """A group that nobody declared may well be silent most of the time."""
        now, channel, old = self._fabric.clock.now, stream.channel, watch.silence
        if event.tally.arrived != watch.entered:
            watch.entered, watch.entered_at = event.tally.arrived, now
        timeout = _SILENT_READINGS * self._fabric.config.stats_interval
        watch.silence = None
        if now - watch.entered_at >= max(timeout, 2 * (channel and channel.burst or 0)):
            reason = f"nothing comes from the source at switch {event.dpid}"
            watch.silence = Delivery("dark" if channel else "unknown", reason)
        if channel and watch.silence != old:
            self._report(stream, watch.silence or OK, "its source sends again")

    def _report(self, stream: Stream, delivery: Delivery, recovery: str) -> None:
        text = f"{stream.key} is {delivery.state}: {delivery.reason or recovery}"
        self._observer.decided("delivery", text, delivery=delivery.state, **stream.event_fields())
