"""Failover: which of a channel's sources is forwarded, and how another takes over.

Every source has a whole tree in the switches, and all but one *stand by* behind a gate, which drops
their packets at the first switch. So a takeover needs no planning: the old gate closes, and once
that is confirmed and its packets have arrived, the new one opens. Nothing waits for a source whose
port is down. One whose gate cannot be closed is *withdrawn* instead: it loses its receivers, so
that the other switches stop passing it on.

A source is replaced at once when it fails, and when it is cut off from viewers that another
reaches. Otherwise only a source that reaches as many takes over: the operator's choice, one that
frees a drained part, or a preferred one that has been fit for long enough.
Each rendition fails over by itself.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from qos_multicast_app.config import Channel
from qos_multicast_app.config.channels import rank_of
from qos_multicast_app.text import Text

from ..base.context import Context
from ..network.topology import End, port_text
from ..planning.stream import State, Stream, Takeover
from .changes import CACHE_SECONDS
from .coverage import has_remains, is_cut_off, is_in_the_way, is_ready, reaches_anyone, shortfall
from .machine import Machine
from .marking import Marking
from .side_traffic import Level
from .source import Source

_STEADY_SECONDS = 30.0  # For which a preferred source must be fit before viewers are disturbed.
_TOGETHER_SECONDS = 3.0  # Sources that start within this time of one another need not wait so.
_SETTLING_SECONDS = 1.0  # For a tree to find another way by itself, which viewers do not notice.
_LONGEST_GAP = 1.5  # Seconds, for a gate to time out and its tree to be withdrawn.
_QUIET_SECONDS = 0.1  # After a takeover its reports wait, since hundreds more may be under way.

_REASONS = {
    "first": "no other source was ready",
    "silent": "{previous} has fallen silent",
    "faint": "{previous} sends only a trickle",
    "carrier": "the port of {previous} is gone",
    "switch_lost": "the switch of {previous} is lost",
    "cut_off": "{previous} is cut off from viewers",
    "drain": "{previous} has no way round a drain",
    "ended": "{previous} has ended",
    "preferred": "it is preferred to {previous}",
    "operator": "an operator has chosen it",
}

Group = tuple[int, str]
"""A VLAN and a group."""


@dataclass(slots=True)
class _Choice:
    """The source of one group that is forwarded, or will be when its gate has opened."""

    stream: Stream
    end: End
    order: tuple[str, ...] | None  # The channel's `sources`, as last seen.
    in_the_way_since: float = math.inf  # Of a drain.
    network: tuple[int, int] | None = None  # The links' revision and the number of switches.
    unchanged_since: float = math.inf  # When those were first seen.


@dataclass(slots=True)
class _Opening:
    """The wait of a source that is taking over."""

    due: float
    is_clear: bool = False


class Failover:
    """Chooses the forwarded source of each group that fails over, and works the gates."""

    def __init__(
        self,
        context: Context,
        machine: Machine,
        marking: Marking,
        *,
        sources: Mapping[Stream, Source],
        awaits_switches: Callable[[], bool],
    ) -> None:
        self._context, self._clock, self._topology = context, context.clock, context.topology
        self._machine, self._marking = machine, marking
        self._sources, self._awaits_switches = sources, awaits_switches
        self._choices: dict[Group, _Choice] = {}
        self._openings: dict[Group, _Opening] = {}
        self._news: list[tuple[Stream, End, _Choice, Takeover]] = []
        self._quiet_until = -math.inf

    @property
    def wakes_at(self) -> float:
        """When the next gate is to open, unless a switch answers sooner."""
        return min((each.due for each in self._openings.values()), default=math.inf)

    def waiting(self) -> list[Group]:
        """The groups in which a source is waiting for its gate to open."""
        return list(self._openings)

    def due(self) -> list[Group]:
        """Those whose wait is over."""
        return [group for group, each in self._openings.items() if each.due <= self._clock.now]

    def review(
        self, group: Group, streams: Sequence[Stream], levels: Mapping[Stream, Level]
    ) -> None:
        """Decide among all streams of a group, of which those in `levels` are candidates."""
        if (choice := self._choices.get(group)) and levels:
            self._reconsider(group, choice, levels)
        elif levels:
            self._begin(group, streams, levels)
        else:
            self._forget(group)
        forwarded = self._choices[group].stream if group in self._choices else None
        for stream in (each for each in streams if each.state is not State.RECOVERING):
            if stream is not forwarded and (levels or stream.is_side):
                stream.is_standby, stream.takeover = not stream.is_side, None
            self._follow_gate(stream)
        if forwarded:
            self._open_when_clear(group, forwarded, streams)

    def stand_down(self, group: Group, streams: Iterable[Stream]) -> None:
        """Forward all sources of a group that does not fail over, once each has its own room."""
        self._forget(group)
        for stream in streams:
            stream.is_chosen, stream.takeover = False, None
            if stream.is_standby and (stream.is_withdrawn or self._has_own_room(stream)):
                stream.is_standby = False
                self._machine.replan(stream)
            self._follow_gate(stream)

    def is_changing_source(self, stream: Stream) -> bool:
        """Whether a source of a stream's group is waiting for its gate to open."""
        return (stream.key.vlan, stream.key.group) in self._openings

    def is_held_back(self, stream: Stream) -> bool:
        """Whether a stream's gate is to be closed."""
        return stream.is_standby or (self.is_changing_source(stream) and not stream.is_side)

    def objection(self, stream: Stream) -> str | None:
        """Why an operator cannot have a source take over, if anything speaks against it."""
        choice = self._choices.get((stream.key.vlan, stream.key.group))
        if choice and choice.stream is stream:
            return None
        if not stream.is_sending or self._sources[stream].has_lost_port:
            return "it is not sending"
        if choice is None or not self._is_reachable(stream) or not stream.has_entry:
            return "its tree is not ready"
        if self._shortfall(stream) > self._shortfall(choice.stream):
            return "it would not reach all who are watching"
        return None

    def tick(self) -> None:
        """Tell of the takeovers, and have their streams planned in their new roles."""
        if self._clock.now < self._quiet_until:
            return
        news, self._news = self._news, []
        for stream, end, old, takeover in news:
            for each in filter(self._context.streams.__contains__, (stream, old.stream)):
                self._machine.replan(each)
            template = "{stream} takes over at {port}: {why}"
            text = Text(template, stream=stream.key, port=port_text(end), why=takeover.reason)
            fields = {"dpid": end[0], "port": end[1], "previous": old.stream.key.source}
            self._context.observer.decided(
                "failover", text, cause=takeover.cause, **fields, **stream.event_fields()
            )

    def _forget(self, group: Group) -> None:
        self._choices.pop(group, None)
        self._openings.pop(group, None)

    def _begin(
        self, group: Group, streams: Sequence[Stream], levels: Mapping[Stream, Level]
    ) -> None:
        """Keep what is being forwarded. After a restart, that may not have been found yet."""
        running = [each for each in levels if each.has_entry and not each.is_standby]
        may_be_hidden = any(each.state is State.RECOVERING for each in streams)
        if running or not (may_be_hidden or self._awaits_switches()):
            stream = min(running or levels, key=self._preference)
            source = self._sources[stream]
            if source.is_inherited:
                source.seniority = -1  # Where age decides, it was the oldest.
            if stream.is_standby:
                self._machine.replan(stream)
            cause = "operator" if stream.is_chosen else "first"
            self._forward(group, stream, Takeover(cause, _REASONS[cause]))

    def _reconsider(self, group: Group, choice: _Choice, levels: Mapping[Stream, Level]) -> None:
        present, order = choice.stream, _channel_of(next(iter(levels))).sources
        failures = {each: self._failure(each, levels) for each in (present, *levels)}
        for stream in levels:
            source = self._sources[stream]
            if failures[stream]:
                source.steady_since, stream.is_chosen = self._clock.now, False
            elif order != choice.order:
                source.steady_since = -math.inf
        choice.order = order
        others = [each for each in levels if each is not present]
        fit = [each for each in others if not failures[each] and self._is_reachable(each)]
        successor: Stream | None
        if cause := failures[present]:
            # With no fit one, the gate that is open should at least be of a source that exists.
            if not fit and cause in ("ended", "carrier"):
                fit = [each for each in others if failures[each] != cause]
            successor = min(fit, key=self._fitness, default=None)
        else:
            successor, cause = self._successor(choice, sorted(fit, key=self._preference))
        if successor and cause:
            self._take_over(group, choice, successor, cause)

    def _successor(self, choice: _Choice, fit: list[Stream]) -> tuple[Stream | None, str | None]:
        """Who should replace a source that is sending, if anyone should, and why."""
        present, topology, now = choice.stream, self._topology, self._clock.now
        ready = list(filter(is_ready, fit))
        if choice.network != (network := (topology.revision, len(topology.switches))):
            choice.network, choice.unchanged_since = network, now
        # A way to a newcomer may be about to be found, as when its switch has only just connected.
        is_settled = now - choice.unchanged_since >= _SETTLING_SECONDS
        if ready and is_cut_off(present, topology, from_newcomers=is_settled):
            best = min(ready, key=self._fitness)
            if self._shortfall(best)[0] < self._shortfall(present)[0]:
                return best, "cut_off"
        is_draining = is_in_the_way(present, topology)
        choice.in_the_way_since = min(choice.in_the_way_since, now) if is_draining else math.inf
        for other in ready if now - choice.in_the_way_since >= _SETTLING_SECONDS else ():
            is_as_good = self._shortfall(other) <= self._shortfall(present)
            if is_as_good and not is_in_the_way(other, topology):
                return other, "drain"
        for other in ready if self._is_reachable(present) else ():
            if self._preference(other) > self._preference(present):
                break
            is_worse = is_in_the_way(other, topology) and not is_draining
            if is_worse or self._shortfall(other) > self._shortfall(present):
                self._sources[other].steady_since = now
            elif other.is_chosen:
                return other, "operator"
            elif self._is_steady(other) or self._is_harmless(present, other):
                return other, "preferred"
        return None, None

    def _take_over(self, group: Group, old: _Choice, stream: Stream, cause: str) -> None:
        previous = old.stream.key.source
        if previous == stream.key.source:
            previous = Text("the encoder at {port}", port=port_text(old.end))
        takeover = Takeover(cause, Text(_REASONS[cause], previous=previous))
        if not self._news:
            self._quiet_until = self._clock.now + _QUIET_SECONDS
        self._news.append((stream, self._sources[stream].end, old, takeover))
        old.stream.is_chosen = False
        if cause in ("cut_off", "drain"):
            self._sources[old.stream].steady_since = self._clock.now
        self._forward(group, stream, takeover)

    def _forward(self, group: Group, stream: Stream, takeover: Takeover) -> None:
        choice = _Choice(stream, self._sources[stream].end, _channel_of(stream).sources)
        if self._marking.is_held_back(stream) or not stream.has_entry:
            self._openings[group] = _Opening(self._clock.now + _LONGEST_GAP)
        else:
            self._openings.pop(group, None)
        self._choices[group], stream.is_standby, stream.takeover = choice, False, takeover

    def _open_when_clear(self, group: Group, stream: Stream, streams: Sequence[Stream]) -> None:
        if (opening := self._openings.get(group)) is None:
            return
        others = [each for each in streams if each is not stream and self._may_deliver(each)]
        if not opening.is_clear and all(map(self._marking.is_closed, others)):
            sending = (each.confirmed for each in others if each.is_sending)
            delays = [n / 1000 for plan in sending for n in plan.delays(self._topology).values()]
            is_dead = stream.takeover and stream.takeover.cause in ("silent", "carrier")
            pause = CACHE_SECONDS + max(delays) if delays and not is_dead else 0
            opening.is_clear, opening.due = True, self._clock.now + pause
        if opening.due <= self._clock.now:
            del self._openings[group]

    def _follow_gate(self, stream: Stream) -> None:
        is_withdrawn = stream.is_standby and self._marking.cannot_close(stream)
        if is_withdrawn != stream.is_withdrawn:
            stream.is_withdrawn = is_withdrawn
            self._machine.refresh_receivers(stream)
        for end in list(stream.receivers.stale) if is_withdrawn else ():
            self._machine.drop_stale(stream, end)

    def _has_own_room(self, stream: Stream) -> bool:
        ends = stream.confirmed.ends() if stream.channel else ()
        return is_ready(stream) and not any(map(self._context.ledger.is_overbooked, ends))

    def _may_deliver(self, stream: Stream) -> bool:
        if stream.is_side:
            return False
        if stream.state is State.RECOVERING:
            return True
        if stream.entry is None:
            return has_remains(stream, self._context)
        if (port := self._context.ports.if_up(stream.entry)) is None:
            return False
        # A plan is confirmed without the switches that only lose their rules.
        dataplane = self._context.dataplane
        pruning = dataplane.changing_switches(stream.key) if stream.is_withdrawn else ()
        return reaches_anyone(stream, self._topology) or any(d != port.end[0] for d in pruning)

    def _failure(self, stream: Stream, levels: Mapping[Stream, Level]) -> str | None:
        if stream not in levels:
            return "ended"
        source = self._sources[stream]
        if source.has_lost_port:
            return "carrier"
        if self._topology.is_presumed_dead(source.end[0]):
            return "switch_lost"
        if not stream.is_sending:
            return "silent"
        is_faint = levels[stream] is Level.TRICKLE and Level.PROGRAMME in levels.values()
        # No rate at all, of a source that is seen to send, means that flows' counters have stalled.
        return "faint" if is_faint and source.rate else None

    def _is_reachable(self, stream: Stream) -> bool:
        return self._sources[stream].end[0] not in self._topology.absent

    def _is_steady(self, stream: Stream) -> bool:
        return self._clock.now - self._sources[stream].steady_since >= _STEADY_SECONDS

    def _is_harmless(self, present: Stream, other: Stream) -> bool:
        """Whether nobody is watching, or both sources have only just started."""
        sources = self._sources[present], self._sources[other]
        since = self._clock.now - _TOGETHER_SECONDS
        is_new = all(not each.is_inherited and each.entered_at >= since for each in sources)
        is_first = present.takeover is not None and present.takeover.cause in ("first", "preferred")
        return (is_new and is_first) or not present.receivers.by_port

    def _preference(self, stream: Stream) -> tuple[bool, int, int, int]:
        rank = rank_of(_channel_of(stream), stream.key.source)
        return not stream.is_chosen, rank, stream.key.twin, self._sources[stream].seniority

    def _fitness(self, stream: Stream) -> tuple[object, ...]:
        """The least is the best in an emergency."""
        lacks_tree = stream.is_withdrawn or not stream.has_entry
        is_unproven = not (stream.is_chosen or self._is_steady(stream))
        has_lost_port = self._sources[stream].has_lost_port
        return (
            has_lost_port,
            lacks_tree,
            self._shortfall(stream),
            is_unproven,
            self._preference(stream),
        )

    def _shortfall(self, stream: Stream) -> tuple[int, int]:
        return shortfall(stream, self._topology)


def _channel_of(stream: Stream) -> Channel:
    assert stream.channel
    return stream.channel
