"""The engine's state as the API's models.

Long lists are built at a pace that lets the engine run, so anything may change meanwhile.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache, partial
from typing import NamedTuple

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import keep_pace, paced, paced_list, paced_sort
from qos_multicast_app.config import Subscription
from qos_multicast_app.control.delivery.verifier import UNKNOWN, Delivery
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.membership.demands import Demand, HostDemands
from qos_multicast_app.control.network.topology import End, Hop
from qos_multicast_app.control.planning.plans import UNANSWERED, Grant, Node, Refusal
from qos_multicast_app.control.planning.stream import State, Stream
from qos_multicast_app.control.streams.status import (
    UNLOCATED,
    Status,
    status_without_tree,
)

from . import network_views
from .addresses import in_numeric_order

_PORTS_REMEMBERED = 2048  # Many hosts may share a port, but a large cache is slow to free.
_NO_SOURCE = Refusal(UNANSWERED, "no source is sending to this group yet")
_RECOVERING = Refusal(UNANSWERED, "the controller has restarted, and is tracing the group's rules")


class Waiting(NamedTuple):
    """Receivers of a group who have no source."""

    vlan: int
    group: str
    hosts: dict[str, HostDemands]


def topology(state: Inspection, left_at: network_views.LeftAt | None = None) -> models.Topology:
    """The whole network.

    A lost switch is listed apart, with its links as down and without its hosts.
    """
    switches, links = network_views.switches(state), network_views.links(state, left_at or {})
    return models.Topology(**vars(switches), **vars(links), hosts=network_views.hosts(state))


def trees(state: Inspection, group: str | None, host: str | None = None) -> Iterator[models.Tree]:
    """Each stream's tree, and one without a source for the receivers who wait for one."""
    for entry in entries(state, group, host):
        if isinstance(entry, Waiting):
            yield _sourceless(state, entry)
        else:
            yield _tree(state, entry, host)


def streams(
    state: Inspection, group: str | None = None, host: str | None = None
) -> Iterator[models.Stream]:
    """A summary of each stream, in the order of their groups."""
    for entry in entries(state, group, host):
        yield summary(state, entry, host)


def summary(state: Inspection, entry: Stream | Waiting, only: str | None = None) -> models.Stream:
    """One stream in figures, without its receivers."""
    states: dict[str, int] = dict.fromkeys(models.STATES, 0)
    deliveries: dict[str, int] = dict.fromkeys(models.DELIVERIES, 0)
    for _, _, status, delivery in outcomes(state, entry, only):
        states[status.state] += 1
        deliveries[delivery.state] += 1
    if isinstance(entry, Stream):
        group, source, vlan = entry.key.group, entry.key.source, entry.key.vlan
        rate, drops = _source_rate(state, entry), _meter_drops(state, entry)
    else:
        group, source, vlan, rate, drops = entry.group, None, entry.vlan, None, None
    return models.Stream(
        source=source,
        group=group,
        name=state.names.of_group(group),
        vlan=vlan or None,
        receivers=states,
        deliveries=deliveries,
        measured_rate=rate,
        meter_drops=drops,
    )


def outcomes(
    state: Inspection, entry: Stream | Waiting, only: str | None
) -> Iterator[tuple[str, End | None, Status, Delivery]]:
    """How each receiver fares, at a small part of the cost of its model."""
    if isinstance(entry, Waiting):
        why = _why_waiting(state, entry.group)
        for host, demands in paced(entry.hosts.items()):
            for end, demand in demands.items():
                yield host, end, status_without_tree(demand, why), UNKNOWN
        return
    remembered, by_host = lru_cache(_PORTS_REMEMBERED), entry.receivers.by_host
    status = remembered(state.statuses(entry))
    delivery = remembered(partial(state.delivery, entry))
    for host in paced([only] if only else list(by_host)):
        for end, demand in by_host.get(host, {}).items():
            found = status(end, demand)
            yield host, end, found, delivery(end) if found.rate and end else UNKNOWN


def rules(state: Inspection, group: str) -> Iterator[models.SwitchRules]:
    """What each switch holds for a group's streams."""
    for key in sorted(stream.key for stream in state.streams.of_group(group)):
        for dpid in sorted(state.topology.switches):
            if texts := state.readings.rules(key, dpid):
                lists, vlan = texts._asdict(), key.vlan or None
                yield models.SwitchRules(dpid=dpid, source=key.source, vlan=vlan, **lists)


def dry_run(state: Inspection, trial: Subscription) -> list[models.Verdict]:
    """What a subscription would get, without making it."""
    network, verdicts = state.topology, []
    vlan, end = state.audience.place(trial)
    for stream in _streams(state, trial.group):
        key = stream.key
        if not stream.root or key.vlan != vlan or trial.source not in (None, key.source):
            continue
        demands = state.audience.demands_of(vlan, key.group, key.source, trial.host, trial)
        plan = state.try_join(stream, stream.root, trial.host, demands)
        rate, refusal, _ = plan.grants_at(end)[demands[end]] if end else Grant(0, UNLOCATED)
        verdict = models.Verdict(
            source=key.source,
            admitted=rate > 0,
            state="refused" if not rate else "degraded" if refusal else "active",
            granted_rate=rate,
            reason=reason_of(state, refusal),
        )
        if rate and end:
            verdict.path = [*(hop.src for hop in plan.path(end[0])), end[0]]
            verdict.added_cost = plan.cost(network) - stream.base.cost(network)
            verdict.delay_ms = plan.delays(network).get(end[0])
        verdicts.append(verdict)
    demand = state.audience.demands_of(vlan, trial.group, None, trial.host, trial)[end]
    status = status_without_tree(demand, _NO_SOURCE)
    unknown = models.Verdict(
        source=None,
        admitted=False,
        state=status.state,
        granted_rate=0,
        reason=reason_of(state, status.refusal),
    )
    return verdicts or [unknown]


def entries(state: Inspection, group: str | None, host: str | None) -> Iterator[Stream | Waiting]:
    """Group by group, its streams and then those who wait for one; with `host`, only its own."""
    audience = state.audience
    names = {group} if group else {*audience.groups(), *state.streams.groups()}
    for name in paced_sort(names, key=in_numeric_order):
        running = _streams(state, name)
        yield from (each for each in running if not host or host in each.receivers.by_host)
        keep_pace()
        waiting: dict[int, dict[str, HostDemands]] = {}
        for each in paced([host] if host else audience.hosts(name)):
            for vlan in audience.vlans(name, each):
                if any(s.key.vlan == vlan and each in s.receivers.by_host for s in running):
                    continue
                if demands := audience.demands_of(vlan, name, None, each):
                    waiting.setdefault(vlan, {})[each] = demands
        yield from (Waiting(vlan, name, waiting[vlan]) for vlan in sorted(waiting))


def in_order(streams: Iterable[Stream]) -> list[Stream]:
    """Those that have a source, by group, VLAN and source."""

    def rank(stream: Stream) -> tuple[bytes, int, bytes]:
        vlan, source, group = stream.key
        return in_numeric_order(group), vlan, in_numeric_order(source)

    return list(paced_sort((stream for stream in streams if stream.root), key=rank))


def _streams(state: Inspection, group: str) -> list[Stream]:
    return in_order(state.streams.of_group(group))


def _why_waiting(state: Inspection, group: str) -> Refusal:
    known = state.streams.of_group(group)
    return _RECOVERING if any(each.state is State.RECOVERING for each in known) else _NO_SOURCE


def _sourceless(state: Inspection, waiting: Waiting) -> models.Tree:
    vlan, group, hosts = waiting
    reason = _why_waiting(state, group)
    return models.Tree(
        source=None,
        group=group,
        name=state.names.of_group(group),
        vlan=vlan or None,
        algorithm=state.algorithm(state.channel(group)),
        cost=0,
        lower_bound=0,
        branches=[],
        receivers=paced_list(
            _receiver(state, host, end, demand=demand, status=status_without_tree(demand, reason))
            for host in paced_sort(hosts, key=in_numeric_order)
            for end, demand in hosts[host].items()
        ),
    )


def _receiver(
    state: Inspection, host: str, end: End | None, *, demand: Demand, status: Status
) -> models.Receiver:
    dpid, port = end or (None, None)
    return models.Receiver(
        host=host,
        rate=demand.rate,
        granted_rate=status.rate,
        delay_ms=None,
        state=status.state,
        reason=reason_of(state, status.refusal),
        max_delay_ms=demand.max_delay if demand.max_delay < math.inf else None,
        dpid=dpid,
        port=port,
    )


def _tree(state: Inspection, stream: Stream, only: str | None) -> models.Tree:
    key, plan, network = stream.key, stream.confirmed, state.topology
    outlets = cache(partial(state.readings.outlets, key))
    delays, cost, root = plan.delays(network), plan.cost(network), stream.root
    keep_pace()
    figures, by_host = state.figures(stream), stream.receivers.by_host

    status = state.statuses(stream)
    keep_pace()

    shared = cache(partial(_shared, state, stream))

    def receiver(host: str, end: End | None, demand: Demand) -> models.Receiver:
        shown = _receiver(state, host, end, demand=demand, status=status(end, demand))
        if shown.granted_rate and end:
            shown.delivery, why = state.delivery(stream, end)
            shown.delivery_reason = state.names.put_into(why)
            shown.shared_with_other_copy = shared(end[0])
            shown.delay_ms = delays.get(end[0])
            shown.measured_rate = outlets(end[0]).get(end[1], (None, 0))[0]
        return shown

    def branch(hop: Hop, node: Node) -> models.Branch:
        booked = (
            node.total.rate if plan.channel else round(state.undeclared_rates(hop.out).get(key, 0))
        )
        measured, drops = outlets(hop.src).get(hop.out[1], (None, 0))
        return models.Branch(
            src=hop.src,
            dst=hop.dst,
            src_port=hop.out[1],
            rate=booked,
            protected=bool(node.detour),
            unprotected_reason=state.names.put_into(node.unprotected),
            backup=[hop.src, *(step.dst for step in node.detour)] if node.detour else [],
            measured_rate=measured,
            meter_drops=drops,
        )

    return models.Tree(
        source=key.source,
        group=key.group,
        name=state.names.of_group(key.group),
        vlan=key.vlan or None,
        algorithm=figures.algorithm or state.algorithm(stream.channel),
        cost=cost,
        lower_bound=min(figures.lower_bound, cost),
        shortest_path_cost=figures.shortest_path_cost,
        receivers=paced_list(
            receiver(host, end, demand)
            for host in paced_sort([only] if only else list(by_host), key=in_numeric_order)
            for end, demand in by_host.get(host, {}).items()
        ),
        branches=[branch(hop, node) for _, node in paced(plan.descend()) if (hop := node.parent)],
        root=root[0] if root else None,
        measured_rate=_source_rate(state, stream),
        meter_drops=_meter_drops(state, stream),
    )


def _shared(state: Inspection, stream: Stream, dpid: int) -> models.Shared | None:
    group = state.other_copy(stream.key.group)
    if group is None or (shared := state.shared_with_other_copy(stream, dpid)) is None:
        return None
    links = [
        models.SharedLink(a=hop.src, a_port=hop.out[1], b=hop.dst, b_port=hop.into[1])
        for hop in shared.cables
    ]
    return models.Shared(group=group, links=links, switches=shared.switches)


def reason_of(state: Inspection, refusal: Refusal | None) -> str | None:
    """A refusal's reason, with the configured names."""
    return state.names.put_into(refusal.reason) if refusal else None


def _source_rate(state: Inspection, stream: Stream) -> float | None:
    readings = state.readings
    return readings.source_rate(stream.key, stream.root[0]) if stream.root else None


def _meter_drops(state: Inspection, stream: Stream) -> int:
    readings = state.readings
    return sum(readings.meter_drops(stream.key, dpid) for dpid in stream.confirmed.nodes)
