"""Goes over all streams and links, again and again, and works out from the facts what is wrong.

News of a change makes the controller quick. The sweep makes it right even if the news was lost.
"""

from collections.abc import Iterator

from ..base.clock import Clock
from ..planning.ledger import Ledger
from ..planning.registry import Registry
from ..planning.stream import State
from ..sharing.shares import Shares
from .machine import Machine
from .restart import Restart
from .sources import Sources

_PERIOD = 1.0
# A unit is one host, port or switch. A large network takes longer to sweep, and no more CPU.
_UNITS_A_SECOND, _HURRY = 1000, 20
_SEARCH_UNITS = 20  # For a refusal that is tried again.


class Sweep:
    def __init__(
        self,
        clock: Clock,
        ledger: Ledger,
        shares: Shares,
        registry: Registry,
        machine: Machine,
        sources: Sources,
        restart: Restart,
    ) -> None:
        self._clock, self._ledger, self._registry = clock, ledger, registry
        self._machine, self._sources, self._restart = machine, sources, restart
        self._shares = shares
        self._round: Iterator[int] = iter(())
        self._next_round = self._last_tick = clock.now
        self._budget = 0.0
        self._hurried_rounds = 0

    def hurry(self) -> None:
        """Something may have been missed: finish this round and make another, both quickly."""
        self._hurried_rounds, self._next_round = 2, self._clock.now

    def tick(self) -> None:
        now, pace = self._clock.now, _UNITS_A_SECOND * (_HURRY if self._hurried_rounds else 1)
        self._budget = min(self._budget, 0) + (now - self._last_tick) * pace
        self._last_tick = now
        while self._budget > 0:
            if (units := next(self._round, None)) is not None:
                self._budget -= units
            elif now >= self._next_round:
                self._round, self._next_round = self._go_round(), now + _PERIOD
                self._hurried_rounds = max(0, self._hurried_rounds - 1)
            else:
                return

    def _go_round(self) -> Iterator[int]:
        for end in self._ledger.ends():
            self._machine.relieve(end)
            yield 1
        for end in self._shares.ends():
            self._shares.reconsider([end])
            yield 1 + self._shares.crowd(end)
        for stream in list(self._registry.all.values()):
            for host in self._registry.hosts(stream):
                self._registry.refresh(stream, [host])
                yield 1
            if self._registry.all.get(stream.key) is not stream:
                continue
            self._registry.refresh_channel(stream)
            self._sources.check(stream)
            if stream.state is State.RECOVERING:
                self._restart.check(stream)
            self._machine.examine(stream)
            plan = stream.base
            searches = len(plan.short) + len(plan.unprotected)
            yield 1 + len(plan.nodes) + len(stream.receivers.by_port) + _SEARCH_UNITS * searches
