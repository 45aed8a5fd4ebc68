"""Goes over all streams and links, again and again, and works out from the facts what is wrong.

News of a change makes the controller quick. The sweep makes it right even if the news was lost.
Its dear part is a fresh plan, which a channel gets only now and then while all is calm.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..base.context import Context
from ..base.pacing import PacedRound
from ..planning.stream import State, Stream
from .machine import Machine
from .restart import Restart
from .sources import Sources

_PERIOD = 1.0  # Seconds from one round to the next, on a small network.
_CALM_PERIOD = 10.0  # Seconds between the plans of a channel while no tree or link changes.
_UNITS_A_SECOND = 1000  # A unit is one host, port or switch. This bounds the sweep's load.
_SEARCH_UNITS = 20  # For a refusal that is tried again, which takes a path search.
_HURRY = 20  # Times the pace, after an internal error.


class _Check(NamedTuple):
    """When a stream was last planned afresh, and in what circumstances."""

    at: float
    circumstances: tuple[int, ...]


class Sweep:
    """The paced round that checks every booking, route, share, receiver, source and tree."""

    def __init__(
        self, context: Context, *, machine: Machine, sources: Sources, restart: Restart
    ) -> None:
        self._context, self._machine, self._shares = context, machine, context.shares
        self._sources, self._restart = sources, restart
        self._round = PacedRound(context.clock, self._steps)
        self._hurried_rounds = 0
        self._checks: dict[Stream, _Check] = {}

    def hurry(self) -> None:
        """Finish this round and make another, both quickly, as something may have been missed."""
        self._hurried_rounds = 2
        self._checks.clear()
        self._round.hasten()

    def tick(self) -> None:
        """Do the next part of the round."""
        pace = _UNITS_A_SECOND * (_HURRY if self._hurried_rounds else 1)
        self._round.advance(pace=pace, period=_PERIOD)

    def go_round(self, streams: Iterable[Stream] | None = None) -> None:
        """Make a whole round at once, or check only some streams."""
        self._checks.clear()
        for _ in self._steps() if streams is None else self._stream_steps(streams):
            pass

    def _steps(self) -> Iterator[int]:
        machine = self._machine
        self._hurried_rounds = max(0, self._hurried_rounds - 1)
        self._checks = {s: last for s, last in self._checks.items() if s in self._context.streams}
        for end in self._context.ledger.ends():
            machine.preempt(end)
            yield 1
        for end in self._context.routes.ends():
            self._context.routes.check(end)
            yield 1
        for end in self._shares.ends():
            self._shares.reconsider([end])
            yield 1 + len(self._context.ledger.undeclared(end))
        yield from self._stream_steps(self._context.streams)

    def _stream_steps(self, streams: Iterable[Stream]) -> Iterator[int]:
        context, machine = self._context, self._machine
        trees = sum(1 + stream.revision for stream in context.streams)
        circumstances = (trees, context.ledger.releases(), context.topology.revision)
        for stream in streams:
            is_due = self._is_due(stream, circumstances)
            for host in machine.possible_receivers(stream) if is_due else ():
                machine.refresh_receivers(stream, [host])
                yield 1
            if stream not in self._context.streams:
                continue
            machine.refresh_channel(stream)
            self._sources.check(stream)
            if stream.state is State.RECOVERING:
                self._restart.check(stream)
            if not is_due:
                yield 1
                continue
            machine.replan(stream)
            plan = stream.base
            searches = len(plan.unmet) + len(plan.unprotected)
            searches += self._shares.undeclared.need_if_squeezed(stream.key) is not None
            yield 1 + len(plan.nodes) + len(stream.receivers.by_port) + _SEARCH_UNITS * searches

    def _is_due(self, stream: Stream, circumstances: tuple[int, ...]) -> bool:
        """Whether to plan a stream afresh. An undeclared one's room changes with every reading."""
        context, last = self._context, self._checks.get(stream)
        is_calm = stream.channel and stream.state is State.STABLE and not context.topology.absent
        is_same = last and last.circumstances == circumstances
        if is_calm and last and is_same and context.clock.now - last.at < _CALM_PERIOD:
            return False
        self._checks[stream] = _Check(context.clock.now, circumstances)
        return True
