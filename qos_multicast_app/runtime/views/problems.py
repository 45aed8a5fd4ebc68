"""All that is wrong in the network, as one list. A drained part is meant to be switched off."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from heapq import nsmallest

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import paced, paced_sort
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.network.topology import Hop
from qos_multicast_app.control.planning.stream import Stream
from qos_multicast_app.text import Text

from . import network_views, tree_views
from .addresses import in_numeric_order

_HOSTS_NAMED = 10  # In one problem, whose size must not grow with the audience.


@dataclass(slots=True)
class _Sufferers:
    """The receivers of one stream that have the same trouble for the same reason."""

    hosts: dict[str, None] = field(default_factory=dict)
    switches: set[int] = field(default_factory=set)


def problems(state: Inspection, left_at: network_views.LeftAt) -> Iterator[models.NetworkProblem]:
    """All that is amiss at switches, links, receivers and users' own algorithms."""
    found = [*_of_switches(state, left_at), *_of_links(state, left_at)]
    for entry in tree_views.entries(state, None, None):
        found += _of_receivers(state, entry)
        if isinstance(entry, Stream):
            found += _of_algorithm(state, entry)
    return paced_sort(found, key=lambda problem: models.PROBLEM_KINDS.index(problem.kind))


def _of_switches(
    state: Inspection, left_at: network_views.LeftAt
) -> Iterator[models.NetworkProblem]:
    found, named = network_views.switches(state), state.names.put_into
    for dpid in (switch.dpid for switch in paced(found.lost_switches) if not switch.drained):
        yield models.NetworkProblem(
            kind="switch_lost",
            subject=named(Text("switch {switch}", switch=dpid)),
            reason="it does not answer the controller",
            since=left_at.get(dpid),
            cause=[dpid],
        )
    for switch in paced(found.switches):
        for warning in state.warnings(switch.dpid):
            yield models.NetworkProblem(
                kind="warning",
                subject=named(Text("switch {switch}", switch=switch.dpid)),
                reason=named(warning),
                cause=_switches_in(warning) or [switch.dpid],
            )


def _of_links(state: Inspection, left_at: network_views.LeftAt) -> Iterator[models.NetworkProblem]:
    for link in paced(network_views.down_links(state, left_at)):
        hop = Hop((link.src, link.src_port), (link.dst, link.dst_port))
        if hop == hop.cable and not link.drained:
            yield models.NetworkProblem(
                kind="link_down",
                subject=state.names.put_into(str(hop)),
                reason=link.reason,
                since=link.since,
                cause=[link.src, link.dst],
            )


def _of_algorithm(state: Inspection, stream: Stream) -> Iterator[models.NetworkProblem]:
    if fault := state.algorithm_fault(stream):
        vlan, source, group = stream.key
        yield models.NetworkProblem(
            kind="warning",
            subject=state.names.put_into(str(stream.key)),
            reason=f"{state.names.put_into(fault)}; auto stands in",
            cause=[],
            group=group,
            source=source,
            vlan=vlan or None,
        )


def _of_receivers(
    state: Inspection, entry: Stream | tree_views.Waiting
) -> Iterator[models.NetworkProblem]:
    if isinstance(entry, Stream):
        (vlan, _, group), source, subject = entry.key, entry.key.source, str(entry.key)
    else:
        vlan, group, source, subject = (
            entry.vlan,
            entry.group,
            None,
            Text("{group}", group=entry.group),
        )
    # Hosts join many groups to which nobody sends. Only a declared channel is missed.
    is_awaited = bool(source or state.channel(group))
    troubles: dict[tuple[models.ProblemKind, str], _Sufferers] = {}
    for host, end, (standing, _, refusal), delivery in tree_views.outcomes(state, entry, None):
        found: list[tuple[models.ProblemKind, str]] = []
        if refusal and standing != "active" and (standing != "pending" or is_awaited):
            found.append((standing, refusal.reason))
        if delivery.state == "lossy" or delivery.state == "dark":
            found.append((delivery.state, delivery.reason or ""))
        for trouble in found:
            sufferers = troubles.get(trouble) or troubles.setdefault(trouble, _Sufferers())
            sufferers.hosts[host] = None
            sufferers.switches.update(end[:1] if end else ())
    for (kind, reason), sufferers in paced(troubles.items()):
        yield models.NetworkProblem(
            kind=kind,
            subject=state.names.put_into(subject),
            reason=state.names.put_into(reason),
            cause=_switches_in(reason),
            group=group,
            source=source,
            vlan=vlan or None,
            receivers=len(sufferers.hosts),
            hosts=nsmallest(_HOSTS_NAMED, paced(sufferers.hosts), key=in_numeric_order),
            receiver_switches=sorted(sufferers.switches),
        )


def _switches_in(text: str) -> list[int]:
    """The ends of the link that an engine's text names, or else the last switch in it."""
    fields = [part.fields for part in text.parts()] if isinstance(text, Text) else []
    found = next(([each["src"], each["dst"]] for each in fields if "src" in each), None)
    found = found or [each["switch"] for each in fields if "switch" in each][-1:]
    return [dpid for dpid in found if isinstance(dpid, int)]
