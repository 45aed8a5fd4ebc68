"""The planner: works out a stream's next plan from its inputs. It changes nothing.

`decide` asks `room` what the stream may use, has `admission` graft and prune the tree, and
`protection` add detours. For demands that do not fit it claims the room that others must give up.
"""

import math
from collections import ChainMap
from collections.abc import Collection, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..base.context import Context
from ..membership.demands import Demand, HostDemands, have_same_rules
from ..network.paths import TOLERANCE_MS, Penalty
from ..network.topology import End, Topology
from . import narrow_links
from .admission import Request, admit
from .ledger import Claim, Preempts
from .pairs import Pairs
from .plans import Edits, Plan
from .preemption import Preemption
from .protection import protect
from .room import AvailableRoom, FreeRoom
from .stream import Recheck, State, Stream
from .tree_builder import TreeBuilder

_REVISIONS_A_CUT = 2  # By which the topology moves on: one for each direction of the cable.


class Decision(NamedTuple):
    """A stream's next plan, and how it is to be installed."""

    plan: Plan
    edits: Edits
    new_version: bool = False  # Whether it goes in beside the old rules, rather than in place.
    frozen: Collection[int] = ()  # Switches that are not to be waited for.
    claims: Mapping[End, Claim] | None = None  # None leaves them as they are.
    is_proposal: bool = False  # Whether the tree is the solver's.
    seeking_room: Collection[End] = ()  # Ports for which moves of other streams may make room.
    overlap: Mapping[End, int] | None = None  # What is sent unbooked while its layers change.
    # Of a precomputed repair: what it sends more than the plan before, and the topology's
    # revision if nothing but its cut happens. With these its check need not go through the tree.
    growth: Mapping[End, int] = {}
    revision: int | None = None


class Planner:
    """Makes plans for all streams, and judges whether earlier ones still hold."""

    def __init__(self, context: Context) -> None:
        self.pairs, self.preemption = Pairs(context), Preemption(context)
        self._context, self._topology, self._ledger = context, context.topology, context.ledger
        self._audience = context.audience

    def decide(self, stream: Stream) -> Decision:
        """The plan that answers a stream's inputs as they are now."""
        available, base = self._available_room(stream), stream.base
        frozen = available.frozen
        if stream.root is None:
            # Its gate may never close, and then a backup's viewers would get both if it returned.
            spared = [*frozen, *(base.root[:1] if base.root and stream.is_standby else ())]
            return Decision(Plan(), Edits([], [], []), new_version=True, frozen=spared, claims={})
        request = self._request(stream, stream.root, available)
        tree = admit(self._topology, base, request)
        proposed = self._as_proposed(stream, tree, available=available, penalty=request.penalty)
        plan, edits, new_version = self._finish(stream, proposed or tree, available)
        if proposed and not self._has_room(stream, plan, available):
            proposed = None
            plan, edits, new_version = self._finish(stream, tree, available)
        if available.changes_layers:  # Who lacks room now may have it when the old rules are gone.
            return Decision(plan, edits, new_version, frozen, {}, overlap=available.overlap(plan))
        claims = self._claims(stream, plan, edits=edits, request=request, available=available)
        return Decision(
            plan,
            edits,
            new_version=new_version,
            frozen=frozen,
            claims=claims,
            is_proposal=proposed is not None,
            seeking_room=()
            if claims or stream.is_standby
            else self._seeking_room(base, plan, edits=edits, available=available),
        )

    def try_out(self, stream: Stream, root: End, *, host: str, asked: HostDemands) -> Plan:
        """The plan that would follow if a host had these demands."""
        available = self._available_room(stream)
        request = self._request(stream, root, available)
        changed = dict(stream.receivers.demands_with(host, asked))
        demands: Mapping[End, Collection[Demand]] = ChainMap(changed, request.demands)  # type: ignore[arg-type]
        request = replace(request, demands=demands, ports=[*request.ports, *changed])
        tree = admit(self._topology, stream.base, request)
        return tree.build()[0]

    def trial_request(self, stream: Stream, root: End) -> tuple[Request, AvailableRoom]:
        """A request that decides no port, for those who try demands and room of their own."""
        available = self._available_room(stream)
        request = self._request(stream, root, available)
        idle = replace(request, ports=(), review=False, moves_branches=False, router_room=None)
        return idle, available

    def on(self, view: Topology) -> Planner:
        """The same planner, with the same bookings, for a network that is only imagined."""
        other = copy(self)
        other._context = copy(self._context)
        other._topology = other._context.topology = view
        return other

    def simple_repair(self, stream: Stream, set_aside: Mapping[End, int]) -> Decision | None:
        """A repair in place that leaves every receiver what it has, if there is one."""
        available, base = self._available_room(stream), stream.confirmed
        if not self._is_simple(stream) or base.root is None:
            return None

        def room(end: End) -> float:
            return max(base.load(end), available.room(end) - set_aside.get(end, 0))

        request = replace(self._request(stream, base.root, available), room=room, review=True)
        request.explains = bool(base.unmet)  # Only an old refusal may stand in such a repair.
        tree = admit(self._topology, base, request)
        plan, edits = tree.build()
        keeps_all = all(plan.grants_at(end) == base.grants_at(end) for end in edits.ports)
        if keeps_all and not self._would_interrupt(base, tree):
            # What it frees stays booked until it is confirmed, and is then booked afresh.
            edits = edits._replace(ends=[end for end in edits.ends if plan.load(end)])
            growth = {e: n for e in edits.ends if (n := plan.load(e) - base.load(e)) > 0}
            revision = self._topology.revision + _REVISIONS_A_CUT
            return Decision(plan, edits, growth=growth, revision=revision)
        return None

    def still_holds(self, stream: Stream, base: Plan, repair: Decision, free: FreeRoom) -> bool:
        """Whether a repair that was precomputed from the plan `base` can be installed now.

        If so, what it adds is taken from `free`.
        """
        topology, plan = self._topology, repair.plan
        if base is not stream.confirmed or not self._is_simple(stream):
            return False
        if topology.revision != repair.revision and plan.is_cut(topology):
            return False
        for frozen in (topology.absent, stream.faults):
            if frozen and not frozen.keys().isdisjoint([*plan.nodes, *base.nodes]):
                return False
        if avoids := topology.avoided_by(stream.key):
            links = filter(None, map(topology.links.get, repair.growth))
            if any(avoids(link.hop) for link in links):
                return False
        return free.take(stream, repair.growth)

    def is_broken(self, stream: Stream) -> bool:
        """Whether the plan on its way is already wrong in a way that cannot wait."""
        plan, ledger = stream.wanted, self._ledger
        if plan.root and stream.root and plan.root != stream.root:
            return True
        if plan.is_cut(self._topology):
            return True
        overbooked = filter(ledger.is_overbooked, plan.ends())
        return any(stream.key in self.preemption.preempted(end) for end in overbooked)

    def _is_simple(self, stream: Stream) -> bool:
        """Whether it is at rest, and has neither backups nor another copy to think of."""
        plan, channel = stream.confirmed, stream.channel
        if stream.state is not State.STABLE or stream.unconfirmed or stream.receivers.changed:
            return False
        is_current = stream.in_sync and plan.root == stream.root and plan.channel is channel
        return is_current and not (channel and channel.protect or self.pairs.other_copy(stream))

    def _available_room(self, stream: Stream) -> AvailableRoom:
        must_wait = bool(self._topology.drains) and self.pairs.must_wait(stream)
        return AvailableRoom(self._context, self.preemption, stream, must_wait=must_wait)

    def _steering(self, stream: Stream, available: AvailableRoom) -> tuple[Penalty | None, bool]:
        """What the stream should keep off, and whether its running branches are to move for it."""
        topology, other, base = self._topology, self.pairs.other_copy(stream), stream.base
        avoids = topology.avoided_by(stream.key)
        penalty: Penalty | None = avoids
        shares_too_much = can_widen = False
        if other:
            penalty, shares_too_much = self.pairs.guidance(stream, other)
        elif stream.guide and stream.recheck is not Recheck.TREE:
            guided = set(stream.guide.hops())
            return lambda hop: hop not in guided, False
        elif not stream.channel:
            narrow, can_widen = narrow_links.steering(
                self._context, stream, available.best_effort_room
            )
            penalty = narrow or penalty
        if penalty is None or stream.recheck is not Recheck.TREE or self.pairs.must_wait(stream):
            return penalty, False
        avoided = list(filter(avoids, base.hops())) if avoids else []
        if available.is_any_frozen(base.nodes):
            # The move would cost a few packets, so it must save more.
            return penalty, can_widen or any(topology.loses(hop.out, stream.key) for hop in avoided)
        return penalty, shares_too_much or can_widen or bool(avoided)

    def _request(self, stream: Stream, root: End, available: AvailableRoom) -> Request:
        base, demands = stream.base, stream.receivers.by_port
        ports, review = list(stream.receivers.changed), stream.recheck is Recheck.TREE
        if stream.recheck >= Recheck.REFUSALS:
            ports += base.unmet_ports()
        if review:
            ports += (e for e, asked in demands.items() if asked.keys() != base.grants_at(e).keys())
            ports += (end for end in base.ports() if end not in demands)
            routers = self._audience.routers.on(stream.key.vlan, ":" in stream.key.group)
            ports += (end for end in routers if end in demands)
        penalty, moves_branches = self._steering(stream, available)
        return Request(
            root=root,
            channel=available.channel,
            demands=demands,
            ports=ports,
            confirmed=stream.confirmed,
            room=available.room,
            best_effort_room=available.best_effort_room,
            router_room=partial(self._router_room, stream, available),
            closing=available.closing,
            frozen=available.frozen,
            review=review,
            penalty=penalty,
            moves_branches=moves_branches,
            is_squeezed=moves_branches
            and not stream.channel
            and bool(self._context.shares.undeclared.need_if_squeezed(stream.key)),
        )

    def _router_room(self, stream: Stream, available: AvailableRoom, end: End) -> float:
        """Room that nobody has claimed, and where a router's branch would limit no receiver."""
        key, base, room = stream.key, stream.base, available.room(end)
        if stream.channel:
            backups = self.preemption.own_backups_in_the_way(end, key)
            return min(room, max(base.load(end), self._ledger.room(end, key, -math.inf) - backups))
        fits = self._context.shares.undeclared.fits(key, end)
        return room if fits or base.load_without_routers(end) else 0

    def _as_proposed(
        self,
        stream: Stream,
        current: TreeBuilder,
        *,
        available: AvailableRoom,
        penalty: Penalty | None,
    ) -> TreeBuilder | None:
        """The solver's tree, if nothing else has changed and it is still usable and in time."""
        proposal = stream.proposal
        if proposal is None or proposal.revision != stream.revision or stream.unconfirmed:
            return None
        if self.pairs.other_copy(stream) or not current.is_unchanged:
            return None
        hops = proposal.parents.values()
        if stream.channel:  # Its penalty may be a mere preference, which the solver overrules.
            penalty = self._topology.avoided_by(stream.key)
        if not all(map(self._topology.has, hops)) or (penalty and any(map(penalty, hops))):
            return None
        if available.is_any_frozen([*_switches_of(stream.base), *proposal.parents]):
            return None
        tree = current.fork()
        if not tree.reroute(proposal.parents):
            return None
        return tree if tree.nodes[tree.root[0]].total.deadline >= -TOLERANCE_MS else None

    def _has_room(self, stream: Stream, plan: Plan, available: AvailableRoom) -> bool:
        """Whether every link of a tree that admission did not make has room for it."""

        def fits(end: End) -> bool:
            load, is_firm = plan.load(end), plan.load(end) == plan.load_without_routers(end)
            room = available.room(end) if is_firm else self._router_room(stream, available, end)
            return load <= max(0, room)

        return all(fits(hop.out) for hop in plan.hops())

    def _finish(
        self, stream: Stream, tree: TreeBuilder, available: AvailableRoom
    ) -> tuple[Plan, Edits, bool]:
        """Give a tree its detours. Return its plan, its edits and whether it is a new version."""
        base = stream.base
        new_version = not stream.in_sync or self._would_interrupt(base, tree)
        # A version needs every switch. Losing a few packets beats waiting for one that is away.
        new_version = new_version and not available.is_any_frozen(tree.nodes)
        if any(channel and channel.protect for channel in (tree.channel, base.channel)):
            avoids_frozen = new_version and bool(available.frozen)
            switches = list(tree.nodes) if avoids_frozen else self._to_protect(stream, tree)
            fits = available.backup_fits(tree, avoids_frozen)
            protect(self._topology, tree, previous=base, switches=switches, fits=fits)
        return *tree.build(), new_version

    def _to_protect(self, stream: Stream, tree: TreeBuilder) -> list[int]:
        """The switches whose detours must be looked for or checked again."""
        base = stream.base
        if stream.recheck is Recheck.TREE or tree.has_moved:
            return list(tree.nodes)
        switches = list(tree.edited_switches)
        if stream.recheck is Recheck.REFUSALS:
            switches += sorted(base.unprotected)
        # The tree may have grown into the room of its own detours.
        for end in tree.edited_ends:
            for cable, rates in self._ledger.backups(end).items():
                switches += (cable.src, cable.dst) if stream.key in rates else ()
        return list(dict.fromkeys(switches))

    def _would_interrupt(self, old: Plan, new: TreeBuilder) -> bool:
        """Whether a change in place would cost a packet to a port that is getting them."""
        if old.root != new.root:
            return False
        if not have_same_rules(old.channel, new.channel):
            return bool(old.grants)
        below = []
        for dpid in new.edited_switches:
            before, after = old.nodes.get(dpid), new.nodes.get(dpid)
            if before and after and before.parent != after.parent:
                below.append(dpid)
        for dpid in below:
            needs = new.nodes[dpid].needs.items()
            goes_on = any(need.child is None and old.load((dpid, port)) for port, need in needs)
            if goes_on and not old.cut_above(dpid, self._topology, surely=True):
                return True
            below += (n.child for _, n in needs if n.child is not None and n.child not in below)
        return False

    def _claims(
        self,
        stream: Stream,
        plan: Plan,
        *,
        edits: Edits,
        request: Request,
        available: AvailableRoom,
    ) -> Mapping[End, Claim] | None:
        """The room that others must give up for demands that do not fit."""
        if not (plan.unmet and plan.channel and stream.channel):
            return {}
        if not stream.recheck and not any(end[0] in plan.unmet for end in edits.ports):
            return None
        for preempts in self._preemptions(stream, plan):
            preempting = replace(
                request,
                ports=(end for end in plan.unmet_ports() if not _can_step_down(plan, end)),
                room=available.room_if_preempting(preempts),
                review=False,
                moves_branches=False,
                only_displaced=preempts is Preempts.STREAMS,
                router_room=None,
            )
            tree = admit(self._topology, plan, preempting)
            growth = {end: tree.load(end) - plan.load(end) for end in tree.edited_ends}
            for other in filter(stream.key.__ne__, self._ledger.alternatives(stream.key)):
                for end, more in growth.items():
                    growth[end] = min(more, tree.load(end) - self._ledger.users(end).get(other, 0))
            claims = {
                end: Claim(n, stream.priority, preempts) for end, n in growth.items() if n > 0
            }
            if claims:
                return claims
        return {}

    def _seeking_room(
        self, base: Plan, plan: Plan, *, edits: Edits, available: AvailableRoom
    ) -> list[End]:
        """The ports that newly lack bandwidth, if others might move or step down for them."""
        topology = self._topology
        has_loops = len(topology.links) >= 2 * len(topology.switches)
        has_renditions = bool(self._context.tuners.programmes)
        if not plan.unmet or not plan.channel or not (has_loops or has_renditions):
            return []
        return [
            end
            for end in edits.ports
            if plan.lacks_bandwidth(end)
            and not base.lacks_bandwidth(end)
            and (has_renditions or available.room(end) >= min(d.rate for d in plan.grants_at(end)))
        ]

    def _preemptions(self, stream: Stream, plan: Plan) -> Iterator[Preempts]:
        """Whom a claim might pre-empt, the gentlest first, leaving out those that cannot help."""
        if self._audience.routers:
            yield Preempts.ROUTERS
        outranks_some = stream.priority > self._audience.lowest_priority
        if outranks_some and self._ledger.has_backups:
            yield Preempts.BACKUPS
        if stream.is_standby:
            return
        grants = (grant for end in plan.unmet_ports() for grant in plan.grants_at(end).values())
        has_reserves = self._ledger.has_backups or self._ledger.has_alternatives
        if (outranks_some or has_reserves) and any(grant.lost for grant in grants):
            yield Preempts.STREAMS


def _can_step_down(plan: Plan, end: End) -> bool:
    """Such a port takes a lower rendition rather than anyone's room."""
    return any(demand.can_step_down(plan.channel) for demand in plan.grants_at(end))


def _switches_of(plan: Plan) -> Iterable[int]:
    return [*plan.nodes, *(step.src for node in plan.nodes.values() for step in node.detour)]
