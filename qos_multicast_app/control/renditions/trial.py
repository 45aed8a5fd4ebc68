"""Tunings that are only tried: the plans and the room that would follow from them."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..base.context import Context
from ..membership.demands import Demand
from ..network.paths import Penalty
from ..network.topology import End
from ..planning.admission import Request, admit
from ..planning.planner import Planner
from ..planning.plans import Grants, Plan, Refusal
from ..planning.room import AvailableRoom
from ..planning.stream import Stream
from ..planning.tree_builder import TreeBuilder
from ..planning.tuner import Programme, Tuner


class Outcome(NamedTuple):
    """The stream that a port is tuned to, and the number of its viewers that get a picture."""

    stream: Stream | None = None
    served: int = 0

    @property
    def rate(self) -> int:
        """What its viewers get, all together."""
        return self.served * self.stream.rate if self.stream else 0


@dataclass(slots=True)
class Facts:
    """What all trials of one search start from. Each part is looked up when it is first needed."""

    context: Context
    planner: Planner
    is_for_gain: bool  # A mere gain is not worth a drained or a lossy link.
    work: int = 0  # One for each port that has been planned, and one for each plan.
    free: dict[End, float] = field(default_factory=dict)
    outcomes: dict[Tuner, Outcome] = field(default_factory=dict)
    choices: dict[Tuner, list[Stream]] = field(default_factory=dict)
    demands: dict[tuple[Tuner, Stream], Mapping[Demand, int]] = field(default_factory=dict)
    requests: dict[Stream, tuple[Request, AvailableRoom]] = field(default_factory=dict)


class Trial:
    """The streams' newest plans, with some of them edited. A `fork` is cheap."""

    def __init__(self, context: Context, planner: Planner, *, is_for_gain: bool = False) -> None:
        self.facts = Facts(context, planner, is_for_gain)
        self.plans: dict[Stream, Plan] = {}
        self.outcomes: dict[Tuner, Outcome] = {}
        self._growth: dict[End, int] = {}

    def fork(self) -> Trial:
        """A trial that goes on from this one, and leaves it as it is."""
        other = copy(self)
        other.plans, other.outcomes = dict(self.plans), dict(self.outcomes)
        other._growth = dict(self._growth)
        return other

    def plan(self, stream: Stream) -> Plan:
        """A stream's plan in this trial."""
        return self.plans.get(stream, stream.wanted)

    def choices(self, tuner: Tuner) -> list[Stream]:
        """The renditions that a port could take, the highest first."""
        if tuner not in self.facts.choices:
            self.facts.choices[tuner] = tuner.choices()
        return self.facts.choices[tuner]

    def outcome(self, tuner: Tuner) -> Outcome:
        """What a port gets in this trial."""
        return self.outcomes.get(tuner) or self.outcome_before(tuner)

    def outcome_before(self, tuner: Tuner) -> Outcome:
        """What a port gets without the trial. A rendition that is off air serves nobody."""
        if (known := self.facts.outcomes.get(tuner)) is None:
            known = Outcome(stream := tuner.programme.streams.get(tuner.rendition or ""))
            if stream and stream in self.choices(tuner):
                granted = (d for d, g in stream.wanted.grants_at(tuner.end).items() if g.rate)
                kinds = {demand.kind for demand in granted if demand.tuning}
                demands = self._demands(tuner, stream).items()
                known = Outcome(stream, sum(n for each, n in demands if each.kind in kinds))
            self.facts.outcomes[tuner] = known
        return known

    def below(self, stream: Stream, programme: Programme) -> list[Tuner]:
        """The ports that have less than a rendition, and could take it."""
        tuners = (each for each in programme.tuners.values() if stream in self.choices(each))
        outcomes = ((tuner, self.outcome(tuner)) for tuner in tuners)
        return [t for t, (own, served) in outcomes if own and served and own.rate < stream.rate]

    def viewers(self, tuner: Tuner, stream: Stream) -> int:
        """The number of a port's viewers that could take a rendition."""
        return sum(self._demands(tuner, stream).values())

    def free(self, end: End, priority: float = -math.inf) -> float:
        """The room at an end if detours below `priority` go. Below zero, streams must leave."""
        if (free := self.facts.free.get(end)) is None:
            free = self.facts.free[end] = self._free_before(end)
        return free - self._growth.get(end, 0) + self._freed_backups(end, priority)

    def users(self, end: End) -> list[Stream]:
        """The streams that an end sends."""
        context = self.facts.context
        booked = (context.streams.all[key] for key in context.ledger.users(end))
        return [s for s in dict.fromkeys([*booked, *self.plans]) if self.plan(s).load(end)]

    def withdraw(self, tuners: Iterable[Tuner]) -> None:
        """Take away what some ports are tuned to."""
        by_stream: dict[Stream, list[Tuner]] = {}
        for tuner in tuners:
            if stream := self.outcome(tuner).stream:
                by_stream.setdefault(stream, []).append(tuner)
            self.outcomes[tuner] = Outcome()
        for stream, own in by_stream.items():
            plan = self.plan(stream)
            assert plan.root
            topology = self.facts.context.topology
            tree = TreeBuilder(topology, plan, root=plan.root, channel=plan.channel)
            for tuner in own:
                tree.set_grants(tuner.end, self._others(stream, tuner))
            self._keep(stream, tree)

    def give(
        self,
        stream: Stream,
        tuners: Collection[Tuner],
        *,
        beyond: Callable[[End], float] | None = None,
        explains: bool = False,
    ) -> None:
        """Tune ports that have nothing to a rendition. Those that it cannot reach keep nothing.

        `beyond` is room that the stream may take although others have it.
        """
        demands = {t.end: [*self._others(stream, t), *self._demands(t, stream)] for t in tuners}
        plan = self.admit(stream, demands, beyond=beyond, explains=explains)
        for tuner in tuners:
            grants, own = plan.grants_at(tuner.end), self._demands(tuner, stream).items()
            served = sum(count for demand, count in own if grants[demand].rate)
            self.outcomes[tuner] = Outcome(stream, served) if served else Outcome()

    def refusal(self, stream: Stream, tuner: Tuner) -> Refusal | None:
        """Why a rendition that has been given to a port does not serve all of its viewers."""
        grants = self.plan(stream).grants_at(tuner.end)
        return next(filter(None, (grants[d].refusal for d in self._demands(tuner, stream))), None)

    def admit(
        self,
        stream: Stream,
        demands: Mapping[End, Collection[Demand]],
        *,
        beyond: Callable[[End], float] | None = None,
        explains: bool = False,
    ) -> Plan:
        """Decide the demands at some ports as the planner would, in the room of this trial."""
        facts, base = self.facts, self._without_displaced_routers(stream)
        if stream not in facts.requests:
            assert base.root
            facts.requests[stream] = facts.planner.trial_request(stream, base.root)
        request, available = facts.requests[stream]
        topology = facts.context.topology
        avoids = topology.avoided_by(stream.key) if facts.is_for_gain else None

        def room(end: End) -> float:
            own, more = base.load(end), beyond(end) if beyond else 0
            if avoids and (link := topology.links.get(end)) and avoids(link.hop):
                return own
            # What only routers get counts as free already.
            firm, free = self._firm(base, end), self.free(end, stream.priority)
            return max(own, available.within_limits(end, firm + free + more))

        penalty = self._crowding(stream, request.penalty) if beyond else request.penalty
        request = replace(
            request, demands=demands, ports=demands, room=room, penalty=penalty, explains=explains
        )
        facts.work += 1 + len(demands)
        return self._keep(stream, admit(topology, base, request))

    def _without_displaced_routers(self, stream: Stream) -> Plan:
        """A stream's plan, less the branches to routers whose room this trial has given away.

        Otherwise a viewer could be grafted to such a branch, and seem to need no room.
        """
        plan, context = self.plan(stream), self.facts.context
        taken = [
            end
            for end in self._towards_routers(stream, plan)
            if end in self._growth and (extra := plan.load(end) - self._firm(plan, end))
            if extra > self.free(end, stream.priority)
        ]
        if not taken:
            return plan
        assert plan.root
        tree = TreeBuilder(context.topology, plan, root=plan.root, channel=plan.channel)
        for port in {port: None for end in taken for port in plan.ports_beyond(end)}:
            tree.set_grants(port, {d: g for d, g in plan.grants_at(port).items() if not d.yields})
        return self._keep(stream, tree)

    def _towards_routers(self, stream: Stream, plan: Plan) -> list[End]:
        """The only ends at which a plan may send more than its firm load."""
        routers = self.facts.context.audience.routers
        ports = routers.on(stream.key.vlan, ":" in stream.key.group) if routers else ()
        served = (port for port in ports if plan.load(port))
        return [end for port in served for end in (port, *(hop.out for hop in plan.path(port[0])))]

    def _firm(self, plan: Plan, end: End) -> int:
        """What a plan sends for others than routers, which takes time to work out."""
        has_routers = self.facts.context.audience.routers
        return plan.load_without_routers(end) if has_routers else plan.load(end)

    def _crowding(self, stream: Stream, other: Penalty | None) -> Penalty:
        """Each link on which others would have to give way counts, but less than any other."""
        base, weight = self.plan(stream), 1 / (1 + len(self.facts.context.topology.switches))
        return lambda hop: (
            (other(hop) if other else 0)
            + weight * (not base.load(hop.out) and self.free(hop.out) < stream.rate)
        )

    def _keep(self, stream: Stream, tree: TreeBuilder) -> Plan:
        old, (new, edits) = self.plan(stream), tree.build()
        shared = [*self._towards_routers(stream, old), *self._towards_routers(stream, new)]
        for end in {*edits.ends, *shared}:
            more = self._firm(new, end) - self._firm(old, end)
            self._growth[end] = self._growth.get(end, 0) + more
        self.plans[stream] = new
        return new

    def _demands(self, tuner: Tuner, stream: Stream) -> Mapping[Demand, int]:
        if (tuner, stream) not in self.facts.demands:
            self.facts.demands[tuner, stream] = tuner.demands(stream)
        return self.facts.demands[tuner, stream]

    def _others(self, stream: Stream, tuner: Tuner) -> Grants:
        """What a stream gives at a tuner's port under other addresses."""
        others = {}
        for demand, grant in self.plan(stream).grants_at(tuner.end).items():
            rest = tuner.unseen(stream.key, demand.rewrites)
            if grant.rate and rest:
                is_whole = rest == demand.rewrites
                others[demand if is_whole else demand._replace(rewrites=rest, tuning=None)] = grant
        return others

    def _free_before(self, end: End) -> float:
        """It counts what is booked only for routers, or for plans that are on their way out."""
        context = self.facts.context
        ledger = context.ledger
        free = ledger.capacity(end) - ledger.promised(end)
        for key, booked in ledger.users(end).items():
            stream = context.streams.all[key]
            may_differ = context.audience.routers or stream.pending or stream.retired
            if may_differ and not stream.is_standby:
                free += booked - self._firm(stream.wanted, end)
        return free

    def _freed_backups(self, end: End, priority: float) -> int:
        """The room of the detours that have gone with their branches, or are below `priority`."""
        ledger, streams = self.facts.context.ledger, self.facts.context.streams.all
        if not (backups := ledger.backups(end)):
            return 0
        gone = {
            stream.key
            for stream, plan in self.plans.items()
            if all(step.out != end for node in plan.nodes.values() for step in node.detour)
        }
        gone.update(k for own in backups.values() for k in own if streams[k].priority < priority)
        left = (sum(n for key, n in own.items() if key not in gone) for own in backups.values())
        return max(0, ledger.backup_reserved(end) - max(left))


def is_plannable(stream: Stream, context: Context) -> bool:
    """Whether a stream's newest plan fits its source and the links, so that it can be edited."""
    plan = stream.wanted
    is_current = plan.root is not None and (plan.root, plan.channel) == (
        stream.root,
        stream.channel,
    )
    return is_current and not plan.is_cut(context.topology)
