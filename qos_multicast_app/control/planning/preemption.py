"""Pre-emption: who gives way at an end that has promised more than its capacity.

An end is overbooked when its link shrinks, or when a stream that lacks room *claims* some there.
The claimant takes nothing by itself. The state machine asks `giving_way` who must leave, and has
those streams planned again. Each then finds its room there to be only what `preempted` lets it
keep, and takes another path or a lower rate. Once the switches have confirmed that, the room is
free, the claim has kept others off it, and the claimant's next plan books it.

Branches that lead only to routers go first, then detours, then the trees of sources that stand by,
then renditions whose viewers can step down, and last the other trees. Within each kind the lowest
priority goes first, and among equals the newest. All this is worked out afresh from bookings,
claims and priorities each time, so nobody has to remember having been told to leave.
"""

import math
from collections.abc import Iterable, Mapping

from ..base.context import Context
from ..network.topology import End, Hop
from ..packets import StreamKey
from .ledger import Ledger, Preempts
from .plans import METER_ROUNDING
from .stream import Stream

_PREEMPTING_BACKUPS = (Preempts.BACKUPS, Preempts.STREAMS)


class _Handout:
    """An end's room while it is handed out. What a stream has, its alternatives may use too."""

    def __init__(self, ledger: Ledger, left: float) -> None:
        self.left, self._ledger = left, ledger
        self._given: dict[StreamKey, float] = {}

    def most(self, key: StreamKey) -> float:
        """What a stream could have in all."""
        return self.left + self._given.get(self._ledger.alternatives(key)[0], 0)

    def give(self, key: StreamKey, rate: float) -> None:
        """Let a stream have `rate` in all."""
        first = self._ledger.alternatives(key)[0]
        if (more := rate - self._given.get(first, 0)) > 0:
            self.left, self._given[first] = self.left - more, rate

    def give_all(self, rates: Iterable[tuple[StreamKey, float]]) -> _Handout:
        """Let each stream have its rate, whether or not that fits."""
        for key, rate in rates:
            self.give(key, rate)
        return self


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
        spare = _Handout(self._ledger, left)
        for key in sorted(users, key=self._precedence):
            plan = self._streams[key].wanted
            if key not in preempted and (extra := plan.load(end) - plan.load_without_routers(end)):
                backups = self._ledger.backup_reserved(end, without=key)
                if extra <= spare.most(key) - backups - self.own_backups_in_the_way(end, key):
                    spare.give(key, extra)
                else:
                    preempted[key] = plan.load_without_routers(end)
        return preempted

    def own_backups_in_the_way(self, end: End, key: StreamKey) -> int:
        """What a stream's own backups take from the room for its routers.

        They make way for those, or go with their version, unless a claim would leave them be.
        """
        ledger = self._ledger
        if all(claim.preempts is not Preempts.ROUTERS for claim in ledger.claims(end).values()):
            return 0
        return ledger.backup_reserved(end) - ledger.backup_reserved(end, without=key)

    def excess_backups(self, end: End) -> list[tuple[StreamKey, Hop]]:
        """The backups that an end has no room for, each with the cable that it guards."""
        ledger, excess = self._ledger, []
        trees = {key: self._wanted(key, end) for key in ledger.users(end)}
        claims = {
            k: c.rate for k, c in ledger.claims(end).items() if c.preempts in _PREEMPTING_BACKUPS
        }
        free = ledger.capacity(end) - sum(claims.values())
        for cable, booked in ledger.backups(end).items():
            room = _Handout(ledger, free).give_all(trees.items())
            rates = {key: n for key in booked if (n := self._wanted_backup(key, end, cable))}
            for key in sorted(rates, key=self._precedence):
                # A stream's own claim is no reason: it would take the backup up again at once.
                if (rate := trees.get(key, 0) + rates[key]) <= room.most(key) + claims.get(key, 0):
                    room.give(key, rate)
                else:
                    excess.append((key, cable))
        return excess

    def obtainable(self, end: End, stream: Stream, preempts: Preempts) -> float:
        """What a stream could send from an end if others gave way.

        Routers and lower priorities' backups give way to any receiver. To one that a failure has
        displaced, so do those priorities' trees, and the backups and standbys of its own.
        """
        ledger, rank, displaced = self._ledger, stream.priority, preempts is Preempts.STREAMS

        own = ledger.alternatives(stream.key)

        def staying(rates: Mapping[StreamKey, int], lowest: float) -> float:
            others = (k for k in rates if k not in own and self._streams[k].priority >= lowest)
            return -_Handout(ledger, 0).give_all((key, rates[key]) for key in others).left

        firm = {
            key: rate - self._for_routers(key, end)
            for key, rate in ledger.users(end).items()
            if not (displaced and self._precedence(key) >= (True, -rank))
        }
        taken = staying(firm, rank if displaced else -math.inf)
        backups = ledger.backups(end).values()
        lowest = -math.inf if preempts is Preempts.ROUTERS else rank + 1 if displaced else rank
        taken += max((staying(rates, lowest) for rates in backups), default=0)
        claims = ledger.claims(end).items()
        taken += sum(c.rate for key, c in claims if key != stream.key and c.priority >= rank)
        return ledger.capacity(end) - taken

    def keepable(self, end: End, stream: Stream, *, floor: float = math.inf) -> float:
        """The most that a stream could start to send from an end without being pre-empted.

        It has a `floor` if its viewers can step down to that.
        """
        return self._share_out(end, stream, floor)[0][stream.key]

    def _share_out(
        self, end: End, newcomer: Stream | None = None, its_floor: float = math.inf
    ) -> tuple[dict[StreamKey, float], float]:
        """Hand an end's capacity to trees and claims in their order of precedence.

        Return the trees that do not fit, each with what it may keep, and the capacity that is left.
        A `newcomer` is the last of its priority, and asks for everything.
        """
        own, streams = newcomer.key if newcomer else None, self._streams
        users = [key for key in self._ledger.users(end) if key != own]
        users += [own] if own else []
        rates = {key: math.inf if key == own else self._wanted(key, end) for key in users}
        standbys = sorted((key for key in users if streams[key].is_standby), key=self._precedence)
        claims = (claim for key, claim in self._ledger.claims(end).items() if key != own)
        ranked: list[tuple[float, StreamKey | None, float]]
        ranked = [(streams[k].priority, k, rates[k]) for k in users if not streams[k].is_standby]
        ranked += [(c.priority, None, c.rate) for c in claims if c.preempts is Preempts.STREAMS]
        room, preempted, above_floor = _Handout(self._ledger, self._ledger.capacity(end)), {}, []
        for _, key, rate in sorted(ranked, key=lambda each: -each[0]):
            if key is None:
                room.left -= rate if rate <= room.left else 0
                continue
            least = its_floor if key == own else min(rate, streams[key].wanted.least_load(end))
            if least <= room.most(key):
                room.give(key, least)
                above_floor += [(key, least)] if least < rate else []
            else:
                preempted[key] = room.most(key)
        for key, floor in [*above_floor, *((key, None) for key in standbys)]:
            if rates[key] <= room.most(key):
                room.give(key, rates[key])
            else:
                preempted[key] = room.most(key) if floor is None or key == own else floor
        return preempted, room.left

    def _precedence(self, key: StreamKey) -> tuple[bool, int]:
        stream = self._streams[key]
        return stream.is_standby, -stream.priority

    def _for_routers(self, key: StreamKey, end: End) -> int:
        """What a stream has booked only for routers."""
        plans = self._streams[key].current_plans()
        return max(plan.load(end) for plan in plans) - max(
            plan.load_without_routers(end) for plan in plans
        )

    def _wanted_backup(self, key: StreamKey, end: End, cable: Hop) -> int:
        """A detour that only older plans have is on its way out, and need not be told to go."""
        for node in map(self._streams[key].wanted.nodes.get, (cable.src, cable.dst)):
            if node and node.parent and node.parent.cable == cable:
                return node.total.rate * any(step.out == end for step in node.detour)
        return 0

    def _wanted(self, key: StreamKey, end: End) -> int:
        stream = self._streams[key]
        rate = stream.wanted.load_without_routers(end) if stream.wanted.channel else 0
        return max(0, rate - METER_ROUNDING) if stream.receivers.stale else rate
