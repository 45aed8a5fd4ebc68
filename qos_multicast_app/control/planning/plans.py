"""What receivers ask for, and the tree that a stream is given.

A plan knows ports and demands, not hosts: those at one port who ask for the same get the same. So a
grant holds for exactly the demand that it answers, and cannot outlive it. Plans are values, and
each shares with the one before it the switches that did not change.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from qos_multicast_app.config import Channel

from ..membership.demands import Demand
from ..network.paths import walk_up
from ..network.topology import End, Hop, Topology
from ..packets import AS_SENT, Rewrite

# Times a channel's rate that its meter lets through. A source that keeps to its rate must lose
# nothing, though its clock and its pacing are imperfect.
POLICER_MARGIN = 1.04
METER_ROUNDING = 999  # Bits a second by which a rate read from a meter may be too high.
UNANSWERED = "unanswered"  # The cause of a refusal that is no verdict: the receiver just waits.


class Refusal(NamedTuple):
    """Why a demand gets less than it asks for. `cause` is one of a few labels."""

    cause: str
    reason: str


class Grant(NamedTuple):
    """The answer to a demand. `lost` is the higher rate that a failure took from it, or 0."""

    rate: int
    refusal: Refusal | None = None
    lost: int = 0


class Need(NamedTuple):
    """What a port must send, to a host or to the switch `child`.

    `deadline` is how many milliseconds a packet may have taken when it reaches the port's switch.
    """

    rate: int = 0
    metered: bool = True
    deadline: float = math.inf
    child: int | None = None
    rewrites: frozenset[Rewrite] = AS_SENT  # A host port sends one copy for each.

    @property
    def load(self) -> int:
        """The rate of all its copies together."""
        return self.rate * len(self.rewrites)

    def covers(self, other: Need) -> bool:
        """Whether a branch that meets this need meets the other too."""
        return (
            self.rate >= other.rate
            and self.metered <= other.metered
            and self.deadline <= other.deadline
        )

    def merged(self, other: Need) -> Need:
        """The least need that covers both."""
        return Need(
            max(self.rate, other.rate),
            self.metered and other.metered,
            min(self.deadline, other.deadline),
        )


class Node(NamedTuple):
    """A switch of a tree. `detour` leads round the hop `parent`, or `unprotected` says why not."""

    parent: Hop | None
    needs: Mapping[int, Need]
    total: Need = Need()
    detour: tuple[Hop, ...] = ()
    unprotected: str | None = None


Grants = Mapping[Demand, Grant]
_NO_GRANTS: Grants = {}


@dataclass(frozen=True, eq=False, slots=True)
class Plan:
    """A stream's tree, with the rate of each branch and the answer to each demand.

    `grants` is by switch and port. `unmet` names the switches where any has a refusal, and
    `unprotected` those that lack the detour which the channel asks for.
    """

    root: End | None = None
    channel: Channel | None = None
    nodes: Mapping[int, Node] = field(default_factory=dict)
    grants: Mapping[int, Mapping[int, Grants]] = field(default_factory=dict)
    unmet: frozenset[int] = frozenset()
    unprotected: frozenset[int] = frozenset()

    @property
    def has_bounds(self) -> bool:
        """Whether any receiver that it serves has a delay bound."""
        return bool(self.root and self.nodes[self.root[0]].total.deadline < math.inf)

    def load(self, end: End) -> int:
        """The rate that the plan sends from an end."""
        node = self.nodes.get(end[0])
        need = node.needs.get(end[1]) if node else None
        return need.rate * len(need.rewrites) if need else 0

    def load_without_routers(self, end: End) -> int:
        """The rate that an end would send without the routers' demands."""
        return self._load_for(end, lambda demand, rate: 0 if demand.yields else rate)

    def least_load(self, end: End) -> int:
        """The same, if also every viewer beyond it stepped down as far as it can."""

        def least(demand: Demand, rate: int) -> int:
            tuning = demand.tuning
            return 0 if demand.yields else tuning.floor if tuning and not tuning.is_fixed else rate

        return self._load_for(end, least)

    def ports_beyond(self, end: End) -> Iterator[End]:
        """The host ports that get the stream by way of an end, which may be one itself."""
        below = [end] if self.load(end) else []
        while below:
            dpid, port = below.pop()
            if (child := self.nodes[dpid].needs[port].child) is None:
                yield dpid, port
            else:
                below += ((child, onward) for onward in self.nodes[child].needs)

    def _load_for(self, end: End, counted: Callable[[Demand, int], int]) -> int:
        most = 0
        for port in self.ports_beyond(end):
            need, grants = self.nodes[end[0]].needs[end[1]], self.grants_at(port).items()
            rates = {demand: counted(demand, g.rate) for demand, g in grants if g.rate}
            most = max([most, *rates.values()])
            if len(need.rewrites) > 1:
                return most * len({r for d, n in rates.items() if n for r in d.rewrites})
            if most >= need.rate:
                break
        return most

    def ends(self) -> Iterator[End]:
        """Each link direction and host port that sends the stream."""
        return ((dpid, port) for dpid, node in self.nodes.items() for port in node.needs)

    def grants_at(self, end: End) -> Grants:
        """The answer to each demand at a port."""
        ports = self.grants.get(end[0])
        return ports.get(end[1], _NO_GRANTS) if ports else _NO_GRANTS

    def ports(self) -> Iterator[End]:
        """Each port with a grant or a refusal."""
        return ((dpid, port) for dpid, ports in self.grants.items() for port in ports)

    def unmet_ports(self) -> Iterator[End]:
        """Each port where some demand gets less than it asks for."""
        for dpid in sorted(self.unmet):
            for port, grants in self.grants[dpid].items():
                if any(grant.refusal for grant in grants.values()):
                    yield dpid, port

    def lacks_bandwidth(self, end: End) -> bool:
        """Whether a receiver at a port gets less than it asks for because some end is full."""
        return any(
            grant.refusal and grant.refusal.cause == "bandwidth"
            for demand, grant in self.grants_at(end).items()
            if not demand.yields and not demand.can_step_down(self.channel)
        )

    def descend(self) -> Iterator[tuple[int, Node]]:
        """The switches, parents before children."""
        order = [self.root[0]] if self.root else []
        for dpid in order:
            node = self.nodes[dpid]
            yield dpid, node
            order += [need.child for need in node.needs.values() if need.child is not None]

    def path(self, dpid: int) -> list[Hop]:
        """The hops from the root down to a switch."""
        return path_in(self.nodes, dpid)

    def hops(self) -> list[Hop]:
        """The tree's link directions, without its detours."""
        return [node.parent for node in self.nodes.values() if node.parent]

    def is_cut(self, topology: Topology) -> bool:
        """Whether any link of the tree is down."""
        return not all(map(topology.has, self.hops()))

    def cost(self, topology: Topology) -> float:
        """The sum over the tree's links of cost times rate."""
        links = topology.links
        return sum(
            links[node.parent.out].cost * node.total.rate
            for node in self.nodes.values()
            if node.parent and node.parent.out in links
        )

    def delays(self, topology: Topology) -> dict[int, float]:
        """Milliseconds from the source to each switch that is still connected to it."""
        delays: dict[int, float] = {}
        for dpid, (hop, *_) in self.descend():
            if hop is None:
                delays[dpid] = 0.0
            elif hop.src in delays and topology.has(hop):
                delays[dpid] = delays[hop.src] + topology.links[hop.out].delay
        return delays

    def cut_above(self, dpid: int, topology: Topology, surely: bool = False) -> Hop | None:
        """A link that keeps packets from a switch: it is down, and no detour has taken over.

        With `surely`, not if a detour may have done so before its switch has told of that.
        """
        node, links = self.nodes[dpid], topology.links
        while hop := node.parent:
            if (link := links.get(hop.out)) is None or link.hop != hop:
                ports = [hop.out, hop.into] if surely else [hop.out]
                if not _is_on_detour(node, topology, ports):
                    return hop
            node = self.nodes[hop.out[0]]
        return None


def _is_on_detour(node: Node, topology: Topology, watching: Iterable[End]) -> bool:
    """A switch fails over only when its port is down, not when the link has died silently."""
    is_down = any(end not in topology.bandwidth for end in watching)
    return is_down and bool(node.detour) and all(map(topology.has, node.detour))


def path_in(nodes: Mapping[int, Node], dpid: int) -> list[Hop]:
    """The hops from a tree's root down to one of its switches."""
    return walk_up(lambda each: nodes[each].parent, dpid)


class Edits(NamedTuple):
    """Where a plan differs from the one that it was built on."""

    switches: list[int]
    ends: list[End]
    ports: list[End]  # Those whose grants were decided.


def poses_another_problem(old: Plan, new: Plan, edits: Edits | None) -> bool:
    """Whether the solver would be asked something else for the new plan than for the old.

    It would not if only ports came or went on switches whose other ports need as much.
    """
    if old.root != new.root:
        return True
    for dpid, port in edits.ends if edits else {*old.ends(), *new.ends()}:
        before, after = (p.nodes[dpid].needs if dpid in p.nodes else {} for p in (old, new))
        if not (_is_covered(before.get(port), after) and _is_covered(after.get(port), before)):
            return True
    return False


def _is_covered(need: Need | None, needs: Mapping[int, Need]) -> bool:
    return need is None or any(n.child == need.child and n.covers(need) for n in needs.values())
