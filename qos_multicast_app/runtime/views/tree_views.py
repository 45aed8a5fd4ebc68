"""The engine's state as the API's models.

Long lists are built at a pace that lets the engine run, so anything may change meanwhile.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache, partial
from typing import NamedTuple

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import keep_pace, paced, paced_list, paced_sort
from qos_multicast_app.config import Subscription
from qos_multicast_app.control.delivery.verifier import UNKNOWN, Delivery
from qos_multicast_app.control.engine import Engine
from qos_multicast_app.control.membership.demands import Demand, HostDemands
from qos_multicast_app.control.network.topology import End, Hop
from qos_multicast_app.control.planning.plans import UNANSWERED, Grant, Node, Refusal
from qos_multicast_app.control.planning.stream import State, Stream
from qos_multicast_app.control.streams.status import (
    UNLOCATED,
    Status,
    squeezed,
    status_of,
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


def topology(engine: Engine, left_at: network_views.LeftAt | None = None) -> models.Topology:
    """A lost switch is listed apart, with its links as down and without its hosts."""
    switches, links = network_views.switches(engine), network_views.links(engine, left_at or {})
    return models.Topology(**vars(switches), **vars(links), hosts=network_views.hosts(engine))


def trees(engine: Engine, group: str | None, host: str | None = None) -> Iterator[models.Tree]:
    """Each stream's tree, and one without a source for the receivers who wait for one."""
    for entry in entries(engine, group, host):
        if isinstance(entry, Waiting):
            yield _sourceless(engine, *entry)
        else:
            yield _tree(engine, entry, host)


def streams(
    engine: Engine, group: str | None = None, host: str | None = None
) -> Iterator[models.Stream]:
    for entry in entries(engine, group, host):
        yield summary(engine, entry, host)


def summary(engine: Engine, entry: Stream | Waiting, only: str | None = None) -> models.Stream:
    states: dict[str, int] = dict.fromkeys(models.STATES, 0)
    deliveries: dict[str, int] = dict.fromkeys(models.DELIVERIES, 0)
    for _, _, status, delivery in outcomes(engine, entry, only):
        states[status.state] += 1
        deliveries[delivery.state] += 1
    if isinstance(entry, Stream):
        group, source, vlan = entry.key.group, entry.key.source, entry.key.vlan
        rate, drops = _source_rate(engine, entry), _meter_drops(engine, entry)
    else:
        group, source, vlan, rate, drops = entry.group, None, entry.vlan, None, None
    return models.Stream(
        source=source,
        group=group,
        vlan=vlan or None,
        receivers=states,
        deliveries=deliveries,
        measured_rate=rate,
        meter_drops=drops,
    )


def outcomes(
    engine: Engine, entry: Stream | Waiting, only: str | None
) -> Iterator[tuple[str, End | None, Status, Delivery]]:
    """How each receiver fares, at a small part of the cost of its model."""
    if isinstance(entry, Waiting):
        why = _why_waiting(engine, entry.group)
        for host, wishes in paced(entry.hosts.items()):
            for end, demand in wishes.items():
                yield host, end, status_without_tree(demand, why), UNKNOWN
        return
    remembered, by_host = lru_cache(_PORTS_REMEMBERED), entry.receivers.by_host
    status = remembered(_statuses(engine, entry))
    delivery = remembered(partial(engine.verifier.delivery, entry))
    for host in paced([only] if only else list(by_host)):
        for end, demand in by_host.get(host, {}).items():
            found = status(end, demand)
            yield host, end, found, delivery(end) if found.rate and end else UNKNOWN


def rules(engine: Engine, group: str) -> Iterator[models.SwitchRules]:
    for key in sorted(stream.key for stream in engine.streams.registry.of_group(group)):
        for dpid in sorted(engine.fabric.topology.switches):
            if texts := engine.fabric.dataplane.readings.rules(key, dpid):
                lists, vlan = texts._asdict(), key.vlan or None
                yield models.SwitchRules(dpid=dpid, source=key.source, vlan=vlan, **lists)


def dry_run(engine: Engine, trial: Subscription) -> list[models.Verdict]:
    network, verdicts = engine.fabric.topology, []
    vlan, end = engine.audience.place(trial)
    for stream in _streams(engine, trial.group):
        key = stream.key
        if not stream.root or key.vlan != vlan or trial.source not in (None, key.source):
            continue
        wishes = engine.audience.wishes(vlan, key.group, key.source, trial.host, trial)
        plan = engine.streams.planner.try_out(stream, stream.root, trial.host, wishes)
        rate, refusal, _ = plan.grants_at(end)[wishes[end]] if end else Grant(0, UNLOCATED)
        verdict = models.Verdict(
            source=key.source,
            admitted=rate > 0,
            state="refused" if not rate else "degraded" if refusal else "active",
            granted_rate=rate,
            reason=_reason(refusal),
        )
        if rate and end:
            verdict.path = [*(hop.src for hop in plan.path(end[0])), end[0]]
            verdict.added_cost = plan.cost(network) - stream.base.cost(network)
            verdict.delay_ms = plan.delays(network).get(end[0])
        verdicts.append(verdict)
    demand = engine.audience.wishes(vlan, trial.group, None, trial.host, trial)[end]
    state, _, refusal = status_without_tree(demand, _NO_SOURCE)
    unknown = models.Verdict(
        source=None, admitted=False, state=state, granted_rate=0, reason=_reason(refusal)
    )
    return verdicts or [unknown]


def entries(engine: Engine, group: str | None, host: str | None) -> Iterator[Stream | Waiting]:
    """Group by group, its streams and then those who wait for one; with `host`, only its own."""
    audience = engine.audience
    names = {group} if group else {*audience.groups(), *engine.streams.registry.groups()}
    for name in paced_sort(names, key=in_numeric_order):
        running = _streams(engine, name)
        yield from (each for each in running if not host or host in each.receivers.by_host)
        keep_pace()
        waiting: dict[int, dict[str, HostDemands]] = {}
        for each in paced([host] if host else audience.hosts(name)):
            for vlan in audience.vlans(name, each):
                if any(s.key.vlan == vlan and each in s.receivers.by_host for s in running):
                    continue
                if wishes := audience.wishes(vlan, name, None, each):
                    waiting.setdefault(vlan, {})[each] = wishes
        yield from (Waiting(vlan, name, waiting[vlan]) for vlan in sorted(waiting))


def in_order(streams: Iterable[Stream]) -> list[Stream]:
    """Those that have a source, by group, VLAN and source."""

    def rank(stream: Stream) -> tuple[bytes, int, bytes]:
        vlan, source, group = stream.key
        return in_numeric_order(group), vlan, in_numeric_order(source)

    return list(paced_sort((stream for stream in streams if stream.root), key=rank))


def _streams(engine: Engine, group: str) -> list[Stream]:
    return in_order(engine.streams.registry.of_group(group))


def _why_waiting(engine: Engine, group: str) -> Refusal:
    known = engine.streams.registry.of_group(group)
    return _RECOVERING if any(each.state is State.RECOVERING for each in known) else _NO_SOURCE


def _sourceless(
    engine: Engine, vlan: int, group: str, hosts: dict[str, HostDemands]
) -> models.Tree:
    reason = _why_waiting(engine, group)
    return models.Tree(
        source=None,
        group=group,
        vlan=vlan or None,
        algorithm=engine.streams.improver.algorithm(engine.audience.channels.get(group)),
        cost=0,
        lower_bound=0,
        branches=[],
        receivers=paced_list(
            _receiver(host, end, demand, status_without_tree(demand, reason))
            for host in paced_sort(hosts, key=in_numeric_order)
            for end, demand in hosts[host].items()
        ),
    )


def _receiver(host: str, end: End | None, demand: Demand, status: Status) -> models.Receiver:
    dpid, port = end or (None, None)
    return models.Receiver(
        host=host,
        rate=demand.rate,
        granted_rate=status.rate,
        delay_ms=None,
        state=status.state,
        reason=_reason(status.refusal),
        max_delay_ms=demand.max_delay if demand.max_delay < math.inf else None,
        dpid=dpid,
        port=port,
    )


def _tree(engine: Engine, stream: Stream, only: str | None) -> models.Tree:
    key, plan, network = stream.key, stream.confirmed, engine.fabric.topology
    outlets = cache(partial(engine.fabric.dataplane.readings.outlets, key))
    delays, cost, root = plan.delays(network), plan.cost(network), stream.root
    keep_pace()
    figures, by_host = engine.streams.improver.figures(stream), stream.receivers.by_host

    status, ledger = _statuses(engine, stream), engine.streams.ledger
    keep_pace()

    shared = cache(partial(_shared, engine, stream))

    def receiver(host: str, end: End | None, demand: Demand) -> models.Receiver:
        shown = _receiver(host, end, demand, status(end, demand))
        if shown.granted_rate and end:
            shown.delivery, shown.delivery_reason = engine.verifier.delivery(stream, end)
            shown.shared_with_other_copy = shared(end[0])
            shown.delay_ms = delays.get(end[0])
            shown.measured_rate = outlets(end[0]).get(end[1], (None, 0))[0]
        return shown

    def booked(hop: Hop, node: Node) -> float:
        return node.total.rate if plan.channel else round(ledger.undeclared(hop.out).get(key, 0))

    return models.Tree(
        source=key.source,
        group=key.group,
        vlan=key.vlan or None,
        algorithm=figures.algorithm or engine.streams.improver.algorithm(stream.channel),
        cost=cost,
        lower_bound=min(figures.lower_bound, cost),
        shortest_path_cost=figures.shortest_path_cost,
        receivers=paced_list(
            receiver(host, end, demand)
            for host in paced_sort([only] if only else list(by_host), key=in_numeric_order)
            for end, demand in by_host.get(host, {}).items()
        ),
        branches=[
            _branch(hop, node, booked(hop, node), *outlets(hop.src).get(hop.out[1], (None, 0)))
            for _, node in paced(plan.descend())
            if (hop := node.parent)
        ],
        root=root[0] if root else None,
        measured_rate=_source_rate(engine, stream),
        meter_drops=_meter_drops(engine, stream),
    )


def _shared(engine: Engine, stream: Stream, dpid: int) -> models.Shared | None:
    group = engine.audience.channels.other_copy(stream.key.group)
    if group is None or (shared := engine.streams.planner.pairs.shared(stream, dpid)) is None:
        return None
    links = [
        models.SharedLink(a=hop.src, a_port=hop.out[1], b=hop.dst, b_port=hop.into[1])
        for hop in shared.cables
    ]
    return models.Shared(group=group, links=links, switches=shared.switches)


def _statuses(engine: Engine, stream: Stream) -> Callable[[End | None, Demand], Status]:
    squeeze = engine.streams.shares.squeeze(stream.key)
    return lambda end, demand: squeezed(
        status_of(stream, end, demand, engine.fabric.topology), demand, squeeze
    )


def _reason(refusal: Refusal | None) -> str | None:
    return refusal.reason if refusal else None


def _source_rate(engine: Engine, stream: Stream) -> float | None:
    readings = engine.fabric.dataplane.readings
    return readings.source_rate(stream.key, stream.root[0]) if stream.root else None


def _meter_drops(engine: Engine, stream: Stream) -> int:
    readings = engine.fabric.dataplane.readings
    return sum(readings.meter_drops(stream.key, dpid) for dpid in stream.confirmed.nodes)


def _branch(hop: Hop, node: Node, booked: float, rate: float | None, drops: int) -> models.Branch:
    return models.Branch(
        src=hop.src,
        dst=hop.dst,
        src_port=hop.out[1],
        rate=booked,
        protected=bool(node.detour),
        unprotected_reason=node.unprotected,
        backup=[hop.src, *(step.dst for step in node.detour)] if node.detour else [],
        measured_rate=rate,
        meter_drops=drops,
    )
