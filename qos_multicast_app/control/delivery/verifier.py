"""Reads each tree's counters in turn, finds where packets go missing, and acts on it.

A verdict rests on one stream's counters at both ends of a *leg*, read at the same moment. On a
large network a stream's turn comes seldom, so two cheaper signs say which legs to read at once: a
switch where a stream's rules have stalled, and a cable whose ports' counters disagree.
"""

import math
import random
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Literal, NamedTuple

from qos_multicast_app.text import Text

from ..base.context import Context
from ..base.pacing import PacedRound
from ..base.timers import Timers
from ..network.topology import End, port_text
from ..packets import StreamKey
from ..planning.plans import Plan
from ..planning.stream import Stream
from .cables import Cables
from .counts import CableCounted, Counted, Outflow, StreamCounted, StreamsStalled, Tally
from .gauge import DARK_LOSS, DOUBTFUL_PAUSE, varied
from .intake import Intake
from .leg import RISES_FOR_A_DETOUR, Leg
from .lossy_links import LossyLinks
from .sizes import Sizes, with_hint

DeliveryState = Literal["ok", "lossy", "dark", "unknown"]

_SWITCH_READINGS_A_SECOND = 800  # In all. On a large network, rounds take longer instead.
_EASY_READINGS_A_SECOND = 200  # The pace of the rounds, for as long as that keeps them short.
_SHORT_ROUND_SECONDS = 5.0  # Within three times the usual `stats_interval`, which is silence.
_PORTS_A_READING = 4  # Comparing so many host ports takes as long as reading a switch.
_PACE_WHILE_BUSY = 0.1  # Of that budget, so that a rush of joins does not wait for it.
_CLOSE_READINGS_A_SECOND = 600  # The most of that budget for legs in doubt, so that rounds go on.
_ANSWER_SECONDS = 0.5  # That a round may take before one for legs in doubt replaces it.
_SECOND_LOOK_SECONDS = 1.0  # After a suspect leg's first counts. Both ends are refreshed by then.
_FRESH_SECONDS = 1.0  # A request for a reading is content with one so old.
_SILENT_READINGS = 3  # Without a packet. One or two may only show a counter's lag.
_MOST_ROUNDS = 3  # For which `ok` holds while changes of rules keep a leg from being compared.
_RISES_FOR_AN_AUDIT = 2  # One before a gauge gives its verdict.
_LOST_FOR_A_DETOUR = 30  # Packets. No tree moves for the sake of a rare sender's few packets.
_AS_LARGE = 0.98  # Of a mean size, which tags and a few odd packets change by less.


class Delivery(NamedTuple):
    """The verdict on a receiver's packets, with its reason."""

    state: DeliveryState
    reason: str | None = None
    is_for_size: bool = False  # Whether only its large packets are lost.


OK, UNKNOWN = Delivery("ok"), Delivery("unknown")


@dataclass(slots=True)
class _Watch:
    """What is known of one stream. A round reads its switches at the same moment."""

    intake: Intake
    legs: dict[End, Leg] = field(default_factory=dict)
    doubtful: dict[End, None] = field(default_factory=dict)
    faults: dict[End, Delivery] = field(default_factory=dict)
    sizes: dict[End, Sizes] = field(default_factory=dict)  # Of the links that lose its packets.
    packet_size: float = 0  # The mean at its source, in bytes.
    round: int = 0
    plan: Plan | None = None  # That of the round under way.
    tallies: dict[int, Tally] = field(default_factory=dict)
    asked: int = 0
    asked_at: float = -math.inf
    read_at: float = -math.inf
    silence: Delivery | None = None


class Verifier:
    """Gives the verdict on each receiver's packets, from the counters along its tree."""

    def __init__(self, context: Context) -> None:
        self._context, self._streams = context, context.streams.all
        self._watches: dict[Stream, _Watch] = {}
        self._turns = PacedRound(context.clock, self._read_in_turn)
        self._round_cost = math.inf  # In readings, of the last round or more.
        self._lossy_links = LossyLinks(context, self._delivers_any)
        self._soon: Timers[Stream] = Timers()
        self._due: dict[Stream, None] = {}  # Their time has come, and they wait for the budget.
        self._close_credit, self._credited_at = 0.0, context.clock.now
        self._wanted_whole: set[Stream] = set()
        self._stalled: dict[int, Collection[StreamKey]] = {}
        self._rounds = count(1)
        self._random = random.Random(0)
        self._cables = Cables(context, self._random)

    def delivery(self, stream: Stream, end: End) -> Delivery:
        """The verdict at a port that the tree serves. The first fault from the source counts."""
        watch, plan = self._watches.get(stream), stream.confirmed
        if watch is None or end[0] not in plan.nodes or not _is_for_viewers(stream):
            return UNKNOWN
        if stream.supply and stream.supply.fault:
            return Delivery(*stream.supply.fault)
        if watch.silence:
            return watch.silence
        if watch.intake.loss and self._lacks_share(stream, end):
            return _beyond_share(watch.intake.loss, plan)
        is_direct = end == plan.root and not plan.load(end)  # It hears the source itself.
        ends = [*(hop.out for hop in plan.path(end[0])), *([] if is_direct else [end])]
        if fault := next(filter(None, map(watch.faults.get, ends)), None):
            return fault
        for dpid, _ in ends:
            if absence := self._context.topology.absent.get(dpid):
                return Delivery("unknown", absence.of(dpid))
        legs = [watch.legs.get(each) for each in ends]
        are_proven = (leg and leg.has_delivered and leg.uncompared <= _MOST_ROUNDS for leg in legs)
        return OK if legs and all(are_proven) else UNKNOWN

    def refresh(self, stream: Stream) -> None:
        """Read a stream's counters at the next tick, unless they have only just been read."""
        watch, now = self._watches.get(stream), self._context.clock.now
        if watch is None or now - watch.read_at >= _FRESH_SECONDS:
            self._wanted_whole.add(stream)
            self._soon.set(stream, now)

    def is_refreshing(self, stream: Stream) -> bool:
        """Whether a reading of a stream's counters is due or under way."""
        watch = self._watches.get(stream)
        return stream in self._wanted_whole or bool(watch and watch.plan)

    def tick(self, is_busy: bool) -> None:
        """Read streams in turn within a budget, and those in doubt sooner and first."""
        context = self._context
        now, pace = context.clock.now, _PACE_WHILE_BUSY if is_busy else 1
        self._lossy_links.tick()
        self._cables.tick(pace)
        self._soon.run_due(now, self._make_due)
        self._read_closely()
        self._turns.budget = max(self._turns.budget, -_SWITCH_READINGS_A_SECOND)
        period = varied(context.config.stats_interval, self._random)
        self._turns.advance(pace=pace * self._round_pace(), period=period)

    def counted(self, event: Counted) -> None:
        """Take what the switches' counters have shown."""
        match event:
            case StreamCounted():
                self._take_tally(event)
            case StreamsStalled():
                self._follow_stalls(event)
            case CableCounted():
                for end in self._cables.counted(event):
                    for key in self._context.ledger.trees(end):
                        self._suspect(self._streams[key], end)

    def _follow_stalls(self, event: StreamsStalled) -> None:
        """Suspect the leg into a switch where a stream has stalled, unless it has above too."""
        self._stalled[event.dpid] = frozenset(event.streams)
        overdue = self._context.clock.now - 2 * self._context.config.stats_interval
        for stream in filter(None, map(self._streams.get, event.streams)):
            node, watch = stream.confirmed.nodes.get(event.dpid), self._watches.get(stream)
            if node is None or (watch and watch.read_at >= overdue):
                continue
            if node.parent is None and node.needs and not (watch and watch.silence):
                self._suspect(stream, (event.dpid, next(iter(node.needs))))
            elif node.parent and stream.key not in self._stalled.get(node.parent.src, ()):
                self._suspect(stream, node.parent.out)

    def _suspect(self, stream: Stream, end: End) -> None:
        """Have a leg read out of turn, unless it has a verdict."""
        if (watch := self._watch(stream)) and end not in watch.faults:
            self._read_soon(stream, watch, end, DOUBTFUL_PAUSE)

    def _read_soon(self, stream: Stream, watch: _Watch, end: End, pause: float) -> None:
        watch.doubtful[end] = None
        if stream not in self._soon:
            self._soon.set(stream, self._context.clock.now + varied(pause, self._random))

    def _take_tally(self, event: StreamCounted) -> None:
        """Take one switch's counts, and judge each leg whose both ends have now been read."""
        stream, dpid = self._streams.get(event.stream), event.dpid
        watch = self._watches.get(stream) if stream else None
        if not stream or not watch or watch.round != event.round or not (plan := watch.plan):
            return
        if not _is_for_viewers(stream):
            del self._watches[stream]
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

    def _round_pace(self) -> float:
        needed = max(self._round_cost / _SHORT_ROUND_SECONDS, _EASY_READINGS_A_SECOND)
        return min(needed, _SWITCH_READINGS_A_SECOND)

    def _read_in_turn(self) -> Iterator[int]:
        self._watches = {s: w for s, w in self._watches.items() if self._is_running(s)}
        switches = self._context.topology.switches
        self._stalled = {dpid: own for dpid, own in self._stalled.items() if dpid in switches}
        total = 0
        for stream in self._context.streams:
            if cost := self._read(stream, None):
                cost += len(stream.receivers.by_port) // _PORTS_A_READING
            total += cost
            self._round_cost = max(self._round_cost, total)
            yield cost
        self._round_cost = total

    def _is_running(self, stream: Stream) -> bool:
        is_known = self._streams.get(stream.key) is stream
        is_served = stream.has_entry and bool(stream.confirmed.grants)
        return is_known and is_served and _is_for_viewers(stream)

    def _watch(self, stream: Stream) -> _Watch | None:
        """What is known of a stream, if it is one to be read."""
        if not self._is_running(stream):
            self._watches.pop(stream, None)
        elif stream not in self._watches:
            self._watches[stream] = _Watch(Intake(self._context.clock.now))
        return self._watches.get(stream)

    def _make_due(self, stream: Stream) -> None:
        if stream in self._wanted_whole:
            self._wanted_whole.remove(stream)
            self._turns.budget -= self._read(stream, None)
        else:
            self._due[stream] = None

    def _read_closely(self) -> None:
        """Read the legs in doubt, those that have waited longest first."""
        now, most = self._context.clock.now, _CLOSE_READINGS_A_SECOND
        self._close_credit = min(self._close_credit + (now - self._credited_at) * most, most)
        self._credited_at = now
        while self._due and self._close_credit > 0:
            del self._due[stream := next(iter(self._due))]
            watch = self._watches.get(stream)
            if watch and watch.plan and now - watch.asked_at < _ANSWER_SECONDS:
                self._soon.set(stream, now)  # A new round would discard the slower answers.
            elif watch and watch.doubtful:
                switches = self._read(stream, list(watch.doubtful))
                self._close_credit -= switches
                self._turns.budget -= switches * self._round_pace() / _SWITCH_READINGS_A_SECOND

    def _read(self, stream: Stream, ends: Iterable[End] | None) -> int:
        """Begin a round for some legs, or for all. Return how many switches it reads."""
        if (watch := self._watch(stream)) is None:
            return 0
        plan = stream.confirmed
        if ends is None:
            ends, watch.read_at = list(plan.ends()), self._context.clock.now
            watch.legs = {end: watch.legs[end] for end in ends if end in watch.legs}
            for leg in watch.legs.values():
                leg.uncompared += 1
            watch.sizes = {end: own for end, own in watch.sizes.items() if end in watch.legs}
            watch.faults = {end: why for end, why in watch.faults.items() if end in watch.legs}
        switches: dict[int, bool] = {}  # Each with whether a host port is to be read.
        for dpid, port in ends:
            if dpid in plan.nodes and (need := plan.nodes[dpid].needs.get(port)):
                switches[dpid] = switches.get(dpid, False) or need.child is None
                switches.setdefault(dpid if need.child is None else need.child, False)
        watch.round, watch.plan = next(self._rounds), plan if switches else None
        watch.tallies, watch.asked, watch.doubtful = {}, len(switches), {}
        watch.asked_at = self._context.clock.now
        for dpid, has_hosts in switches.items():
            self._context.dataplane.count(stream.key, dpid, watch.round, has_hosts)
        return len(switches)

    def _compare(self, stream: Stream, watch: _Watch, plan: Plan, end: End) -> None:
        need, tally = plan.nodes[end[0]].needs[end[1]], watch.tallies[end[0]]
        wanted, outflow = stream.wanted.nodes.get(end[0]), tally.outflows.get(end[1])
        if not outflow or stream.retired or not wanted or wanted.needs.get(end[1]) is not need:
            return
        if need.child is not None:
            far = watch.tallies[need.child]
            outflow, arrived = Outflow(hash((outflow.way, far.way)), *outflow[1:]), far.arrived
        else:
            arrived = tally.ports.get(end[1])
        if arrived is None:
            return
        now = self._context.clock.now
        leg = watch.legs.get(end) or Leg(need, now)
        rises = leg.rises
        leg = watch.legs[end] = Leg(need, now) if self._is_explained(leg, end) else leg
        is_compared = leg.note(need, outflow, arrived, now, self._cables.state(end))
        if is_compared and leg.rises and need.child is not None:
            watch.sizes.setdefault(end, Sizes()).note(tally, outflow, watch.tallies[need.child])
        else:
            watch.sizes.pop(end, None)
        if not is_compared and watch.asked_at > watch.read_at:  # It is read out of turn.
            self._read_soon(stream, watch, end, _SECOND_LOOK_SECONDS)
        elif (pause := leg.pause(now)) < math.inf:
            self._read_soon(stream, watch, end, pause)
        if leg.rises != rises:
            self._act(stream, watch, leg, end)
        if leg.rises != rises or end in watch.faults or self._is_unfed(stream, watch, leg):
            self._judge(stream, watch, leg, end)

    def _act(self, stream: Stream, watch: _Watch, leg: Leg, end: End) -> None:
        """Blame the link only when the switches at both its ends have been found in order."""
        dataplane, gauge = self._context.dataplane, leg.gauge
        if gauge is None or gauge.rises < _RISES_FOR_AN_AUDIT:
            return
        listened_at = dataplane.readings.listened_at
        unread = [dpid for dpid in _switches_of(leg, end) if listened_at(dpid) < gauge.rose_at]
        for dpid in unread:
            dataplane.audit_soon(dpid)
        if not unread and gauge.rises >= RISES_FOR_A_DETOUR and gauge.lost >= _LOST_FOR_A_DETOUR:
            self._lossy_links.note_loss(stream.key, end, self._too_large(watch, end))

    def _is_explained(self, leg: Leg, end: End) -> bool:
        """Whether a switch has been found to lack rules since a leg began to lose packets."""
        drifted_at, gauge = self._context.dataplane.readings.drifted_at, leg.gauge
        if gauge is None or not gauge.rises:
            return False
        return max(map(drifted_at, _switches_of(leg, end))) >= gauge.rose_at

    def _too_large(self, watch: _Watch, end: End) -> float:
        """The size of the packets that a link loses, if that may be why, or else 0."""
        size = watch.sizes[end].too_large() if end in watch.sizes else 0
        return 0 if not size or self._delivers_any(end, _AS_LARGE * size) else size

    def _delivers_any(self, end: End, least_size: float = 0) -> bool:
        """Whether some stream with packets of a size is crossing a link with no sign of loss."""
        now = self._context.clock.now
        watches = ((s, w) for s, w in self._watches.items() if w.packet_size >= least_size)
        legs = ((stream, watch.legs[end]) for stream, watch in watches if end in watch.legs)
        return any(
            leg.has_delivered
            and now - leg.sent_at < self._timeout(stream)
            and not leg.is_in_doubt(now)
            for stream, leg in legs
        )

    def _lacks_share(self, stream: Stream, end: End) -> bool:
        """Whether a port asks for more of an undeclared stream than its share lets in."""
        plan = stream.confirmed
        need = plan.nodes[end[0]].needs.get(end[1])
        if need is None or plan.root is None:
            return False
        share = self._context.dataplane.readings.share(plan.root[0], stream.key)
        return not need.metered or share < need.rate

    def _is_unfed(self, stream: Stream, watch: _Watch, leg: Leg) -> bool:
        """Whether the source has long been sending, but nothing that a leg is to carry."""
        idle = watch.intake.passed_at - leg.sent_at
        return idle > 0 and idle > self._timeout(stream)

    def _timeout(self, stream: Stream) -> float:
        """The seconds without a packet that count as silence."""
        burst = stream.channel and stream.channel.burst or 0
        return max(_SILENT_READINGS * self._context.config.stats_interval, 2 * burst)

    def _judge(self, stream: Stream, watch: _Watch, leg: Leg, end: End) -> None:
        gauge, old = leg.gauge, watch.faults.pop(end, OK)
        link = self._context.topology.links.get(end)
        place = Text("at {port}", port=port_text(end))
        if link:
            template = "between switch {src} and switch {dst}, on {link}"
            place = Text(template, src=link.hop.src, dst=link.hop.dst, link=link.hop)
        new = OK
        if gauge and gauge.is_lossy:
            template = "{loss:.0%} of " * (not gauge.is_dark) + "its packets are lost {place}"
            size = self._too_large(watch, end)
            reason = with_hint(Text(template, loss=gauge.loss, place=place), size)
            state: DeliveryState = "dark" if gauge.is_dark else "lossy"
            new = watch.faults[end] = Delivery(state, reason, is_for_size=size > 0)
        elif self._is_unfed(stream, watch, leg):
            reason = Text("none of its packets are sent {place}", place=place)
            new = watch.faults[end] = Delivery("dark", reason)
        if new.state != old.state:
            where = link.hop.event_fields() if link else {"dpid": end[0], "port": end[1]}
            loss = gauge.loss if gauge and new.state == "lossy" else None
            recovery = Text("no more are lost {place}", place=place)
            self._report(stream, new, recovery, loss=loss, **where)

    def _check_source(self, stream: Stream, watch: _Watch, event: StreamCounted) -> None:
        """Note what enters the tree. A group that nobody declared may well be mostly silent."""
        now, channel, old = self._context.clock.now, stream.channel, watch.silence
        watch.intake.note(event.tally.arrived, event.tally.share, now)
        watch.packet_size = event.tally.octets / (event.tally.arrived or 1)
        watch.silence = None
        if now - watch.intake.active_at >= self._timeout(stream):
            reason = Text("nothing comes from the source at switch {switch}", switch=event.dpid)
            watch.silence = Delivery("dark" if channel else "unknown", reason)
        if channel and watch.silence != old:
            self._report(stream, watch.silence or OK, "its source sends again", dpid=event.dpid)

    def _report(self, stream: Stream, delivery: Delivery, recovery: str, **fields: object) -> None:
        why = delivery.reason or recovery
        text = Text("{stream} is {state}: {why}", stream=stream.key, state=delivery.state, why=why)
        self._context.observer.decided(
            "delivery", text, delivery=delivery.state, **fields, **stream.event_fields()
        )


def _switches_of(leg: Leg, end: End) -> list[int]:
    return [end[0]] if leg.need.child is None else [end[0], leg.need.child]


def _is_for_viewers(stream: Stream) -> bool:
    """A standby's tree is meant to be dark, and side traffic is neither steady nor promised."""
    return not (stream.is_standby or stream.is_side)


def _beyond_share(loss: float, plan: Plan) -> Delivery:
    assert plan.root
    template = "{loss:.0%} of its packets exceed its share, and are dropped at switch {switch}"
    reason = Text(template, loss=loss, switch=plan.root[0])
    return Delivery("dark" if loss >= DARK_LOSS else "lossy", reason)
