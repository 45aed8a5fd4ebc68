"""The streams' rules in the simulated switches, and what they make each link carry."""

from collections import Counter
from collections.abc import Callable, Iterable

from qos_multicast_app.control.dataplane import DataplaneEvent
from qos_multicast_app.control.network.topology import End
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.planning.plans import Node, Plan
from qos_multicast_app.control.streams.changes import Change
from qos_multicast_app.dry_runs.dataplane import InstantTrees

_NO_PLAN = Plan()


class InstalledTrees(InstantTrees):
    """The dataplane's `Trees`, which describes most of these methods.

    Every change is confirmed at once, and a plan stands for the rules that it calls for.
    """

    def __init__(self, post: Callable[[DataplaneEvent], None]) -> None:
        super().__init__(post)
        self.plans: dict[StreamKey, Plan] = {}
        self.loads = Counter[End]()  # The bits a second that leave by each port towards a switch.
        self.changed_ends: dict[End, None] = {}
        # The streams that have changed, each with whether a switch has got another parent.
        self.changed_streams: dict[StreamKey, bool] = {}
        self.tree_changes = 0  # The changes that gave any switch another parent.
        self.rule_changes = 0  # The times that one switch's rules for one stream changed.
        self._held_back: set[StreamKey] = set()
        self._replaced: dict[StreamKey, dict[int, Plan]] = {}  # Old versions, by ticket.

    @property
    def has_old_versions(self) -> bool:
        """Whether any tree that has been replaced is still to be removed."""
        return bool(self._replaced)

    def is_held_back(self, stream: StreamKey) -> bool:
        """Whether a stream's gate is closed."""
        return stream in self._held_back

    def set_gate(self, stream: StreamKey, *, closed: bool) -> None:
        """Hold a stream's packets back at its first switch, or let them pass."""
        if closed != (stream in self._held_back):
            self._held_back ^= {stream}
            self.changed_streams.setdefault(stream, False)
            self._carry(self.plans.get(stream, _NO_PLAN).nodes.values(), -1 if closed else 1)

    def install(self, stream: StreamKey, change: Change) -> None:
        old, new = self.plans.get(stream, _NO_PLAN), change.plan
        due = {**old.nodes, **new.nodes} if change.switches is None else change.switches
        pairs = {dpid: (old.nodes.get(dpid), new.nodes.get(dpid)) for dpid in due}
        self.plans[stream] = new
        if stream not in self._held_back:
            self._carry((before for before, _ in pairs.values() if before), -1)
            self._carry((after for _, after in pairs.values() if after), 1)
        has_moved = any(a and b and a.parent != b.parent for a, b in pairs.values())
        self.tree_changes += has_moved
        self.changed_streams[stream] = has_moved or self.changed_streams.get(stream, False)
        if change.new_version:
            self._replaced.setdefault(stream, {})[change.ticket] = old
            self.rule_changes += len(_switches_of(new))
        else:
            touched = {each for dpid, pair in pairs.items() for each in _touched(dpid, *pair)}
            self.rule_changes += len(touched)
        super().install(stream, change)

    def release(self, stream: StreamKey, ticket: int) -> bool:
        versions = self._replaced.pop(stream, {})
        for number in [each for each in versions if each <= ticket]:
            self.rule_changes += len(_switches_of(versions.pop(number)))
        if versions:
            self._replaced[stream] = versions
        return True

    def forget(self, stream: StreamKey) -> None:
        self.set_gate(stream, closed=True)
        self._held_back.remove(stream)
        self.plans.pop(stream, None)
        self._replaced.pop(stream, None)

    def _carry(self, nodes: Iterable[Node], sign: int) -> None:
        for node in nodes:
            if node.parent:
                self.loads[node.parent.out] += sign * node.total.rate
                self.changed_ends[node.parent.out] = None


def _switches_of(plan: Plan) -> set[int]:
    return {*plan.nodes, *(hop.src for node in plan.nodes.values() for hop in node.detour)}


def _touched(dpid: int, old: Node | None, new: Node | None) -> Iterable[int]:
    """The switches whose rules differ because one node does."""
    detours = [node.detour if node else () for node in (old, new)]
    if detours[0] != detours[1]:
        return [dpid, *(hop.src for detour in detours for hop in detour)]
    return [dpid] if _rules_of(old) != _rules_of(new) else []


def _rules_of(node: Node | None) -> object:
    """What the rules depend on. A delay bound is not among that."""
    if node is None:
        return None
    return node.parent, {port: (n.rate, n.metered, n.rewrites) for port, n in node.needs.items()}
