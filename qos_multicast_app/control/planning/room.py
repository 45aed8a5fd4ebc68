"""What one stream may use of the network, at the moment when it is planned."""

import math
from collections.abc import Callable, Iterable, Mapping

from qos_multicast_app.config import Drain

from ..base.context import Context
from ..membership.demands import have_same_rules
from ..network.paths import Room
from ..network.topology import Absence, End, Hop
from ..packets import StreamKey
from .ledger import Preempts
from .plans import UNANSWERED, Plan, Refusal
from .preemption import Preemption
from .stream import Recheck, Stream
from .tree_builder import TreeBuilder

_NO_STREAM = StreamKey(0, "", "")  # It holds nothing, so its room is what is free.


def absence_refusal(dpid: int, absence: Absence) -> Refusal:
    """The refusal for receivers who need a switch that is away."""
    cause = UNANSWERED if absence is Absence.SLOW else "switch"
    return Refusal(cause, absence.of(dpid))


class AvailableRoom:
    """The room of one stream at each end: what it has, unless it must give way, and what is free.

    A `frozen` switch is away or at fault. It is trusted with nothing but what it is sure to be
    doing already.
    """

    def __init__(
        self, context: Context, preemption: Preemption, stream: Stream, *, must_wait: bool = False
    ) -> None:
        """While it `must_wait` to move, it keeps what it has of a part that has been drained."""
        topology, ledger = context.topology, context.ledger
        self.frozen = {dpid: absence_refusal(dpid, why) for dpid, why in topology.absent.items()}
        for dpid, fault in stream.faults.items():
            self.frozen[dpid] = fault.refusal
        self._topology, self._ledger, self._preemption = topology, ledger, preemption
        self._stream, self._base, self._priority = stream, stream.base, stream.priority
        self._rescued = self._on_detours() if stream.recheck is Recheck.TREE else {}
        self._rooms: dict[End, float] = {}
        self._context, self._must_wait = context, must_wait
        # Other rules on every switch wait until all can follow, unless the tree starts afresh.
        is_stuck = self.is_any_frozen(self._base.nodes)
        self.changes_layers = stream.changes_layers and not is_stuck
        is_kept = is_stuck and self._base.root == stream.root
        is_kept = is_kept and not have_same_rules(self._base.channel, stream.channel)
        self.channel = self._base.channel if is_kept else stream.channel

    def is_any_frozen(self, switches: Iterable[int]) -> bool:
        """Whether any of some switches is away or at fault."""
        return bool(self.frozen) and not self.frozen.keys().isdisjoint(switches)

    def room(self, end: End) -> float:
        """What the stream may send from an end."""
        room = self._rooms.get(end)
        if room is None:
            room = self._for_channel(end) if self.channel else self._for_undeclared(end)
            if self.changes_layers and room < self._most_sent():
                room -= self._base.load(end) or self._stream.extra_loads.get(end, 0)
            room = self._rooms[end] = self.within_limits(end, room)
        return room

    def overlap(self, plan: Plan) -> dict[End, int]:
        """What old and new layers may send together, beyond the greater of their bookings.

        The first switch takes one message for each layer, so for a moment both pass packets.
        """
        most = self._most_sent()
        loads = ((end, self._base.load(end), plan.load(end)) for end in plan.ends())
        extra = {end: round(min(old + new, most)) - max(old, new) for end, old, new in loads}
        return {end: rate for end, rate in extra.items() if rate > 0}

    def best_effort_room(self, end: End) -> float:
        """The room for a stream of unknown rate if no way has any: it may go anywhere, limited."""
        return self.within_limits(end, math.inf)

    def room_if_preempting(self, preempts: Preempts) -> Room:
        """The room that there would be if others gave way."""

        def room(end: End) -> float:
            obtainable = self._preemption.obtainable(end, self._stream, preempts)
            return max(self.room(end), self.within_limits(end, obtainable))

        return room

    def backup_fits(
        self, tree: TreeBuilder, avoids_frozen: bool = False
    ) -> Callable[[int, Hop], bool]:
        """The test of whether the detour into a switch of `tree` may take a step."""

        def fits(dpid: int, step: Hop) -> bool:
            is_barred = avoids_frozen and (step.src in self.frozen or step.dst in self.frozen)
            return not is_barred and self._backup_fits(tree, dpid, step)

        return fits

    def _most_sent(self) -> float:
        """By a source that keeps to its old channel or its new one, if both are known."""
        old, new = self._base.channel, self._stream.channel
        if old is None or new is None or self._stream.has_other_layers:
            return math.inf
        return max(old.full_rate, new.full_rate)

    def _for_channel(self, end: End) -> float:
        ledger, key = self._ledger, self._stream.key
        held = ledger.users(end).get(key, 0) and self._base.load(end)
        room = max(held, ledger.room(end, key, self._priority))
        if end in self._rescued:
            rate, least = self._rescued[end]
            floor = least if least < rate else math.inf
            room = max(room, min(rate, self._preemption.keepable(end, self._stream, floor=floor)))
        if held and ledger.is_overbooked(end):
            return self._preemption.preempted(end).get(key, room)
        return room

    def _for_undeclared(self, end: End) -> float:
        """It never has to leave an end, since its limit makes it give way."""
        if self._stream.is_side:
            return math.inf  # It is a trickle, though it may be metered at the channel's rate.
        key, booked = self._stream.key, self._context.shares.undeclared.booked(end)
        room = self._ledger.room(end, key, -math.inf) - sum(booked.values()) + booked.get(key, 0)
        return max(self._base.load(end), room)

    def _backup_fits(self, tree: TreeBuilder, dpid: int, step: Hop) -> bool:
        ledger, key, end = self._ledger, self._stream.key, step.out
        node, old = tree.nodes[dpid], self._base.nodes.get(dpid)
        assert node.parent
        need, cable = node.total.rate + tree.load(end), node.parent.cable
        known = old is not None and old.parent == node.parent and step in old.detour
        is_booked = old is not None and known and need <= old.total.rate + self._base.load(end)
        for other in {step.src, step.dst, node.parent.src, dpid}.intersection(self.frozen):
            plans = [plan.nodes.get(dpid) for plan in self._stream.current_plans()]
            is_installed = old and all(each and each.detour == old.detour for each in plans)
            if not (known and is_installed and self._is_intact(other)):
                return False
            if self._topology.is_lost(other) and other not in (node.parent.src, dpid):
                return False
        if not is_booked:
            return ledger.room(end, key, self._priority, cut=cable) >= need
        is_short = ledger.is_overbooked(end)
        return not (is_short and (key, cable) in self._preemption.excess_backups(end))

    def within_limits(self, end: End, room: float) -> float:
        """As much of some room at an end as drains and frozen switches let the stream use."""
        if self._topology.drains and self.closing(end):
            room = min(room, self._base.load(end) if self._must_wait else 0)
        return self._despite_frozen(end, room) if self.frozen else room

    def closing(self, end: End) -> Drain | None:
        """The drain that keeps the stream off an end.

        Nobody watches a standby, so any drain does, except where the forwarded source passes.
        """
        topology, stream, users = self._topology, self._stream, self._ledger.users(end)
        others = (key for key in self._ledger.alternatives(stream.key) if key in users)
        if stream.is_standby and all(self._context.streams.all[k].is_standby for k in others):
            return next(iter(topology.drains_at(end)), None)
        return topology.closing(end)

    def _despite_frozen(self, end: End, room: float) -> float:
        link = self._topology.links.get(end)
        if link and link.hop.dst in self.frozen and not self._keeps(link.hop.dst, link.hop):
            return 0
        if end[0] not in self.frozen:
            return room
        node = self._base.nodes.get(end[0])
        if node is None or not self._keeps(end[0], node.parent):
            return 0
        return min(room, *(plan.load(end) for plan in self._stream.current_plans()))

    def _keeps(self, dpid: int, parent: Hop | None) -> bool:
        """Whether a switch is sure to take the stream from that hop, or from the source's port."""

        def agrees(plan: Plan) -> bool:
            node = plan.nodes.get(dpid)
            same_entry = parent is not None or plan.root == self._stream.root
            return node is not None and node.parent == parent and same_entry

        return self._is_intact(dpid) and all(map(agrees, self._stream.current_plans()))

    def _is_intact(self, dpid: int) -> bool:
        fault = self._stream.faults.get(dpid)
        return fault is None or fault.intact

    def _on_detours(self) -> dict[End, tuple[int, int]]:
        """What detours are carrying now, and what they would if all viewers stepped down.

        That room is the stream's, whoever shares the backup.
        """
        plan = self._stream.confirmed
        return {
            step.out: (
                node.total.rate + plan.load(step.out),
                plan.least_load(node.parent.out) + plan.least_load(step.out),
            )
            for node in plan.nodes.values()
            if node.detour and node.parent and not self._topology.has(node.parent)
            for step in node.detour
        }


class FreeRoom:
    """The room for many streams of one priority that grow together, before any is booked."""

    def __init__(self, context: Context) -> None:
        self.for_channels: dict[End, int] = {}  # What those have taken of each end.
        self.undeclared: dict[End, list[StreamKey]] = {}  # The others, at the ends they take.
        self._context = context
        self._left: dict[tuple[End, bool], float] = {}  # For channels, and for the others.

    def take(self, stream: Stream, growth: Mapping[End, int]) -> bool:
        """Give a stream more at some ends, unless any lacks the room."""
        left, is_channel = self._left, stream.channel is not None
        for end, rate in growth.items():
            if (end, is_channel) not in left:
                left[end, is_channel] = self._free(end, stream)
            if rate > left[end, is_channel]:
                return False
        for end, rate in growth.items():
            left[end, is_channel] -= rate
            if is_channel:
                self.for_channels[end] = self.for_channels.get(end, 0) + rate
            else:
                self.undeclared.setdefault(end, []).append(stream.key)
        return True

    def _free(self, end: End, stream: Stream) -> float:
        ledger = self._context.ledger
        if stream.channel:
            return ledger.room(end, _NO_STREAM, stream.priority)
        sent = sum(self._context.shares.undeclared.booked(end).values())
        return ledger.room(end, _NO_STREAM, -math.inf) - sent
