"""All streams together: passes each piece of news to those that it concerns."""

from collections.abc import Callable, Iterable
from itertools import islice

from ..base.observer import Observer
from ..membership import Membership
from ..membership.audience import Audience
from ..network.fabric import Fabric
from ..network.topology import Changes, End
from ..optimiser.improver import Improver, Job
from ..optimiser.precomputed_repairs import PrecomputedRepairs
from ..optimiser.questions import Answer
from ..optimiser.repacking import Moves
from ..optimiser.room_maker import RoomJob, RoomMaker
from ..packets import StreamKey
from ..planning.ledger import Ledger
from ..planning.pairs import Pairs
from ..planning.planner import Planner
from ..planning.preemption import Preemption
from ..planning.registry import Registry
from ..planning.stream import Recheck, State, Stream
from ..sharing.shares import Shares
from .changes import Confirmed, Rejected
from .machine import Machine
from .restart import Restart
from .sources import Sources
from .sweep import Sweep

_RETRIES_A_TICK = 16
_BUSY_CHANGES_A_TICK = 10


class Streams:
    def __init__(
        self,
        fabric: Fabric,
        audience: Audience,
        membership: Membership,
        observer: Observer,
        look_for_receivers: Callable[[StreamKey, Iterable[End]], None],
        has_unicast: Callable[[End], bool],
    ) -> None:
        self.all: dict[StreamKey, Stream] = {}
        self.ledger = ledger = Ledger(fabric.topology, fabric.config.headroom)
        preemption = Preemption(ledger, self.all)
        self._undeclared = undeclared = Ledger(fabric.topology, 0)
        self.shares = shares = Shares(
            fabric, ledger, undeclared, self.all, self._count, has_unicast
        )
        pairs = Pairs(
            fabric.topology, ledger, audience, lambda group: self.registry.of_group(group)
        )
        self.planner = Planner(
            fabric.topology, ledger, preemption, audience, pairs, shares.has_slack
        )
        self._machine = machine = Machine(
            fabric.clock, fabric.topology, ledger, undeclared, shares, self.planner, preemption,
            fabric.dataplane.trees, observer, self._settled,
        )  # fmt: skip
        self.registry = registry = Registry(self.all, audience, machine)
        self.room_maker = RoomMaker(fabric, ledger, self.all, machine, pairs)
        self.precomputed_repairs = PrecomputedRepairs(
            fabric, self.planner, (ledger, undeclared), self.all
        )
        self.improver = Improver(fabric, ledger, observer, machine.propose)
        self.restart = Restart(
            fabric, audience, membership, ledger, registry, machine, self._adopted, self._relearnt
        )
        self.sources = Sources(fabric, registry, machine, audience, observer, self.restart.adopt)
        self.sweep = Sweep(
            fabric.clock, ledger, shares, registry, machine, self.sources, self.restart
        )
        self._fabric, self._observer = fabric, observer
        self._look_for_receivers = look_for_receivers
        self._waiting: dict[Stream, None] = {}  # Lacking room for a receiver or a backup.
        self._retries: dict[Stream, None] = {}
        self._releases_seen = self._changes = 0
        self.is_busy = False  # Then work that can wait should.

    @property
    def has_work(self) -> bool:
        return self._machine.has_work or self.restart.has_work

    def work(self) -> None:
        self.restart.work()
        self._machine.work()

    def tick(self) -> None:
        is_recovering, is_repairing = self.restart.is_under_way, self._machine.is_repairing
        is_changing = self._changes > _BUSY_CHANGES_A_TICK or self.has_work
        self.is_busy = is_changing or is_recovering or is_repairing
        self._changes = 0
        self._machine.tick()
        self.room_maker.tick()
        self.sources.forbidden.tick()
        self.shares.tick(is_recovering, is_repairing)
        self.improver.survey(self.all.values())
        if not self.is_busy:
            self.precomputed_repairs.tick()
        if not self._retries and self._releases_seen != self.ledger.releases():
            self._releases_seen = self.ledger.releases()
            hopeful = (s for s in self._waiting if s.releases_seen != self.ledger.releases(s.key))
            self._retries = dict.fromkeys(sorted(hopeful, key=lambda stream: -stream.priority))
            self.improver.room_appeared()
        for stream in list(islice(self._retries, _RETRIES_A_TICK)):
            del self._retries[stream]
            self._machine.examine(stream, Recheck.REFUSALS)

    def reconfigure(self) -> None:
        self.ledger.headroom = self._fabric.config.headroom
        self.sources.forbidden.reconfigure()
        for stream in self.all.values():
            self.sources.check(stream)
            self.registry.refresh_channel(stream)
            self.registry.refresh(stream)
            self._machine.examine(stream)
            self.improver.consider(stream, urgent=False)

    def audience_changed(self, changes: Iterable[tuple[str, str]]) -> None:
        for group, host in changes:
            for stream in self.registry.of_group(group):
                self.registry.refresh(stream, (host,))

    def topology_changed(self, changes: Changes) -> None:
        topology = self._fabric.topology
        self.shares.reconsider(sorted(changes.ends))
        if changes.switches:
            self.precomputed_repairs.forget_all()  # Their rules may suit other abilities.
        for end in sorted(changes.ends):
            self.restart.link_found(end)
            ready = {} if end in topology.links else self.precomputed_repairs.take(end)
            for stream in self.users(end):
                if end in topology.links:
                    self._machine.examine(stream)
                elif (
                    stream.pending
                    and stream.recheck is Recheck.TREE
                    and not stream.wanted.load(end)
                ):
                    continue  # It has left already, and will be examined when that is confirmed.
                else:
                    self._machine.repair(stream, ready.get(stream))
                self.improver.consider(stream, urgent=False)
                if end not in topology.links or self.ledger.is_overbooked(end):
                    self._machine.retry_now(stream)
        for end in sorted(changes.delays):
            for stream in (each for each in self.users(end) if each.wanted.has_bounds):
                self._machine.examine(stream)
                self.improver.consider(stream, urgent=False)
        for dpid in sorted(changes.switches):
            users = [each for port in self._fabric.ports(dpid) for each in self.users((dpid, port))]
            for stream in [*users, *self.sources.at_switch(dpid)]:
                self._machine.examine(stream)
            if dpid not in topology.absent:
                self.restart.switch_returned(dpid)
                for stream in (each for each in self._waiting if dpid in each.faults):
                    self._machine.retry_now(stream)
        if changes.grown:
            self.ledger.note_release()

    def answered(self, event: Confirmed | Rejected) -> None:
        if (stream := self.all.get(event.stream)) is None:
            return
        self._changes += 1
        if isinstance(event, Confirmed):
            self._machine.confirmed(stream, event.ticket)
        else:
            self._machine.rejected(stream, event)

    def next_job(self) -> Job | RoomJob | None:
        """For the solver's process. Its answer goes to `finish`."""
        if self._machine.is_repairing:
            return None
        job = self.room_maker.next_job()
        return job if job or self.room_maker.is_moving else self.improver.next_job()

    def finish(self, job: Job | RoomJob, answer: Answer | Moves | None) -> None:
        """`answer` is None if the solver died or hung."""
        if isinstance(job, RoomJob):
            self.room_maker.finish(job, answer if isinstance(answer, list) else [])
        elif isinstance(answer, Answer):
            self.improver.finish(job, answer)
        else:
            self.improver.give_up(job)

    def are_sent_by(self, end: End) -> bool:
        return bool(self.ledger.users(end) or self._undeclared.users(end))

    def users(self, end: End) -> list[Stream]:
        """Those whose trees or backups leave by an end."""
        backups = (key for rates in self.ledger.backups(end).values() for key in rates)
        trees = (*self.ledger.users(end), *self._undeclared.users(end))
        return [self.all[key] for key in (*trees, *backups)]

    def _count(self, group: str) -> int:
        return len(self.registry.of_group(group))

    def _settled(self, stream: Stream, is_new_problem: bool) -> None:
        plan = stream.confirmed
        if stream.root and (plan.short or plan.unprotected or stream.faults):
            self._waiting[stream] = None
        else:
            self._waiting.pop(stream, None)
        if is_new_problem:
            self.improver.consider(stream, urgent=True)
        self.room_maker.consider(stream)
        self.sources.pass_on(stream)
        is_empty = not (stream.wanted.root or stream.pending or stream.retired)
        if stream.state is State.REMOVING and is_empty:
            self._machine.close(stream)
            self.improver.forget(stream)
            self._retries.pop(stream, None)
            self.registry.remove(stream.key)

    def _adopted(self, stream: Stream) -> None:
        if stream.root is None or stream.root not in self._fabric.topology.bandwidth:
            self.sources.end(stream, "its source's port was not found")
            return
        self.sources.begin(stream, stream.root)
        self.sources.check(stream)
        self._look_for_receivers(stream.key, stream.receivers.stale)
        text = f"{stream.key} was running; its rules stay while its receivers report"
        self._observer.decided("tree", text, **stream.event_fields())

    def _relearnt(self, stream: Stream) -> None:
        if not stream.receivers.stale:
            self.improver.consider(stream, urgent=False)
