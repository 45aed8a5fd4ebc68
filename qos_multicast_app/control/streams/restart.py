"""Takes over the streams that an earlier controller left running.

Switches return one by one, each with its part of the trees. A stream's rules stay untouched, and
its state is `RECOVERING`, until its tree has been traced from the source's port over links that
have been found again. It does without the missing ones once the wait for switches is over.

The rules say which ports got the stream, but not who asked. So each branch keeps a *stale* demand
until a round of queries has ended at its port, and at least for `restart_grace`.
"""

from collections.abc import Iterable, Mapping
from itertools import islice

from qos_multicast_app.text import Text

from ..base.context import Context
from ..base.timers import Timers
from ..membership.host_search import HostSearch
from ..network.discovery import Discovery
from ..network.ports import Interface
from ..network.topology import End, Topology
from ..packets import Rewrite, StreamKey
from ..planning.plans import METER_ROUNDING, Grant, Plan
from ..planning.stream import State, Stream
from ..planning.tree_builder import TreeBuilder
from .changes import Inheritance
from .machine import Machine
from .sources import Sources

_TRACES_A_TURN = 16  # Streams. Other events get their turn in between.
_MOST_CALLS = 5  # Of two queries each, so that a second viewer stays hidden once in a thousand.

_Round = tuple[Interface, bool]  # Of queries, with whether it is for IPv6.


class Restart:
    """The recovering streams, and the branches whose receivers have yet to report."""

    def __init__(
        self,
        context: Context,
        *,
        machine: Machine,
        sources: Sources,
        discovery: Discovery,
        host_search: HostSearch,
    ) -> None:
        self._context, self._machine, self._sources = context, machine, sources
        self._discovery, self._host_search = discovery, host_search
        self._recovering: dict[Stream, None] = {}
        self._traceable: dict[Stream, None] = {}
        self._missing: dict[End, dict[Stream, None]] = {}  # By a port whose link they wait for.
        self._stale: dict[_Round, dict[Stream, int]] = {}  # Each with its calls so far.
        self._rounds: Timers[_Round] = Timers()

    @property
    def has_work(self) -> bool:
        """Tracing waits while switches are being read, since each adds rules."""
        return bool(self._traceable) and not self._context.dataplane.is_reading

    @property
    def is_under_way(self) -> bool:
        """Whether some streams' bookings are not known yet."""
        return bool(self._recovering)

    @property
    def awaits_switches(self) -> bool:
        """Whether switches that may hold streams' rules are known to be missing, and expected."""
        context = self._context
        return context.clock.now < context.returns_until and not context.ports.are_explored

    def inherit(self, dpid: int, keys: Iterable[StreamKey]) -> None:
        """Take the streams that a switch holds rules for."""
        for key in keys:
            stream = self._context.streams.all.get(key) or self._machine.open(key, State.RECOVERING)
            if stream.state is State.RECOVERING:
                self.check(stream)
            else:
                self._context.dataplane.trees.disown(key, dpid)

    def check(self, stream: Stream) -> None:
        """See to it that a recovering stream is traced, and that its wait ends."""
        self._recovering[stream] = self._traceable[stream] = None

    def admits_source(self, key: StreamKey) -> bool:
        """Whether a packet that met no rule may be taken for its stream's source.

        It may be a standby's, while the true source feeds a tree that has not been found yet.
        """
        stream = self._context.streams.all.get(key)
        if stream and stream.state is not State.RECOVERING:
            return True
        if self.awaits_switches:
            return False
        if stream and (found := self._trace(stream)).root is None:
            self._adopt(stream, found)  # The first switch has lost its rule.
        return stream is None or stream.state is not State.RECOVERING

    def link_found(self, end: End) -> None:
        """Trace again the streams whose rules send by a port."""
        self._traceable.update(self._missing.pop(end, {}))

    def switch_returned(self, dpid: int) -> None:
        """Wait afresh for the reports from a switch, as its queries may have been lost."""
        for awaited in [each for each in self._stale if each[0].dpid == dpid]:
            self._await_reports(awaited)

    def work(self) -> None:
        """Trace some streams, and take over those whose trees are whole."""
        for stream in list(islice(self._traceable, _TRACES_A_TURN)) if self.has_work else ():
            del self._traceable[stream]
            if stream.state is State.RECOVERING:
                self._recover(stream)
            else:
                self._recovering.pop(stream, None)

    def tick(self) -> None:
        """End the waits for switches and for reports whose time is up."""
        now = self._context.clock.now
        if now >= self._context.returns_until:
            self._traceable.update(self._recovering)
        self._rounds.run_due(now, self._drop_stale)

    def _trace(self, stream: Stream) -> Inheritance:
        context = self._context
        rate = context.audience.default_rate
        return context.dataplane.trees.trace(stream.key, context.topology, stream.channel, rate)

    def _recover(self, stream: Stream) -> None:
        context, found = self._context, self._trace(stream)
        if (found.root and not found.missing) or context.clock.now >= context.returns_until:
            self._adopt(stream, found)
            return
        for end in found.missing:
            self._missing.setdefault(end, {})[stream] = None
            self._discovery.expect_link(end)
        self._machine.hold_room(stream, self._estimate(stream))

    def _estimate(self, stream: Stream) -> Mapping[End, int]:
        rate = self._context.audience.default_rate
        return self._context.dataplane.trees.estimate(stream.key, stream.channel, rate)

    def _adopt(self, stream: Stream, found: Inheritance) -> None:
        context, key = self._context, stream.key
        for end in found.demands:
            awaited = (Interface(*end, key.vlan), ":" in key.group)
            self._stale.setdefault(awaited, {})[stream] = 0
            if awaited not in self._rounds:
                self._await_reports(awaited)
        plan, loads = _plan_of(found, stream, context.topology), self._estimate(stream).items()
        self._machine.hold_room(stream, {end: n for end, n in loads if not plan.load(end)})
        self._machine.adopt(stream, plan, found)
        self._recovering.pop(stream, None)
        for end, demand in found.demands.items():
            if any(self._is_outdated(stream, end, each) for each in demand.rewrites):
                self._machine.drop_stale(stream, end)
        if stream.root is None or stream.root not in context.topology.bandwidth:
            self._sources.end(stream, "its source's port was not found")
            return
        fields = {"dpid": stream.root[0], "port": stream.root[1], **stream.event_fields()}
        self._sources.begin(stream, stream.root, is_inherited=True)
        self._sources.check(stream)
        self._host_search.look_behind(key, stream.receivers.stale)
        text = Text("{stream} was running; its rules stay while its receivers report", stream=key)
        context.observer.decided("tree", text, action="inherited", **fields)

    def _is_outdated(self, stream: Stream, end: End, copy: Rewrite) -> bool:
        """Whether a copy would double what viewers get now, or can have no viewer any more."""
        port = self._context.ports.if_up(end)
        if port is None or copy.group not in (None, stream.programme):
            return True
        if copy.vlan in (None, stream.key.vlan):
            return not port.carries(stream.key.vlan)
        is_for_all_vlans = self._context.audience.channels.vlan_of(stream.key.group) is not None
        return not (is_for_all_vlans and port.carries(copy.vlan or 0))

    def _await_reports(self, awaited: _Round) -> None:
        """Every port is asked when its switch connects, on each VLAN that has a stream."""
        context = self._context
        seconds = context.membership.querier.round_seconds(*awaited)
        self._rounds.set(awaited, context.clock.now + max(seconds, context.config.restart_grace))

    def _drop_stale(self, awaited: _Round) -> None:
        end = awaited[0][:2]
        if end[0] in self._context.topology.absent:
            self._await_reports(awaited)
            return
        kept = {}
        for stream, calls in self._stale.get(awaited, {}).items():
            if end not in stream.receivers.stale:
                continue
            if calls < _MOST_CALLS and self._calls_hidden_viewers(stream, end):
                kept[stream] = calls + 1
            else:
                self._machine.drop_stale(stream, end)
        if kept:
            self._stale[awaited] = kept
            self._rounds.set(awaited, self._context.membership.last_call())
        else:
            self._stale.pop(awaited, None)

    def _calls_hidden_viewers(self, stream: Stream, end: End) -> bool:
        """Ask again if those who have reported do not account for what a port has been getting.

        Before version 3 only one host of a port answers a query, and chance decides which. The one
        that has kept silent may be the only one allowed, or want another rate.
        """
        context, receivers = self._context, stream.receivers
        if stream.programme and (tuner := context.tuners.at(stream, end)):
            is_served = any(map(tuner.demands, tuner.programme.on_air))
            group, is_explained = stream.programme, is_served and tuner.highest_rate <= stream.rate
        else:
            asked = (d for d, cohort in receivers.by_port[end].items() if cohort.hosts)
            rates = [rate for each in asked for rate in each.acceptable_rates(stream.channel)]
            group = stream.key.group
            is_explained = max(rates, default=0) + METER_ROUNDING >= receivers.stale[end].rate
        return not is_explained and context.membership.ask_older_hosts(end, group)


def _plan_of(found: Inheritance, stream: Stream, topology: Topology) -> Plan:
    if found.root is None:
        return Plan()
    tree = TreeBuilder(topology, Plan(), root=found.root, channel=stream.channel)
    for end, demand in found.demands.items():
        path = tree.way_to(end[0], found.parents)
        tree.set_grants(end, {demand: Grant(demand.rate)}, path or ())
    is_protected = stream.channel and stream.channel.protect
    for dpid in found.detours.keys() & tree.nodes.keys() if is_protected else ():
        tree.set_protection(dpid, found.detours[dpid], None)
    return tree.build()[0]
