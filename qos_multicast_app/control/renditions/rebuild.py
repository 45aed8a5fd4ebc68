"""The search's largest move: one programme first, and its rivals in the room that is left.

A high rendition may pay only once most of its viewers have it, while each of them alone would cost
others more than it gains. No push of a single port leads there.
"""

from collections.abc import Iterator, Sequence

from ..planning.stream import Stream
from ..planning.tuner import Programme, Tuner
from .search import Search
from .trial import Trial

_MOST_PORTS = 100  # That are tuned afresh at once, since other events wait meanwhile.
_WORK_A_REBUILD = 500  # See `Facts.work`. After that, a port that is still dark ends it.
_LEAST_GAIN = 1.05  # Times the rate of all that are tuned afresh, since it disturbs many of them.
_ROUNDS = 3  # In which the ports that a higher rendition does not reach are left out.


def rebuilds(search: Search, programme: Programme) -> Iterator[Trial]:
    """For each rendition but the lowest, a trial in which it has come first, if that gains."""
    start = search.best
    tuners = _with_rivals(search, programme)
    before = sum(start.outcome(each).rate for each in tuners)
    for stream in programme.on_air[:-1] if tuners else ():
        trial = _rebuilt(start, tuners, stream, programme)
        if trial and sum(trial.outcome(each).rate for each in tuners) >= _LEAST_GAIN * before:
            yield trial


def _with_rivals(search: Search, programme: Programme) -> list[Tuner]:
    """Its ports that have a picture, and those of the programmes that could make way for it."""
    trial, table = search.best, search.best.facts.context.tuners

    def watching(each: Programme) -> list[Tuner]:
        return [tuner for tuner in each.tuners.values() if trial.outcome(tuner).served]

    if len(programme.tuners) > _MOST_PORTS:
        return []
    top, priority = programme.on_air[0], programme.channel.priority
    ends = (end for stream in programme.on_air for end in trial.plan(stream).ends())
    tight = (end for end in dict.fromkeys(ends) if trial.free(end) < top.rate)
    others = (other for end in tight for other in search.movable(trial, end, top, priority))
    rivals = dict.fromkeys(filter(None, map(table.programme_of, others)))
    found = watching(programme)
    for rival in sorted(rivals, key=lambda each: (-each.channel.priority, -len(each.tuners))):
        if rival is not programme and len(found) + len(rival.tuners) <= _MOST_PORTS:
            found += watching(rival)
    return found


def _rebuilt(
    start: Trial, tuners: Sequence[Tuner], stream: Stream, programme: Programme
) -> Trial | None:
    """The others get their lowest rendition, the widest of those first, and then what fits."""
    trial, allowed = start.fork(), start.facts.work + _WORK_A_REBUILD
    trial.withdraw(tuners)
    trial.give(stream, [each for each in tuners if stream in trial.choices(each)])
    waiting: dict[Stream, list[Tuner]] = {}
    for tuner in tuners:
        if not trial.outcome(tuner).served:
            waiting.setdefault(trial.choices(tuner)[-1], []).append(tuner)
    for lowest in sorted(waiting, key=lambda each: -each.rate):
        trial.give(lowest, waiting[lowest])
    repair = Search(start.facts.context, trial)
    for tuner in tuners:
        if _has_lost(repair.best, start, tuner) and start.facts.work <= allowed:
            repair.serve(tuner, up_to=programme.channel.priority)
        if _has_lost(repair.best, start, tuner):
            return None
    trial = repair.best
    for each in dict.fromkeys(tuner.programme for tuner in tuners):
        for higher in each.on_air:
            trial = _raised(trial, higher, each)
    return trial


def _raised(start: Trial, stream: Stream, programme: Programme) -> Trial:
    """A rendition in place of a lower one, wherever the free room allows."""
    hopeful = start.below(stream, programme)
    for _ in range(_ROUNDS if hopeful else 0):
        trial = start.fork()
        trial.withdraw(hopeful)
        trial.give(stream, hopeful)
        reached = [each for each in hopeful if not _has_lost(trial, start, each)]
        if reached == hopeful:
            return trial
        hopeful = reached
    return start


def _has_lost(trial: Trial, start: Trial, tuner: Tuner) -> bool:
    return trial.outcome(tuner).served < start.outcome(tuner).served
