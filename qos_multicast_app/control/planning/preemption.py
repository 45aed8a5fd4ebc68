"""Who gives way on an end that has promised too much.

It is worked out afresh from bookings, claims and priorities each time, so nobody has to remember
having been told to leave. What only routers get goes first, then backups, then the lowest priority,
and among equals the newest.
"""

from collections.abc import Mapping

from ..base.context import Context
from ..network.topology import End, Hop
from ..packets import StreamKey
from .ledger import Force
from .stream import Stream

# A meter counts kilobits, so a rate that was read from one may be this much above the true rate.
_ROUNDING = 999
_OUSTING_BACKUPS = (Force.BACKUPS, Force.STREAMS)


class Preemption:
    def __init__(self, context: Context) -> None:
        self._ledger, self._streams = context.ledger, context.streams.all

    def giving_way(self, end: End) -> list[Stream]:
        if not self._ledger.is_overbooked(end):
            return []
        backups = (key for key, _ in self.excess_backups(end))
        return [self._streams[key] for key in dict.fromkeys([*self.cuts(end), *backups])]

    def cuts(self, end: End) -> dict[StreamKey, float]:
        """The streams that must send less from an end, and what each may keep."""
        users, claims = self._ledger.users(end), self._ledger.claims(end)
        ranked: list[tuple[float, StreamKey | None, int]]
        ranked = [(self._streams[key].priority, key, self._wanted(key, end)) for key in users]
        ranked += [(c.priority, None, c.rate) for c in claims.values() if c.force is Force.STREAMS]
        left, cuts = self._ledger.capacity(end), {}
        for _, key, rate in sorted(ranked, key=lambda each: -each[0]):
            if rate <= left:
                left -= rate
            elif key:
                cuts[key] = left
        left -= sum(c.rate for c in claims.values() if c.force in (Force.ROUTERS, Force.BACKUPS))
        for key in sorted(users, key=lambda key: -self._streams[key].priority):
            plan = self._streams[key].wanted
            if key not in cuts and (spare := plan.load(end) - plan.firm_load(end)):
                # Its own backups are no reason: they make way, or go with their version.
                if spare <= left - self._ledger.backup_reserved(end, without=key):
                    left -= spare
                else:
                    cuts[key] = plan.firm_load(end)
        return cuts

    def excess_backups(self, end: End) -> list[tuple[StreamKey, Hop]]:
        """The backups that an end has no room for, each with the cable that it guards."""
        ledger, excess = self._ledger, []
        spare = ledger.capacity(end) - sum(self._wanted(key, end) for key in ledger.users(end))
        claims = {k: c.rate for k, c in ledger.claims(end).items() if c.force in _OUSTING_BACKUPS}
        spare -= sum(claims.values())
        for cable, rates in ledger.backups(end).items():
            left = spare
            for key in sorted(rates, key=lambda key: -self._streams[key].priority):
                # A stream's own claim is no reason: it would take the backup up again at once.
                if rates[key] <= left + claims.get(key, 0):
                    left -= rates[key]
                else:
                    excess.append((key, cable))
        return excess

    def obtainable(self, end: End, stream: Stream, force: Force) -> float:
        """What a stream could send from an end if others gave way.

        Routers and lower priorities' backups give way to any receiver. To one that a failure has
        displaced, so do those priorities' trees, and the backups of its own.
        """
        ledger, rank, displaced = self._ledger, stream.priority, force is Force.STREAMS

        def staying(rates: Mapping[StreamKey, int], lowest: float) -> int:
            others = (key for key in rates if key != stream.key)
            return sum(rates[key] for key in others if self._streams[key].priority >= lowest)

        firm = {key: rate - self._spare(key, end) for key, rate in ledger.users(end).items()}
        taken = staying(firm, rank if displaced else float("-inf"))
        backups = ledger.backups(end).values()
        lowest = float("-inf") if force is Force.ROUTERS else rank + displaced
        taken += max((staying(rates, lowest) for rates in backups), default=0)
        claims = ledger.claims(end).items()
        taken += sum(c.rate for key, c in claims if key != stream.key and c.priority >= rank)
        return ledger.capacity(end) - taken

    def keepable(self, end: End, stream: Stream) -> float:
        """The most that a stream could start to send from an end without being among its `cuts`."""
        ledger, rank = self._ledger, stream.priority
        others = (key for key in ledger.users(end) if key != stream.key)
        taken = sum(self._wanted(key, end) for key in others if self._streams[key].priority >= rank)
        claims = (c for key, c in ledger.claims(end).items() if key != stream.key)
        taken += sum(c.rate for c in claims if c.force is Force.STREAMS and c.priority > rank)
        return ledger.capacity(end) - taken

    def _spare(self, key: StreamKey, end: End) -> int:
        """What a stream has booked only for routers."""
        plans = self._streams[key].current_plans()
        return max(plan.load(end) for plan in plans) - max(plan.firm_load(end) for plan in plans)

    def _wanted(self, key: StreamKey, end: End) -> int:
        stream = self._streams[key]
        rate = stream.wanted.firm_load(end) if stream.wanted.channel else 0
        return max(0, rate - _ROUNDING) if stream.receivers.stale else rate
