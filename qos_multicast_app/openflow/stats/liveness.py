"""Tells quickly whether the watched sources at one switch are sending.

Open vSwitch reads a meter's counters when it is asked, but refreshes those of flows only twice a
second. So a source is watched by its policer if its packets meet one, and otherwise by its flows.

A source is silent once its counters have stood still for long enough. That time is measured from
the answer in which they last rose to the request for a later one, so a late answer proves nothing.
Other switches refresh any counter only now and then, and some sources pause, so the time needed
grows with the pauses that keep being seen.
"""

import math
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from functools import partial

from qos_multicast_app.control.base.clock import Clock
from qos_multicast_app.control.dataplane import DataplaneEvent
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.streams.ingress import SourcesWatched

from ..rules.pipeline import Priority, is_ingress, kind_of
from ..rules.selectors import Selector
from ..switch import source_marks
from ..wire import messages
from ..wire.framing import ofp
from ..wire.replies import Flow, MeterCounters
from .counters import SwitchCounters

_METER_PAUSE = 0.08  # Seconds between polls of policers, which is every second tick.
_FLOW_PAUSE = 0.23  # Seconds between polls of flows, which cost more and change less often.
_ANSWER_SECONDS = 1.0  # After which a poll is repeated, since it or its answer may be lost.
_LEAST_SILENCE = 0.65  # Seconds. A backup is to be on air within 1.2 s, and encoders stutter.
_SLOWEST_REFRESH = 1.0  # Seconds, of counters whose pace is not known.
_LEAST_UNPACED_SILENCE = 1.3 * _SLOWEST_REFRESH
_STILL_READINGS = 3  # In a row. A switch that has stalled may answer before it forwards again.
_PAUSES_KEPT = 8  # The second longest counts, so that a single outage does not.
_PAUSES_FOR_A_PACE = 3  # Fewer may be a switch's refresh and the end of a burst.
_LONGEST_PAUSE = 5.0  # Seconds. A longer one was an outage, and says nothing of the pace.
_PAUSE_MARGIN = 1.5  # Times the usual pause, since a longer one may yet come.
_SINGLE_METERS = 8  # Up to so many are asked for one by one, and more in a list of all.


class _Pulse:
    """The readings of one source's counters, and the verdict on them."""

    __slots__ = (
        "_counts", "_has_risen", "_pauses", "_rose_at", "_still", "_still_for", "by_meter",
        "is_sending",
    )  # fmt: skip

    def __init__(self) -> None:
        self.is_sending: bool | None = None
        self.by_meter = False
        self._has_risen = False  # Since the counters changed. Until then, no pause is a whole one.
        self._counts: Mapping[Hashable, int] = {}
        self._pauses: deque[float] = deque(maxlen=_PAUSES_KEPT)
        self._rose_at, self._still_for, self._still = math.inf, 0.0, 0

    @property
    def may_use_meter(self) -> bool:
        """Not while its flows stand still, since a change of counters would prolong that wait."""
        return self.by_meter or not self._still

    @property
    def silent_at(self) -> float:
        """From when a reading can find it silent."""
        return math.inf if self.is_sending is False else self._rose_at + self._silence()

    def note(
        self, counts: Mapping[Hashable, int], by_meter: bool, asked_at: float, now: float
    ) -> None:
        """Take a reading. Only a counter that the last one had too can show anything."""
        before, self._counts = self._counts, counts
        steps = [count - before[key] for key, count in counts.items() if key in before]
        if not steps or min(steps) < 0:
            self._change_counters(by_meter, now)
            return
        if not any(steps):
            self._still, self._still_for = self._still + 1, asked_at - self._rose_at
            if self._still >= _STILL_READINGS and asked_at >= self.silent_at:
                self.is_sending = False
            return
        if self._has_risen and self._still_for <= _LONGEST_PAUSE:
            self._pauses.append(self._still_for)
        self.is_sending = self._has_risen = True
        self._rose_at, self._still_for, self._still = now, 0.0, 0

    def _change_counters(self, by_meter: bool, now: float) -> None:
        """Keep the silence so far, but for what the old counters may have had yet to show."""
        is_paced = len(self._pauses) >= _PAUSES_FOR_A_PACE
        lag = sorted(self._pauses)[-2] if is_paced else _SLOWEST_REFRESH
        self._still_for = max(self._still_for - lag, 0)
        self._rose_at, self._still = now - self._still_for, self._still if self._still_for else 0
        self._has_risen = False
        if by_meter != self.by_meter:
            self.by_meter = by_meter
            self._pauses.clear()

    def _silence(self) -> float:
        if len(self._pauses) < _PAUSES_FOR_A_PACE:
            return _LEAST_UNPACED_SILENCE
        least = _LEAST_SILENCE if self.by_meter else _LEAST_UNPACED_SILENCE
        return max(least, _PAUSE_MARGIN * sorted(self._pauses)[-2])


class Liveness:
    """The close watch on the sources at one switch."""

    def __init__(
        self, counters: SwitchCounters, clock: Clock, post: Callable[[DataplaneEvent], None]
    ) -> None:
        self._counters, self._clock, self._post = counters, clock, post
        self._pulses: dict[StreamKey, _Pulse] = {}
        self._meters_due = self._flows_due = -math.inf

    def watch(self, stream: StreamKey) -> None:
        """Begin to watch a source, or tell the last verdict on it again."""
        if (pulse := self._pulses.get(stream)) is None:
            self._pulses[stream] = _Pulse()
        elif pulse.is_sending is not None:
            lists = ([stream], []) if pulse.is_sending else ([], [stream])
            self._post(SourcesWatched(self._counters.session.dpid, *lists))

    def forget(self, stream: StreamKey) -> None:
        """Cease to watch one."""
        self._pulses.pop(stream, None)

    def tick(self) -> None:
        """Send the polls that are due."""
        now, counters = self._clock.now, self._counters
        is_due = self._pulses and now >= min(self._meters_due, self._flows_due)
        if not (is_due and counters.session.ready):
            return
        is_first = self._meters_due == -math.inf
        if is_first and counters.session.abilities.meters and not counters.counts_at_meters:
            counters.read_meters(ofp.OFPM_ALL, lambda _: None)  # It shows whether meters count.
        meters, flows = dict[StreamKey, list[int]](), dict[StreamKey, list[Selector]]()
        for stream, pulse in self._pulses.items():
            places, numbers = self._entrance(stream)
            if numbers and all(numbers) and counters.counts_at_meters and pulse.may_use_meter:
                meters[stream] = numbers
            elif places:
                flows[stream] = places
        if now >= self._meters_due:
            self._meters_due = now + (_ANSWER_SECONDS if meters else _METER_PAUSE)
            self._poll_meters(meters, now)
        if now >= self._flows_due:
            self._flows_due = now + (_ANSWER_SECONDS if flows else _FLOW_PAUSE)
            if flows:
                request = messages.own_flows(table=0, only_ingress=True)
                counters.read_flows(request, partial(self._note_flows, flows, now))

    def _entrance(self, stream: StreamKey) -> tuple[list[Selector], list[int]]:
        """The flows that a source's picture meets, and the policers of those that forward it."""
        session = self._counters.session
        if gates := source_marks.gates(session, stream):
            return list(gates), []
        installed = session.tables.installed.get(stream, {})
        rules = {place: each for place, each in installed.items() if is_ingress(place)}
        layers = {p: each for p, each in rules.items() if kind_of(p) is Priority.LAYER}
        rules = layers or rules
        return list(rules), [each.share or each.meters[0] for each in rules.values() if each.meters]

    def _poll_meters(self, meters: Mapping[StreamKey, list[int]], asked_at: float) -> None:
        numbers = [number for own in meters.values() for number in own]
        requests = numbers if len(numbers) <= _SINGLE_METERS else [ofp.OFPM_ALL]
        answers: list[dict[int, MeterCounters]] = []

        def note(answer: dict[int, MeterCounters]) -> None:
            answers.append(answer)
            if len(answers) == len(requests):
                self._meters_due = asked_at + _METER_PAUSE
                found = (each for answer in answers for each in answer.items())
                counts = {n: meter.packets + (meter.offered_octets or 0) for n, meter in found}
                self._judge(meters, counts, True, asked_at)

        for number in requests:
            self._counters.read_meters(number, note)

    def _note_flows(
        self, places: Mapping[StreamKey, list[Selector]], asked_at: float, flows: list[Flow]
    ) -> None:
        self._flows_due = asked_at + _FLOW_PAUSE
        if self._counters.counts_packets or self._counters.counts_bytes:
            self._judge(places, {f.selector: f.packets + f.octets for f in flows}, False, asked_at)
        for pulse in filter(None, map(self._pulses.get, places)):
            if asked_at < pulse.silent_at < self._flows_due:
                self._flows_due = pulse.silent_at

    def _judge[Counter: (int, Selector)](
        self,
        keys: Mapping[StreamKey, list[Counter]],
        counts: Mapping[Counter, int],
        by_meter: bool,
        asked_at: float,
    ) -> None:
        sending, silent = list[StreamKey](), list[StreamKey]()
        for stream, own in keys.items():
            if pulse := self._pulses.get(stream):
                was_sending = pulse.is_sending
                read: dict[Hashable, int] = {key: counts[key] for key in own if key in counts}
                pulse.note(read, by_meter, asked_at, self._clock.now)
                if pulse.is_sending != was_sending:
                    (sending if pulse.is_sending else silent).append(stream)
        if sending or silent:
            self._post(SourcesWatched(self._counters.session.dpid, sending, silent))
