"""What one failure does to a simulation, which is used up by finding that out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qos_multicast_app.control.network.topology import Hop
from qos_multicast_app.control.planning.plans import Plan

from .cabling import UNLIMITED, Cabling, Part
from .replay import Row
from .simulation import LONGEST_WAIT, Simulation
from .viewers import Reception, Viewer

_FULLEST = 3  # Links that are named.
_SETTLING_SECONDS = 2.0  # After which nothing changes for viewers who have all that they had.


class Harm(NamedTuple):
    """What a failure does. The counts are of viewers who were getting their channel."""

    refused: int  # They are left with nothing.
    degraded: int  # They are left with a lower rate.
    rerouted: int  # They are left with as much, by another path or from another source.
    receivers: list[Row]  # The refused and the degraded.
    fullest: list[Row]  # The links with the highest loads afterwards.
    unprotected: list[str]  # Protected channels that no detour carries past the failure.
    pairs: list[list[str]]  # Redundant pairs of which some switch loses both copies at once.


class Trial:
    """A simulation at rest, and what its viewers are getting. Only a copy can try a second time."""

    def __init__(self, simulation: Simulation, cabling: Cabling) -> None:
        self._simulation, self._cabling = simulation, cabling
        watching = [each for each in simulation.viewers.all() if each.reception.status.rate]
        self._before = {viewer: (viewer.reception, _path_of(viewer)) for viewer in watching}
        self._guarded = [each for each in watching if _is_guarded(simulation, each)]

    def fail(self, parts: Sequence[Part]) -> Harm:
        """Fail some parts at once, let the engine repair what it can, and compare."""
        simulation, cabling = self._simulation, self._cabling
        weaknesses = _weaknesses(simulation, self._guarded, set(parts))
        simulation.improves_trees = False
        simulation.set_failed(list(parts), failed=True)
        simulation.run_until(simulation.now + _SETTLING_SECONDS)
        if any(map(self._may_recover, self._harmed())):
            simulation.run_until(simulation.now + LONGEST_WAIT)
        harmed = self._harmed()
        receivers = [_receiver(simulation, cabling, each, had) for each, had in harmed.items()]
        refused = sum(not viewer.reception.status.rate for viewer in harmed)
        rerouted = sum(
            viewer.reception is not had and viewer not in harmed and _path_of(viewer) != path
            for viewer, (had, path) in self._before.items()
        )
        fullest = fullest_links(simulation, cabling)
        return Harm(refused, len(harmed) - refused, rerouted, receivers, fullest, *weaknesses)

    def _harmed(self) -> dict[Viewer, Reception]:
        """Those who get less than before, each with what it had."""
        before = self._before.items()
        return {v: had for v, (had, _) in before if v.reception.status.rate < had.status.rate}

    def _may_recover(self, viewer: Viewer) -> bool:
        """Waiting does not help one who is cut off, or whose channel has no source left."""
        refusal, switches = viewer.reception.status.refusal, self._simulation.switches
        if not switches.is_up(viewer.end) or (refusal and refusal.cause == "unreachable"):
            return False
        channel = self._simulation.state.channel(viewer.member.group)
        return bool(viewer.reception.stream or (channel and channel.renditions))


def fullest_links(simulation: Simulation, cabling: Cabling) -> list[Row]:
    """The link directions that carry the highest shares of their bandwidth."""
    topology, rates = simulation.state.topology, simulation.switches.trees.loads
    limited = (end for end in topology.links if rates[end] and topology.bandwidth[end] < UNLIMITED)
    loads = {end: rates[end] / topology.bandwidth[end] for end in limited}
    return [
        {
            "from": cabling.nodes[end[0]],
            "to": cabling.nodes[cabling.far[end][0]],
            "rate": rates[end],
            "load": round(loads[end], 6),
        }
        for end in sorted(loads, key=lambda end: (-loads[end], end))[:_FULLEST]
    ]


def _path_of(viewer: Viewer) -> list[Hop]:
    stream = viewer.reception.stream
    return stream.confirmed.path(viewer.member.dpid) if stream else []


def _receiver(simulation: Simulation, cabling: Cabling, viewer: Viewer, had: Reception) -> Row:
    status, (group, _, dpid) = viewer.reception.status, viewer.member
    if not simulation.switches.is_up(viewer.end):
        reason = "its switch has failed"
    elif status.refusal:
        reason = str(simulation.state.names.put_into(status.refusal.reason))
    else:
        reason = "a lower rendition is all that it can get" if status.rate else "its source is gone"
    return {
        "group": group,
        "node": cabling.nodes[dpid],
        "host": viewer.host,
        "former_rate": had.status.rate,
        "granted_rate": status.rate,
        "reason": reason,
    }


def _is_guarded(simulation: Simulation, viewer: Viewer) -> bool:
    """Whether a viewer's channel is protected, or one of a pair."""
    channel = simulation.state.channel(viewer.member.group)
    return bool((channel and channel.protect) or simulation.state.other_copy(viewer.member.group))


def _weaknesses(
    simulation: Simulation, watching: Sequence[Viewer], parts: set[Part]
) -> tuple[list[str], list[list[str]]]:
    """Who loses packets until the repair, in spite of protection or a second copy."""
    unprotected: set[str] = set()
    hit: set[tuple[str, int]] = set()  # Each group and switch.
    for viewer in watching:
        stream, (group, _, dpid) = viewer.reception.stream, viewer.member
        if stream and (dpid,) not in parts and _is_interrupted(stream.confirmed, dpid, parts):
            hit.add((group, dpid))
            unprotected.update([group] if stream.channel and stream.channel.protect else [])
    copies = ((group, simulation.state.other_copy(group), dpid) for group, dpid in hit)
    pairs = {(one, other) for one, other, dpid in copies if other and (other, dpid) in hit}
    return sorted(unprotected), [list(pair) for pair in sorted(pairs) if pair[0] < pair[1]]


def _is_interrupted(plan: Plan, dpid: int, parts: set[Part]) -> bool:
    for hop in plan.path(dpid):
        if not parts.isdisjoint(_parts_of(hop)):
            detour = plan.nodes[hop.dst].detour
            if not detour or any(part in parts for step in detour for part in _parts_of(step)):
                return True
    return False


def _parts_of(hop: Hop) -> Iterator[Part]:
    yield from ((hop.src,), (hop.dst,), tuple(sorted((hop.src, hop.dst))))
