"""Streams and their trees as the API's models.

Long lists are built at a pace that lets the engine run, so anything may change meanwhile.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from itertools import product

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import keep_pace, paced, paced_list, paced_sort
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.membership.router_ports import UNNAMED
from qos_multicast_app.control.network.topology import End, Hop
from qos_multicast_app.control.planning.plans import Node, Refusal
from qos_multicast_app.control.planning.stream import Stream
from qos_multicast_app.control.streams.status import Status

from . import border_views, network_views
from .addresses import in_numeric_order
from .entries import (
    Entry,
    Waiting,
    entries,
    identity,
    known_streams,
    listed,
    outcomes,
    waiting_status,
)


def topology(state: Inspection, left_at: network_views.LeftAt | None = None) -> models.Topology:
    """The whole network.

    A lost switch is listed apart, with its links as down and without its hosts.
    """
    switches, links = network_views.switches(state), network_views.links(state, left_at or {})
    hosts, borders = network_views.hosts(state), border_views.borders(state)
    return models.Topology(
        **vars(switches), **vars(links), hosts=hosts, borders=borders, routers=_routers(state)
    )


def _routers(state: Inspection) -> list[models.Router]:
    routers, names = state.audience.routers, defaultdict[End, set[str]](set)
    for vlan, ipv6 in paced(product({0, *routers.vlans()}, (False, True))):
        for end, name in routers.on(vlan, ipv6).items():
            names[end] |= {name} - {UNNAMED}
    return [
        models.Router(dpid=dpid, port=port, addresses=sorted(own, key=in_numeric_order))
        for (dpid, port), own in sorted(names.items())
    ]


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


def summary(state: Inspection, entry: Entry, only: str | None = None) -> models.Stream:
    """One stream in figures, without its receivers."""
    states: dict[str, int] = dict.fromkeys(models.STATES, 0)
    deliveries: dict[str, int] = dict.fromkeys(models.DELIVERIES, 0)
    for _, _, status, delivery in outcomes(state, entry, only):
        states[status.state] += 1
        deliveries[delivery.state] += 1
    stream = entry if isinstance(entry, Stream) else None
    return models.Stream(
        **vars(identity(state, entry)),
        receivers=states,
        deliveries=deliveries,
        measured_rate=source_rate(state, stream) if stream else None,
        meter_drops=_meter_drops(state, stream) if stream else None,
    )


def rules(state: Inspection, group: str) -> Iterator[models.SwitchRules]:
    """What each switch holds for a group's streams."""
    for stream in sorted(known_streams(state, group), key=lambda each: each.key):
        named = identity(state, stream).model_dump(include={"rendition", "source", "vlan"})
        for dpid in sorted(state.topology.switches):
            if texts := state.readings.rules(stream.key, dpid):
                yield models.SwitchRules(dpid=dpid, **named, **texts._asdict())


def _sourceless(state: Inspection, waiting: Waiting) -> models.Tree:
    _, group, hosts = waiting
    status = partial(waiting_status, state, waiting)
    return models.Tree(
        **vars(identity(state, waiting)),
        algorithm=state.algorithm(state.channel(group)),
        cost=0,
        lower_bound=0,
        branches=[],
        receivers=paced_list(
            _receiver(state, host, end, demand=demand, status=status(end, demand))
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
        domain=border_views.domain_at(state, end) if state.directory else None,
    )


def _tree(state: Inspection, stream: Stream, only: str | None) -> models.Tree:
    key, plan, network = stream.key, stream.confirmed, state.topology
    outlets = cache(partial(state.readings.outlets, key))
    delays, cost, named = plan.delays(network), plan.cost(network), identity(state, stream)
    keep_pace()
    figures, by_host = state.figures(stream), listed(stream)

    status = state.statuses(stream)
    keep_pace()

    shared = cache(partial(_shared, state, stream))
    way = (stream.supply.way or [stream.supply.domain]) if stream.supply else ()

    def receiver(host: str, end: End | None, demand: Demand) -> models.Receiver:
        shown = _receiver(state, host, end, demand=demand, status=status(end, demand))
        if shown.granted_rate and end:
            shown.rendition = named.rendition
            shown.delivery, why, _ = state.delivery(stream, end)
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
        **vars(named),
        algorithm=figures.algorithm or state.algorithm(stream.channel),
        cost=cost,
        lower_bound=min(figures.lower_bound, cost),
        shortest_path_cost=figures.shortest_path_cost,
        domains=[border_views.domain(state, name) for name in way],
        receivers=paced_list(
            receiver(host, end, demand)
            for host in paced_sort([only] if only else list(by_host), key=in_numeric_order)
            for end, demand in by_host.get(host, {}).items()
        ),
        branches=[branch(hop, node) for _, node in paced(plan.descend()) if (hop := node.parent)],
        measured_rate=source_rate(state, stream),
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


def source_rate(state: Inspection, stream: Stream) -> float | None:
    """What a stream's source was last measured to send."""
    readings = state.readings
    return readings.source_rate(stream.key, stream.root[0]) if stream.root else None


def _meter_drops(state: Inspection, stream: Stream) -> int:
    readings = state.readings
    return sum(readings.meter_drops(stream.key, dpid) for dpid in stream.confirmed.nodes)
