"""The controller as the simulation drives it. Only this package knows its private names."""

from contextlib import contextmanager, nullcontext

from qos_multicast_app.control.packets import (
    AS_SENT,
    QUERIER_MAC,
    TWINS,
    GroupRecord,
    MalformedPacket,
    Query,
    RecordType,
    Report,
    build_query,
    build_report,
    parse_frame,
)
from qos_multicast_app.openflow.rules.pipeline import Priority, version_of
from qos_multicast_app.runtime.views import drain_views, network_views, tree_views
from tests.fakeswitch.codec import Type
from tests.model.driver import Driver
from tests.model.recomputation import check_against_recomputation
from tests.model.rig import Rig

__all__ = [
    "QUERIER_MAC",
    "Controller",
    "GroupRecord",
    "MalformedPacket",
    "Query",
    "RecordType",
    "Report",
    "build_query",
    "build_report",
    "concerns_forbidden_sender",
    "count_rules",
    "is_gate",
    "is_labelled",
    "is_on_detour",
    "parse_frame",
]

_PRIORITY_IN_FLOW_MOD = slice(30, 32)
# They last while hosts are on such VLANs, or while a port is blocked.
_OF_PORTS = (Priority.SEEN_VLAN, Priority.FOREIGN_VLAN, Priority.LOOP, Priority.LOOP + 1)
_ABOVE_STREAMS = Priority.STREAM + 100 * TWINS
_GATE = Priority.GATE % 100


def concerns_forbidden_sender(message):
    """Whether a message is for a rule that drops a sender. Those lapse and return for ever."""
    priority = int.from_bytes(message[_PRIORITY_IN_FLOW_MOD], "big")
    is_ban = Priority.FORBIDDEN <= priority < Priority.LINK_LOCAL
    return message[1] == Type.FLOW_MOD and (is_ban or priority == Priority.FOREIGN_VLAN)


def is_labelled(frame):
    """Whether a frame is a stream's, on its way between switches."""
    return version_of(frame[:6].hex(":")) is not None


def is_on_detour(frame):
    return is_labelled(frame) and any(frame[3:6])


def is_gate(flow):
    """Whether a flow holds a standby back, for any of the encoders that have one address."""
    return Priority.STREAM < flow.priority < _ABOVE_STREAMS and flow.priority % 100 >= _GATE


@contextmanager
def _listing(receivers):
    listed, tree_views.listed = tree_views.listed, lambda *_: receivers
    try:
        yield
    finally:
        tree_views.listed = listed


def count_rules(world):
    """How many flows, groups and meters each switch holds, but for flooding and ports' own."""
    counts = Rig.rules(world)
    for dpid, (flows, *others) in counts.items():
        priorities = (each.priority for each in world.network.switches[dpid].tables.flows.values())
        counts[dpid] = (flows - sum(each in _OF_PORTS for each in priorities), *others)
    return counts


class Controller(Driver):
    """One run of the controller's process. Each of its steps runs inside `guard()`."""

    def __init__(self, config, hang_up, now, note):
        super().__init__(config, hang_up, now)
        self.guard, self._job = nullcontext, None
        self.notes.decided = lambda kind, text, **fields: note(text)
        self.notes.warn = note

    def tick(self, now):
        self.clock.advance(now)
        with self.guard():
            self.engine.tick()

    def work(self):
        with self.guard():
            super().work()

    def take(self, dpid, message):
        with self.guard():
            super().take(dpid, message)

    def solve(self, *, is_late, is_dead):
        """Let the solver answer the last tick's question, and take the next."""
        with self.guard():
            if self._job and not is_late:
                job, self._job = self._job, None
                if is_dead:
                    self.engine.finish_job(job, None)
                else:
                    self.answer(job)
            self._job = self._job or self.engine.next_job()

    def subscribe(self, subscription):
        self.engine.subscribe(subscription)

    def unsubscribe(self, subscription):
        self.engine.unsubscribe(*subscription.key)

    def set_drains(self, drains):
        self.engine.set_drains(drains)

    def precompute_all_repairs(self):
        """As it does for links with many more streams than a story has."""
        self.engine._optimiser.repairs.least_streams = 1

    @property
    def is_recovering(self):
        return self.state.is_recovering

    def trees(self):
        """Each stream's key and tree, and the receivers that have it as their chosen rendition.

        The API lists no receivers under a standby or side traffic, but these trees do.
        """
        for stream in (each for each in self.state.streams.all.values() if each.root):
            by_host = stream.receivers.by_host
            viewers = {host for host, own in by_host.items() if any(d.tuning for d in own.values())}
            with _listing(by_host):
                tree = tree_views._tree(self.state, stream, None)
            yield stream.key, tree, viewers

    def has_side_rules(self, key, end):
        """Whether a source's packets may meet rules that book nothing. None if it has no plan."""
        streams = self.state.streams.of_group(key[2])
        plans = [p for s in streams if s.key[:3] == key for p in s.current_plans() if p.root == end]
        return any(not plan.channel for plan in plans) if plans else None

    def rewrites_for(self, key, host):
        """Whether a receiver is thought to need its packets under other addresses."""
        demands = self.state.streams.all[key].receivers.by_host[host].values()
        return any(each.rewrites != AS_SENT for each in demands)

    def is_member(self, vlan, group, address):
        return self.state.audience.is_member(vlan, group, address)

    def groups_at(self, end):
        return len(self.engine._context.membership.groups_at(end))

    def choose_source(self, group, source, end):
        self.engine.choose_source(group, source, end)

    def links(self):
        return network_views.links(self.state, {}).links

    def switches(self):
        return network_views.switches(self.state).switches

    def drain_status(self, drain):
        return drain_views.status(self.state, drain)

    def finds_lossy(self, end, key):
        """The API shows only the links that are lossy for all streams."""
        return self.state.topology.loses(end, key)

    def check_against_recomputation(self):
        check_against_recomputation(self)

    def holds_nothing(self):
        return not self.state.streams.all and not self.state.ledger.ends()

    @property
    def driver(self):
        """The recomputation expects a rig."""
        return self
