"""Edits a plan into the next one, with work that depends on the paths that change."""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

from qos_multicast_app.config import Channel

from ..network.paths import walk_up
from ..network.topology import End, Hop, Topology
from ..packets import AS_SENT
from .plans import Edits, Grants, Need, Node, Plan


class TreeBuilder:
    """A plan while it is being edited.

    After each call every switch carries just what the ports below it need, so a branch that
    nobody needs is pruned at once.
    """

    def __init__(
        self, topology: Topology, base: Plan, *, root: End, channel: Channel | None
    ) -> None:
        self.root, self.channel = root, channel
        self.nodes = dict(base.nodes)
        self.edited_ends: dict[End, None] = {}
        self.has_moved = False  # Whether any switch has got another parent.
        self._topology, self._base = topology, base
        self._needs: dict[int, dict[int, Need]] = {}  # Our own copies, of the edited switches.
        self._decided: dict[End, Grants] = {}
        if base.root != root:
            self._clear()

    @property
    def edited_switches(self) -> Iterable[int]:
        """The switches that may differ from those of the plan that it was built on."""
        return self._needs

    @property
    def is_unchanged(self) -> bool:
        """Whether the root and every switch are as in the plan that it was built on."""
        base = self._base
        are_same = (self.nodes.get(dpid) == base.nodes.get(dpid) for dpid in self._needs)
        return self.root == base.root and all(are_same)

    def load(self, end: End) -> int:
        """The rate that the tree sends from an end."""
        node = self.nodes.get(end[0])
        return node.needs[end[1]].load if node and end[1] in node.needs else 0

    def need_for(self, end: End, grants: Grants) -> Need | None:
        """What a host port must send for some grants, if anything."""
        needs, rewrites = list[Need](), AS_SENT
        for demand, grant in grants.items():
            # A host on the source's own port hears what is sent directly.
            own = demand.rewrites - AS_SENT if end == self.root else demand.rewrites
            if grant.rate and own:
                rewrites = rewrites | own if needs and own != rewrites else own
                needs.append(Need(grant.rate, demand.metered, demand.max_delay))
        if not needs:
            return None
        need = reduce(Need.merged, needs)
        return need if rewrites is AS_SENT else need._replace(rewrites=rewrites)

    def set_grants(self, end: End, grants: Grants, path: Sequence[Hop] = ()) -> None:
        """Answer a port's demands. `path`, from the root, becomes the way to its switch."""
        self._decided[end] = grants
        need = self.need_for(end, grants)
        former = self._attach(path)
        present = self.nodes[end[0]].needs.get(end[1]) if end[0] in self.nodes else None
        if need or (present and present.child is None):
            self._set_need(end, need)
        self._shift(path, former)

    def move(self, path: Sequence[Hop]) -> None:
        """Feed the switches on a path from the root by that path."""
        self._shift(path, self._attach(path))

    def fork(self) -> TreeBuilder:
        """A builder with the same grants, for trying another tree."""
        other = TreeBuilder(self._topology, self._base, root=self.root, channel=self.channel)
        for end, grants in self._decided.items():
            other.set_grants(end, grants)
        return other

    def reroute(self, parents: Mapping[int, Hop]) -> bool:
        """Serve the same ports by another tree. False if that misses one."""
        served = [
            ((dpid, port), need)
            for dpid, node in self.nodes.items()
            for port, need in node.needs.items()
            if need.child is None
        ]
        self._clear()
        for end, need in served:
            if (path := self.way_to(end[0], parents)) is None:
                return False
            self._attach(path)
            self._set_need(end, need)
        return True

    def way_to(self, dpid: int, parents: Mapping[int, Hop]) -> list[Hop] | None:
        """The hops of `parents` that lead from this tree to a switch, if any do."""
        nodes = self.nodes
        path = walk_up(
            lambda each: None if each in nodes else parents.get(each), dpid, len(parents)
        )
        return path if (path[0].src if path else dpid) in nodes else None

    def pass_up(self, dpid: int) -> None:
        """Tell a switch's parent what it needs, as after a change in their link's delay."""
        if hop := self.nodes[dpid].parent:
            self._set_need(hop.out, self._upstream_need(hop, self.nodes[dpid].total))

    def set_protection(self, dpid: int, detour: tuple[Hop, ...], unprotected: str | None) -> None:
        """Give the hop into a switch its detour, or the reason why it has none."""
        node = self.nodes[dpid]
        if (node.detour, node.unprotected) != (detour, unprotected):
            self.nodes[dpid] = Node(node.parent, self._own(dpid), node.total, detour, unprotected)

    def build(self) -> tuple[Plan, Edits]:
        """The finished plan and its edits. If nothing differs, it is the very plan built on."""
        base, nodes, switches = self._base, self.nodes, []
        for dpid in self._needs:
            if nodes.get(dpid) != base.nodes.get(dpid):
                switches.append(dpid)
            elif dpid in nodes:
                nodes[dpid] = base.nodes[dpid]
        edits = Edits(switches, list(self.edited_ends), list(self._decided))
        is_same = not switches and base.root == self.root and base.channel is self.channel
        if is_same and all(base.grants_at(end) == new for end, new in self._decided.items()):
            return base, edits
        unprotected = _amended(
            base.unprotected, {d: d in nodes and bool(nodes[d].unprotected) for d in switches}
        )
        return Plan(self.root, self.channel, nodes, *self._grants(), unprotected), edits

    def _grants(self) -> tuple[Mapping[int, Mapping[int, Grants]], frozenset[int]]:
        base, edited = self._base, dict[int, dict[int, Grants]]()
        doubtful = set()
        for (dpid, port), grants in self._decided.items():
            if dpid not in edited:
                edited[dpid] = dict(base.grants.get(dpid, {}))
            if grants:
                edited[dpid][port] = grants
            else:
                edited[dpid].pop(port, None)
            if dpid in base.unmet or _has_refusal([grants]):
                doubtful.add(dpid)
        every = {**base.grants, **edited}
        for dpid in [dpid for dpid, ports in edited.items() if not ports]:
            del every[dpid]
        return every, _amended(base.unmet, {d: _has_refusal(edited[d].values()) for d in doubtful})

    def _clear(self) -> None:
        self.has_moved = True
        self.edited_ends.update(dict.fromkeys(self._base.ends()))
        self._needs = {dpid: {} for dpid in (*self._needs, *self.nodes, self.root[0])}
        self.nodes = {self.root[0]: Node(None, self._needs[self.root[0]])}

    def _own(self, dpid: int) -> dict[int, Need]:
        if dpid not in self._needs:
            self._needs[dpid] = dict(self.nodes[dpid].needs) if dpid in self.nodes else {}
        return self._needs[dpid]

    def _attach(self, path: Sequence[Hop]) -> list[End]:
        """Return the ends that fed those switches of the path which now have another parent."""
        former = []
        for hop in path:
            node = self.nodes.get(dpid := hop.into[0])
            if node is None:
                self.nodes[dpid] = Node(hop, self._own(dpid))
            elif node.parent and node.parent != hop:
                former.append(node.parent.out)
                self.has_moved = True
                self.nodes[dpid] = Node(hop, self._own(dpid), node.total)
        return former

    def _shift(self, path: Sequence[Hop], former: list[End]) -> None:
        """The new parents come first, so that no switch on the path is pruned meanwhile."""
        for hop in reversed(path) if former else ():
            self.pass_up(hop.dst)
        for end in former:
            self._set_need(end, None)

    def _set_need(self, end: End, need: Need | None) -> None:
        while (old := (node := self.nodes[end[0]]).needs.get(end[1])) != need:
            dpid, port = end
            needs, total, hop = self._own(dpid), node.total, node.parent
            self.edited_ends[end] = None
            if need:
                needs[port], total = need, total.merged(need)
            else:
                del needs[port]
            if old and not any(other.covers(old) for other in needs.values()):
                total = reduce(Need.merged, needs.values(), Need())
            self.nodes[dpid] = Node(hop, needs, total, node.detour, node.unprotected)
            if hop is None:
                return
            end, need = hop.out, self._upstream_need(hop, total) if needs else None
            if not needs:
                del self.nodes[dpid]

    def _upstream_need(self, hop: Hop, total: Need) -> Need:
        link = self._topology.links.get(hop.out)
        deadline = total.deadline - link.delay if link else total.deadline
        return Need(total.rate, total.metered, deadline, hop.into[0])


def _has_refusal(ports: Iterable[Grants]) -> bool:
    return any(grant.refusal for grants in ports for grant in grants.values())


def _amended(members: frozenset[int], belongs: Mapping[int, bool]) -> frozenset[int]:
    flipped = [dpid for dpid, inside in belongs.items() if inside != (dpid in members)]
    return members.symmetric_difference(flipped) if flipped else members
