"""What a new viewer would get of a channel with renditions, worked out on copies of the tuners."""

from collections import Counter
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from qos_multicast_app.config import Channel

from ..base.context import Context
from ..network.topology import End
from ..planning.planner import Planner
from ..planning.plans import Grant, Plan
from ..planning.stream import Stream
from ..planning.tuner import Programme, Tuner, Wish
from .reasons import explain
from .search import Search
from .trial import Trial


class Forecast(NamedTuple):
    """A rendition's plan with the viewer in it, its grant, and how many others would step down."""

    stream: Stream
    plan: Plan
    grant: Grant
    stepping_down: int


def forecast(
    context: Context,
    planner: Planner,
    channel: Channel,
    *,
    vlan: int,
    end: End,
    host: str,
    wish: Wish,
) -> Forecast | None:
    """Take the chooser's steps for one viewer. None if no rendition is there to be tried."""
    context, programme = _scratch(context, channel, vlan)
    tuner = programme.tuners.setdefault(end, Tuner(programme, end))
    is_new = host not in tuner.viewers
    tuner.viewers = tuner.viewers | {host: wish}
    tuner.wishes = Counter(tuner.viewers.values())
    search = Search(context, Trial(context, planner))
    if not programme.on_air or not search.is_ready(programme):
        return None
    choices, priority = tuner.choices(), channel.priority
    if first := [each for each in choices if each.key.group == tuner.rendition] or choices[:1]:
        tried = search.best.fork()
        tried.withdraw([] if first[0].key.group == tuner.rendition else [tuner])
        tried.give(first[0], [tuner])
        if tried.outcome(tuner).served == len(tuner.viewers):
            search.best = tried
        else:
            search.retune([tuner])
            search.serve(tuner, up_to=priority)
    if not is_new and not programme.is_fixed:
        search.step_up(tuner, up_to=priority)
    return _outcome(search.best.fork(), tuner, wish)


def _scratch(context: Context, channel: Channel, vlan: int) -> tuple[Context, Programme]:
    """A context in which one programme and its tuners are copies."""
    context = copy(context)
    context.tuners = tuners = copy(context.tuners)
    programme = Programme(vlan, channel)
    tuners.survey(programme)
    if present := tuners.programmes.get((vlan, channel.group)):
        programme.tuners = {e: replace(t, programme=programme) for e, t in present.tuners.items()}
    tuners.programmes = tuners.programmes | {(vlan, channel.group): programme}
    return context, programme


def _outcome(trial: Trial, tuner: Tuner, wish: Wish) -> Forecast | None:
    """A port that gets nothing is shown the refusal of the lowest rendition."""
    stream = trial.outcome(tuner).stream or [*tuner.programme.on_air, *tuner.choices()][-1]
    if (demand := tuner.demand_of(wish, stream)) is None:
        return None
    granted = (each for each, its in trial.plan(stream).grants_at(tuner.end).items() if its.rate)
    plan = trial.admit(stream, {tuner.end: dict.fromkeys([*granted, demand])}, explains=True)
    grant = plan.grants_at(tuner.end)[demand]
    if grant.rate and demand.tuning and grant.rate < demand.tuning.best:
        explain(trial, [tuner])
        grant = grant._replace(refusal=tuner.why_not_higher)
    before = ((trial.outcome_before(t), new) for t, new in trial.outcomes.items())
    lower = (
        old.served
        for old, new in before
        if old.stream and new.stream and new.stream.rate < old.stream.rate
    )
    return Forecast(stream, plan, grant, sum(lower))
