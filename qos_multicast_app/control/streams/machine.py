"""The state machine: the only writer of a stream, its bookings and its rules. See `states`."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import islice

from qos_multicast_app.text import Text
from qos_multicast_app.units import format_cost

from ..base.context import Context
from ..base.timers import Timers
from ..membership.demands import Demand
from ..network.topology import Absence, End
from ..packets import StreamKey
from ..planning.planner import Decision, Planner
from ..planning.plans import Edits, Plan, Refusal, poses_another_problem
from ..planning.receivers import Receivers
from ..planning.room import absence_refusal
from ..planning.stream import Fault, PendingChange, Proposal, Recheck, RetiredVersion, State, Stream
from ..sharing.shares import Shares
from .changes import Change, PreparedChange, ReadyRepair, Rejected
from .states import TRANSITIONS, Trigger
from .status import report, report_reroute

_PLANS_A_TURN, _REPAIRS_A_TURN = 32, 64
_READY_FOR_ONE = 4  # So many ready repairs take as long as one that has to be planned.
_HUSH_SECONDS = 0.2  # After a mass repair, the switches get the processor that they may share.
_LONGEST_DELAY = 2.0  # Of a confirmed change's landing, for the sake of other streams' repairs.
_LONGEST_WAIT = 30.0
_REPAIR_HASTE = 0.5  # While receivers are dark, another way is tried sooner.
_DRAIN_SECONDS = 0.25
_ERROR_PAUSE = 0.1


class Machine:
    """Takes each stream from plan to plan. News only marks one as due; `work` and `tick` act."""

    def __init__(self, context: Context, planner: Planner, shares: Shares) -> None:
        self._context, self._planner, self._shares = context, planner, shares
        self._clock, self._topology, self._ledger = context.clock, context.topology, context.ledger
        self._trees, self._observer = context.dataplane.trees, context.observer
        self._due: dict[Stream, None] = {}
        self._settled: dict[Stream, bool] = {}
        self._repairs: dict[int, dict[Stream, ReadyRepair | None]] = {}  # By priority.
        self._landings: dict[Stream, int] = {}  # Confirmed tickets that wait for the repairs.
        self._hushed_until = -math.inf
        self._timers: Timers[Stream] = Timers()

    @property
    def has_work(self) -> bool:
        return bool(self._due or self._repairs or (self._landings and not self.is_repairing))

    @property
    def is_repairing(self) -> bool:
        return bool(self._repairs) or self._clock.now < self._hushed_until

    def work(self) -> None:
        """Plan some of the streams that are due, the highest priority first.

        The more are waiting, the more go together, since they then share writes and barriers.
        While receivers are dark, all else waits, even the booking of finished repairs.
        """
        if self._repairs:
            self._repair_some()
            return
        for stream in list(islice(self._landings, 0 if self.is_repairing else _REPAIRS_A_TURN)):
            self.confirmed(stream, self._landings.pop(stream))
        count = max(_PLANS_A_TURN, len(self._due) // 4)
        for stream in sorted(self._due, key=lambda stream: -stream.priority)[:count]:
            self._due.pop(stream, None)
            self._guarded(self._step, stream)

    def tick(self) -> None:
        self._timers.run_due(self._clock.now, lambda stream: self._guarded(self._expire, stream))

    def take_settled(self) -> Mapping[Stream, bool]:
        """The streams whose changes have ended, each with whether the solver has a new problem."""
        settled, self._settled = self._settled, {}
        return settled

    def open(self, key: StreamKey, state: State) -> Stream:
        """Register a new stream."""
        channel = self._context.audience.channels.get(key.group)
        return self._context.streams.add(Stream(key, state, channel))

    def set_source(self, stream: Stream, root: End | None) -> None:
        if root is None and stream.state is not State.REMOVING:
            self._enter(stream, Trigger.SOURCE_GONE)
            stream.receivers = Receivers()
        elif root and stream.state is State.REMOVING:
            self._enter(stream, Trigger.SOURCE_RETURNED)
        stream.root = root
        self.examine(stream)

    def refresh_channel(self, stream: Stream) -> None:
        """Bring a stream's channel into line with the configuration."""
        channel = self._context.audience.channels.get(stream.key.group)
        if channel != stream.channel:
            stream.channel = channel
            stream.revision += 1
            self.examine(stream)

    def possible_receivers(self, stream: Stream) -> Iterable[str]:
        """Every host that is a receiver of a stream, or may have to become one."""
        wanting = self._context.audience.hosts(stream.key.group)
        return dict.fromkeys([*wanting, *stream.receivers.by_host])

    def refresh_receivers(self, stream: Stream, hosts: Iterable[str] | None = None) -> None:
        """Bring a stream's receivers, or some of them, into line with the audience."""
        (vlan, source, group), root = stream.key, stream.root
        if root is None:
            return
        for host in self.possible_receivers(stream) if hosts is None else hosts:
            demands = self._context.audience.demands_of(vlan, group, source, host)
            if root in demands and demands[root].yields:
                del demands[root]  # The stream comes from that router.
            if demands != stream.receivers.by_host.get(host, {}):
                stream.receivers.update(host, demands, self._clock.now)
                self._due[stream] = None

    def drop_stale(self, stream: Stream, end: End) -> None:
        stream.receivers.drop_stale(end)
        self._due[stream] = None

    def propose(self, stream: Stream, proposal: Proposal) -> None:
        stream.proposal = proposal
        self._due[stream] = None

    def stop_seeking_room(self, stream: Stream, end: End) -> None:
        if end in stream.seeking_room:
            del stream.seeking_room[end]
            stream.receivers.unreported.setdefault(end, {})
            self._due[stream] = None

    def examine(self, stream: Stream, recheck: Recheck = Recheck.TREE) -> None:
        stream.recheck = max(stream.recheck, recheck)
        self._due[stream] = None

    def repair(self, stream: Stream, ready: ReadyRepair | None = None) -> None:
        """Examine a stream that a cut has hit, ahead of all others."""
        self.examine(stream)
        waiting = self._repairs.setdefault(stream.priority, {})
        waiting[stream] = ready or waiting.get(stream)

    def relieve(self, end: End) -> None:
        for stream in self._planner.preemption.giving_way(end):
            self.examine(stream)

    def retry_now(self, stream: Stream) -> None:
        """End a back-off early: a switch has returned, or a repair may need one at fault."""
        if stream.faults:
            stream.back_off.until = self._clock.now
            self._arm(stream)

    def adopt(self, stream: Stream, plan: Plan, stale: Mapping[End, Demand]) -> None:
        """Carry on from the tree that an earlier controller's rules make."""
        stream.exact = self._trees.adopt(stream.key, plan)
        self._retire(stream, stream.tickets, [])
        self._enter(stream, Trigger.TRACED)
        stream.confirmed, stream.root = plan, plan.root
        stream.receivers.add_stale(stale)
        self._settle(stream, True)
        self.examine(stream)
        self._ledger.claim(stream.key, {})
        self._book(stream, None)

    def confirmed(self, stream: Stream, ticket: int) -> None:
        if not stream.pending or stream.pending.ticket != ticket:
            return
        if self.is_repairing and stream not in self._due and not stream.pending.new_version:
            self._landings[stream] = ticket
        else:
            self._guarded(self._land, stream)

    def rejected(self, stream: Stream, event: Rejected) -> None:
        known = stream.faults.get(event.dpid)
        if stream.state is State.RECOVERING or (known and known.intact <= event.intact):
            return
        if event.error is None:
            refusal = absence_refusal(event.dpid, Absence.DISCONNECTED)
        else:
            template = "switch {switch} rejected a rule: {error}"
            refusal = Refusal("switch", Text(template, switch=event.dpid, error=event.error))
        faults = {event.dpid: Fault(refusal, event.intact)}
        self._guarded(lambda stream: self._fail(stream, faults, timed_out=False), stream)

    def close(self, stream: Stream) -> None:
        self._trees.forget(stream.key)
        self._ledger.close(stream.key)
        self._context.undeclared.close(stream.key)
        self._shares.forget(stream.key)
        self._timers.cancel(stream)
        self._due.pop(stream, None)
        self._context.streams.remove(stream.key)

    def _repair_some(self) -> None:
        """One priority at a time, so that the highest is sent at once."""
        priority = max(self._repairs)
        waiting, budget = self._repairs[priority], _REPAIRS_A_TURN * _READY_FOR_ONE
        for stream, ready in list(islice(waiting.items(), budget)):
            del waiting[stream]
            if stream in self._due:
                del self._due[stream]
                self._guarded(partial(self._step, ready=ready), stream)
                budget -= 1 if ready else _READY_FOR_ONE
            if budget <= 0:
                break
        if not waiting:
            del self._repairs[priority]

    def _settle(self, stream: Stream, is_new_problem: bool) -> None:
        self._settled[stream] = is_new_problem or self._settled.get(stream, False)

    def _enter(self, stream: Stream, event: Trigger) -> None:
        stream.state = TRANSITIONS[stream.state, event]

    def _guarded(self, action: Callable[[Stream], None], stream: Stream) -> None:
        """After an internal error nothing is assumed of the stream's rules: all go in afresh."""
        try:
            action(stream)
        except Exception as error:
            now = self._clock.now
            stream.back_off.begin(now, timed_out=False)
            stream.exact, stream.recheck = False, Recheck.TREE
            stream.paused_until = now + (stream.back_off.until - now) * _ERROR_PAUSE
            stream.back_off.until = stream.back_off.until if stream.faults else math.inf
            self._timers.set(stream, stream.paused_until)
            self._observer.crashed(error)
            if stream.state is not State.RECOVERING:
                self._enter(stream, Trigger.FAILED)
                self._abandon(stream)

    def _step(self, stream: Stream, ready: ReadyRepair | None = None) -> None:
        if stream.state is State.RECOVERING:
            return
        self._arm(stream)
        if self._clock.now < stream.paused_until:
            return
        if stream.pending:
            if stream.recheck is not Recheck.TREE or not self._planner.is_broken(stream):
                return
            self._abandon(stream)
        if stream.root is None and stream.base.root is None and stream.exact:
            self._settle(stream, False)
        elif ready and self._planner.still_holds(stream, ready.base, ready.decision):
            self._launch(stream, ready.decision, ready.prepared)
            stream.recheck = Recheck.TREE  # Delays, say, may have changed since it was made.
            self._hushed_until = self._clock.now + _HUSH_SECONDS
        elif stream.recheck or stream.receivers.changed or stream.proposal:
            self._launch(stream, self._planner.decide(stream))
        else:
            report(stream, self._topology, self._observer, self._clock.now)

    def _launch(
        self, stream: Stream, decision: Decision, ahead: PreparedChange | None = None
    ) -> None:
        key, base, plan, now = stream.key, stream.base, decision.plan, self._clock.now
        recheck, edits, new_version = stream.recheck, decision.edits, decision.new_version
        if decision.is_proposal:
            old, new = (format_cost(each.cost(self._topology)) for each in (base, plan))
            text = Text("{stream} moves: cost {old} to {new}", stream=key, old=old, new=new)
            self._observer.decided("tree", text, **stream.event_fields())
        stream.recheck, stream.proposal, stream.receivers.changed = Recheck.NONE, None, {}
        for end in edits.ports:
            stream.receivers.unreported.setdefault(end, {})
        stream.seeking_room.update(dict.fromkeys(decision.seeking_room))
        if recheck:
            stream.releases_seen = self._ledger.releases(key)
        same_rules = stream.exact and base.root == plan.root and base.channel == plan.channel
        is_local = same_rules and not (new_version or stream.unconfirmed)
        is_idle = is_local and not edits.switches and self._trees.is_settled(key, decision.spared)
        timeout = stream.back_off.timeout(now)
        if recheck is Recheck.TREE and not is_idle and self._planner.is_broken(stream):
            timeout *= _REPAIR_HASTE
        stream.tickets += 1
        stream.pending = PendingChange(
            stream.tickets, plan, edits if is_local else None, recheck, new_version, now,
            timeout, now + timeout, decision.is_proposal,
        )  # fmt: skip
        stream.unconfirmed += [] if new_version else [plan]
        self._enter(stream, Trigger.PLANNED)
        self._book(stream, edits if same_rules else None)
        if decision.claims is not None:
            self._ledger.claim(key, decision.claims)
        for end in [*edits.ends, *(decision.claims or ())]:
            self.relieve(end)
        if is_idle:
            self._land(stream, installed=False)
            return
        self._arm(stream)
        switches, first = edits.switches if same_rules else None, self._shares.make_room()
        change = Change(stream.tickets, plan, new_version, switches, decision.spared, first, ahead)
        self._trees.install(key, change)

    def _land(self, stream: Stream, installed: bool = True) -> None:
        pending, old = stream.pending, stream.confirmed
        assert pending
        if pending.new_version:
            self._retire(stream, pending.ticket, [old, *stream.unconfirmed])
        stream.confirmed, stream.unconfirmed, stream.pending = pending.plan, [], None
        stream.exact = True
        if installed and not pending.is_proposal and (pending.recheck or pending.new_version):
            report_reroute(stream, old, self._topology, self._observer)
        self._enter(stream, Trigger.CONFIRMED_WITH_FAULTS if stream.faults else Trigger.CONFIRMED)
        if installed and not stream.faults:
            stream.back_off.failures = 0
        self._book(stream, None if pending.recheck is Recheck.TREE else pending.edits)
        is_new_problem = poses_another_problem(old, pending.plan, pending.edits)
        stream.revision += is_new_problem
        self._arm(stream)
        if stream.recheck or stream.receivers.changed or stream.proposal:
            self._due[stream] = None
        report(stream, self._topology, self._observer, self._clock.now)
        self._settle(stream, is_new_problem)

    def _fail(self, stream: Stream, faults: Mapping[int, Fault], timed_out: bool) -> None:
        self._enter(stream, Trigger.FAILED)
        stream.faults.update(faults)
        stream.back_off.begin(self._clock.now, timed_out)
        self._abandon(stream)
        self.examine(stream)
        for fault in faults.values():
            template = "{stream} keeps its old tree: {why}"
            self._observer.warn(Text(template, stream=stream.key, why=fault.refusal.reason))

    def _abandon(self, stream: Stream) -> None:
        pending, stream.pending = stream.pending, None
        if pending and pending.new_version:
            self._retire(stream, pending.ticket, [pending.plan])
        self._trees.abandon(stream.key)

    def _retire(self, stream: Stream, ticket: int, plans: list[Plan]) -> None:
        """Give the packets of an old version time to arrive."""
        delays = (delay for plan in plans for delay in plan.delays(self._topology).values())
        until = self._clock.now + _DRAIN_SECONDS + 2 * max(delays, default=0) / 1000
        stream.retired.append(RetiredVersion(ticket, plans, until))

    def _expire(self, stream: Stream) -> None:
        now = self._clock.now
        if stream.pending and now >= stream.pending.deadline:
            self._check_deadline(stream, stream.pending)
        while stream.retired and now >= stream.retired[0].until:
            if self._trees.release(stream.key, stream.retired[0].ticket):
                del stream.retired[0]
                self._book(stream, None)
            else:
                stream.retired[0] = stream.retired[0]._replace(until=now + _DRAIN_SECONDS)
        if stream.state is State.BACKING_OFF and now >= stream.back_off.until:
            self._enter(stream, Trigger.BACK_OFF_ENDED)
            stream.faults, stream.back_off.until = {}, math.inf
            stream.revision += 1
            self.examine(stream)
            self._settle(stream, True)
        self._due[stream] = None

    def _check_deadline(self, stream: Stream, pending: PendingChange) -> None:
        """A switch that is busy with other streams' changes is not late, as long as it gets on."""
        if self._landings.get(stream) == pending.ticket:
            stream.pending = pending._replace(deadline=self._clock.now + _DRAIN_SECONDS)
            if self._clock.now - pending.started >= _LONGEST_DELAY:
                self._land(stream)
            return
        now, awaited = self._clock.now, self._trees.awaited(stream.key)
        if not awaited:
            raise RuntimeError(f"the change to {stream.key} waits for nothing")
        timeout = pending.timeout
        has_run_out = now - pending.started >= _LONGEST_WAIT
        late = [dpid for dpid, heard in awaited.items() if has_run_out or now - heard >= timeout]
        if late:
            faults = {dpid: Fault(absence_refusal(dpid, Absence.SLOW)) for dpid in late}
            self._fail(stream, faults, timed_out=True)
        else:
            stream.pending = pending._replace(deadline=now + _DRAIN_SECONDS)

    def _arm(self, stream: Stream) -> None:
        """One timer serves all of a stream's waits."""
        deadline = stream.back_off.until if stream.state is State.BACKING_OFF else math.inf
        if stream.pending:
            deadline = stream.pending.deadline
        if stream.retired:
            deadline = min(deadline, stream.retired[0].until)
        if stream.paused_until > self._clock.now:
            deadline = stream.paused_until
        if deadline == math.inf:
            self._timers.cancel(stream)
        else:
            self._timers.set(stream, deadline)

    def _book(self, stream: Stream, edits: Edits | None) -> None:
        key, plans = stream.key, [plan for plan in stream.booked_plans() if plan.root]
        lagging = self._trees.lagging(key)
        for ledger, is_declared in ((self._ledger, True), (self._context.undeclared, False)):
            own = [plan for plan in plans if bool(plan.channel) == is_declared]
            if not own and not ledger.holds(key):
                continue
            if edits is None:
                ledger.book_whole(key, own, lagging)
            else:
                ledger.book(key, own, edits.ends, edits.switches, lagging)
        self._shares.rebooked(key, edits.ends if edits else None)
