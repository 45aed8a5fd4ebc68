"""Proves that no moves can make room for a join, which a search would take long to give up on.

A *cut* is all the links into a set of switches. Every stream that starts outside the set and has a
receiver inside must cross one of them, however it is moved. If those streams and the join do not
fit into the cut's links together, no moves will help.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from ..network.topology import End, Hop, Topology
from ..planning.plans import Plan


def is_cut_off(
    topology: Topology, free: Mapping[End, float], plans: Sequence[Plan], end: End
) -> bool:
    """Whether the first of `plans` surely cannot get more at `end`. False proves nothing."""
    plan, grants = plans[0], plans[0].grants_at(end).items()
    better = (n for d, g in grants for n in d.acceptable_rates(plan.channel) if n > g.rate)
    if (rate := min(better, default=0)) == 0 or plan.root is None or plan.root[0] == end[0]:
        return False
    hops = [link.hop for link in topology.links.values()]

    def has_room(hop: Hop) -> bool:
        return plan.load(hop.out) + free.get(hop.out, math.inf) >= rate

    for inside in _suspects(topology, plan.root[0], end[0], has_room):
        if end[0] in inside and plan.root[0] not in inside:
            cut = [hop.out for hop in hops if hop.dst in inside and hop.src not in inside]
            widths = [max(free.get(e, math.inf), 0) + sum(p.load(e) for p in plans) for e in cut]
            first, *others = (_needed(each, inside) for each in plans)
            if not _may_fit([max(first, rate), *filter(None, others)], widths):
                return True
    return False


def _suspects(
    topology: Topology, source: int, goal: int, has_room: Callable[[Hop], bool]
) -> Iterator[set[int]]:
    """The sets of switches whose cuts lie nearest to either end of the join, or are full for it."""
    yield {goal}
    yield topology.switches.keys() - {source}
    behind, before = [goal], [source]
    for dpid in behind:
        hops = (link.hop for link in topology.incoming[dpid].values())
        behind += (hop.src for hop in hops if hop.src not in behind and has_room(hop))
    yield set(behind)
    for dpid in before:
        hops = (link.hop for link in topology.outgoing[dpid].values())
        before += (hop.dst for hop in hops if hop.dst not in before and has_room(hop))
    yield topology.switches.keys() - before


def _needed(plan: Plan, inside: set[int]) -> int:
    """The rate that a stream must bring into a set of switches."""
    if plan.root is None or plan.root[0] in inside:
        return 0
    needs = (need for d, node in plan.nodes.items() if d in inside for need in node.needs.values())
    return max((need.rate for need in needs if need.child is None), default=0)


def _may_fit(rates: list[int], widths: list[float]) -> bool:
    """The sum must fit, and for each rate the number of streams that are at least so wide."""
    if math.inf in widths:
        return True
    ranked = enumerate(sorted(rates, reverse=True), start=1)
    has_places = all(count <= sum(width // rate for width in widths) for count, rate in ranked)
    return has_places and sum(rates) <= sum(widths)
