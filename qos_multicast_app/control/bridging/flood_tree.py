"""Chooses the links that flooded frames take, and when each may be opened.

A link carries them only while both its ends are open. So links close first, and one opens only when
those that may still carry a frame cannot form a circle with it. The tree changes no more than it
must, since frames do not cross the cut meanwhile.
"""

import math
from collections.abc import Collection, Iterable, Mapping

from ..base.context import Context
from ..network.ports import LISTENING_SECONDS, Outside
from ..network.topology import End, Hop

_UNSEEN = -1  # Stands for whatever lies behind inherited trunks whose links have not been found.
_MATCHING_SECONDS = 1.0  # Such a trunk may also lead to a port that passes for a host's.
_LEAST_EMPTYING = 0.1  # Seconds for a closed link's last frames to arrive, beside the tree's delay.
_LONGEST_EMPTYING = 1.0  # Seconds, however long that delay is.


class _Forest:
    """Which switches are joined so far: a union-find structure."""

    def __init__(self) -> None:
        self._parents: dict[int, int] = {}

    def join(self, one: int, other: int) -> bool:
        """False if they were joined already."""
        one, other = self._root(one), self._root(other)
        if one != other:
            self._parents[one] = other
        return one != other

    def _root(self, dpid: int) -> int:
        parents = self._parents
        while dpid in parents:
            parents[dpid] = parents.get(parents[dpid], parents[dpid])
            dpid = parents[dpid]
        return dpid


class FloodTree:
    """The spanning tree that frames are flooded along."""

    def __init__(self, context: Context) -> None:
        self.next_change = math.inf  # When the trunks may differ, though nothing else does.
        self._context = context
        self._open: Mapping[int, Collection[int]] = {}
        self._carrying: dict[Hop, float] = {}  # Cables, with when their last frames have arrived.
        self._trunks: set[End] = set()  # As last chosen, or inherited.
        self._unmatched: dict[End, None] = {}
        self._matched_by = -math.inf
        self._probed_by = -math.inf  # A returning switch's open ports may be joined to others'.

    @property
    def unmatched(self) -> Collection[End]:
        """Trunks that lead to switches which have not connected, but may be flooding."""
        return self._unmatched

    def inherit(self, trunks: Iterable[End]) -> None:
        """Take the trunks that an earlier controller's rules have, to be matched with links."""
        self._unmatched.update(dict.fromkeys(trunks))
        self._trunks.update(self._unmatched)
        self._matched_by = self._context.clock.now + _MATCHING_SECONDS
        self._probed_by = self._context.clock.now + LISTENING_SECONDS

    def trunks(self, open_ports: Mapping[int, Collection[int]], keeps_unmatched: bool) -> set[End]:
        """The ends that are to be open now. `open_ports` are all that each switch may flood by.

        Unless it `keeps_unmatched`, those trunks close once their switches are no longer awaited.
        """
        self._open = open_ports
        topology, now = self._context.topology, self._context.clock.now
        cables = [link.hop for end, link in topology.links.items() if end < link.hop.into]
        # A new link's ports may have been open as hosts'. It has to close like any other.
        live = {cable for cable in self._note_carrying(cables) if self._trunks.issuperset(cable)}
        self._unmatched = {
            end: None
            for end in self._unmatched
            if end not in topology.links and self._may_be_open(end)
        }
        wanted, trunks = self._choose(cables, live, keeps_unmatched)
        actual = _Forest()
        for one, other in self._carrying:
            actual.join(one[0], other[0])
        for dpid, _ in self._unmatched:
            actual.join(dpid, _UNSEEN)
        may_open = now >= (self._matched_by if self._unmatched else self._probed_by)
        for cable in wanted:
            if cable in live or (may_open and actual.join(cable.src, cable.dst)):
                trunks.update(cable)
                self._carrying[cable] = math.inf
        returns = (self._context.returns_until, self._matched_by, self._probed_by)
        waits = (*self._carrying.values(), *returns)
        self.next_change = min((until for until in waits if until > now), default=math.inf)
        self._trunks = set(trunks)
        return trunks

    def _may_be_open(self, end: End) -> bool:
        return end[1] in self._open.get(end[0], ())

    def _note_carrying(self, cables: Iterable[Hop]) -> set[Hop]:
        """Return the cables that may be open at both ends."""
        now, is_open = self._context.clock.now, self._may_be_open
        live = {c for c in (*cables, *self._carrying) if is_open(c.out) and is_open(c.into)}
        closed = [c for c, until in self._carrying.items() if until == math.inf and c not in live]
        if closed:
            links = self._context.topology.links
            delay = sum(links[c.out].delay for c in self._carrying if c.out in links) / 1000
            until = now + min(_LEAST_EMPTYING + 2 * delay, _LONGEST_EMPTYING)
            self._carrying.update(dict.fromkeys(closed, until))
        self._carrying = {cable: until for cable, until in self._carrying.items() if until > now}
        self._carrying.update(dict.fromkeys(live, math.inf))
        return live

    def _choose(
        self, cables: list[Hop], live: Collection[Hop], keeps_unmatched: bool
    ) -> tuple[list[Hop], set[End]]:
        """Kruskal's algorithm. Return the cables, and the unmatched trunks that stay."""
        topology, now = self._context.topology, self._context.clock.now
        absent, bandwidth = topology.absent, topology.bandwidth
        unmatched = sorted(end for end in self._unmatched if end in bandwidth)
        awaited = unmatched if now < self._context.returns_until else []
        fixed, free = [], []
        for cable in cables:
            away = (cable.src in absent) + (cable.dst in absent) if absent else 0
            if cable in live and (awaited or away == 2):
                fixed.append(cable)
            elif cable in live or not away:
                speed = min(bandwidth[cable.out], bandwidth[cable.into])
                free.append((self._drawback(cable), cable not in live, -speed, cable))
        forest = _Forest()
        wanted = [cable for cable in sorted(fixed) if forest.join(cable.src, cable.dst)]
        for dpid, _ in awaited:
            forest.join(dpid, _UNSEEN)
        wanted += (cable for *_, cable in sorted(free) if forest.join(cable.src, cable.dst))
        kept = (end for end in unmatched if keeps_unmatched and forest.join(end[0], _UNSEEN))
        return wanted, {*awaited, *kept}

    def _drawback(self, cable: Hop) -> tuple[bool, bool, bool]:
        """A lost switch may be dead, and a bridge may have hosts that have not spoken yet."""
        topology = self._context.topology
        return (
            topology.is_lost(cable.src) or topology.is_lost(cable.dst),
            topology.is_avoided(cable) or topology.is_avoided(cable.reverse),
            self._context.ports[cable.out].outside is Outside.BRIDGE,
        )
