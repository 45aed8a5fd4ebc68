"""Who loses packets until a failure is repaired, in spite of protection or a second copy."""

from collections.abc import Collection, Iterator

from qos_multicast_app.control.network.topology import Hop
from qos_multicast_app.control.planning.plans import Plan

from .dry_run import DryRun

Part = tuple[int, ...]
"""What can fail: one switch, or all cables between two. The datapath ids are in rising order."""


class WeakSpots:
    """The paths of the protected channels and the redundant pairs, as they are before a failure."""

    def __init__(self, run: DryRun) -> None:
        self._state = state = run.state
        # For each part, the plans that cross it: with the group, the switch served and the hop.
        self._crossing: dict[Part, list[tuple[str, int, Plan, Hop]]] = {}
        served = {
            (stream, feed.group, feed.end[0]): path
            for own in run.before.values()
            for feed, (_, stream, path) in own.items()
        }
        for (stream, group, dpid), path in served.items():
            is_guarded = (stream.channel and stream.channel.protect) or state.other_copy(group)
            for hop in path if is_guarded else ():
                for part in parts_of(hop):
                    self._crossing.setdefault(part, []).append((group, dpid, stream.confirmed, hop))

    def of(self, parts: Collection[Part]) -> dict[str, list[str] | list[list[str]]]:
        """The channels that no detour carries past a failure, and the pairs that lose both copies.

        Viewers at a switch that fails do not count, since nothing could help them.
        """
        unprotected, hit = set[str](), set[tuple[str, int]]()
        for group, dpid, plan, hop in (c for part in parts for c in self._crossing.get(part, ())):
            detour = [part for step in plan.nodes[hop.dst].detour for part in parts_of(step)]
            if (dpid,) not in parts and (not detour or any(part in parts for part in detour)):
                hit.add((group, dpid))
                unprotected.update([group] if plan.channel and plan.channel.protect else [])
        copies = ((group, self._state.other_copy(group), dpid) for group, dpid in hit)
        pairs = {(one, other) for one, other, dpid in copies if other and (other, dpid) in hit}
        return {
            "unprotected": sorted(unprotected),
            "pairs": [list(pair) for pair in sorted(pairs) if pair[0] < pair[1]],
        }


def link_of(hop: Hop) -> Part:
    """The part that a cable belongs to."""
    return tuple(sorted((hop.src, hop.dst)))


def parts_of(hop: Hop) -> Iterator[Part]:
    """The parts whose failure cuts a hop."""
    yield from ((hop.src,), (hop.dst,), link_of(hop))
