"""A local search for the tunings that serve the most viewers, and then at the highest rates.

Choosing renditions and their trees together is NP-hard, so there are two moves,
and a third in `rebuild.py`:

- *fill* tunes a set of ports afresh in the room that is free.
- *push* gives one port a stream on a path where other renditions are in the way. Their viewers
  beyond each full link are taken off, and filled in again: on another path, on a lower rendition,
  or on the very one that was pushed, which they then share.

A move counts only if nobody loses their picture by it and it raises the score: first the viewers
served, then their rates, and each for the highest priority first.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import groupby

from ..base.context import Context
from ..membership.demands import Demand
from ..network.topology import End
from ..planning.stream import Stream
from ..planning.tuner import Programme, Tuner
from .trial import Trial, is_plannable

_WORK_A_MOVE = 600  # See `Facts.work`. A push tries nothing more after that, as others wait.
_PATHS_TRIED = 3  # For one push. Each keeps off the fullest link of those before it.
_VICTIMS_TRIED = 3  # So many of the streams on a full link are each tried as the first to leave.

_Score = tuple[float, ...]


class Search:
    """Improves `best` move by move."""

    def __init__(self, context: Context, trial: Trial) -> None:
        self.best = trial
        self._context, self._tuners = context, context.tuners
        priorities = {each.channel.priority for each in context.tuners.programmes.values()}
        self._priorities = sorted(priorities, reverse=True)
        self._work_limit = 0
        self._is_ready: dict[Programme, bool] = {}

    def is_ready(self, programme: Programme) -> bool:
        """Whether all of a programme's streams can be tried with."""
        if programme not in self._is_ready:
            streams = programme.streams.values()
            self._is_ready[programme] = all(is_plannable(s, self._context) for s in streams)
        return self._is_ready[programme]

    def retune(self, tuners: Collection[Tuner]) -> None:
        """Tune some ports afresh in the room that is free, if that is better."""
        self.take([self._filled(self.best, tuners)])

    def serve(self, tuner: Tuner, *, up_to: float) -> None:
        """Serve more of a port's viewers, if need be by moving those of priorities `up_to` this."""

        def take(trials: Iterable[Trial]) -> None:
            served = self.best.outcome(tuner).served
            self.take(each for each in trials if each.outcome(tuner).served > served)

        choices = self._begin_move().choices(tuner)
        wanted = max((self.best.viewers(tuner, stream) for stream in choices), default=0)
        if 0 < self.best.outcome(tuner).served < wanted:
            take([self._filled(self.best, [tuner])])
        for stream in reversed(choices):
            if self.best.outcome(tuner).served >= wanted:
                return
            take(self._pushes(self.best, tuner, stream, up_to=up_to, depth=2))

    def restore(self, tuner: Tuner) -> None:
        """Get a port the rendition that it has just lost, if others can step down for that."""
        stream = self._begin_move().outcome_before(tuner).stream
        if stream and stream in self.best.choices(tuner):
            self.take(self._pushes(self.best, tuner, stream, up_to=math.inf, depth=1))

    def step_up(self, tuner: Tuner, *, up_to: float) -> None:
        """Get a port a higher rendition, if that gains more than others lose by it."""
        for stream in reversed(self._begin_move().choices(tuner)):
            present = self.best.outcome(tuner).stream
            if present and stream.rate > present.rate:
                # A push follows the stream's steering, which may lead past a way that is free.
                plain = self.best.fork()
                plain.withdraw([tuner])
                plain.give(stream, [tuner])
                self.take([*self._pushes(self.best, tuner, stream, up_to=up_to, depth=2), plain])

    def make_room(self, stream: Stream, end: End, demand: Demand, *, up_to: float) -> bool:
        """Have viewers step down until an ordinary channel's receiver fits. False if it cannot."""
        start = self._begin_move()
        served = [each for each, grant in start.plan(stream).grants_at(end).items() if grant.rate]
        least = demand._replace(rate=demand.acceptable_rates(stream.channel)[-1])

        def place(trial: Trial, beyond: Callable[[End], float]) -> bool:
            plan = trial.admit(stream, {end: [*served, least]}, beyond=beyond)
            return bool(plan.grants_at(end)[least].rate)

        found = self._evictions(start, stream, end, place=place, up_to=up_to, depth=2)
        harmless = [trial for trial in found if not self._harms(trial)]
        self.best = max(harmless, key=self._score, default=start)
        return bool(harmless)

    def take(self, trials: Iterable[Trial]) -> None:
        """Go on from the best of some trials, if it is better and darkens nobody."""
        self.best = max([self.best, *trials], key=self._merit)

    def movable(self, trial: Trial, end: End, stream: Stream, up_to: float) -> Iterator[Stream]:
        """The renditions at an end, of priorities `up_to` this, that could make way for one."""
        for other in trial.users(end):
            programme = self._tuners.programme_of(other) if other is not stream else None
            if not programme or programme.is_fixed or other.priority > up_to:
                continue
            if other in programme.on_air and self.is_ready(programme):
                yield other

    def _begin_move(self) -> Trial:
        self._work_limit = self.best.facts.work + _WORK_A_MOVE
        return self.best

    def _merit(self, trial: Trial) -> tuple[bool, _Score]:
        return not self._harms(trial), self._score(trial)

    def _harms(self, trial: Trial) -> bool:
        outcomes = trial.outcomes.items()
        return any(outcome.served < self.best.outcome(tuner).served for tuner, outcome in outcomes)

    def _score(self, trial: Trial) -> _Score:
        served, rates = dict.fromkeys(self._priorities, 0), dict.fromkeys(self._priorities, 0)
        for tuner, outcome in trial.outcomes.items():
            before, priority = trial.outcome_before(tuner), tuner.programme.channel.priority
            served[priority] += outcome.served - before.served
            rates[priority] += outcome.rate - before.rate
        return (*served.values(), *rates.values())

    def _filled(self, start: Trial, tuners: Collection[Tuner]) -> Trial:
        """The highest renditions first. If that leaves some without, all start one lower."""
        start, trials = start.fork(), list[Trial]()
        start.withdraw(tuners)
        for skipped in range(max((len(t.programme.on_air) for t in tuners), default=0) or 1):
            trials.append(trial := start.fork())
            for programme, own in _by_programme(tuners):
                ladder = programme.on_air
                cut = min(skipped, len(ladder) - 1)
                _fill(trial, own, [*ladder[cut:], *reversed(ladder[:cut])])
            if all(trial.outcome(each).rate >= _most(trial, each) for each in tuners):
                break
        best = max(trials, key=self._merit)
        groups = list(_by_programme(tuners))
        for _, own in groups if len(groups) > 1 and best is not trials[0] else ():
            best = max(best, self._filled(best, own), key=self._merit)
        return best

    def _pushes(
        self, start: Trial, tuner: Tuner, stream: Stream, *, up_to: float, depth: int
    ) -> Iterator[Trial]:
        def place(trial: Trial, beyond: Callable[[End], float]) -> bool:
            trial.give(stream, [tuner], beyond=beyond)
            return bool(trial.outcome(tuner).served)

        start = start.fork()
        start.withdraw([tuner])
        for trial in self._evictions(
            start, stream, tuner.end, place=place, up_to=up_to, depth=depth
        ):
            yield trial
            # Now that the stream is there, others may gain by sharing it.
            changed = [t for t, new in trial.outcomes.items() if new != self.best.outcome(t)]
            fellows = [each for each in changed if each.programme is tuner.programme]
            if tuner.programme.is_fixed:
                continue
            if len(fellows) > 1:
                yield self._filled(trial, fellows)
            if sharers := trial.below(stream, tuner.programme):
                yield self._filled(trial, [*sharers, *(t for t in changed if t not in fellows)])

    def _evictions(
        self,
        start: Trial,
        stream: Stream,
        port: End,
        *,
        place: Callable[[Trial, Callable[[End], float]], bool],
        up_to: float,
        depth: int,
    ) -> Iterator[Trial]:
        """Trials in which `place` has brought a stream to a port, and others have made way.

        The path counts first on the room that stepping down would free, and then on all.
        """
        paths, barred = list[list[End]](), set[End]()
        for takes_all in (False, *[True] * _PATHS_TRIED):
            if paths and start.facts.work > self._work_limit:
                return
            trial = start.fork()
            obtainable = self._obtainable(start, stream, up_to, takes_all=takes_all, barred=barred)
            if not place(trial, obtainable):
                if takes_all:
                    return
                continue
            plan, old = trial.plan(stream), start.plan(stream)
            ends = [*(hop.out for hop in plan.path(port[0])), port] if plan.load(port) else []
            grown = (end for end in ends if plan.load(end) > old.load(end))
            full = [end for end in grown if trial.free(end, stream.priority) < 0]
            if not full:
                yield trial
                return
            if takes_all:
                barred.add(min(full, key=trial.free))
            if ends in paths:
                continue
            paths.append(ends)
            victims = self._victims(trial, full[0], stream, up_to)
            for first in range(min(len(victims), _VICTIMS_TRIED)):
                if first and start.facts.work > self._work_limit:
                    return
                if found := self._evicted(trial, full, stream=stream, up_to=up_to, first=first):
                    yield self._refilled(*found, up_to=up_to, depth=depth)

    def _obtainable(
        self,
        trial: Trial,
        stream: Stream,
        up_to: float,
        *,
        takes_all: bool,
        barred: Collection[End],
    ) -> Callable[[End], float]:
        def gain(other: Stream, end: End) -> int:
            load, programme = trial.plan(other).load(end), self._tuners.programme_of(other)
            is_own = programme is self._tuners.programme_of(stream)
            lowest = min((each.rate for each in programme.on_air), default=0) if programme else load
            return load if takes_all or is_own else max(0, load - lowest)

        def obtainable(end: End) -> float:
            if end in barred or trial.free(end, stream.priority) >= stream.rate:
                return 0
            return sum(gain(other, end) for other in self.movable(trial, end, stream, up_to))

        return obtainable

    def _victims(self, trial: Trial, end: End, stream: Stream, up_to: float) -> list[list[Tuner]]:
        """For each stream that could leave an end, its tuners beyond. The cheapest come first."""
        found = []
        for other in self.movable(trial, end, stream, up_to):
            plan, tuners = trial.plan(other), []
            for port in plan.ports_beyond(end):
                tuner = self._tuners.at(other, port)
                demands = [d for d, g in plan.grants_at(port).items() if g.rate and not d.yields]
                if any(not tuner or tuner.unseen(other.key, d.rewrites) for d in demands):
                    break
                tuners += [tuner] if demands and tuner else []
            else:
                viewers = sum(trial.outcome(tuner).served for tuner in tuners)
                found.append(((other.priority, -other.rate, viewers), tuners))
        return [tuners for _, tuners in sorted(found, key=lambda each: each[0]) if tuners]

    def _evicted(
        self, start: Trial, ends: Iterable[End], *, stream: Stream, up_to: float, first: int
    ) -> tuple[Trial, list[Tuner]] | None:
        trial, evicted = start.fork(), list[Tuner]()
        for end in ends:
            victims = self._victims(trial, end, stream, up_to)
            if not evicted:
                victims = [*victims[first : first + 1], *victims[:first], *victims[first + 1 :]]
            while trial.free(end, stream.priority) < 0:
                if not victims:
                    return None
                evicted += victims[0]
                trial.withdraw(victims.pop(0))
        return trial, evicted

    def _refilled(self, start: Trial, tuners: list[Tuner], *, up_to: float, depth: int) -> Trial:
        """One that finds no room may push others in its turn."""
        trial = self._filled(start, tuners)
        dark = [each for each in tuners if not trial.outcome(each).served]
        has_time = trial.facts.work <= self._work_limit
        if dark and depth > 1 and has_time and (choices := trial.choices(dark[0])):
            for pushed in self._pushes(trial, dark[0], choices[-1], up_to=up_to, depth=depth - 1):
                rest = [each for each in dark if not pushed.outcome(each).served]
                if not self._harms(found := self._filled(pushed, rest)):
                    return found
        return trial


def _by_programme(tuners: Iterable[Tuner]) -> Iterator[tuple[Programme, list[Tuner]]]:
    """The highest priority first."""

    def rank(tuner: Tuner) -> tuple[int, str, int]:
        programme = tuner.programme
        return -programme.channel.priority, programme.channel.group, programme.vlan

    for _, own in groupby(sorted(tuners, key=rank), key=rank):
        members = list(own)
        yield members[0].programme, members


def _most(trial: Trial, tuner: Tuner) -> int:
    """What a port's viewers would get, all together, if there were room for everything."""
    best = trial.choices(tuner)[:1]
    return sum(stream.rate * trial.viewers(tuner, stream) for stream in best)


def _fill(trial: Trial, tuners: Sequence[Tuner], streams: Sequence[Stream]) -> None:
    """Give each port the first of `streams` that serves all its viewers, or failing that any."""
    for insists in (True, False):
        for stream in streams:
            waiting = [
                each
                for each in tuners
                if not trial.outcome(each).served and stream in trial.choices(each)
                if (insists or len(each.wishes) > 1)
                if not insists or trial.viewers(each, stream) == _wanted(trial, each)
            ]
            if waiting:
                trial.give(stream, waiting)
            if insists:
                trial.withdraw(
                    t for t in waiting if 0 < trial.outcome(t).served < _wanted(trial, t)
                )


def _wanted(trial: Trial, tuner: Tuner) -> int:
    return max(trial.viewers(tuner, stream) for stream in trial.choices(tuner))
