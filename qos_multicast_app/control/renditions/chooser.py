"""Decides when to tune, and to search: at once for a port that is dark, and slowly for more."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..base.context import Context
from ..base.pacing import PacedRound
from ..planning.stream import Recheck, State, Stream
from ..planning.tuner import Programme, Tuner
from ..streams.reconciler import Streams
from .changeover import Changeover, playing, release_room
from .reasons import explain, explain_darkness, not_offered
from .rebuild import rebuilds
from .rescue import Target, can_try, dark_in, rescue
from .search import Search
from .trial import Trial

# Seconds for renditions that start or stop together to all have done so.
_SETTLING_SECONDS = 0.3
_STEADY_SECONDS = 10.0  # For which a gain must last before viewers are disturbed for it.
_REVIEW_SECONDS = 1.0  # Between the rounds that look for gains, on a small network.
_FIRST_PAUSE = 0.5  # Seconds between two searches for the same dark port. It doubles,
_LONGEST_PAUSE = 8.0  # up to this. Room for its lowest rendition is found without a search.
_STALE_SECONDS = 10.0  # After which a vain search is repeated, since not every change is counted.
# A unit of work is a port or a plan, and takes some 0.1 ms.
_WORK_A_SEARCH = 200  # After so much, no further move is begun before other events get a turn.
_WORK_A_SECOND = 1000  # In the background.
_VIEWERS_A_SECOND = 1000  # That the sweep compares with the audience.

_Conditions = tuple[int, int, int]


class _Failure(NamedTuple):
    """A vain search for a port. The next waits for `until`, and longer if nothing changes."""

    conditions: _Conditions
    pause: float
    until: float


class Chooser:
    """The only part that tunes. One changeover is under way at a time."""

    def __init__(self, context: Context, streams: Streams) -> None:
        self._context, self._clock, self._tuners = context, context.clock, context.tuners
        # Once true it stays so, which lets the last tuners wind down.
        self.is_needed = context.audience.channels.has_alternatives
        self._streams, self._machine = streams, streams.machine
        self._due: dict[Tuner, None] = {}  # To be looked at.
        self._waiting: dict[Tuner, None] = {}  # To be looked at again at the next tick.
        self._dark: dict[Target, None] = {}  # To be searched for.
        self._refused: dict[Stream, dict[Target, _Failure]] = {}  # Searched for in vain.
        self._changeover: Changeover | None = None
        self._reviews = PacedRound(context.clock, self._review_all)
        self._sweep = PacedRound(context.clock, self._go_round)

    @property
    def is_busy(self) -> bool:
        """Whether ports are waiting for a search or a changeover."""
        return bool(self._changeover or self._dark)

    @property
    def has_work(self) -> bool:
        """Whether `work` has more to do."""
        return bool(self._due or (self._dark and not self._changeover))

    @property
    def wakes_at(self) -> float:
        """When `work` has to be called, though nothing has happened."""
        return self._changeover.due if self._changeover else math.inf

    def audience_changed(self, changes: Iterable[tuple[str, str]]) -> None:
        """Take each (group, host) whose wishes may have changed."""
        for group, host in changes:
            before = {tuner: tuner.highest_rate for tuner in self._tuners.of(group, host)}
            for tuner in self._tuners.update(group, host):
                self._due[tuner] = None
                if tuner.rendition and tuner.highest_rate > before.get(tuner, math.inf):
                    self._step_up_soon(tuner.programme)

    def reconfigure(self) -> None:
        """Follow new channels. The viewers that they concern come as changes of the audience."""
        self.is_needed |= self._context.audience.channels.has_alternatives
        for programme in list(self._tuners.programmes.values()):
            self._survey(programme)

    def follow(self, settled: Iterable[Stream]) -> None:
        """Take the streams whose changes have ended, and find the ports that they leave dark."""
        for stream in settled if self._tuners.programmes or self._refused else ():
            if programme := self._tuners.programme_of(stream) if stream.programme else None:
                self._survey(programme)
            refused = self._refused.pop(stream, {})
            dark = dict.fromkeys(dark_in(stream, self._context))
            for target in refused.keys() - dark.keys():
                if isinstance(target, Tuner):
                    target.is_refused = False
            if programme and (served := {t for t in programme.parked if _is_served_by(stream, t)}):
                programme.parked -= served
                self._step_up_soon(programme)
            if still := {target: refused[target] for target in dark if target in refused}:
                self._refused[stream] = still
            self._dark.update((target, None) for target in dark if target not in refused)

    def work(self) -> None:
        """Tune new viewers, go on with the changeover, and search for those who are dark."""
        changeover, self._changeover = self._changeover, None  # An internal error ends it.
        if changeover and changeover.advance():
            self._due.update(dict.fromkeys(changeover.tunings))
        else:
            self._changeover = changeover
        while self._due:
            self._look_at(self._due.popitem()[0])
        if self._dark and not self._changeover:
            self._rescue()
        self._streams.audience_changed(self._tuners.take_changes())

    def tick(self) -> None:
        """Try the dark ports again if room has appeared, and look for gains."""
        self._due, self._waiting = self._due | self._waiting, {}
        now, conditions = self._clock.now, self._conditions()
        for targets in self._refused.values():
            retries = (
                t
                for t, last in targets.items()
                if now >= last.until + _STALE_SECONDS * (last.conditions == conditions)
            )
            self._dark.update(dict.fromkeys(retries))
        self._sweep.advance(pace=_VIEWERS_A_SECOND, period=_REVIEW_SECONDS)
        if not self._machine.is_repairing:
            self._reviews.advance(pace=_WORK_A_SECOND, period=_REVIEW_SECONDS)
        self.work()

    def _conditions(self) -> _Conditions:
        context = self._context
        return context.ledger.releases(), context.topology.revision, self._tuners.revision

    def _step_up_soon(self, programme: Programme) -> None:
        """The gain is owed to a viewer or a source, and not to room that may go again."""
        programme.better_since = -math.inf
        self._reviews.hasten()

    def _survey(self, programme: Programme) -> None:
        before = programme.streams
        if self._tuners.survey(programme):
            programme.settles_at = self._clock.now + _SETTLING_SECONDS
            self._due.update(dict.fromkeys(programme.tuners.values()))
        new = (s for group, s in programme.streams.items() if before.get(group, s) is not s)
        if any(s.takeover and s.takeover.cause == "preferred" and s.receivers.by_port for s in new):
            self._step_up_soon(programme)  # It has proved steady, and viewers are disturbed anyway.

    def _go_round(self) -> Iterator[int]:
        """Work everything out afresh, in case news was lost."""
        if not self._changeover:
            release_room(self._context)
        if self._context.audience.channels.has_alternatives or self._tuners.programmes:
            for viewer in self._tuners.viewers():
                self.audience_changed([viewer])
                self._due.update(dict.fromkeys(self._tuners.of(*viewer)))
                yield 1

    def _look_at(self, tuner: Tuner) -> None:
        """Tune a port that has no rendition, or has one that it can no longer take."""
        programme, changeover = tuner.programme, self._changeover
        if not (tuner.viewers and programme.channel.renditions):
            return
        choices = {stream.key.group: stream for stream in tuner.choices()}
        if tuner.rendition in choices or (changeover and tuner in changeover.tunings):
            return
        best = max((stream.rate for stream in choices.values()), default=0)
        is_settling = self._clock.now < programme.settles_at
        is_off_air = all(each.key.group != tuner.rendition for each in programme.on_air)
        may_get_more = best < tuner.highest_rate or tuner.rendition is not None
        must_wait = self._is_unknown(tuner) or (is_settling and is_off_air and may_get_more)
        kept = (s for s in playing(self._context, tuner, surely=True) if s.key.group in choices)
        if must_wait and (tuner.rendition or not any(kept)):
            self._waiting[tuner] = None
        elif tuner.rendition is None or not (choices or tuner.rendition in programme.streams):
            self._tune_first(tuner, choices)
        elif choices:
            self._dark[tuner] = None

    def _tune_first(self, tuner: Tuner, choices: dict[str, Stream]) -> None:
        """A port keeps what it is still getting, as after a restart."""
        keys = [stream.key for stream in playing(self._context, tuner)]
        groups = list({key.group for key in keys})
        if len(groups) == 1 and groups[0] in choices:
            stream = choices[groups[0]]
        elif groups:
            # A rendition that it has by its own group counts too while its switch is behind.
            lagging = map(self._context.dataplane.trees.lagging, keys)
            is_unsure = len(groups) > 1 and any(tuner.end[0] in each for each in lagging)
            (self._waiting if is_unsure else self._dark)[tuner] = None
            return
        elif offered := [*choices.values(), *reversed(tuner.programme.on_air)]:
            stream = offered[0]  # One that it cannot take at least shows the refusal.
        else:
            return
        tuner.why_not_higher = not_offered(tuner, stream.rate)
        self._tuners.tune(tuner, stream.key.group)

    def _is_unknown(self, tuner: Tuner) -> bool:
        """Whether an earlier controller's rules may be sending any rendition to a port."""
        if tuner.end[0] not in self._context.topology.switches:
            return True
        restart, streams = self._streams.restart, self._context.streams
        groups = (each.group for each in tuner.programme.channel.renditions)
        own = [stream for group in groups for stream in streams.of_group(group)]
        if any(not version.plans for stream in own for version in stream.retired):
            return True  # Branches that could not be traced have yet to be removed.
        return restart.is_under_way and any(each.state is State.RECOVERING for each in own)

    def _rescue(self) -> None:
        """Search for some of the dark ports. One that cannot be tried yet comes back by itself."""
        search = Search(self._context, Trial(self._context, self._streams.planner))
        dark, self._dark = self._dark, {}
        targets = dict.fromkeys(each for each in dark if can_try(search, each))
        self._waiting.update((t, None) for t in dark if isinstance(t, Tuner) and t not in targets)
        facts, allowed, tried = search.best.facts, math.inf, list[Target]()
        for target in rescue(search, list(targets)):
            del targets[target]
            tried.append(target)
            allowed = min(allowed, facts.work + _WORK_A_SEARCH)
            if facts.work > allowed:
                break
        self._dark = targets
        self._carry_out(search.best, tried)

    def _carry_out(self, trial: Trial, tried: Iterable[Target] = ()) -> None:
        """Begin the changeover to a trial. Those `tried` wait their turn if they stay dark."""
        tunings: dict[Tuner, str | None] = {
            tuner: outcome.stream.key.group
            for tuner, outcome in trial.outcomes.items()
            if outcome.stream and _changes(trial, tuner, outcome.stream)
        }
        explain(trial, tunings)
        for target in tried:
            if not isinstance(target, Tuner):
                self._note_refused(target[0], target)
            elif target not in tunings:
                self._leave_dark(trial, target, tunings)
        for tuner in tunings:
            tuner.programme.better_since = math.inf
            tuner.was_watching |= bool(trial.outcome_before(tuner).served)
            for targets in self._refused.values():
                targets.pop(tuner, None)
        if tunings or any(not stream.programme for stream in trial.plans):
            self._changeover = Changeover(self._context, self._machine, trial, tunings)
            self._changeover.begin()

    def _leave_dark(self, trial: Trial, tuner: Tuner, tunings: dict[Tuner, str | None]) -> None:
        """It waits on its lowest rendition, whose refusal is shown and tried again like any."""
        present, served = trial.outcome_before(tuner)
        choices = trial.choices(tuner)
        stream = present if served else choices[-1] if choices else None
        tuner.programme.parked.add(tuner)
        if stream is None or stream is not present:
            explain_darkness(tuner, present)
            tunings[tuner] = stream.key.group if stream else None
            return
        tuner.is_refused = True
        self._note_refused(stream, tuner)
        self._machine.replan(stream, Recheck.NONE)

    def _note_refused(self, stream: Stream, target: Target) -> None:
        failures = self._refused.setdefault(stream, {})
        pause = (
            min(2 * failures[target].pause, _LONGEST_PAUSE) if target in failures else _FIRST_PAUSE
        )
        failures[target] = _Failure(self._conditions(), pause, self._clock.now + pause)

    def _review_all(self) -> Iterator[int]:
        for programme in list(self._tuners.programmes.values()):
            while self.is_busy:
                yield _WORK_A_SECOND // 100
            self._survey(programme)
            yield 1 + self._review(programme)

    def _review(self, programme: Programme) -> int:
        """Look for a gain for a programme's viewers, take it if it has lasted, and say the work."""
        now, conditions = self._clock.now, self._conditions()
        start = Trial(self._context, self._streams.planner, is_for_gain=True)
        search = Search(self._context, start)
        if not programme.on_air or not search.is_ready(programme):
            programme.better_since = math.inf
            return 0
        low = [tuner for tuner in programme.tuners.values() if _is_low(tuner)]
        facts = {t: (conditions, start.outcome(t), start.choices(t)) for t in low}
        due = [tuner for tuner in low if tuner.reviewed[1] != facts[tuner]]
        stale = [tuner for tuner in low if now >= tuner.reviewed[0] + _STALE_SECONDS]
        turns = (t for own in (due, stale) for t in sorted(own, key=lambda t: t.reviewed[0]))
        if due and not programme.is_fixed:
            search.retune([tuner for tuner in low if start.outcome(tuner).served])
        allowed, tried = start.facts.work + _WORK_A_SEARCH, []
        for tuner in dict.fromkeys(turns):
            if start.facts.work > allowed:
                break
            if not programme.is_fixed and search.best.outcome(tuner).served:
                search.step_up(tuner, up_to=programme.channel.priority)
            tried.append(tuner)
        if 0 < len(due) <= len(tried) and search.best is start and not programme.is_fixed:
            search.take(rebuilds(search, programme))
        for tuner in tried:
            if search.best.outcome(tuner).rate <= start.outcome(tuner).rate:
                tuner.reviewed = (now, facts[tuner])
        shared = (t for t in programme.tuners.values() if len(t.wishes) > 1 and t not in facts)
        explain(start, [*tried, *shared])
        programme.better_since = (
            math.inf if search.best is start else min(programme.better_since, now)
        )
        if now - programme.better_since >= _STEADY_SECONDS:
            self._carry_out(search.best)
        return start.facts.work + len(programme.tuners) // 10


def _is_low(tuner: Tuner) -> bool:
    """Whether a port is tuned to less than the highest rendition that it could take."""
    stream = tuner.programme.streams.get(tuner.rendition or "")
    if stream is None or stream.rate < tuner.highest_rate:
        return stream is not None
    # A viewer who takes none of the streams on air holds nobody down.
    return len(tuner.wishes) > 1 and any(each.rate > stream.rate for each in tuner.choices())


def _is_served_by(stream: Stream, tuner: Tuner) -> bool:
    """Whether a port gets its picture from a stream, and none of its viewers is still refused."""
    if not tuner.is_tuned_to(stream) or tuner.is_refused:
        return False
    return any(g.rate and d.tuning for d, g in stream.confirmed.grants_at(tuner.end).items())


def _changes(trial: Trial, tuner: Tuner, stream: Stream) -> bool:
    """Whether a trial gives a port another rendition, or the same by another path."""
    if trial.outcome_before(tuner) != trial.outcome(tuner):
        return True
    return trial.plan(stream).path(tuner.end[0]) != stream.wanted.path(tuner.end[0])
