"""A way round each link of a protected channel's tree."""

import math
from collections.abc import Callable, Iterable
from functools import partial

from qos_multicast_app.text import Text

from ..network.paths import TOLERANCE_MS, path_to, search
from ..network.topology import Hop, Link, Topology
from .plans import Plan, path_in
from .tree_builder import TreeBuilder

Detour = tuple[Hop, ...]
Fits = Callable[[int, Hop], bool]
"""Whether the way round the hop into a switch may take a step."""


def protect(
    topology: Topology, tree: TreeBuilder, *, previous: Plan, switches: Iterable[int], fits: Fits
) -> None:
    """Give the hops into `switches` their detours. Those of `previous` stay where they serve."""
    wanted = tree.channel is not None and tree.channel.protect
    for dpid in switches:
        node = tree.nodes.get(dpid)
        if node is None or node.parent is None:
            continue
        if not wanted:
            tree.set_protection(dpid, (), None)
            continue
        hop, old = node.parent, previous.nodes.get(dpid)
        delay = topology.delay(path_in(tree.nodes, hop.src))
        time_left = node.total.deadline - delay + TOLERANCE_MS
        known = old.detour if old and old.parent == hop else ()
        found = _detour(topology, hop, known=known, fits=partial(fits, dpid), time_left=time_left)
        if isinstance(found, str):
            tree.set_protection(dpid, (), unprotected=found)
        else:
            tree.set_protection(dpid, found, unprotected=None)


def _detour(
    topology: Topology, hop: Hop, *, known: Detour, fits: Callable[[Hop], bool], time_left: float
) -> Detour | str:
    """Return a detour, or why there is none."""

    def best(weight: Callable[[Link], float], usable: Callable[[Hop], bool]) -> Detour | None:
        def extend(distance: float, link: Link) -> float:
            is_open = link.hop != hop and not topology.is_avoided(link.hop)
            return distance + weight(link) if is_open and usable(link.hop) else math.inf

        reached = search(topology, hop.src, extend, hop.dst)
        return tuple(path_to(reached, hop.dst)) if hop.dst in reached else None

    def in_time(detour: Detour) -> bool:
        return topology.delay(detour) <= time_left

    if not topology.switches[hop.src].failover:
        return Text("switch {switch} has no fast-failover groups", switch=hop.src)
    is_sound = all(topology.has(step) and not topology.is_avoided(step) for step in known)
    if known and is_sound and all(map(fits, known)) and in_time(known):
        return known
    for weight in (lambda link: link.cost, lambda link: link.delay):
        detour = best(weight, fits)
        if detour is None:
            exists = best(weight, lambda _: True)
            return "no room on any way round" if exists else "no way round"
        if in_time(detour):
            return detour
    return "every way round would break a delay bound"
