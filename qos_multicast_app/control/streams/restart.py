"""Takes over the streams that an earlier controller left running."""

import math
from collections.abc import Callable, Iterable
from itertools import islice

from ..base.timers import Timers
from ..membership import Interface, Membership
from ..membership.audience import Audience
from ..network.fabric import Fabric
from ..network.topology import End, Topology
from ..packets import StreamKey
from ..planning.ledger import Claim, Force, Ledger
from ..planning.plans import Grant, Plan
from ..planning.registry import Registry
from ..planning.stream import State, Stream
from ..planning.tree_builder import TreeBuilder
from .changes import Inheritance
from .machine import Machine

_TRACES_A_TURN = 16
_Segment = tuple[Interface, bool]  # With whether it is for IPv6.


class Restart:
    """A stream's rules stay untouched until its tree is traced. Each branch then stays until a
    full round of queries has ended at its port, and at least for `restart_grace`."""

    def __init__(
        self,
        fabric: Fabric,
        audience: Audience,
        membership: Membership,
        ledger: Ledger,
        registry: Registry,
        machine: Machine,
        adopted: Callable[[Stream], None],
        relearnt: Callable[[Stream], None],
    ) -> None:
        self._fabric, self._audience, self._membership = fabric, audience, membership
        self._ledger, self._registry, self._machine = ledger, registry, machine
        self._adopted, self._relearnt = adopted, relearnt
        self._traceable: dict[Stream, None] = {}
        self._missing: dict[End, dict[Stream, None]] = {}
        self._deadlines: Timers[Stream] = Timers()
        self._last_inheritance = 0.0
        self._stale: dict[_Segment, dict[Stream, None]] = {}
        self._rounds: Timers[_Segment] = Timers()

    @property
    def has_work(self) -> bool:
        return bool(self._traceable) and not self._fabric.dataplane.is_reading

    @property
    def is_under_way(self) -> bool:
        """Whether some streams' bookings are not known yet."""
        return bool(self._deadlines)

    def inherit(self, dpid: int, keys: Iterable[StreamKey]) -> None:
        for key in keys:
            stream = self._registry.all.get(key) or self._registry.add(key, State.RECOVERING)
            if stream.state is not State.RECOVERING:
                self._fabric.dataplane.trees.disown(key, dpid)
                continue
            self._last_inheritance = self._fabric.clock.now
            self.check(stream)

    def check(self, stream: Stream) -> None:
        """See to it that a recovering stream is traced, and that its wait ends."""
        self._traceable[stream] = None
        if stream not in self._deadlines:
            self._deadlines.set(stream, self._timeout_ends())

    def link_found(self, end: End) -> None:
        self._traceable.update(self._missing.pop(end, {}))

    def switch_returned(self, dpid: int) -> None:
        """Its queries or their answers may have been lost, so its rounds start again."""
        for segment in [each for each in self._stale if each[0].dpid == dpid]:
            self._start_round(segment)

    def work(self) -> None:
        """Trace some streams. That waits while switches are being read, since each adds rules."""
        if self.has_work:
            for stream in list(islice(self._traceable, _TRACES_A_TURN)):
                del self._traceable[stream]
                self.adopt(stream, insist=False)

    def tick(self) -> None:
        self._deadlines.run_due(self._fabric.clock.now, self._stop_waiting)
        self._rounds.run_due(self._fabric.clock.now, self._end_round)

    def adopt(self, stream: Stream, insist: bool = True) -> None:
        """With `insist`, give up the branches that lead over links not yet found."""
        if stream.state is not State.RECOVERING:
            return
        fabric, key, rate = self._fabric, stream.key, self._audience.default_rate
        trees = fabric.dataplane.trees
        found = trees.trace(key, fabric.topology, stream.channel, rate)
        if not insist and (found.missing or not found.root):
            for end in found.missing:
                self._missing.setdefault(end, {})[stream] = None
                fabric.discovery.expect_link(end)
            # An estimate keeps newcomers off the room, but is too rough to push anyone out.
            loads = trees.estimate(key, stream.channel, rate).items()
            self._ledger.claim(key, {end: Claim(n, math.inf, Force.NOBODY) for end, n in loads})
            return
        for end in found.demands:
            segment = (Interface(*end, key.vlan), ":" in key.group)
            self._stale.setdefault(segment, {})[stream] = None
            if segment not in self._rounds:
                self._start_round(segment)
        self._machine.adopt(stream, _plan_of(found, stream, fabric.topology), found.demands)
        self._deadlines.cancel(stream)
        self._adopted(stream)

    def _timeout_ends(self) -> float:
        """Switches return one by one, so the wait runs from the last that has."""
        return self._last_inheritance + 2 * self._fabric.config.restart_grace

    def _stop_waiting(self, stream: Stream) -> None:
        if self._fabric.clock.now < self._timeout_ends():
            self._deadlines.set(stream, self._timeout_ends())
        else:
            self.adopt(stream)

    def _start_round(self, segment: _Segment) -> None:
        now = self._fabric.clock.now
        answered = self._membership.start_round(*segment, now)
        self._rounds.set(segment, max(answered, now + self._fabric.config.restart_grace))

    def _end_round(self, segment: _Segment) -> None:
        end = segment[0][:2]
        if end[0] in self._fabric.topology.absent:
            self._start_round(segment)
            return
        for stream in self._stale.get(segment, ()):
            if end in stream.receivers.stale:
                self._machine.drop_stale(stream, end)
                self._relearnt(stream)
        self._stale.pop(segment, None)


def _plan_of(found: Inheritance, stream: Stream, topology: Topology) -> Plan:
    if found.root is None:
        return Plan()
    tree = TreeBuilder(topology, Plan(), found.root, stream.channel)
    for end, demand in found.demands.items():
        path = tree.way_to(end[0], found.parents)
        tree.set_grants(end, {demand: Grant(demand.rate)}, path or ())
    is_protected = stream.channel and stream.channel.protect
    for dpid in found.detours.keys() & tree.nodes.keys() if is_protected else ():
        tree.set_protection(dpid, found.detours[dpid], None)
    return tree.build()[0]
