"""Holds all traffic that is not a declared channel to what the channels leave over.

Unicast passes one meter at each port that it leaves by. A meter's drop is final for every branch,
so an undeclared stream is limited as a whole, at its first switch, by its tightest link or port.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from qos_multicast_app.text import Text
from qos_multicast_app.units import format_rate

from ..base.context import Context
from ..base.timers import Timers
from ..network.topology import End, port_text
from ..packets import StreamKey
from ..planning.stream import Stream
from .best_effort import BestEffortStreams
from .flood_share import FloodShare
from .measured_rate import MeasuredRate
from .readings import FloodPolled, Share, SourcesPolled, UnicastPolled
from .residual import CHATTER_RATE, LEAST_BURST, LEAST_RATE, Allocation, Want

# Beside a channel, a burst must fit a port's buffer. Elsewhere it only has to suit TCP.
_TIGHT_BURST_SECONDS, _FREE_BURST_SECONDS = 0.01, 0.05
_USED_FOR_UNICAST = 0.98  # The rest absorbs small changes, which then set no meter.
# Setting a meter refills its bucket. A limit rises only once the last such burst has drained.
_CALM_SECONDS = 1.0
_NO_LIMIT, _FREE = Share(math.inf, math.inf), Allocation(0, math.inf, math.inf, math.inf)


@dataclass(slots=True)
class _Group:
    measured: MeasuredRate
    is_inherited: bool  # Until its rate is known, it keeps the limit found, as far as that fits.
    parts: dict[End, Allocation] = field(default_factory=dict)
    switch: int | None = None
    share: Share = _NO_LIMIT

    def tightest(self) -> End | None:
        return min(self.parts, key=lambda end: self.parts[end].most, default=None)

    @property
    def is_unknown(self) -> bool:
        return self.is_inherited and self.measured.latest is None


class Shares:
    """`declared` and `undeclared` hold the bookings of channels and the trees of other groups."""

    def __init__(self, context: Context) -> None:
        self._context, self._streams = context, context.streams.all
        self._declared, self._undeclared = context.ledger, context.undeclared
        self.flood = FloodShare(context, self._burst)
        self._residual = self.flood.residual
        self._groups: dict[StreamKey, _Group] = {}
        self._crowds: dict[End, BestEffortStreams] = {}
        self._unicast: dict[End, Share] = {}
        self._offered: dict[End, float] = {}
        self._due: dict[End, None] = {}
        self._stirred: Timers[End] = Timers()
        self._rebooked: dict[StreamKey, list[End]] = {}

    def squeeze(self, stream: StreamKey) -> tuple[float, str] | None:
        """The limit that a stream is known to exceed, and the reason for it."""
        group = self._groups.get(stream)
        sent = group.measured.latest if group else None
        if not group or not sent or sent <= group.share.rate or not (end := group.tightest()):
            return None
        limit = group.share.rate
        template = "the group is not declared, and only {rate} is left for it on {place}"
        return limit, Text(template, rate=format_rate(round(limit, -3)), place=self._name(end))

    def has_slack(self, stream: StreamKey, end: End) -> bool:
        """Whether an undeclared stream can use an end with no limit to itself or to others."""
        crowd, group = self._crowds.get(end), self._groups.get(stream)
        want = crowd.wants.get(stream) if crowd else None
        want = want or Want(group.measured.rate if group else 0, math.inf)
        need = want.need + (crowd.need_without(stream) if crowd else 0)
        return need <= self._residual(end).for_groups(self._unicast_rate(end))

    def reconsider(self, ends: Iterable[End]) -> None:
        self._due.update(dict.fromkeys(ends))

    def rebooked(self, stream: StreamKey, ends: Iterable[End] | None) -> None:
        """A stream's plans have changed at some ends, or with None anywhere."""
        group = self._groups.get(stream)
        if group or self._undeclared.holds(stream):
            if ends is None:
                ends = [*(group.parts if group else ()), *self._undeclared.ends_of(stream)]
            self._rebooked.setdefault(stream, []).extend(ends)

    def ends(self) -> list[End]:
        return list({**self._crowds, **self._unicast, **dict.fromkeys(self._undeclared.ends())})

    def crowd(self, end: End) -> int:
        """How many undeclared streams share an end."""
        return len(self._crowds[end].wants) if end in self._crowds else 0

    def forget(self, stream: StreamKey) -> None:
        self._rebooked.pop(stream, None)
        if group := self._groups.get(stream):
            for end in list(group.parts):
                self._unseat(stream, end)
            del self._groups[stream]
            if group.switch is not None:
                self._context.dataplane.limit_stream(stream, group.switch, None)

    def route_changed(self, end: End) -> None:
        """A unicast route now leaves by an end, or no longer does."""
        if self._context.routes.leave_by(end) != (end in self._unicast):
            self._share_out([end], may_rise=False)

    def sources_polled(self, event: SourcesPolled) -> None:
        for key, octets in event.octets.items():
            group = self._groups.get(key)
            if group and group.measured.note(octets, self._context.clock.real):
                self.reconsider(group.parts)
                if squeeze := self.squeeze(key):
                    text = Text("limits {stream}: {why}", stream=key, why=squeeze[1])
                    self._context.notices.post(event.dpid, key, text)

    def flood_polled(self, event: FloodPolled) -> None:
        if self.flood.polled(event):
            self.reconsider(self.ends())

    def unicast_polled(self, event: UnicastPolled) -> None:
        """The offered rate is taken to halve at most with a reading, so that shares hold still."""
        for port in {*event.offered, *event.dropping}:
            if (end := (event.dpid, port)) not in self._unicast:
                continue
            self._offered[end] = max(event.offered.get(port, 0), self._offered.get(end, 0) / 2)
            self.reconsider([end] if end in self._crowds else [])
            if port in event.dropping:
                self._offered[end] = self._context.topology.bandwidth.get(end, 0)
                limit = format_rate(round(self._unicast[end].rate, -3))
                template = "drops unicast beyond the {limit} that is left on {place}"
                text = Text(template, limit=limit, place=self._name(end))
                self._context.notices.post(event.dpid, (end, "unicast"), text)

    def make_room(self) -> list[int]:
        """Follow the bookings down at once. Return the switches that must confirm that before a
        new branch starts. A port's own meter needs no wait, as it goes in before the branch."""
        rebooked, self._rebooked = self._rebooked, {}
        ends = dict.fromkeys([*self._declared.take_changes(), *self._undeclared.take_changes()])
        self.flood.follow(ends)
        touched = {end: None for end in ends if self._is_shared(end)}
        if not touched and not rebooked:
            return []
        divided: dict[End, None] = {}
        for key, own in rebooked.items():
            touched.update(dict.fromkeys(own))
            divided.update({end: None for end in own if not self._seat(key, end)})
        streams = [key for key in rebooked if key in self._groups]
        lowered = self._limit_streams([*streams, *self._divide(divided)], touched, may_rise=False)
        if overfull := [end for end in touched if end not in divided and not self._fits(end)]:
            lowered += self._limit_streams(self._divide(overfull), touched, may_rise=False)
        for end in touched:
            self._limit_unicast(end, may_rise=False)
        self.reconsider(touched)
        return lowered

    def tick(self, is_recovering: bool, is_repairing: bool) -> None:
        """Limits rise only here, after those that fell have had time to."""
        now, crowds = self._context.clock.now, self._crowds
        self.make_room()
        if is_repairing:
            return
        self._stirred.run_due(now, lambda end: self.reconsider([end]))
        self.flood.tick(is_recovering)
        if ends := [e for e in self._due if e not in crowds or crowds[e].rests_until <= now]:
            self.flood.follow(ends)
            for end in ends:
                del self._due[end]
            is_unsure = is_recovering or any(each.is_unknown for each in self._groups.values())
            self._share_out([end for end in ends if self._is_shared(end)], may_rise=not is_unsure)

    def _is_shared(self, end: End) -> bool:
        is_known = end in self._crowds or end in self._unicast
        return is_known or bool(self._undeclared.users(end)) or self._context.routes.leave_by(end)

    def _share_out(self, ends: list[End], may_rise: bool) -> None:
        touched = dict.fromkeys(ends)
        self._limit_streams(self._divide(ends), touched, may_rise)
        for end in touched:
            self._limit_unicast(end, may_rise)
        self.reconsider(() if may_rise else touched)

    def _limit_streams(
        self, streams: Iterable[StreamKey], touched: dict[End, None], may_rise: bool
    ) -> list[int]:
        """Return the switches where a limit fell. The ends that any change concerns are touched."""
        lowered = []
        for key in dict.fromkeys(streams):
            group = self._groups[key]
            before = group.share
            self._limit_stream(key, group, may_rise)
            for end, part in group.parts.items():
                crowd = self._crowds[end]
                most = min(group.share.rate, crowd.wants[key].ceiling)
                crowd.note_limit(key, part.booked if group.is_unknown else most)
                crowd.has_unknown |= group.is_unknown
            if group.share != before:
                touched.update(dict.fromkeys(group.parts))
            if group.share.rate < before.rate and group.switch is not None:
                lowered.append(group.switch)
        return lowered

    def _unicast_rate(self, end: End) -> float | None:
        return self._offered.get(end, 0) if self._context.routes.leave_by(end) else None

    def _fits(self, end: End) -> bool:
        crowd = self._crowds.get(end)
        return not crowd or crowd.fits(
            self._residual(end), self._burst(end), self._unicast_rate(end)
        )

    def _seat(self, key: StreamKey, end: End) -> bool:
        """Follow one stream on one end. False if that takes a division."""
        stream, crowd = self._streams[key], self._crowds.get(end)
        if key not in self._undeclared.users(end) or stream.wanted.channel:
            if crowd and key in crowd.wants:
                self._unseat(key, end)
            return True
        want = self._want(stream, end)
        if crowd is None:
            return False
        if key in crowd.wants and crowd.wants[key].ceiling == want.ceiling:
            return True
        if part := crowd.seat(key, want, self._residual(end), self._unicast_rate(end)):
            self._groups[key].parts[end] = part
            self._declared.book_undeclared(end, key, part.booked)
        return part is not None

    def _unseat(self, key: StreamKey, end: End) -> None:
        if group := self._groups.get(key):
            group.parts.pop(end, None)
        self._declared.book_undeclared(end, key, 0)
        self._crowds[end].remove(key)
        if not self._crowds[end].wants:
            del self._crowds[end]

    def _divide(self, ends: Iterable[End]) -> list[StreamKey]:
        """Share some ends out afresh, and return the streams that were or are on them."""
        concerned: list[StreamKey] = []
        for end in ends:
            streams = (self._streams[key] for key in self._undeclared.users(end))
            wants = {s.key: self._want(s, end) for s in streams if s.wanted.channel is None}
            former = self._crowds[end].wants if end in self._crowds else {}
            concerned += [*former, *wants]
            for key in [key for key in former if key not in wants]:
                self._unseat(key, end)
            if wants:
                residual, now = self._residual(end), self._context.clock.now
                crowd = BestEffortStreams(residual, self._burst(end))
                parts = crowd.divide(wants, residual, self._unicast_rate(end), now)
                self._crowds[end] = crowd
                for key, part in parts.items():
                    self._groups[key].parts[end] = part
                    self._declared.book_undeclared(end, key, part.booked)
        return [key for key in concerned if key in self._groups]

    def _want(self, stream: Stream, end: End) -> Want:
        if stream.key not in self._groups:
            # A group with many senders is chatter, so each new one counts for less.
            asked = max(
                plan.nodes[plan.root[0]].total.rate for plan in stream.booked_plans() if plan.root
            )
            guess = asked / max(1, len(self._context.streams.of_group(stream.key.group)))
            self._groups[stream.key] = _Group(MeasuredRate(guess), bool(stream.receivers.stale))
        nodes = (plan.nodes.get(end[0]) for plan in stream.booked_plans())
        is_free = any(n and end[1] in n.needs and not n.needs[end[1]].metered for n in nodes)
        ceiling = math.inf if is_free else self._undeclared.users(end)[stream.key]
        return Want(self._groups[stream.key].measured.rate, ceiling)

    def _limit_stream(self, key: StreamKey, group: _Group, may_rise: bool) -> None:
        root = self._streams[key].root
        if root is None or root[0] in self._context.topology.absent:
            return
        parts, rate = group.parts.values(), group.share.rate
        _, least, ideal, most = map(min, _FREE, _FREE, *parts)
        is_too_low = rate < least or rate < ideal / 2
        is_new = group.switch != root[0]
        tightest = group.tightest()
        may_rise = may_rise and (tightest is None or self._is_calm(tightest))
        rate = ideal if is_new or rate > most or (may_rise and is_too_low) else rate
        if group.is_unknown:
            found = self._context.dataplane.readings.share(root[0], key)
            rate = max(min([found, *(self._residual(end).rate for end in group.parts)]), LEAST_RATE)
        share = Share(rate, min([self._burst(end) for end in group.parts], default=math.inf))
        if is_new or share != group.share:
            if is_new and group.switch is not None:
                self._context.dataplane.limit_stream(key, group.switch, None)
            self._context.dataplane.limit_stream(key, root[0], share)
            group.switch, group.share = root[0], share
            if tightest and group.measured.rate > CHATTER_RATE:
                self._stir(tightest)

    def _limit_unicast(self, end: End, may_rise: bool) -> None:
        old = self._unicast.get(end)
        if not self._context.routes.leave_by(end):
            if old:
                self._context.dataplane.limit_unicast(end, None)
                del self._unicast[end]
                self._offered.pop(end, None)
            return
        rate = self._residual(end).rate
        if end in self._crowds and rate < math.inf:
            rate -= self._crowds[end].sending
        ideal = max(rate * _USED_FOR_UNICAST, LEAST_RATE)
        now = old.rate if old else min(ideal, self._context.dataplane.readings.share(*end))
        is_too_low = now < ideal * _USED_FOR_UNICAST
        is_due = now > max(rate, ideal) or (is_too_low and may_rise and self._is_calm(end))
        share = Share(ideal if is_due else now, self._burst(end))
        if self._context.dataplane.readings.has_queue(end):
            share = _NO_LIMIT  # It gets whatever the streams' queue leaves, from moment to moment.
        if share != old:
            self._context.dataplane.limit_unicast(end, share)
            self._unicast[end] = share
            self._stir(end)

    def _stir(self, end: End) -> None:
        self._stirred.set(end, self._context.clock.now + _CALM_SECONDS)

    def _is_calm(self, end: End) -> bool:
        return end not in self._stirred

    def _burst(self, end: End) -> float:
        seconds = _TIGHT_BURST_SECONDS if self._declared.promised(end) else _FREE_BURST_SECONDS
        return max(seconds * self._context.topology.bandwidth.get(end, math.inf), LEAST_BURST)

    def _name(self, end: End) -> str:
        link = self._context.topology.links.get(end)
        return str(link.hop) if link else port_text(end)
