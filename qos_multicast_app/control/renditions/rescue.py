"""Finds the ports that a plan leaves dark, and searches for tunings that would serve them."""

import math
from collections.abc import Iterable, Iterator

from ..base.context import Context
from ..network.topology import End
from ..planning.stream import Stream
from ..planning.tuner import Tuner
from .search import Search
from .trial import is_plannable

Target = Tuner | tuple[Stream, End]
"""A dark port: that of some viewers, or of other receivers for whom viewers might step down."""


def dark_in(stream: Stream, context: Context) -> Iterator[Target]:
    """The ports where a stream's plan refuses someone whom other tunings might serve."""
    plan = stream.confirmed
    if not plan.channel or stream.is_standby or stream not in context.streams:
        return
    for end in plan.unmet_ports():
        refused = [d for d, g in plan.grants_at(end).items() if not (g.rate or d.forbidden)]
        dark = [demand for demand in refused if demand.acceptable_rates(plan.channel)]
        tuner = context.tuners.at(stream, end)
        # A viewer whom this rendition does not suit may be served by another.
        hopeful = refused if tuner and len(tuner.choices()) > 1 else dark
        if tuner and tuner.is_tuned_to(stream) and any(d.tuning for d in hopeful):
            yield tuner
        elif context.tuners.programmes and not all(d.yields or d.tuning for d in dark):
            yield stream, end  # Whatever the refusal says, as a full link may be all that it lacks.


def can_try(search: Search, target: Target) -> bool:
    """Whether a port's plans can be edited now."""
    if isinstance(target, Tuner):
        return bool(target.viewers) and search.is_ready(target.programme)
    return is_plannable(target[0], search.best.facts.context)


def rescue(search: Search, targets: Iterable[Target]) -> Iterator[Target]:
    """Search for dark ports, and yield each once it has had its turn.

    The highest priority comes first, and within each those who have lost their picture.
    """
    targets = sorted(targets, key=_precedence)
    tuners = [each for each in targets if isinstance(each, Tuner)]
    for tuner in tuners:
        tuner.was_watching = _was_watching(tuner)
        if tuner.programme.is_fixed and tuner.was_watching:
            search.restore(tuner)
    search.retune([each for each in tuners if not search.best.outcome(each).served])
    for target in targets:
        if isinstance(target, Tuner):
            _serve(search, target)
        else:
            _make_room(search, *target)
        yield target


def _serve(search: Search, tuner: Tuner) -> None:
    """One that has to change anyway need not wait for what lower priorities would give up."""
    priority = tuner.programme.channel.priority
    search.serve(tuner, up_to=math.inf if tuner.was_watching else priority)
    changes = search.best.outcome(tuner).stream is not search.best.outcome_before(tuner).stream
    outranks_some = priority > search.best.facts.context.audience.lowest_priority
    if tuner.was_watching and changes and outranks_some:
        search.step_up(tuner, up_to=priority - 1)


def _make_room(search: Search, stream: Stream, end: End) -> None:
    for demand, grant in stream.wanted.grants_at(end).items():
        if not grant.rate and not demand.yields and demand.acceptable_rates(stream.channel):
            up_to = math.inf if grant.lost else stream.priority
            if search.make_room(stream, end, demand, up_to=up_to):
                return


def _precedence(target: Target) -> tuple[int, bool]:
    if isinstance(target, Tuner):
        return -target.programme.channel.priority, not _was_watching(target)
    stream, end = target
    return -stream.priority, not any(g.lost for g in stream.confirmed.grants_at(end).values())


def _was_watching(tuner: Tuner) -> bool:
    """Whether a port had a picture, so that it is no newcomer."""
    stream = tuner.programme.streams.get(tuner.rendition or "")
    if stream is None:
        return tuner.was_watching or tuner.rendition is not None
    grants = stream.confirmed.grants_at(tuner.end).items()
    return tuner.was_watching or any(g.rate or g.lost for demand, g in grants if demand.tuning)
