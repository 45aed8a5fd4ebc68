"""Pre-emption: who gives way at an end that has promised more than its capacity.

An end is overbooked when its link shrinks, or when a stream that lacks room *claims* some there.
The claimant takes nothing by itself. The state machine asks `giving_way` who must leave, and has
those streams planned again. Each then finds its room there to be only what `preempted` lets it
keep, and takes another path or a lower rate. Once the switches have confirmed that, the room is
free, the claim has kept others off it, and the claimant's next plan books it.

Branches that lead only to routers go first, then detours, then renditions whose viewers can step
down, and last the other trees. Within each kind the lowest priority goes first, and among equals
the newest. All this is worked out afresh from bookings, claims and priorities each time, so nobody
has to remember having been told to leave.
"""

import math
from collections.abc import Mapping

from ..base.context import Context
from ..network.topology import End, Hop
from ..packets import StreamKey
from .ledger import Preempts
from .stream import Stream

_ROUNDING = 999  # Bits a second by which a rate read from a meter, in kilobits, may be too high.
_PREEMPTING_BACKUPS = (Preempts.BACKUPS, Preempts.STREAMS)


class Preemption:
    """Answers questions about the order of precedence at an end. It changes nothing."""

    def __init__(self, context: Context) -> None:
        self._ledger, self._streams = context.ledger, context.streams.all

    def giving_way(self, end: End) -> list[Stream]:
        """The streams that must take a tree or a detour off an end."""
        if not self._ledger.is_overbooked(end):
            return []
        backups = (key for key, _ in self.excess_backups(end))
        return [self._streams[key] for key in dict.fromkeys([*self.preempted(end), *backups])]

    def preempted(self, end: End) -> dict[StreamKey, float]:
        """The streams that must send less from an end, and what each may keep."""
        users, claims = self._ledger.users(end), self._ledger.claims(end)
        preempted, left = self._share_out(end)
        left -= sum(
            c.rate for c in claims.values() if c.preempts in (Preempts.ROUTERS, Preempts.BACKUPS)
        )
        for key in sorted(users, key=lambda key: -self._streams[key].priority):
            plan = self._streams[key].wanted
            if key not in preempted and (extra := plan.load(end) - plan.load_without_routers(end)):
                # Its own backups are no reason: they make way, or go with their version.
                if extra <= left - self._ledger.backup_reserved(end, without=key):
                    left -= extra
                else:
                    preempted[key] = plan.load_without_routers(end)
        return preempted

    def excess_backups(self, end: End) -> list[tuple[StreamKey, Hop]]:
        """The backups that an end has no room for, each with the cable that it guards."""
        ledger, excess = self._ledger, []
        free = ledger.capacity(end) - sum(self._wanted(key, end) for key in ledger.users(end))
        claims = {
            k: c.rate for k, c in ledger.claims(end).items() if c.preempts in _PREEMPTING_BACKUPS
        }
        free -= sum(claims.values())
        for cable, rates in ledger.backups(end).items():
            left = free
            for key in sorted(rates, key=lambda key: -self._streams[key].priority):
                # A stream's own claim is no reason: it would take the backup up again at once.
                if rates[key] <= left + claims.get(key, 0):
                    left -= rates[key]
                else:
                    excess.append((key, cable))
        return excess

    def obtainable(self, end: End, stream: Stream, preempts: Preempts) -> float:
        """What a stream could send from an end if others gave way.

        Routers and lower priorities' backups give way to any receiver. To one that a failure has
        displaced, so do those priorities' trees, and the backups of its own.
        """
        ledger, rank, displaced = self._ledger, stream.priority, preempts is Preempts.STREAMS

        def staying(rates: Mapping[StreamKey, int], lowest: float) -> int:
            others = (key for key in rates if key != stream.key)
            return sum(rates[key] for key in others if self._streams[key].priority >= lowest)

        firm = {key: rate - self._for_routers(key, end) for key, rate in ledger.users(end).items()}
        taken = staying(firm, rank if displaced else -math.inf)
        backups = ledger.backups(end).values()
        lowest = -math.inf if preempts is Preempts.ROUTERS else rank + 1 if displaced else rank
        taken += max((staying(rates, lowest) for rates in backups), default=0)
        claims = ledger.claims(end).items()
        taken += sum(c.rate for key, c in claims if key != stream.key and c.priority >= rank)
        return ledger.capacity(end) - taken

    def keepable(self, end: End, stream: Stream) -> float:
        """The most that a stream could start to send from an end without being pre-empted."""
        return self._share_out(end, newcomer=stream)[0][stream.key]

    def _share_out(
        self, end: End, newcomer: Stream | None = None
    ) -> tuple[dict[StreamKey, float], float]:
        """Hand an end's capacity to trees and claims in their order of precedence.

        Return the trees that do not fit, each with what it may keep, and the capacity that is left.
        A `newcomer` is the last of its priority, and asks for everything.
        """
        own, streams = newcomer.key if newcomer else None, self._streams
        users = (key for key in self._ledger.users(end) if key != own)
        claims = (claim for key, claim in self._ledger.claims(end).items() if key != own)
        ranked: list[tuple[float, StreamKey | None, float]]
        ranked = [(streams[key].priority, key, self._wanted(key, end)) for key in users]
        ranked += [(newcomer.priority, own, math.inf)] if newcomer else []
        ranked += [(c.priority, None, c.rate) for c in claims if c.preempts is Preempts.STREAMS]
        left, preempted, above_floor = self._ledger.capacity(end), {}, []
        for _, key, rate in sorted(ranked, key=lambda each: -each[0]):
            least = min(rate, streams[key].wanted.least_load(end)) if key and key != own else rate
            if least <= left:
                left -= least
                above_floor += [(key, least, rate)] if key and least < rate else []
            elif key:
                preempted[key] = left
        for key, least, rate in above_floor:
            if rate - least <= left:
                left -= rate - least
            else:
                preempted[key] = least
        return preempted, left

    def _for_routers(self, key: StreamKey, end: End) -> int:
        """What a stream has booked only for routers."""
        plans = self._streams[key].current_plans()
        return max(plan.load(end) for plan in plans) - max(
            plan.load_without_routers(end) for plan in plans
        )

    def _wanted(self, key: StreamKey, end: End) -> int:
        stream = self._streams[key]
        rate = stream.wanted.load_without_routers(end) if stream.wanted.channel else 0
        return max(0, rate - _ROUNDING) if stream.receivers.stale else rate
