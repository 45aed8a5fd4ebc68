"""Has other streams moved, one after another and without loss, for a join that lacks room."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..base.context import Context
from ..base.timers import Timers
from ..network.topology import End
from ..planning.pairs import Pairs
from ..planning.stream import Proposal, Recheck, Stream
from ..streams.machine import Machine
from .repacking import Moves, RoomQuestion

_PENDING_SECONDS = 8.0  # That a join is kept waiting for the search, and again for the moves.
_RETRY_SECONDS = 10.0  # Between searches for a stream that has been refused, as each is dear.
_MOST_PORTS = 2000  # Of all trees in a question, which the event loop has to pack.


class RoomJob(NamedTuple):
    """A question about making room, with the stream and revision of each of its plans."""

    streams: list[Stream]
    revisions: list[int]
    question: RoomQuestion


@dataclass(slots=True)
class _Attempt:
    stream: Stream
    end: End
    moves: list[tuple[Stream, Proposal | None]]  # The last is the stream's own new try.
    mover: Stream | None = None


class RoomMaker:
    """The joins that lack room, and the moves that are under way for one of them.

    One attempt runs at a time, and no tree is improved meanwhile, which might undo it.
    """

    def __init__(self, context: Context, machine: Machine, pairs: Pairs) -> None:
        self._context, self._ledger, self._streams = context, context.ledger, context.streams.all
        self._machine, self._pairs = machine, pairs
        self._queue: dict[tuple[Stream, End], None] = {}
        self._attempt: _Attempt | None = None
        self._deadlines: Timers[tuple[Stream, End]] = Timers()
        self._tried: dict[Stream, tuple[float, int]] = {}  # When, and after how many releases.

    @property
    def is_moving(self) -> bool:
        """Whether streams are being moved for a join."""
        return self._attempt is not None

    def consider(self, stream: Stream) -> None:
        """Queue a stream's new refusals at once, and old ones now and then if room has appeared."""
        plan, now, releases = stream.confirmed, self._context.clock.now, self._ledger.releases()
        ends = list(stream.seeking_room)
        if plan.unmet and plan.channel and stream.root:
            when, seen = self._tried.setdefault(stream, (now, releases))
            if seen != releases and now - when >= _RETRY_SECONDS:
                self._tried[stream] = (now, releases)
                ends += [end for end in plan.unmet_ports() if plan.lacks_bandwidth(end)][:1]
        else:
            self._tried.pop(stream, None)
        for task in ((stream, end) for end in ends if (stream, end) not in self._deadlines):
            self._queue[task] = None
            self._deadlines.set(task, now + _PENDING_SECONDS)

    def next_job(self) -> RoomJob | None:
        """The question for the first join that still lacks bandwidth."""
        while self._queue and not self._attempt:
            stream, end = task = next(iter(self._queue))
            del self._queue[task]
            if stream.root and stream.confirmed.lacks_bandwidth(end):
                return self._job(stream, end)
            self._end(task)
        return None

    def finish(self, job: RoomJob, moves: Moves) -> None:
        """Begin the moves that the solver has found, or let the join be refused."""
        stream, end = job.streams[0], job.question.end
        if not moves or (stream, end) not in self._deadlines:
            self._end((stream, end))
            return
        steps = [(job.streams[n], Proposal(job.revisions[n], parents)) for n, parents in moves]
        self._attempt = _Attempt(stream, end, [*steps, (stream, None)])
        self._deadlines.set((stream, end), self._context.clock.now + _PENDING_SECONDS)
        self.tick()

    def tick(self) -> None:
        """Begin the next move once the last is complete, and end the waits that are over."""
        self._deadlines.run_due(self._context.clock.now, self._end)
        attempt = self._attempt
        if attempt is None or (attempt.mover and self._is_busy(attempt.mover)):
            return
        if not attempt.moves:
            self._end((attempt.stream, attempt.end))
            return
        mover, proposal = attempt.moves.pop(0)
        attempt.mover = mover if mover.root else None
        if proposal and mover.root:
            self._machine.propose(mover, proposal)
        elif mover.root:
            self._machine.replan(mover, Recheck.REFUSALS)

    def _is_busy(self, stream: Stream) -> bool:
        return bool(stream.proposal or stream.recheck or stream.pending or stream.retired)

    def _end(self, task: tuple[Stream, End]) -> None:
        self._queue.pop(task, None)
        self._deadlines.cancel(task)
        if self._attempt and (self._attempt.stream, self._attempt.end) == task:
            self._attempt = None
        if self._streams.get(task[0].key) is task[0]:
            self._machine.stop_seeking_room(*task)

    def _job(self, stream: Stream, end: End) -> RoomJob:
        topology, ledger, plan = self._context.topology, self._ledger, stream.confirmed
        rate = max(demand.rate for demand in plan.grants_at(end))
        free = {end: ledger.room(end, stream.key, stream.priority) - plan.load(end)}
        for out, link in topology.links.items():
            is_open = link.hop.dst not in topology.absent and not topology.is_avoided(link.hop)
            room = ledger.room(out, stream.key, stream.priority) - plan.load(out)
            free[out] = room if is_open else -math.inf
        # Those on full links near either end of the join matter most.
        near = {end[0], *plan.nodes}
        links = sorted(
            topology.links.values(),
            key=lambda link: (
                free[link.hop.out] >= rate,
                near.isdisjoint((link.hop.src, link.hop.dst)),
            ),
        )
        streams, ports = {stream: None}, 0
        for other in (self._streams[key] for link in links for key in ledger.users(link.hop.out)):
            if other not in streams and self._may_move(other):
                ports += sum(len(node.needs) for node in other.confirmed.nodes.values())
                if ports > _MOST_PORTS:
                    break
                streams[other] = None
        question = RoomQuestion(topology, free, [each.confirmed for each in streams], end)
        return RoomJob(list(streams), [each.revision for each in streams], question)

    def _may_move(self, stream: Stream) -> bool:
        """Sources that fail over share their room, so one of them would free none by moving."""
        is_settled = stream.has_entry and not (stream.unconfirmed or stream.receivers.stale)
        is_alone = len(self._ledger.alternatives(stream.key)) == 1
        return is_settled and is_alone and not self._pairs.other_copy(stream)
