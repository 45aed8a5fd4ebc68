"""Admission: decides the demands at some ports of one stream.

Each demand keeps what it has while that still holds. For the rest a branch is grafted by the
cheapest path with room, at the best rate that fits. A demand that gets less is told why.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field

from qos_multicast_app.config import Channel, Drain
from qos_multicast_app.text import Text
from qos_multicast_app.units import format_rate

from ..membership.demands import Demand, layer_totals, layers_of
from ..network.paths import TOLERANCE_MS, Penalty, Reach, Room, path_to, search
from ..network.topology import End, Hop, Link, Topology, port_text
from .grafting import cheapest_graft, unconstrained_graft
from .plans import Grant, Plan, Refusal, path_in
from .tree_builder import TreeBuilder

_NO_PATH = Refusal("bandwidth", "no path has room")
_NO_RENDITION = Refusal("rate", "no rendition that is being sent lies between min_rate and rate")
_SHARED_PORT = Refusal("rate", "no rendition that is being sent suits all viewers at its port")


@dataclass(slots=True, kw_only=True)
class Request:
    """What one stream's receivers demand, and the room that it may use for them."""

    root: End
    channel: Channel | None
    demands: Mapping[End, Collection[Demand]]
    ports: Iterable[End]  # Those whose demands are to be decided.
    confirmed: Plan  # What receivers have been getting.
    room: Room  # What the stream may send from an end, counting what it has there.
    # The room for a demand that is not metered, if `room` has no way for it.
    best_effort_room: Room | None = None
    # The room for a router's demand. Without it, a router gets no more than it has.
    router_room: Room | None = None
    closing: Callable[[End], Drain | None] | None = None  # If other drains than forced ones bar it.
    # Switches whose rules must not grow, each with the reason.
    frozen: Mapping[int, Refusal] = field(default_factory=dict)
    # Check the whole tree against the network, and decide every port that it fails.
    review: bool = False
    only_displaced: bool = False  # Give receivers back what a failure took, and no more.
    explains: bool = True  # False if no refusal will be read, which saves searches.
    penalty: Penalty | None = None
    moves_branches: bool = False  # Also move running branches to paths with less penalty.
    is_squeezed: bool = False  # Then no branch gets its rate where it is, so any may move anywhere.


def admit(topology: Topology, base: Plan, request: Request) -> TreeBuilder:
    """The tree that answers a request, edited from the plan `base`."""
    return _Admission(topology, base, request).run()


class _Admission:
    def __init__(self, topology: Topology, base: Plan, request: Request) -> None:
        self._topology, self._base, self._request = topology, base, request
        self._tree = TreeBuilder(topology, base, root=request.root, channel=request.channel)
        self._room = request.room
        self._grants: dict[End, dict[Demand, Grant]] = {}
        self._ceilings: dict[End, float] = {}  # Of ports whose path no longer carries their rate.
        self._fastest: dict[int, dict[int, Reach]] = {}
        self._obstacles: dict[tuple[int, int, float, bool], Refusal] = {}

    def run(self) -> TreeBuilder:
        base, request = self._base, self._request
        ports = dict.fromkeys(request.ports)
        if base.root != request.root:
            self._ceilings = dict.fromkeys(base.ports(), 0)
        elif request.review:
            self._review()
        if base.channel is not request.channel and base.channel != request.channel:
            ports.update(dict.fromkeys(base.ports()))
        ports.update(dict.fromkeys(self._ceilings))
        wanting = [(end, demand) for end in ports for demand in self._keep(end)]
        for end, grants in self._grants.items():
            self._tree.set_grants(end, grants)
        if request.review and self._topology.absent:
            self._leave_lost_switches()
        if request.moves_branches and request.penalty:
            self._move_off_penalties(request.penalty)
        # Those whom a failure has displaced choose first, and routers last.
        wanting.sort(key=lambda each: (not self._grants[each[0]][each[1]].lost, -each[1].rate))
        for end, demand in wanting:
            if not demand.yields:
                self._serve(end, demand)
        if request.router_room and (last := [each for each in wanting if each[1].yields]):
            self._room, self._fastest, self._obstacles = request.router_room, {}, {}
            for end, demand in last:
                self._serve(end, demand)
        return self._tree

    def _review(self) -> None:
        """Find the ports that the tree has stopped serving as promised."""
        links, reached = self._topology.links, {self._request.root[0]: (0.0, math.inf)}
        for dpid, node in self._base.descend():
            delay, ceiling = reached[dpid]
            for port, need in node.needs.items():
                end = (dpid, port)
                link, most = links.get(end), min(ceiling, self._room(end) / len(need.rewrites))
                if need.child is None:
                    if link or end not in self._topology.bandwidth:
                        self._ceilings[end] = 0
                    elif most < need.rate or delay > need.deadline + TOLERANCE_MS:
                        self._ceilings[end] = most
                    continue
                child = self._base.nodes[need.child]
                if link is None or link.hop != child.parent:
                    reached[need.child] = (delay, 0)
                    continue
                reached[need.child] = (delay + link.delay, most)
                if need.deadline != child.total.deadline - link.delay:
                    self._tree.pass_up(need.child)

    def _keep(self, end: End) -> list[Demand]:
        """Carry over what a port's demands already have, and return those that want more."""
        request, old = self._request, self._base.grants_at(end)
        demands, grants, wanting = request.demands.get(end, ()), {}, []
        # A receiver that changes its demand keeps its rate until the new one fits.
        former = [(d.rewrites, grant.rate) for d, grant in old.items() if d not in demands]
        before = request.confirmed.grants_at(end).items()
        for demand in demands:
            inherits = self._was_in_time(end, demand)
            own = [g for d, g in before if d == demand or (inherits and d not in demands)]
            had = max([max(grant.rate, grant.lost) for grant in own], default=0)
            rates = demand.acceptable_rates(request.channel)
            had = demand.rate if demand.tuning and demand.tuning.was_watching else had
            inherited = max([rate for same, rate in former if same == demand.rewrites], default=0)
            held = min(old[demand].rate if demand in old else inherited, rates[0] if rates else 0)
            if held and not self._still_holds(end, demand, held, rates=rates, known=demand in old):
                held = self._despite_rejection(end, demand, rates)
            if rates and held == rates[0]:
                grants[demand] = Grant(held)
                continue
            lost = next((rate for rate in rates if held < rate <= had), 0)
            grants[demand] = Grant(held, old[demand].refusal if demand in old else None, lost)
            if lost or not request.only_displaced:
                wanting.append(demand)
        self._grants[end] = grants
        return wanting

    def _despite_rejection(self, end: End, demand: Demand, rates: list[int]) -> int:
        """What a port had before a raise that its switches did not confirm, if that still holds."""
        if not self._request.frozen:
            return 0
        before = self._request.confirmed.grants_at(end)
        alike = (g.rate for d, g in before.items() if d.rewrites == demand.rewrites)
        rate = min(before[demand].rate if demand in before else max(alike, default=0), rates[0])
        return rate if self._still_holds(end, demand, rate, rates=rates, known=False) else 0

    def _was_in_time(self, end: End, demand: Demand) -> bool:
        """If not, what others have had at its port was never a demand's to lose."""
        confirmed = self._request.confirmed
        if demand.max_delay == math.inf or end[0] not in confirmed.nodes:
            return True
        path = [hop for hop in confirmed.path(end[0]) if self._topology.has(hop)]
        return self._topology.delay(path) <= demand.max_delay + TOLERANCE_MS

    def _still_holds(
        self, end: End, demand: Demand, rate: int, *, rates: list[int], known: bool
    ) -> bool:
        """Whether a rate that a demand has been granted can stay on its present path."""
        if rate > self._ceilings.get(end, math.inf):
            return False
        if (demand.tuning or layers_of(self._request.channel)) and rate not in rates:
            return False
        if demand.yields and (spare := self._request.router_room):
            ends = [end, *(hop.out for hop in self._base.path(end[0]))]
            if min(map(spare, ends)) < rate:
                return False
        if known and end not in self._ceilings:
            return True
        path = self._base.path(end[0])
        if not all(map(self._topology.has, path)) or self._unmeters_frozen(end, demand, path):
            return False
        return self._topology.delay(path) <= demand.max_delay + TOLERANCE_MS

    def _leave_lost_switches(self) -> None:
        """Feed what lies behind a lost switch by another way. Without one it stays, in hope."""
        topology, tree = self._topology, self._tree
        if self._request.root[0] in topology.absent:
            return
        for dpid, _ in self._base.descend():
            if dpid not in tree.nodes or dpid in topology.absent:
                continue
            if any(topology.is_presumed_dead(hop.src) for hop in path_in(tree.nodes, dpid)):
                rate, _, deadline, *_ = tree.nodes[dpid].total
                path = cheapest_graft(
                    topology,
                    tree.nodes,
                    dpid,
                    room=self._room,
                    rate=rate,
                    max_delay=deadline,
                    move=True,
                    avoid_lost=True,
                )
                tree.move(path or ())

    def _move_off_penalties(self, penalty: Penalty) -> None:
        """Move each running branch for which there is a path with less penalty."""
        tree, anywhere = self._tree, self._request.best_effort_room or self._room

        def extend(total: float, link: Link) -> float:
            return total + penalty(link.hop) if anywhere(link.hop.out) > 0 else math.inf

        least = search(self._topology, self._request.root[0], extend)
        for dpid, node in self._base.descend():
            present = sum(map(penalty, path_in(tree.nodes, dpid))) if dpid in tree.nodes else 0
            if dpid not in least or present <= least[dpid].distance:
                continue
            rate, metered, deadline, *_ = tree.nodes[dpid].total
            room = self._room if metered and not self._request.is_squeezed else anywhere
            if node.parent and not self._base.load_without_routers(node.parent.out):
                room = self._request.router_room or room  # Elsewhere it could not stay.
            path = self._search(dpid, room=room, rate=rate, max_delay=deadline, move=True)
            if path and sum(map(penalty, path)) < present:
                tree.move(path)

    def _serve(self, end: End, demand: Demand) -> None:
        """Grant a demand the best of its rates for which there is a path, or refuse it."""
        grants, channel = self._grants[end], self._request.channel
        rate, _, lost = grants[demand]
        rates, path = demand.acceptable_rates(channel), list[Hop]()
        refusal = (
            Refusal("forbidden", demand.forbidden) if demand.forbidden else self._unusable(end)
        )
        if not rates and not refusal and demand.tuning:
            refusal = _SHARED_PORT if demand.tuning.best else _NO_RENDITION
        elif not rates and not refusal:
            totals = ", ".join(map(format_rate, layer_totals(channel)))
            fit = "lie between min_rate and rate" if demand.min_rate else "fit the rate asked for"
            refusal = Refusal("rate", f"no whole layers {fit}; they give {totals}")
        highest = lost if self._request.only_displaced else math.inf
        for better in [] if refusal else [each for each in rates if rate < each <= highest]:
            found = self._graft(end, demand, better, displaced=better <= lost)
            if isinstance(found, Refusal) and not demand.metered and not demand.yields:
                found = self._graft_best_effort(end, demand, better, refusal=found)
            if not isinstance(found, Refusal):
                rate, path = better, found
                break
            refusal = found
        grants[demand] = Grant(rate, refusal, lost if lost > rate else 0)
        self._tree.set_grants(end, grants, path)

    def _unusable(self, end: End) -> Refusal | None:
        if end not in self._topology.bandwidth:
            return Refusal("unreachable", Text("{port} is not up", port=port_text(end)))
        if end in self._topology.links:
            return Refusal("unreachable", Text("{port} leads to a switch", port=port_text(end)))
        return None

    def _graft(
        self, end: End, demand: Demand, rate: int, *, displaced: bool
    ) -> list[Hop] | Refusal:
        """The path from the root that can bring a port `rate`, or why there is none."""
        dpid, max_delay, nodes = end[0], demand.max_delay, self._tree.nodes
        if (need := self._tree.need_for(end, {**self._grants[end], demand: Grant(rate)})) is None:
            return []
        if self._room(end) < (load := rate if len(need.rewrites) == 1 else need.load):
            return self._bottleneck(end, port_text(end), load)
        question = (dpid, rate, max_delay, displaced)
        if question in self._obstacles:
            return self._obstacles[question]
        path = unconstrained_graft(self._topology, nodes, dpid, rate=rate)
        penalty = self._request.penalty
        if path and (
            not self._fits(path, rate, max_delay) or (penalty and any(map(penalty, path)))
        ):
            path = self._search(dpid, room=self._room, rate=rate, max_delay=max_delay)
            # A move is lossless only if every switch on the tree takes part.
            if path is None and (displaced or nodes.keys().isdisjoint(self._request.frozen)):
                path = self._search(
                    dpid, room=self._room, rate=rate, max_delay=max_delay, move=True
                )
        if path is None:
            self._obstacles[question] = self._explain(dpid, rate, max_delay)
            return self._obstacles[question]
        return self._unmeters_frozen(end, demand, path) or path

    def _graft_best_effort(
        self, end: End, demand: Demand, rate: int, *, refusal: Refusal
    ) -> list[Hop] | Refusal:
        """A path for an undeclared stream where no way has room. It will be limited there."""
        room = self._request.best_effort_room
        if room is None or room(end) < rate:
            return refusal
        path = self._search(end[0], room=room, rate=rate, max_delay=demand.max_delay)
        return refusal if path is None else self._unmeters_frozen(end, demand, path) or path

    def _search(
        self, dpid: int, *, room: Room, rate: int, max_delay: float, move: bool = False
    ) -> list[Hop] | None:
        can_prune = max_delay < math.inf and room is self._room
        return cheapest_graft(
            self._topology,
            self._tree.nodes,
            dpid,
            room=room,
            rate=rate,
            max_delay=max_delay,
            least_delay=self._least_delays(rate) if can_prune else {},
            move=move,
            penalty=self._request.penalty,
        )

    def _fits(self, path: list[Hop], rate: int, max_delay: float) -> bool:
        if max_delay < math.inf and self._topology.delay(path) > max_delay + TOLERANCE_MS:
            return False
        nodes = self._tree.nodes
        for hop in reversed(path):
            if (node := nodes.get(hop.into[0])) and node.parent == hop and node.total.rate >= rate:
                break  # All that lies above carries at least as much.
            if self._room(hop.out) < rate:
                return False
        return True

    def _unmeters_frozen(self, end: End, demand: Demand, path: list[Hop]) -> Refusal | None:
        """The refusal of a frozen switch that would have to drop a meter, which is growth too."""
        frozen, before = self._request.frozen, self._request.confirmed.nodes
        for dpid, port in [end, *(hop.out for hop in path)] if frozen else ():
            need = before[dpid].needs.get(port) if dpid in before else None
            if dpid in frozen and not demand.metered and (need is None or need.metered):
                return frozen[dpid]
        return None

    def _least_delays(self, rate: int) -> dict[int, Reach]:
        def extend(delay: float, link: Link) -> float:
            return delay + link.delay if self._room(link.hop.out) >= rate else math.inf

        if rate not in self._fastest:
            self._fastest[rate] = search(self._topology, self._request.root[0], extend)
        return self._fastest[rate]

    def _explain(self, dpid: int, rate: int, max_delay: float) -> Refusal:
        """Why no path can bring a switch `rate` within `max_delay`."""
        if not self._request.explains:
            return _NO_PATH
        root, frozen = self._request.root[0], self._request.frozen
        if frozen and (refusal := self._frozen_in_the_way(dpid, rate, max_delay)):
            return refusal
        if reach := self._least_delays(rate).get(dpid):
            nodes = self._tree.nodes
            if reach.distance > max_delay:
                best = f"the best possible delay is {reach.distance:g} ms"
                return Refusal("delay", f"{best}, above the bound of {max_delay:g} ms")
            conflict = "every path that fits would break another receiver's rate or delay bound"
            in_the_way = (refusal for other, refusal in frozen.items() if other in nodes)
            return next(in_the_way, Refusal("conflict", conflict))

        def narrowest(width: float, link: Link) -> float:
            return max(width, -self._room(link.hop.out))

        widest = search(self._topology, root, narrowest, dpid, -math.inf)
        if dpid not in widest:
            start = Text("switch {switch}", switch=root)
            reason = Text("no path leads from {start} to switch {switch}", start=start, switch=dpid)
            return Refusal("unreachable", reason)
        hop = min(path_to(widest, dpid), key=lambda hop: self._room(hop.out))
        return self._closed_by(hop) or self._bottleneck(hop.out, str(hop), rate)

    def _frozen_in_the_way(self, dpid: int, rate: int, max_delay: float) -> Refusal | None:
        """The reason of a frozen switch on a path that could serve but for it."""
        room, bandwidth = self._room, self._topology.bandwidth

        def extend(delay: float, link: Link) -> float:
            most = bandwidth[link.hop.out] if self._closed_by(link.hop) else room(link.hop.out)
            return delay + link.delay if most >= rate else math.inf

        reached = search(self._topology, self._request.root[0], extend, dpid)
        if dpid not in reached or reached[dpid].distance > max_delay:
            return None
        closed = (hop for hop in path_to(reached, dpid) if room(hop.out) < rate)
        return next(map(self._closed_by, closed), None)

    def _closed_by(self, hop: Hop) -> Refusal | None:
        frozen = self._request.frozen
        return frozen.get(hop.src) or (None if self._room(hop.out) else frozen.get(hop.dst))

    def _bottleneck(self, end: End, name: str, rate: int) -> Refusal:
        if end[0] in self._request.frozen:
            return self._request.frozen[end[0]]
        if drain := (self._request.closing or self._topology.closing)(end):
            reason = Text("{part} is drained, and no other way has room", part=drain)
            return Refusal("drained", reason)
        reason = Text(
            "the bottleneck is {place}: it has {free} of bandwidth free, and {rate} is needed",
            place=name,
            free=format_rate(max(0, self._room(end))),
            rate=format_rate(rate),
        )
        return Refusal("bandwidth", reason)
