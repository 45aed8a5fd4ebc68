"""Decides what the solver's process and the idle time of the event loop are spent on."""

from collections.abc import Iterable, Mapping

from ..base.context import Context
from ..network.topology import End, TopologyChanges
from ..planning.stream import Stream
from ..streams.changes import PrecomputedRepair
from ..streams.reconciler import Streams
from .improver import Improver, TreeJob
from .precomputed_repairs import PrecomputedRepairs
from .questions import Answer
from .repacking import Moves
from .room_maker import RoomJob, RoomMaker

Job = TreeJob | RoomJob
"""A question for the solver's process, with what is needed to use its answer."""


class Optimiser:
    """The scheduler of background work.

    Making room for a join comes before cheaper trees, and both wait for repairs.
    """

    def __init__(self, context: Context, streams: Streams) -> None:
        self.improver = Improver(context, streams.machine)
        self.repairs = PrecomputedRepairs(context, streams.planner)
        self._room_maker = RoomMaker(context, streams.machine, streams.planner.pairs)
        self._context, self._streams = context, streams

    def tick(self) -> None:
        """Run the timers, and precompute some repairs if the streams leave time for it."""
        self.tick_jobs()
        if not self._streams.is_busy:
            self.repairs.tick()

    def tick_jobs(self) -> None:
        """Run the timers that lead to questions for the solver, or act on its answers."""
        self._room_maker.tick()
        self.improver.survey()

    def follow(self, settled: Mapping[Stream, bool]) -> None:
        """Take the streams whose changes have ended, each with whether its problem is a new one."""
        for stream, is_new_problem in settled.items():
            self._room_maker.consider(stream)
            if stream not in self._context.streams:
                self.improver.forget(stream)
            elif is_new_problem:
                self.improver.consider(stream, urgent=True)

    def reconsider(self, streams: Iterable[Stream]) -> None:
        """Look for cheaper trees for some streams, when there is time."""
        for stream in streams:
            self.improver.consider(stream, urgent=False)

    def take_repairs(
        self, changes: TopologyChanges
    ) -> dict[End, Mapping[Stream, PrecomputedRepair]]:
        """The repairs that are ready for the links which have failed."""
        if changes.switches:
            self.repairs.forget_all()  # Their rules may suit other abilities.
        failed = changes.ends.difference(self._context.topology.links)
        return {end: self.repairs.take(end) for end in failed}

    def next_job(self) -> Job | None:
        """The next question for the solver's process. Its answer goes to `finish`."""
        if self._streams.machine.is_repairing:
            return None
        job = self._room_maker.next_job()
        return job if job or self._room_maker.is_moving else self.improver.next_job()

    def next_room_job(self) -> RoomJob | None:
        """The same, but only if it is about making room."""
        return None if self._streams.machine.is_repairing else self._room_maker.next_job()

    def finish(self, job: Job, answer: Answer | Moves | None) -> None:
        """Use a job's answer, which is None if the solver died or hung."""
        if isinstance(job, RoomJob):
            self._room_maker.finish(job, answer if isinstance(answer, list) else [])
        elif isinstance(answer, Answer):
            self.improver.finish(job, answer)
        else:
            self.improver.give_up(job)
