"""Carries out a trial: first the old renditions leave, and then the new ones come.

So no port has two at once and no link is overbooked. The room in between is held by a claim.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

from ..base.context import Context
from ..network.topology import End
from ..packets import StreamKey
from ..planning.ledger import Claim, Preempts
from ..planning.stream import Stream
from ..planning.tuner import Tuner
from ..streams.changes import CACHE_SECONDS
from ..streams.machine import Machine
from .reasons import report_change
from .trial import Trial

_LONGEST_WAIT = 0.4  # Seconds, for a slow switch or the room of a retired version.
_CLAIMANT = StreamKey(0, "", "")


class Changeover:
    """One set of changes of rendition, from the withdrawal until the new ones have been planned."""

    def __init__(
        self, context: Context, machine: Machine, trial: Trial, tunings: dict[Tuner, str | None]
    ) -> None:
        self.tunings = tunings
        self._context, self._machine, self._trial = context, machine, trial
        self._deadline = context.clock.now + _LONGEST_WAIT
        self._clear_from = math.inf
        self._guard, self._has_tuned = CACHE_SECONDS, False
        self._preempted = set[End]()  # Once each, or waiting for the switches would be busy work.
        self._growth = _growth(trial, tunings)
        self._total = Counter[End]()
        for growth in self._growth.values():
            self._total.update(growth)

    @property
    def due(self) -> float:
        """When `advance` will take its next step, unless the switches answer sooner."""
        return min(self._deadline, self._clear_from)

    def begin(self) -> None:
        """Withdraw the old renditions."""
        for tuner, rendition in self.tunings.items():
            report_change(tuner, rendition, self._context)
            self._context.tuners.tune(tuner, None)
            for stream in list(playing(self._context, tuner)):
                self._machine.drop_stale(stream, tuner.end)
        claims = {}
        for end, rate in self._total.items():
            preempts = Preempts.BACKUPS if self._trial.free(end) < 0 else Preempts.ROUTERS
            claims[end] = Claim(rate, math.inf, preempts)
        self._context.ledger.claim(_CLAIMANT, claims)

    def advance(self) -> bool:
        """Give the new renditions, if it is time. True once the changeover has ended.

        It lasts until they are in the plans, or the next search would count their room as free.
        """
        streams, now = self._context.streams, self._context.clock.now
        if self._has_tuned:
            is_planned = not any(each.guide for each in self._trial.plans if each in streams)
            return is_planned or now >= self.due
        if self._clear_from == math.inf and self._is_clear():
            self._clear_from = now + self._guard
        if now >= self.due:
            self._has_tuned, self._deadline, self._clear_from = True, now + _LONGEST_WAIT, math.inf
            self._tune()
        return False

    def _tune(self) -> None:
        """A port that is not clear is left untuned."""
        context = self._context
        release_room(context)
        for tuner, rendition in self.tunings.items():
            has_choice = tuner.viewers and tuner.programme.channel.renditions
            if has_choice and not any(playing(context, tuner)):
                context.tuners.tune(tuner, rendition)
        for stream, plan in self._trial.plans.items():
            if stream in context.streams:
                # Or the paths and detours of a stream that is planned sooner might take its room.
                growth = self._growth[stream].items()
                claims = {end: Claim(rate, math.inf, Preempts.NOBODY) for end, rate in growth}
                self._machine.guide(stream, plan, claims)

    def _is_clear(self) -> bool:
        context = self._context
        if any(any(playing(context, tuner)) for tuner in self.tunings):
            return False
        overbooked = list(filter(context.ledger.is_overbooked, self._total))
        for end in (each for each in overbooked if each not in self._preempted):
            self._preempted.add(end)
            self._machine.preempt(end)  # Only now can it be routers or detours that are in the way.
        # A tree that has moved meanwhile still has packets on its old paths.
        streams = (s for tuner in self.tunings for s in tuner.programme.streams.values())
        plans = (plan for s in dict.fromkeys(streams) for old in s.retired for plan in old.plans)
        delays = (delay for plan in plans for delay in plan.delays(context.topology).values())
        self._guard = CACHE_SECONDS + max(delays, default=0) / 1000
        return not overbooked


def _growth(trial: Trial, changing: Iterable[Tuner]) -> dict[Stream, Counter[End]]:
    """What each new plan needs beyond the branches that stay."""
    kept = trial.fork()
    kept.plans, kept.outcomes = {}, {}
    kept.withdraw(changing)
    return {
        stream: +Counter({end: plan.load(end) - kept.plan(stream).load(end) for end in plan.ends()})
        for stream, plan in trial.plans.items()
    }


def release_room(context: Context) -> None:
    """Give up the room that a changeover has held."""
    context.ledger.claim(_CLAIMANT, {})


def playing(context: Context, tuner: Tuner, *, surely: bool = False) -> Iterator[Stream]:
    """The streams that a tuner's port may be getting under the channel's address.

    Unless `surely`, they include any rendition at the port whose switch is behind with its rules.
    """
    programme, (dpid, port) = tuner.programme, tuner.end
    groups = [each.group for each in programme.channel.renditions]
    own = (stream for group in groups for stream in context.streams.of_group(group))
    booked = dict.fromkeys(context.ledger.trees(tuner.end))
    for stream in dict.fromkeys([*own, *map(context.streams.all.__getitem__, booked)]):
        if stream.key.vlan != programme.vlan:
            continue
        is_side = stream.is_side and stream.key.group == programme.channel.group
        plans = [plan for plan in stream.current_plans() if plan.channel or not is_side]
        if not plans:
            continue
        nodes = (plan.nodes.get(dpid) for plan in plans)
        # A stale demand that is refused now may be granted again.
        needs = [*(n.needs.get(port) for n in nodes if n), stream.receivers.stale.get(tuner.end)]
        may_lag = not surely and stream.key in booked and stream.key.group in groups
        if any(need and tuner.sees(stream.key, need.rewrites) for need in needs) or (
            may_lag and dpid in context.dataplane.trees.lagging(stream.key)
        ):
            yield stream
