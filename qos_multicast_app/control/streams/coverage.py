"""Whom a source's tree reaches, so that the sources of a channel can be compared."""

from ..base.context import Context
from ..network.topology import Topology
from ..planning.stream import Stream

_NO_WAY = ("unreachable", "drained")  # Refusals that no lower rate would get round.


def shortfall(stream: Stream, topology: Topology) -> tuple[int, int]:
    """The numbers of viewers that a tree leaves dark, and that it gives less than they ask for.

    A router counts only if a drain keeps it dark, which ends when the tree is forwarded.
    """
    plan, dark, degraded = stream.confirmed, 0, 0
    is_cut = plan.is_cut(topology)
    for end in plan.ports() if is_cut else plan.unmet_ports():
        is_behind_cut = is_cut and end[0] in plan.nodes and plan.cut_above(end[0], topology)
        cohorts = stream.receivers.by_port.get(end, {})
        for demand, grant in plan.grants_at(end).items():
            viewers = max(len(cohorts[demand].hosts), 1) if demand in cohorts else 0
            if is_behind_cut or not grant.rate:
                is_drained = grant.refusal is not None and grant.refusal.cause == "drained"
                dark += viewers if is_drained or not demand.yields else 0
            elif grant.refusal and not demand.yields:
                degraded += viewers
    return dark, degraded


def is_cut_off(stream: Stream, topology: Topology, *, from_newcomers: bool = True) -> bool:
    """Whether a failure or a drain keeps a tree from some of its viewers, beyond repair.

    A newcomer who finds no room does not count, or each of its joins would disturb all others.
    """
    plan = stream.confirmed
    if plan.root and len(plan.nodes) > 1 and not topology.outgoing.get(plan.root[0]):
        return True
    return any(
        grant.refusal.cause in _NO_WAY or (grant.lost and not demand.can_step_down(plan.channel))
        for end in plan.unmet_ports()
        for demand, grant in plan.grants_at(end).items()
        if grant.refusal and not grant.rate and not demand.yields and (grant.lost or from_newcomers)
    )


def is_in_the_way(stream: Stream, topology: Topology) -> bool:
    """Whether a tree keeps a drained switch or link in use."""
    ends = stream.confirmed.ends() if topology.drains else ()
    return any(drain for end in ends for drain in topology.drains_at(end))


def reaches_anyone(stream: Stream, topology: Topology) -> bool:
    """Whether a packet that passed a stream's gate could leave by any host's port."""
    return any(
        not plan.cut_above(dpid, topology, surely=True)
        for plan in stream.booked_plans()
        for dpid, node in plan.nodes.items()
        if any(need.child is None for need in node.needs.values())
    )


def has_remains(stream: Stream, context: Context) -> bool:
    """Whether switches in reach still hold rules of an ended stream, which a lost one may feed."""
    changing = context.dataplane.changing_switches(stream.key)
    is_untraced = any(not version.plans for version in stream.retired)
    return is_untraced or any(dpid not in context.topology.absent for dpid in changing)


def is_ready(stream: Stream) -> bool:
    """Whether a tree is in the switches, and answers its viewers and the network as they are."""
    is_changing = stream.pending or stream.recheck or stream.receivers.changed
    return stream.has_entry and not (is_changing or stream.is_withdrawn)
