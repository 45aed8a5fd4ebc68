"""All that is wrong in the network, as one list. A drained part is meant to be switched off."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from heapq import nsmallest
from typing import Any

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import paced, paced_sort
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.network.topology import Hop
from qos_multicast_app.control.planning.stream import Stream
from qos_multicast_app.text import Text

from . import border_views, channel_views, network_views
from .addresses import in_numeric_order
from .entries import Entry, entries, identity, outcomes

_HOSTS_NAMED = 10  # In one problem, whose size must not grow with the audience.
_CONSEQUENCES = {
    "off_air": "viewers cannot have this rendition: ",
    "no_backup": "a backup is not ready: ",
}


@dataclass(slots=True)
class _Sufferers:
    """The receivers of one stream that have the same trouble for the same reason."""

    hosts: dict[str, None] = field(default_factory=dict)
    switches: set[int] = field(default_factory=set)


def problems(state: Inspection, left_at: network_views.LeftAt) -> Iterator[models.NetworkProblem]:
    """All that is amiss at switches, links, sources, receivers and users' own algorithms."""
    found = [*_of_switches(state, left_at), *_of_links(state, left_at), *_of_sources(state)]
    found += border_views.problems(state)
    for entry in entries(state, None, None):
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


def _of_sources(state: Inspection) -> Iterator[models.NetworkProblem]:
    """Those of the alternatives that would not be there when needed."""
    for channel, sources in channel_views.alternatives(state):
        has_renditions = bool(state.audience.channels.renditions(channel.group))
        for each in sources:
            if each.problem:
                template = "{group} from {source}" if each.source else "{group}"
                twins = [s for s in sources if (s.group, s.source) == (each.group, each.source)]
                if each.dpid is not None and twins[1:]:
                    template += " at port {port} of switch {switch}"
                named = {"group": each.group, "source": each.source}
                subject = Text(template, **named, switch=each.dpid, port=each.port)
                yield models.NetworkProblem(
                    kind=each.problem,
                    subject=state.names.put_into(subject),
                    reason=_CONSEQUENCES[each.problem] + (each.reason or ""),
                    cause=[],
                    group=channel.group,
                    rendition=each.group if has_renditions else None,
                    source=each.source,
                    vlan=each.vlan,
                )


def _concerning(state: Inspection, entry: Entry) -> dict[str, Any]:
    return identity(state, entry).model_dump(include={"group", "rendition", "source", "vlan"})


def _of_algorithm(state: Inspection, stream: Stream) -> Iterator[models.NetworkProblem]:
    if fault := state.algorithm_fault(stream):
        yield models.NetworkProblem(
            kind="warning",
            subject=state.names.put_into(str(stream.key)),
            reason=f"{state.names.put_into(fault)}; auto stands in",
            cause=[],
            **_concerning(state, stream),
        )


def _of_receivers(state: Inspection, entry: Entry) -> Iterator[models.NetworkProblem]:
    subject = str(entry.key) if isinstance(entry, Stream) else Text("{group}", group=entry.group)
    # Hosts join many groups to which nobody sends. Only a declared channel is missed.
    is_awaited = isinstance(entry, Stream) or bool(state.channel(entry.group))
    troubles: dict[tuple[models.ProblemKind, str], _Sufferers] = {}
    for host, end, (standing, _, refusal), delivery in outcomes(state, entry, None):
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
            **_concerning(state, entry),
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
