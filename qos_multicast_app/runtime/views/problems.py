"""All that is wrong in the network, as one list. A drained part is meant to be switched off."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cache
from heapq import nsmallest
from typing import Any, NamedTuple

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import paced, paced_sort
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.planning.stream import Stream
from qos_multicast_app.text import Text

from . import border_views, channel_views, network_views
from .addresses import in_numeric_order
from .entries import Entry, entries, identity, listed, outcomes
from .failures import Failure, Failures, hop_of

_HOSTS_NAMED = 10  # In one problem, whose size must not grow with the audience.
_CONSEQUENCES = {
    "off_air": "viewers cannot have this rendition: ",
    "no_backup": "a backup is not ready: ",
}


class Finding(NamedTuple):
    """A problem, with what is needed to put it under its cause."""

    problem: models.NetworkProblem
    failure: Failure | None = None  # The one that it follows from, or is.
    is_failure: bool = False
    viewers: Collection[str] = ()  # All its receivers who have asked for the stream.
    reason: str = ""  # In the engine's words, which know the place that they name.
    label: str = ""  # The cause of its refusal, or "loss", or "large loss" if the MTU is suspect.


class _Trouble(NamedTuple):
    kind: models.ProblemKind
    label: str
    reason: str


@dataclass(slots=True)
class _Sufferers:
    """The receivers of one stream that have the same trouble for the same reason."""

    hosts: dict[str, None] = field(default_factory=dict)
    switches: set[int] = field(default_factory=set)


def problems(state: Inspection, left_at: network_views.LeftAt) -> Iterator[models.NetworkProblem]:
    """All that is amiss at switches, links, sources, receivers and users' own algorithms."""
    return paced_sort((each.problem for each in findings(state, left_at, None)), key=rank)


def rank(problem: models.NetworkProblem) -> int:
    """A key for sorting problems, the worst kind first."""
    return models.PROBLEM_KINDS.index(problem.kind)


def findings(
    state: Inspection, left_at: network_views.LeftAt, failures: Failures | None
) -> Iterator[Finding]:
    """Each problem. With `failures`, receivers whom different ones hit are told apart."""
    yield from _of_switches(state, left_at)
    yield from _of_links(state, left_at, failures)
    yield from _of_sources(state, failures)
    yield from map(Finding, border_views.problems(state))
    for entry in entries(state, None, None):
        yield from _of_receivers(state, entry, failures)
        if isinstance(entry, Stream):
            yield from map(Finding, _of_algorithm(state, entry))


def _of_switches(state: Inspection, left_at: network_views.LeftAt) -> Iterator[Finding]:
    found, named = network_views.switches(state), state.names.put_into
    for dpid in (switch.dpid for switch in paced(found.lost_switches) if not switch.drained):
        problem = models.NetworkProblem(
            kind="switch_lost",
            subject=named(Text("switch {switch}", switch=dpid)),
            reason="it does not answer the controller",
            since=left_at.get(dpid),
            cause=[dpid],
        )
        yield Finding(problem, (dpid,), is_failure=True)
    for switch in paced(found.switches):
        for warning in state.warnings(switch.dpid):
            problem = models.NetworkProblem(
                kind="warning",
                subject=named(Text("switch {switch}", switch=switch.dpid)),
                reason=named(warning),
                cause=_switches_in(warning) or [switch.dpid],
            )
            yield Finding(problem)


def _of_links(
    state: Inspection, left_at: network_views.LeftAt, failures: Failures | None
) -> Iterator[Finding]:
    for link in paced(network_views.down_links(state, left_at)):
        if (hop := hop_of(link)) == hop.cable and not link.drained:
            problem = models.NetworkProblem(
                kind="link_down",
                subject=state.names.put_into(str(hop)),
                reason=link.reason,
                since=link.since,
                cause=[link.src, link.dst],
            )
            failure = failures.of_link(hop) if failures else hop
            yield Finding(problem, failure, is_failure=failure == hop)


def _of_sources(state: Inspection, failures: Failures | None) -> Iterator[Finding]:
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
                problem = models.NetworkProblem(
                    kind=each.problem,
                    subject=state.names.put_into(subject),
                    reason=_CONSEQUENCES[each.problem] + (each.reason or ""),
                    cause=[],
                    group=channel.group,
                    rendition=each.group if has_renditions else None,
                    source=each.source,
                    vlan=each.vlan,
                )
                yield Finding(problem, failures.of_switch(each.dpid) if failures else None)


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


def _troubles(state: Inspection, entry: Entry) -> Iterator[tuple[str, int | None, _Trouble]]:
    """Each receiver that lacks something, with its switch."""
    short: list[models.ProblemKind] = ["refused", "degraded"]
    # Hosts join many groups to which nobody sends. Only a declared channel is missed.
    if isinstance(entry, Stream) or state.channel(entry.group):
        short.append("pending")
    for host, end, (standing, _, refusal), delivery in outcomes(state, entry, None):
        dpid = end[0] if end else None
        if refusal and standing in short:
            yield host, dpid, _Trouble(standing, *refusal)
        if delivery.state == "lossy" or delivery.state == "dark":
            label = "large loss" if delivery.is_for_size else "loss"
            yield host, dpid, _Trouble(delivery.state, label, delivery.reason or "")


def _of_receivers(state: Inspection, entry: Entry, failures: Failures | None) -> Iterator[Finding]:
    subject = str(entry.key) if isinstance(entry, Stream) else Text("{group}", group=entry.group)
    root = entry.root[0] if isinstance(entry, Stream) and entry.root else None
    groups: dict[tuple[_Trouble, Failure | None], _Sufferers] = {}

    @cache
    def sufferers_of(trouble: _Trouble, dpid: int | None) -> _Sufferers:
        failure = failures.behind(trouble.reason, source=root, receiver=dpid) if failures else None
        found = groups.setdefault((trouble, failure), _Sufferers())
        found.switches.update(() if dpid is None else [dpid])
        return found

    for host, dpid, trouble in _troubles(state, entry):
        sufferers_of(trouble, dpid).hosts[host] = None
    concerning = _concerning(state, entry) if groups else {}
    for ((kind, label, reason), failure), sufferers in paced(groups.items()):
        problem = models.NetworkProblem(
            kind=kind,
            subject=state.names.put_into(subject),
            reason=state.names.put_into(reason),
            cause=_switches_in(reason),
            **concerning,
            receivers=len(sufferers.hosts),
            hosts=nsmallest(_HOSTS_NAMED, paced(sufferers.hosts), key=in_numeric_order),
            receiver_switches=sorted(sufferers.switches),
        )
        viewers = [host for host in paced(sufferers.hosts) if _has_asked(entry, host)]
        yield Finding(problem, failure, viewers=viewers, reason=reason, label=label)


def _has_asked(entry: Entry, host: str) -> bool:
    """A router is sent streams without asking."""
    return not all(demand.yields for demand in listed(entry).get(host, {}).values())


def _switches_in(text: str) -> list[int]:
    """The ends of the link that an engine's text names, or else the last switch in it."""
    fields = [part.fields for part in text.parts()] if isinstance(text, Text) else []
    found = next(([each["src"], each["dst"]] for each in fields if "src" in each), None)
    found = found or [each["switch"] for each in fields if "switch" in each][-1:]
    return [dpid for dpid in found if isinstance(dpid, int)]
