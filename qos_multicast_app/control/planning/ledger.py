"""What each link direction and host port has promised, across all streams."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from ..network.topology import End, Hop, Topology
from ..packets import StreamKey
from .plans import Need, Plan

_Backup = tuple[End, Hop]  # An end that would send more if a cable were cut.


class Preempts(Enum):
    """Who has to give way to a claim."""

    NOBODY = auto()
    ROUTERS = auto()  # Branches that lead only to routers.
    BACKUPS = auto()  # Those, and the detours of lower priorities.
    STREAMS = auto()  # Those, and the trees of lower priorities.


class Claim(NamedTuple):
    """Room that a stream has not booked yet, and that no lower priority may take."""

    rate: int
    priority: float
    preempts: Preempts


class Ledger:
    """The bookings of all streams at each end: for trees, for detours and as claims.

    Detours round different cables share their room, since one cable is cut at a time. So do the
    *alternatives* of a group, its sources that fail over, since one is forwarded at a time.
    """

    def __init__(self, topology: Topology, headroom: float) -> None:
        self.headroom = headroom
        self._topology = topology
        self._releases = 0
        self._changes: dict[End, tuple[StreamKey, ...]] = {}
        self._own_releases: Counter[StreamKey] = Counter()
        self._totals: dict[End, int] = {}
        self._users: dict[End, dict[StreamKey, int]] = {}  # The oldest first.
        self._ends: dict[StreamKey, dict[End, bool]] = {}
        self._backups: dict[End, dict[Hop, dict[StreamKey, int]]] = {}
        self._backup_totals: dict[End, dict[Hop, int]] = {}
        self._detours: dict[StreamKey, dict[int, dict[_Backup, int]]] = {}
        self._undeclared: dict[End, dict[StreamKey, Need]] = {}
        self._claims: dict[End, dict[StreamKey, Claim]] = {}
        self._claimed: dict[StreamKey, Collection[End]] = {}
        self._alternatives: dict[StreamKey, tuple[StreamKey, ...]] = {}  # Each is among its own.

    @property
    def has_backups(self) -> bool:
        """Whether any stream has booked a detour."""
        return bool(self._backups)

    @property
    def has_alternatives(self) -> bool:
        """Whether any streams share their bookings."""
        return bool(self._alternatives)

    def alternatives(self, stream: StreamKey) -> tuple[StreamKey, ...]:
        """The streams that share one booking with a stream, itself included."""
        return self._alternatives.get(stream) or (stream,)

    def held(self, end: End, stream: StreamKey, cut: Hop | None = None) -> int:
        """The most that any of a stream's alternatives has booked: always, or for a `cut`."""
        trees, detours = self.users(end), self.backups(end).get(cut, {}) if cut else {}
        return max(trees.get(key, 0) + detours.get(key, 0) for key in self.alternatives(stream))

    def capacity(self, end: End) -> float:
        """The rate that may be booked at an end: its bandwidth less the headroom."""
        return self._topology.bandwidth.get(end, 0) * (1 - self.headroom)

    def reserved(self, end: End) -> int:
        """What the channels' trees have booked at an end."""
        return self._totals.get(end, 0)

    def backup_reserved(
        self, end: End, *, without: StreamKey | None = None, cut: Hop | None = None
    ) -> int:
        """What detours would send from an end after the worst single cut, or after `cut`."""
        totals = self._backup_totals.get(end)
        if not totals:
            return 0
        if cut:
            totals = {cut: totals[cut]} if cut in totals else {}
        if without is None:
            return max(totals.values(), default=0)
        if without in self._alternatives:
            tree = self.held(end, without)
            return max(
                [n + tree - self.held(end, without, c) for c, n in totals.items()], default=0
            )
        rates = self._backups[end]
        return max([n - rates[cable].get(without, 0) for cable, n in totals.items()], default=0)

    def promised(self, end: End) -> int:
        """What an end has promised to trees, to detours and to claims."""
        promised = self._totals.get(end, 0) + self.backup_reserved(end)
        if end in self._claims:
            promised += sum(claim.rate for claim in self._claims[end].values())
        return promised

    def take_changes(self) -> Mapping[End, Collection[StreamKey]]:
        """The ends that have changed since the last call, with the undeclared streams that did."""
        changes, self._changes = self._changes, {}
        return changes

    def users(self, end: End) -> Mapping[StreamKey, int]:
        """The channels' trees that are booked at an end, the oldest first, each with its rate."""
        return self._users.get(end, {})

    def backups(self, end: End) -> Mapping[Hop, Mapping[StreamKey, int]]:
        """For each cable, what streams would send from `end` while it is cut."""
        return self._backups.get(end, {})

    def undeclared(self, end: End) -> Mapping[StreamKey, Need]:
        """The undeclared streams whose trees cross an end, with what their receivers ask for.

        They take no room from channels. What they really send is known to `sharing`.
        """
        return self._undeclared.get(end, {})

    def undeclared_ends(self) -> Iterable[End]:
        """Each end that an undeclared stream crosses."""
        return self._undeclared

    def trees(self, end: End) -> list[StreamKey]:
        """All streams whose trees cross an end, whether declared or not."""
        return [*self._users.get(end, ()), *self._undeclared.get(end, ())]

    def claims(self, end: End) -> Mapping[StreamKey, Claim]:
        """The claims on an end, by stream."""
        return self._claims.get(end, {})

    def ends(self) -> list[End]:
        """Each end with a booking for a channel's tree or detour."""
        return list({**self._totals, **self._backup_totals})

    def is_overbooked(self, end: End) -> bool:
        """Whether an end has promised more than its capacity, so that someone must give way.

        A port that is down is not: it has no room to share out, and all must leave it.
        """
        if end not in self._topology.bandwidth:
            return False
        promised = self._totals.get(end, 0) + self.backup_reserved(end)
        if end in self._claims:
            promised += sum(
                c.rate for c in self._claims[end].values() if c.preempts != Preempts.NOBODY
            )
        return promised > self.capacity(end)

    def room(
        self, end: End, stream: StreamKey, priority: float, *, cut: Hop | None = None
    ) -> float:
        """What `stream` may send from `end`: at all times, or just while cable `cut` is down."""
        room = self.capacity(end)
        if users := self._users.get(end):
            own = self.held(end, stream) if stream in self._alternatives else users.get(stream, 0)
            room -= self._totals[end] - own
        if end in self._backup_totals:
            room -= self.backup_reserved(end, without=stream, cut=cut)
        for other, claim in self._claims[end].items() if end in self._claims else ():
            if other not in self.alternatives(stream) and (cut or claim.priority >= priority):
                room -= claim.rate
        return room

    def tight_ends(self, ends: Collection[End], rate: float) -> list[End]:
        """Those of `ends` on which some stream might not have room for `rate`."""
        bandwidth, share, totals = self._topology.bandwidth, 1 - self.headroom, self._totals
        shared = self._backup_totals.keys() | self._claims.keys()
        if min(bandwidth.values()) * share - max(totals.values(), default=0) >= rate:
            return sorted(end for end in shared if end in ends)
        return [e for e in ends if bandwidth[e] * share - totals.get(e, 0) < rate or e in shared]

    def releases(self, *ignoring: StreamKey) -> int:
        """A count that rises whenever room appears, unless by those streams' own doing."""
        return self._releases - sum(self._own_releases[stream] for stream in ignoring)

    def note_release(self, stream: StreamKey | None = None) -> None:
        """Note that room has appeared, perhaps by a stream's own doing."""
        self._releases += 1
        if stream:
            self._own_releases[stream] += 1

    def book(
        self,
        stream: StreamKey,
        plans: Sequence[Plan],
        *,
        ends: Iterable[End],
        switches: Iterable[int],
        lagging: Collection[int] = (),
    ) -> None:
        """Book `ends`, and the detours to `switches`, for plans that are installed together.

        A packet follows only one of them, so the highest rate counts. Switches that are `lagging`
        may still send what they did, and keep their bookings.
        """
        try:
            self._book(stream, plans, ends, switches, lagging)
        except Exception:
            self._recount()
            raise

    def book_whole(
        self, stream: StreamKey, plans: Sequence[Plan], lagging: Collection[int] = ()
    ) -> None:
        """Book a stream's plans everywhere, and free what they no longer use."""
        ends = dict.fromkeys(self._ends.get(stream, ()))
        switches = dict.fromkeys(self._detours.get(stream, ()))
        for plan in plans:
            ends.update(dict.fromkeys(plan.ends()))
            switches.update(dict.fromkeys(plan.nodes))
        self.book(stream, plans, ends=ends, switches=switches, lagging=lagging)

    def claim(self, stream: StreamKey, claims: Mapping[End, Claim]) -> None:
        """Replace a stream's claims."""
        for end in self._claimed.pop(stream, ()):
            old = self._claims[end][stream]
            self._changes.setdefault(end, ())
            if end not in claims:
                _put(self._claims, end, stream, None)
            if end not in claims or claims[end].rate < old.rate:
                self.note_release(stream)
        for end, claim in claims.items():
            _put(self._claims, end, stream, claim)
            self._changes.setdefault(end, ())
        if claims:
            self._claimed[stream] = list(claims)

    def share_booking(self, streams: Sequence[StreamKey]) -> list[End]:
        """Make exactly these streams alternatives. Return the ends that are counted afresh.

        Any that have been their alternatives until now, and are left out, are on their own again.
        """
        if not streams or all(self.alternatives(key) == tuple(streams) for key in streams):
            return []
        concerned = dict.fromkeys(other for key in streams for other in self.alternatives(key))
        ends = list(dict.fromkeys(end for key in concerned for end in self._booked_by(key)))

        def count(sign: int) -> None:
            for first in dict.fromkeys(self.alternatives(key)[0] for key in concerned):
                for end in ends:
                    self._count(end, first, sign)

        shared = dict.fromkeys(streams if len(streams) > 1 else (), tuple(streams))
        try:
            count(-1)
            for key in concerned:
                self._alternatives.pop(key, None)
            self._alternatives |= shared
            count(1)
        except Exception:
            self._recount()
            raise
        for end in ends:
            self._changes.setdefault(end, ())
        self.note_release()
        return ends

    def close(self, stream: StreamKey) -> None:
        """Free all that a stream has booked or claimed."""
        self.book_whole(stream, [])
        self.claim(stream, {})
        self.share_booking([key for key in self.alternatives(stream) if key != stream])
        del self._ends[stream], self._own_releases[stream]

    def _book(
        self,
        stream: StreamKey,
        plans: Sequence[Plan],
        ends: Iterable[End],
        switches: Iterable[int],
        lagging: Collection[int],
    ) -> None:
        own = self._ends.setdefault(stream, {})
        declared = [plan for plan in plans if plan.channel]
        undeclared = [plan for plan in plans if not plan.channel]
        for end in ends:
            if undeclared or end in self._undeclared:
                self._book_undeclared(stream, undeclared, end, is_lagging=end[0] in lagging)
            old = self._users[end].get(stream, 0) if end in self._users else 0
            new = 0
            for plan in declared:
                if (load := plan.load(end)) > new:
                    new = load
            if new > old or (new < old and end[0] not in lagging):
                own[end] = True
                self._changes.setdefault(end, ())
                if stream in self._alternatives:
                    self._count(end, stream, -1)
                    _put(self._users, end, stream, new)
                    self._count(end, stream, 1)
                else:
                    _put(self._users, end, stream, new)
                    self._add_to_total(end, new - old)
                _set(own, end, new > 0 or stream in self.undeclared(end))
                if new < old:
                    self.note_release(stream)
        if stream in self._detours or any(p.channel and p.channel.protect for p in declared):
            for dpid in switches:
                self._book_detours(stream, plans, dpid)

    def _recount(self) -> None:
        """Work the totals out afresh, as an internal error may have left them half changed."""
        for end, total in self._totals.items():
            self._topology.note_booking(end, -total)
        self._totals, self._backup_totals = {}, {}
        for end in {**self._users, **self._backups}:
            streams = [*self.users(end), *(k for own in self.backups(end).values() for k in own)]
            for first in dict.fromkeys(self.alternatives(key)[0] for key in streams):
                self._count(end, first, 1)

    def _booked_by(self, stream: StreamKey) -> list[End]:
        detours = self._detours.get(stream, {}).values()
        return [*self._ends.get(stream, ()), *(end for each in detours for end, _ in each)]

    def _count(self, end: End, stream: StreamKey, sign: int) -> None:
        """Add what a stream and its alternatives hold to an end's totals, or take that off."""
        tree = self.held(end, stream)
        self._add_to_total(end, sign * tree)
        for cable in self.backups(end):
            self._add_to_backups(end, cable, sign * (self.held(end, stream, cable) - tree))

    def _add_to_total(self, end: End, change: int) -> None:
        _set(self._totals, end, self._totals.get(end, 0) + change)
        self._topology.note_booking(end, change)

    def _add_to_backups(self, end: End, cable: Hop, change: int) -> None:
        total = self._backup_totals.get(end, {}).get(cable, 0)
        _put(self._backup_totals, end, cable, total + change)

    def _book_undeclared(
        self, stream: StreamKey, plans: Sequence[Plan], end: End, *, is_lagging: bool
    ) -> None:
        old = self.undeclared(end).get(stream)
        nodes = filter(None, (plan.nodes.get(end[0]) for plan in plans))
        needs = [node.needs[end[1]] for node in nodes if end[1] in node.needs]
        needs += [old] if old and is_lagging else []
        new = Need(max(n.rate for n in needs), all(n.metered for n in needs)) if needs else None
        if new != old:
            self._ends[stream][end] = True
            self._changes[end] = (*self._changes.get(end, ()), stream)
            _put(self._undeclared, end, stream, new)
            self._topology.note_booking(end, (new.rate if new else 0) - (old.rate if old else 0))
            _set(self._ends[stream], end, new is not None or stream in self.users(end))

    def _book_detours(self, stream: StreamKey, plans: Sequence[Plan], dpid: int) -> None:
        new: dict[_Backup, int] = {}
        for node in (plan.nodes.get(dpid) for plan in plans):
            if node and node.parent:
                for backup in ((step.out, node.parent.cable) for step in node.detour):
                    new[backup] = max(new.get(backup, 0), node.total.rate)
        detours = self._detours.get(stream, {})
        old = detours.get(dpid, {})
        if new == old:
            return
        _put(self._detours, stream, dpid, new)
        for end, cable in {**old, **new}:
            # While a tree moves, its versions may cross one cable in both directions.
            both_ways = (self._detours.get(stream, {}).get(d, {}) for d in (cable.src, cable.dst))
            rate = max(each.get((end, cable), 0) for each in both_ways)
            held = self.held(end, stream, cable)
            cables = self._backups.setdefault(end, {})
            change = rate - cables.get(cable, {}).get(stream, 0)
            _put(cables, cable, stream, rate)
            self._changes.setdefault(end, ())
            _set(self._backups, end, cables)
            self._add_to_backups(end, cable, self.held(end, stream, cable) - held)
            if change < 0:
                self.note_release(stream)


def _set[Inner, Value](table: dict[Inner, Value], key: Inner, value: Value | None) -> None:
    """Nothing, zero and empty are not kept."""
    if value:
        table[key] = value
    else:
        table.pop(key, None)


def _put[Outer, Inner, Value](
    tables: dict[Outer, dict[Inner, Value]], outer: Outer, inner: Inner, value: Value | None
) -> None:
    table = tables.get(outer, {})
    _set(table, inner, value)
    _set(tables, outer, table)
