"""The rules of all streams: a rollout for each, or what an earlier controller left."""

from collections.abc import Callable, Collection, Iterable, Mapping

from qos_multicast_app.config import Channel
from qos_multicast_app.control.dataplane import DataplaneEvent
from qos_multicast_app.control.network.topology import End, Topology
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.planning.plans import Plan
from qos_multicast_app.control.streams.changes import Change, Inheritance, PreparedChange

from .rollout import Rollout
from .rules import inheritance
from .rules.pipeline import is_ingress
from .rules.values import Rules
from .switch.session import Failure, SwitchSession
from .switch.tables import Tables

_REMEMBERED_STREAMS = 4096  # Ended ones. Each label need only rest for some milliseconds.


class Rollouts:
    """The dataplane's `Trees`, which describes most of these methods."""

    def __init__(
        self, switches: Mapping[int, SwitchSession], post: Callable[[DataplaneEvent], None]
    ) -> None:
        self._switches, self._post = switches, post
        self._rollouts: dict[StreamKey, Rollout] = {}
        # By the switch whose shares they await.
        self._held_up: dict[int, dict[StreamKey, None]] = {}
        self._inherited: dict[StreamKey, dict[int, None]] = {}
        # A stream that returns takes a new label. Open vSwitch may have cached that the old one
        # is dropped, and confirms a rule some milliseconds before it has corrected its cache.
        self._next_versions: dict[StreamKey, int] = {}

    def install(self, stream: StreamKey, change: Change) -> None:
        for dpid in change.first:
            self._held_up.setdefault(dpid, {})[stream] = None
        self._of(stream).install(change)

    def prepare(self, stream: StreamKey, plan: Plan, switches: Collection[int]) -> PreparedChange:
        return self._of(stream).prepare(plan, switches)

    def send_ahead(self, stream: StreamKey, prepared: PreparedChange) -> None:
        """Send the first messages of a prepared change, before it is installed."""
        self._of(stream).send_ahead(prepared)

    def abandon(self, stream: StreamKey) -> None:
        self._of(stream).abandon()

    def release(self, stream: StreamKey, ticket: int) -> bool:
        self._inherited.pop(stream, None)
        return self._of(stream).release(ticket)

    def awaited(self, stream: StreamKey) -> Mapping[int, float]:
        return self._of(stream).awaited()

    def lagging(self, stream: StreamKey) -> Collection[int]:
        return self._of(stream).lagging()

    def is_settled(self, stream: StreamKey, spared: Collection[int]) -> bool:
        return self._of(stream).is_settled(spared)

    def lingers_at(self, dpid: int) -> bool:
        def may_feed(tables: Tables, stream: StreamKey) -> bool:
            is_entrance = any(map(is_ingress, tables.installed.get(stream, ())))
            return not tables.has_confirmed(stream) and (is_entrance or bool(tables.wants(stream)))

        own, switches = self._switches[dpid].tables, self._switches.values()
        left = (key for key in own.installed if isinstance(key, StreamKey) and not own.wants(key))
        return any(may_feed(switch.tables, stream) for stream in left for switch in switches)

    def forget(self, stream: StreamKey) -> None:
        for switch in self._switches.values():
            switch.tables.want(stream, {})
        if rollout := self._rollouts.pop(stream, None):
            self._next_versions[stream] = rollout.free_version()
            if len(self._next_versions) > _REMEMBERED_STREAMS:
                del self._next_versions[next(iter(self._next_versions))]
        self._inherited.pop(stream, None)

    def answered(self, stream: StreamKey, dpid: int, failure: Failure | None) -> None:
        """Pass on a switch's confirmation or failure."""
        if rollout := self._rollouts.get(stream):
            rollout.answered(dpid, failure)

    def refit(self, stream: StreamKey, dpid: int) -> None:
        """Lay out a stream's rules anew on a switch whose abilities have changed."""
        if rollout := self._rollouts.get(stream):
            rollout.refit(dpid)

    def shares_confirmed(self, dpid: int) -> None:
        """Let the changes go on that waited for a switch's shares."""
        for stream in self._held_up.pop(dpid, ()):
            if rollout := self._rollouts.get(stream):
                rollout.shares_confirmed(dpid)

    def inherit(self, dpid: int, streams: Iterable[StreamKey]) -> None:
        """Note the streams for which a switch holds an earlier controller's rules."""
        for stream in streams:
            self._inherited.setdefault(stream, {})[dpid] = None

    def trace(
        self, stream: StreamKey, topology: Topology, channel: Channel | None, default_rate: int
    ) -> Inheritance:
        return inheritance.trace(self._found(stream), topology, channel, default_rate)

    def estimate(
        self, stream: StreamKey, channel: Channel | None, default_rate: int
    ) -> Mapping[End, int]:
        return inheritance.upper_loads(self._found(stream), channel, default_rate)

    def adopt(self, stream: StreamKey, plan: Plan) -> bool:
        found = self._found(stream)
        is_exact = self._of(stream).adopt(plan, found)
        for dpid, rules in found.items():
            self._switches[dpid].tables.want(stream, rules)
        return is_exact

    def disown(self, stream: StreamKey, dpid: int) -> None:
        self._inherited.pop(stream, None)
        self._switches[dpid].tables.want(stream, {})

    def _found(self, stream: StreamKey) -> dict[int, Rules]:
        holders = (dpid for dpid in self._inherited.get(stream, ()) if dpid in self._switches)
        return {dpid: self._switches[dpid].tables.wants(stream) for dpid in holders}

    def _of(self, stream: StreamKey) -> Rollout:
        if stream not in self._rollouts:
            version = self._next_versions.pop(stream, 0)
            self._rollouts[stream] = Rollout(stream, self._switches, self._post, version)
        return self._rollouts[stream]
