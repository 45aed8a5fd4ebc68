"""Keeps the two copies of a redundant pair apart.

Both follow one guide, which is made for the two together. A copy leaves the guide only where its
room or a delay bound demands that, and a running copy moves only if the pair shares more than the
guide does, and never while the other copy is moving.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

from ..base.context import Context
from ..network.paths import Penalty
from ..network.topology import Hop, Link
from ..packets import StreamKey
from .redundant_trees import AVOIDED, RedundantTrees
from .stream import Recheck, Stream

# Penalties for a hop. Each outweighs any path's sum of those before it.
_OFF_THE_GUIDE = 1
_ON_THE_OTHERS_LINK = 1000
_ON_AN_AVOIDED_LINK = 1_000_000

_PRICE_STEPS = 1000  # To a unit of cost or a millisecond, since prices are whole numbers.
_DEAREST = 10**9  # The highest price of a link, which keeps it below that of any sharing.
_DISCOUNT_IN_USE = 1 / 8  # The share of its price that a link in use costs, so that little moves.
_Pair = tuple[Stream, Stream]


class Shared(NamedTuple):
    """What two paths to one switch have in common, but for their ends."""

    cables: list[Hop]
    switches: list[int]

    @classmethod
    def by(cls, roots: tuple[int, int], one: Sequence[Hop], other: Sequence[Hop]) -> Shared:
        """What the paths `one` and `other`, from these roots, have in common."""
        cables, switches = {hop.cable for hop in other}, {hop.src for hop in other}
        switches -= {roots[0]} if roots[0] == roots[1] else set()
        common = [hop.src for hop in one if hop.src in switches]
        return cls([hop.cable for hop in one if hop.cable in cables], common)

    @property
    def size(self) -> tuple[int, int]:
        """The numbers of cables and switches, by which less sharing compares as smaller."""
        return len(self.cables), len(self.switches)


@dataclass(slots=True)
class _Guide:
    """The two trees that a pair should follow. It is perfect if they share nothing."""

    trees: RedundantTrees
    has_bounds: bool
    facts: tuple[int, int]  # The revision of the links, and others' releases, when it was made.
    made_for: Collection[int]  # The switches that had receivers then.
    is_perfect: bool = True
    # The cables that lacked room, if only for the pair's own claims or backups. Those follow the
    # guide, so each cable is `retried` only once for as long as the facts stay the same.
    barred: set[Hop] = field(default_factory=set)
    retried: frozenset[Hop] = frozenset()


class Pairs:
    """Finds each stream's other copy, and steers the two along their guide."""

    def __init__(self, context: Context) -> None:
        self._topology, self._ledger = context.topology, context.ledger
        self._audience, self._streams = context.audience, context.streams
        self._guides: WeakKeyDictionary[Stream, _Guide] = WeakKeyDictionary()

    def other_copy(self, stream: Stream) -> Stream | None:
        """The stream that forms a pair with this one, if any.

        It is that of the same source if there is one; else the oldest of each group are the pair,
        or of sources that fail over the forwarded ones. Side traffic is no copy.
        """
        group = self._audience.channels.other_copy(stream.key.group)
        if group is None or stream.root is None or stream.is_side:
            return None
        own, others = map(self._by_sender, (stream.key.group, group))
        if same := others.get(stream.key._replace(group="")):
            return same
        first, second = (
            min((s for sender, s in one.items() if sender not in two), key=_stands_by, default=None)
            for one, two in ((own, others), (others, own))
        )
        return second if first and first.key == stream.key else None

    def shared(self, stream: Stream, dpid: int) -> Shared | None:
        """What a pair's paths to a switch have in common. None unless both copies reach it."""
        other = self.other_copy(stream)
        plans = [each.confirmed for each in (stream, other) if each]
        roots = [plan.root[0] for plan in plans if plan.root and dpid in plan.nodes]
        if len(roots) < 2:
            return None
        return Shared.by((roots[0], roots[1]), *(plan.path(dpid) for plan in plans))

    def must_wait(self, stream: Stream) -> bool:
        """Whether the other copy is being moved or repaired."""
        if (other := self.other_copy(stream)) is None:
            return False
        pending = other.pending
        is_moving = pending and (pending.new_version or pending.recheck is Recheck.TREE)
        return bool(is_moving or other.retired) or other.confirmed.is_cut(self._topology)

    def guidance(self, stream: Stream, other: Stream) -> tuple[Penalty, bool]:
        """What leads a copy along the guide, and whether the pair shares more than it need."""
        pair = (stream, other) if stream.key < other.key else (other, stream)
        is_review = stream.recheck is not Recheck.NONE
        switches = _receiving(pair) if is_review else [end[0] for end in stream.receivers.changed]
        trees = self._guide(pair, switches).trees
        own, others = trees.parents if stream is pair[0] else trees.parents[::-1]
        avoids = self._topology.avoided_by(stream.key)

        def penalty(hop: Hop) -> float:
            total = _ON_AN_AVOIDED_LINK if avoids and avoids(hop) else 0
            if own.get(hop.dst) == hop:
                return total
            is_taken = others.get(hop.dst) == hop or others.get(hop.src) == hop.reverse
            return total + _OFF_THE_GUIDE + _ON_THE_OTHERS_LINK * is_taken

        def shares_too_much(dpid: int) -> bool:
            shared = self.shared(stream, dpid)
            return bool(shared and dpid in own and shared.size > _shared_in(trees, dpid).size)

        return penalty, is_review and any(map(shares_too_much, switches))

    def _by_sender(self, group: str) -> dict[StreamKey, Stream]:
        streams = (each for each in self._streams.of_group(group) if each.root and not each.is_side)
        return {each.key._replace(group=""): each for each in streams}

    def _guide(self, pair: _Pair, switches: Collection[int]) -> _Guide:
        topology, guide = self._topology, self._guides.get(pair[0])
        first, second = (each.root[0] for each in pair if each.root)
        facts = (topology.revision, self._ledger.releases(*(each.key for each in pair)))
        has_bounds = any(map(_has_bounds, pair))
        retried = frozenset[Hop]()
        if guide and (guide.trees.roots, guide.has_bounds) == ((first, second), has_bounds):
            is_current = guide.is_perfect
            if guide.facts == facts:
                untried = () if guide.is_perfect else guide.barred - guide.retried
                freed = [c for c in untried if all(self._has_room(pair, h) for h in (c, c.reverse))]
                is_current, retried = not freed, guide.retried.union(freed)
            if is_current and self._extend(guide, pair, switches):
                return guide
        trees = RedundantTrees(topology, (first, second))
        guide = _Guide(trees, has_bounds, facts, _receiving(pair), retried=retried)
        self._extend(guide, pair, guide.made_for)
        self._guides[pair[0]] = guide
        return guide

    def _has_room(self, pair: _Pair, hop: Hop) -> bool:
        topology, ledger = self._topology, self._ledger
        if not topology.has(hop) or topology.closing(hop.out) or topology.is_lost(hop.src):
            return False
        rate = max(s.channel.full_rate if s.channel else self._audience.default_rate for s in pair)
        # Either copy may be led over it, and the other's backup may be what fills it.
        held = ledger.users(hop.out)
        return all(
            held.get(other.key, 0) + ledger.room(hop.out, own.key, own.priority) >= rate
            for own, other in (pair, pair[::-1])
        )

    def _extend(self, guide: _Guide, pair: _Pair, switches: Collection[int]) -> bool:
        """False if a path of the guide has become unfit since it was made."""
        topology, trees, has_room = self._topology, guide.trees, partial(self._has_room, pair)

        def price(link: Link) -> int | None:
            ways = (link.hop, link.hop.reverse)
            if not all(map(has_room, ways)):
                guide.barred.add(link.hop.cable)
                return None
            weight = min(_PRICE_STEPS * (link.delay if guide.has_bounds else link.cost), _DEAREST)
            is_used = any(each.base.load(hop.out) for each in pair for hop in ways)
            weight *= _DISCOUNT_IN_USE if is_used else 1
            return 1 + round(weight) + AVOIDED * any(map(topology.is_avoided, ways))

        def taken_by(hop: Hop) -> int:
            return bool(pair[1].base.load(hop.out)) - bool(pair[0].base.load(hop.out))

        # A path that has to take an avoided link comes last, or those on its way would do so too.
        for dpid in switches if topology.drains or topology.lossy else ():
            trees.cover(dpid, price, taken_by, unless=topology.is_avoided)
        is_fit = True
        for dpid in switches:
            trees.cover(dpid, price, taken_by)
            hops = [*trees.path(0, dpid), *trees.path(1, dpid)]
            is_avoided = any(map(topology.is_avoided, hops))
            is_news = guide.facts[0] != topology.revision or dpid not in guide.made_for
            is_fit &= all(map(has_room, hops)) and not (is_avoided and is_news)
            if is_avoided or dpid not in trees.parents[0] or any(_shared_in(trees, dpid)):
                guide.is_perfect = False
        return is_fit


def _stands_by(stream: Stream) -> bool:
    return stream.is_standby


def _receiving(pair: _Pair) -> list[int]:
    return list(dict.fromkeys(end[0] for each in pair for end in each.receivers.by_port))


def _has_bounds(stream: Stream) -> bool:
    receivers = stream.receivers
    new = (demand for end in receivers.changed for demand in receivers.by_port.get(end, ()))
    return stream.base.has_bounds or any(demand.max_delay < math.inf for demand in new)


def _shared_in(trees: RedundantTrees, dpid: int) -> Shared:
    return Shared.by(trees.roots, trees.path(0, dpid), trees.path(1, dpid))
