"""The state machine: the only writer of a stream, its bookings and its rules.

News never changes a rule by itself. It changes a stream's inputs and puts the stream in the work
queue. At its turn the planner makes the next plan, `_begin` books that for the dataplane
to install, and `_commit` makes it the confirmed plan when every switch has answered its barrier.
In between the old and the new plan are both booked, since packets may follow either.

A join: `refresh_receivers` notes the new demand. The plan gains a branch, which is installed *in
place*, by editing the stream's rules. After `_commit` the receiver is `active`.

A cut: `repair` puts the streams of the link ahead of all others. Their plans are checked as a
whole, and the switches behind the cut are grafted anew. That too is done in place, as those get
nothing anyway. Where a move would cost a packet, the tree goes in as a *new version* beside the old
one. The source's switch changes over last, and the old version is *retired* until its packets have
arrived.

A restart: `restart.py` traces the trees in the switches, and `adopt` makes each a confirmed plan.

A switch that rejects a change or lets its deadline pass ends in `_fail`. `states.py` has the table
of states, and says what follows from that.
"""

import math
from collections.abc import Callable, Iterable, Mapping

from qos_multicast_app.text import Text

from ..base.context import Context
from ..base.timers import Timers
from ..network.topology import Absence, End
from ..packets import StreamKey
from ..planning.ledger import Claim, Preempts
from ..planning.planner import Decision, Planner
from ..planning.plans import Edits, Plan, Refusal, poses_another_problem
from ..planning.receivers import Receivers
from ..planning.room import FreeRoom, absence_refusal
from ..planning.stream import Fault, PendingChange, Proposal, Recheck, RetiredVersion, State, Stream
from .changes import Change, Inheritance, PrecomputedRepair, PreparedChange, Rejected, Trees
from .states import TRANSITIONS, Trigger
from .status import report, report_move, report_reroute
from .work_queue import WorkQueue

_LONGEST_DEFERRAL = 2.0  # Seconds that a confirmation waits for other streams' repairs.
_LONGEST_CHANGE = 30.0  # Seconds that a change may take, even on switches that get on with others.
_REPAIR_TIMEOUT_SHARE = 0.5  # Of the usual timeout: while receivers are dark, another way is tried.
_IN_FLIGHT_SECONDS = 0.25  # That a packet may spend in queues, on top of the links' delays.
_POLL_SECONDS = 0.25  # Between looks at a wait that has outlasted its first deadline.
_ERROR_PAUSE_SHARE = 0.1  # Of a back-off, after an internal error, which is no switch's fault.


class Machine:
    """Takes each stream from plan to plan. News only marks one as due; `work` and `tick` act."""

    def __init__(self, context: Context, planner: Planner) -> None:
        self._context, self._planner, self._shares = context, planner, context.shares
        self._clock, self._topology, self._ledger = context.clock, context.topology, context.ledger
        self._queue = WorkQueue(context.clock)
        self._settled: dict[Stream, bool] = {}
        self._timers: Timers[Stream] = Timers()

    @property
    def has_work(self) -> bool:
        """Whether `work` has more to do."""
        return self._queue.has_work

    @property
    def is_repairing(self) -> bool:
        """Whether streams are being repaired, so that all other work should wait."""
        return self._queue.is_repairing

    def work(self) -> None:
        """Plan some of the streams that are due."""
        if not self._queue.has_work:
            return
        for stream, ticket in self._queue.take_deferred():
            self.confirmed(stream, ticket)
        if repairs := self._queue.take_precomputed():
            self._repair_together(repairs)
            return
        for stream in self._queue.take_turn():
            self._guarded(self._step, stream)

    def tick(self) -> None:
        """Act on the deadlines that have passed."""
        self._timers.run_due(
            self._clock.now, lambda stream: self._guarded(self._timer_expired, stream)
        )

    def take_settled(self) -> Mapping[Stream, bool]:
        """The streams whose changes have ended, each with whether the solver has a new problem."""
        settled, self._settled = self._settled, {}
        return settled

    def open(self, key: StreamKey, state: State) -> Stream:
        """Register a new stream."""
        channel = self._context.audience.channels.carried_by(key.group)
        return self._context.streams.add(Stream(key, state, channel, self._programme_of(key)))

    def set_source(self, stream: Stream, root: End | None) -> None:
        """Have a stream enter at a port, or with None have its rules removed."""
        if root is None and stream.state is not State.REMOVING:
            self._enter(stream, Trigger.SOURCE_GONE)
            stream.receivers = Receivers()
        elif root and stream.state is State.REMOVING:
            self._enter(stream, Trigger.SOURCE_RETURNED)
        stream.root = root
        self.replan(stream)

    def refresh_channel(self, stream: Stream) -> None:
        """Bring a stream's channel into line with the configuration, and with its role."""
        channel = self._context.audience.channels.carried_by(stream.key.group)
        channel = None if stream.is_side else channel
        stream.programme = self._programme_of(stream.key)
        if channel != stream.channel:
            stream.channel = channel
            stream.revision += 1
            self.replan(stream)

    def possible_receivers(self, stream: Stream) -> Iterable[str]:
        """Every host that is a receiver of a stream, or may have to become one."""
        wanting = self._context.audience.hosts(stream.key.group)
        return dict.fromkeys([*wanting, *stream.beyond, *stream.receivers.by_host])

    def refresh_receivers(self, stream: Stream, hosts: Iterable[str] | None = None) -> None:
        """Bring a stream's receivers, or some of them, into line with the audience."""
        if (root := stream.root) is None:
            return
        for host in self.possible_receivers(stream) if hosts is None else hosts:
            demands = self._context.tuners.demands_of(stream, host)
            if stream.supply:  # A stream crosses a border only for those who have asked for it.
                demands = {end: each for end, each in demands.items() if not each.yields}
            elif root in demands and demands[root].yields:
                del demands[root]  # The stream comes from that router.
            if demands != stream.receivers.by_host.get(host, {}):
                stream.receivers.update(host, demands, self._clock.now)
                self._queue.add(stream)

    def drop_stale(self, stream: Stream, end: End) -> None:
        """Stop serving a port for the sake of an earlier controller's rules."""
        stream.receivers.drop_stale(end)
        self._queue.add(stream)

    def propose(self, stream: Stream, proposal: Proposal) -> None:
        """Have a stream move to the solver's tree, if that still fits at its turn."""
        stream.proposal = proposal
        self._queue.add(stream)

    def guide(self, stream: Stream, plan: Plan, claims: Mapping[End, Claim]) -> None:
        """Have a stream's next plan take the paths of a tried one, with `claims` until then."""
        stream.guide = plan
        self._claim(stream, claims)
        self.replan(stream, Recheck.REFUSALS)

    def stop_seeking_room(self, stream: Stream, end: End) -> None:
        """Let a port's refusal be shown, since no more moves will be tried for it."""
        if end in stream.seeking_room:
            del stream.seeking_room[end]
            stream.receivers.unreported.setdefault(end, {})
            self._queue.add(stream)

    def replan(self, stream: Stream, recheck: Recheck = Recheck.TREE) -> None:
        """Have a stream planned again, looking at as much as `recheck` says."""
        stream.recheck = max(stream.recheck, recheck)
        self._queue.add(stream)

    def repair(self, stream: Stream, precomputed: PrecomputedRepair | None = None) -> None:
        """Have a stream that a cut has hit planned again, ahead of all others."""
        stream.recheck = Recheck.TREE
        self._queue.add_repair(stream, precomputed)

    def preempt(self, end: End) -> None:
        """Have the streams planned again that must give way at an overbooked end."""
        for stream in self._planner.preemption.giving_way(end):
            self.replan(stream)

    def retry_now(self, stream: Stream) -> None:
        """End a back-off early: a switch has returned, or a repair may need one at fault."""
        if stream.faults:
            stream.back_off.until = self._clock.now
            self._set_timer(stream)

    def hold_room(self, stream: Stream, loads: Mapping[End, int]) -> None:
        """Keep newcomers off what a stream's rules may send unbooked, until it is next at rest."""
        stream.extra_loads = loads
        self._claim(stream, {})

    def adopt(self, stream: Stream, plan: Plan, found: Inheritance) -> None:
        """Carry on from the tree that an earlier controller's rules make."""
        stream.in_sync = self._trees.adopt(stream.key, plan)
        self._retire(stream, stream.tickets, [])
        self._enter(stream, Trigger.TRACED)
        stream.confirmed, stream.root = plan, plan.root
        stream.has_other_layers = found.has_other_layers
        stream.receivers.add_stale(found.demands)
        self._settle(stream, is_new_problem=True)
        self.replan(stream)
        self._book(stream, None)

    def confirmed(self, stream: Stream, ticket: int) -> None:
        """Take the news that all switches have confirmed a change."""
        if not stream.pending or stream.pending.ticket != ticket:
            return
        if self.is_repairing and stream not in self._queue and not stream.pending.new_version:
            self._queue.deferred[stream] = ticket
        else:
            self._guarded(self._commit, stream)

    def rejected(self, stream: Stream, event: Rejected) -> None:
        """Take the news that a switch has refused or lost a stream's rules."""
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
        """Forget a stream whose rules have been removed."""
        self._trees.forget(stream.key)
        self._ledger.close(stream.key)
        self._shares.undeclared.forget(stream.key)
        self._timers.cancel(stream)
        self._queue.discard(stream)
        self._context.streams.remove(stream.key)

    @property
    def _trees(self) -> Trees:
        return self._context.dataplane.trees

    def _programme_of(self, key: StreamKey) -> str | None:
        channel = self._context.audience.channels.programme_of(key.group)
        return channel.group if channel else None

    def _settle(self, stream: Stream, is_new_problem: bool) -> None:
        self._settled[stream] = is_new_problem or self._settled.get(stream, False)

    def _enter(self, stream: Stream, trigger: Trigger) -> None:
        stream.state = TRANSITIONS[stream.state, trigger]

    def _guarded(self, action: Callable[[Stream], None], stream: Stream) -> None:
        try:
            action(stream)
        except Exception as error:
            self._recover(stream, error)

    def _recover(self, stream: Stream, error: Exception) -> None:
        """After an internal error, all of a stream's rules go in afresh."""
        now = self._clock.now
        stream.back_off.begin(now, timed_out=False)
        stream.in_sync, stream.recheck = False, Recheck.TREE
        stream.paused_until = now + (stream.back_off.until - now) * _ERROR_PAUSE_SHARE
        stream.back_off.until = stream.back_off.until if stream.faults else math.inf
        self._timers.set(stream, stream.paused_until)
        self._context.observer.crashed(error)
        if stream.state is not State.RECOVERING:
            self._enter(stream, Trigger.FAILED)
            self._abandon(stream)

    def _step(self, stream: Stream) -> None:
        """Give a stream its turn."""
        if stream.state is State.RECOVERING:
            return
        self._set_timer(stream)
        if self._clock.now < stream.paused_until:
            return
        if stream.pending:
            if stream.recheck is not Recheck.TREE or not self._planner.is_broken(stream):
                return
            self._abandon(stream)
        if stream.extra_loads and stream.in_sync and not stream.retired:
            self.hold_room(stream, {})
            stream.recheck = Recheck.TREE
        if stream.root is None and stream.base.root is None and stream.in_sync:
            self._settle(stream, is_new_problem=False)
        elif stream.recheck or stream.receivers.changed or stream.proposal:
            decision = self._planner.decide(stream)
            if change := self._begin(stream, decision):
                first = self._shares.make_room(stream)
                self._trees.install(stream.key, change._replace(first=first))
        else:
            report(stream, self._context)

    def _repair_together(self, repairs: Mapping[Stream, PrecomputedRepair]) -> None:
        """Install the precomputed repairs that still hold, and have the others planned.

        Booking takes far longer than sending. So if other traffic's limits allow, all are sent
        first, and booked before anything else can happen.
        """
        free, holding = FreeRoom(self._context), dict[Stream, PrecomputedRepair]()
        try:
            for stream, repair in repairs.items():
                is_calm = not stream.extra_loads and self._clock.now >= stream.paused_until
                if is_calm and self._planner.still_holds(
                    stream, repair.base, repair.decision, free
                ):
                    holding[stream] = repair
                else:
                    self._queue.add_repair(stream, None)
            if is_ahead := self._shares.make_room_ahead(free.for_channels, free.undeclared):
                self._context.dataplane.send_ahead({s.key: r.prepared for s, r in holding.items()})
            changes = {s: self._begin(s, r.decision, r.prepared) for s, r in holding.items()}
            lowered = self._shares.make_room(*holding)
            for stream, change in changes.items():
                stream.recheck = Recheck.TREE  # Delays, say, may have changed since it was made.
                if change:
                    self._trees.install(
                        stream.key, change._replace(first=() if is_ahead else lowered)
                    )
                self._queue.note_mass_repair()
        except Exception as error:
            for stream in repairs:
                self._recover(stream, error)

    def _begin(
        self, stream: Stream, decision: Decision, prepared: PreparedChange | None = None
    ) -> Change | None:
        """Book a plan, and return the change for the switches unless their rules stay the same."""
        key, base, plan, now = stream.key, stream.base, decision.plan, self._clock.now
        recheck, edits, new_version = stream.recheck, decision.edits, decision.new_version
        if decision.is_proposal:
            report_move(stream, plan, self._context)
        stream.recheck, stream.proposal, stream.receivers.changed = Recheck.NONE, None, {}
        stream.guide = None
        for end in edits.ports:
            stream.receivers.unreported.setdefault(end, {})
        stream.seeking_room.update(dict.fromkeys(decision.seeking_room))
        if recheck:
            stream.releases_seen = self._ledger.releases(key)
        same_channel = base.channel is plan.channel or base.channel == plan.channel
        same_rules = stream.in_sync and base.root == plan.root and same_channel
        is_local = same_rules and not (new_version or stream.unconfirmed)
        is_idle = is_local and not edits.switches and self._trees.is_settled(key, decision.frozen)
        timeout = stream.back_off.timeout(now)
        if prepared or (
            recheck is Recheck.TREE and not is_idle and self._planner.is_broken(stream)
        ):
            timeout *= _REPAIR_TIMEOUT_SHARE
        stream.tickets += 1
        stream.pending = PendingChange(
            ticket=stream.tickets,
            plan=plan,
            edits=edits if is_local else None,
            recheck=recheck,
            new_version=new_version,
            started=now,
            timeout=timeout,
            deadline=now + timeout,
            is_proposal=decision.is_proposal,
        )
        stream.unconfirmed += [] if new_version else [plan]
        self._enter(stream, Trigger.PLANNED)
        self._book(stream, edits if same_rules else None)
        if decision.overlap:
            stream.extra_loads = {**stream.extra_loads, **decision.overlap}
        # A claim that stands has had its effect. Asking again might keep its stream going round.
        claims = decision.claims or {}
        claimed = [end for end, own in claims.items() if self._ledger.claims(end).get(key) != own]
        if decision.claims is not None:
            self._claim(stream, claims)
        for end in [*edits.ends, *claimed]:
            self.preempt(end)
        if is_idle:
            self._commit(stream, installed=False)
            return None
        self._set_timer(stream)
        return Change(
            ticket=stream.tickets,
            plan=plan,
            new_version=new_version,
            switches=edits.switches if same_rules else None,
            spared=decision.frozen,
            prepared=prepared,
        )

    def _commit(self, stream: Stream, installed: bool = True) -> None:
        """Make the pending plan the confirmed one, and free what only the old one needed."""
        pending, old = stream.pending, stream.confirmed
        assert pending
        if pending.new_version:
            if stream.changes_layers:
                self.replan(stream)  # Its receivers need no longer leave room for the old rules.
            self._retire(stream, pending.ticket, [old, *stream.unconfirmed])
        stream.confirmed, stream.unconfirmed, stream.pending = pending.plan, [], None
        stream.in_sync, stream.has_other_layers = True, False
        if installed and not pending.is_proposal and (pending.recheck or pending.new_version):
            report_reroute(stream, old, self._context)
        self._enter(stream, Trigger.CONFIRMED_WITH_FAULTS if stream.faults else Trigger.CONFIRMED)
        if installed and not stream.faults:
            stream.back_off.failures = 0
        self._book(stream, None if pending.recheck is Recheck.TREE else pending.edits)
        is_new_problem = poses_another_problem(old, pending.plan, pending.edits)
        stream.revision += is_new_problem
        self._set_timer(stream)
        if stream.recheck or stream.receivers.changed or stream.proposal:
            self._queue.add(stream)
        report(stream, self._context)
        self._settle(stream, is_new_problem)

    def _fail(self, stream: Stream, faults: Mapping[int, Fault], timed_out: bool) -> None:
        """Give up the pending change, and plan again without the switches at fault."""
        self._enter(stream, Trigger.FAILED)
        stream.faults.update(faults)
        stream.back_off.begin(self._clock.now, timed_out)
        self._abandon(stream)
        self.replan(stream)
        for fault in faults.values():
            template = "{stream} keeps its old tree: {why}"
            self._context.observer.warn(Text(template, stream=stream.key, why=fault.refusal.reason))

    def _abandon(self, stream: Stream) -> None:
        pending, stream.pending = stream.pending, None
        if pending and pending.new_version:
            self._retire(stream, pending.ticket, [pending.plan], is_withdrawn=True)
        self._trees.abandon(stream.key)

    def _retire(
        self, stream: Stream, ticket: int, plans: list[Plan], is_withdrawn: bool = False
    ) -> None:
        """Give the packets of an old version time to arrive."""
        delays = (delay for plan in plans for delay in plan.delays(self._topology).values())
        until = self._clock.now + _IN_FLIGHT_SECONDS + 2 * max(delays, default=0) / 1000
        stream.retired.append(RetiredVersion(ticket, plans, until, is_withdrawn))

    def _timer_expired(self, stream: Stream) -> None:
        now = self._clock.now
        if stream.pending and now >= stream.pending.deadline:
            self._check_deadline(stream, stream.pending)
        while stream.retired and now >= stream.retired[0].until:
            if self._trees.release(stream.key, stream.retired[0].ticket):
                del stream.retired[0]
                self._book(stream, None)
            else:
                stream.retired[0] = stream.retired[0]._replace(until=now + _POLL_SECONDS)
        if stream.state is State.BACKING_OFF and now >= stream.back_off.until:
            self._enter(stream, Trigger.BACK_OFF_ENDED)
            stream.faults, stream.back_off.until = {}, math.inf
            stream.revision += 1
            self.replan(stream)
            self._settle(stream, is_new_problem=True)
        self._queue.add(stream)

    def _check_deadline(self, stream: Stream, pending: PendingChange) -> None:
        """Blame the switches that are late. One that gets on with other changes is not."""
        if self._queue.deferred.get(stream) == pending.ticket:
            stream.pending = pending._replace(deadline=self._clock.now + _POLL_SECONDS)
            if self._clock.now - pending.started >= _LONGEST_DEFERRAL:
                self._commit(stream)
            self._set_timer(stream)  # Its next turn, which would, waits for the repairs too.
            return
        now, awaited = self._clock.now, self._trees.awaited(stream.key)
        if not awaited:
            raise RuntimeError(f"the change to {stream.key} waits for nothing")
        timeout = pending.timeout
        has_run_out = now - pending.started >= _LONGEST_CHANGE
        late = [dpid for dpid, heard in awaited.items() if has_run_out or now - heard >= timeout]
        if late:
            faults = {dpid: Fault(absence_refusal(dpid, Absence.SLOW)) for dpid in late}
            self._fail(stream, faults, timed_out=True)
        else:
            stream.pending = pending._replace(deadline=now + _POLL_SECONDS)

    def _set_timer(self, stream: Stream) -> None:
        """Set the one timer that serves all of a stream's waits."""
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

    def _claim(self, stream: Stream, claims: Mapping[End, Claim]) -> None:
        """Extra loads are too rough and too brief to push anyone out."""
        if stream.extra_loads:
            loads = stream.extra_loads.items()
            claims = {**{end: Claim(n, math.inf, Preempts.NOBODY) for end, n in loads}, **claims}
        self._ledger.claim(stream.key, claims)

    def _book(self, stream: Stream, edits: Edits | None) -> None:
        """Bring the ledger into line with a stream's plans, at `edits` or everywhere."""
        key, plans = stream.key, [plan for plan in stream.booked_plans() if plan.root]
        lagging = self._trees.lagging(key)
        if edits is None:
            self._ledger.book_whole(key, plans, lagging)
        else:
            self._ledger.book(key, plans, ends=edits.ends, switches=edits.switches, lagging=lagging)
