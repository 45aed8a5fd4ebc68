"""The engine's state as the API's models.

Long lists are built at a pace that lets the engine run, so anything may change meanwhile.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import paced
from qos_multicast_app.config import Subscription, SwitchSettings
from qos_multicast_app.control.audience import Wishes
from qos_multicast_app.control.delivery import UNKNOWN
from qos_multicast_app.control.engine import Engine
from qos_multicast_app.control.plans import Demand, Grant, Node, Refusal
from qos_multicast_app.control.streams import State, Stream
from qos_multicast_app.control.streams.status import (
    UNANSWERED,
    UNLOCATED,
    Status,
    squeezed,
    status_of,
    status_without_tree,
)
from qos_multicast_app.control.topology import End, Hop

_NO_SOURCE = Refusal(UNANSWERED, "no source is sending to this group yet")
_RECOVERING = Refusal(UNANSWERED, "the controller has restarted, and is tracing the group's rules")


class _Waiting(NamedTuple):
    """Receivers of a group who have no source."""

    vlan: int
    group: str
    hosts: dict[str, Wishes]


def topology(engine: Engine) -> models.Topology:
    """A lost switch is left out, with its links and hosts."""
    fabric, ledger, network = engine.fabric, engine.streams.ledger, engine.fabric.topology
    settings = {switch.dpid: switch for switch in fabric.config.switches}
    shown = {dpid for dpid in network.switches if not network.is_lost(dpid)}
    switches = []
    for dpid in paced(sorted(shown)):
        given = settings.get(dpid) or SwitchSettings(dpid=dpid)
        x, y = (given.x, given.y) if given.longitude is None else (given.longitude, given.latitude)
        warnings = fabric.warnings(dpid)
        switches.append(models.Switch(dpid=dpid, name=given.name, x=x, y=y, warnings=warnings))
    links = [
        models.Link(
            src=end[0],
            src_port=end[1],
            dst=link.hop.dst,
            dst_port=link.hop.into[1],
            bandwidth=network.bandwidth[end],
            reserved=ledger.reserved(end) + round(sum(ledger.undeclared(end).values())),
            backup_reserved=ledger.backup_reserved(end),
            delay_ms=link.delay,
            cost=link.cost,
            measured=fabric.dataplane.readings.port_rate(end),
        )
        for end in paced(sorted(network.links))
        if (link := network.links.get(end)) and end[0] in shown and link.hop.dst in shown
    ]
    hosts = [
        models.Host(host=name, dpid=host.end[0], port=host.end[1], vlan=host.interface.vlan or None)
        for host in paced(engine.hosts)
        for name in host.addresses
        if host.end[0] in shown
    ]
    return models.Topology(switches=switches, links=links, hosts=hosts)


def trees(engine: Engine, group: str | None, host: str | None = None) -> Iterator[models.Tree]:
    """Each stream's tree, and one without a source for the receivers who wait for one."""
    for entry in _entries(engine, group, host):
        if isinstance(entry, _Waiting):
            yield _sourceless(engine, *entry)
        elif host is None or host in entry.receivers.by_host:
            yield _tree(engine, entry, host)


def streams(engine: Engine) -> Iterator[models.Stream]:
    for entry in _entries(engine, None, None):
        states: Counter[str] = Counter(dict.fromkeys(models.STATES, 0))
        deliveries: Counter[str] = Counter(dict.fromkeys(models.DELIVERIES, 0))
        if isinstance(entry, Stream):
            status = cache(_statuses(engine, entry))
            delivery = cache(partial(engine.verifier.delivery, entry))
            for wishes in paced(list(entry.receivers.by_host.values())):
                for end, demand in wishes.items():
                    state, granted, _ = status(end, demand)
                    states[state] += 1
                    deliveries[(delivery(end) if granted and end else UNKNOWN).state] += 1
            group, source, vlan = entry.key.group, entry.key.source, entry.key.vlan
            rate, drops = _source_rate(engine, entry), _meter_drops(engine, entry)
        else:
            demands = (each for wishes in paced(entry.hosts.values()) for each in wishes.values())
            states.update(status_without_tree(demand, _NO_SOURCE).state for demand in demands)
            deliveries["unknown"] = states.total()
            group, source, vlan, rate, drops = entry.group, None, entry.vlan, None, None
        yield models.Stream(
            source=source,
            group=group,
            vlan=vlan or None,
            receivers=states,
            deliveries=deliveries,
            measured_rate=rate,
            meter_drops=drops,
        )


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


def _entries(engine: Engine, group: str | None, host: str | None) -> Iterator[Stream | _Waiting]:
    audience = engine.audience
    names = [group] if group else sorted({*audience.groups(), *engine.streams.registry.groups()})
    for name in paced(names):
        running = _streams(engine, name)
        yield from running
        waiting: dict[int, dict[str, Wishes]] = {}
        for each in paced([host] if host else audience.hosts(name)):
            for vlan in audience.vlans(name, each):
                if any(s.key.vlan == vlan and each in s.receivers.by_host for s in running):
                    continue
                if wishes := audience.wishes(vlan, name, None, each):
                    waiting.setdefault(vlan, {})[each] = wishes
        yield from (_Waiting(vlan, name, waiting[vlan]) for vlan in sorted(waiting))


def _streams(engine: Engine, group: str) -> list[Stream]:
    running = (stream for stream in engine.streams.registry.of_group(group) if stream.root)
    return sorted(running, key=lambda stream: stream.key)


def _sourceless(engine: Engine, vlan: int, group: str, hosts: dict[str, Wishes]) -> models.Tree:
    known = engine.streams.registry.of_group(group)
    reason = _RECOVERING if any(each.state is State.RECOVERING for each in known) else _NO_SOURCE
    return models.Tree(
        source=None,
        group=group,
        vlan=vlan or None,
        algorithm=engine.streams.improver.algorithm(engine.audience.channels.get(group)),
        cost=0,
        lower_bound=0,
        branches=[],
        receivers=[
            _receiver(host, end, demand, status_without_tree(demand, reason))
            for host, wishes in paced(hosts.items())
            for end, demand in wishes.items()
        ],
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
    figures, by_host = engine.streams.improver.figures(stream), stream.receivers.by_host

    status, ledger = _statuses(engine, stream), engine.streams.ledger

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
        return round(ledger.undeclared(hop.out).get(key, node.total.rate))

    return models.Tree(
        source=key.source,
        group=key.group,
        vlan=key.vlan or None,
        algorithm=figures.algorithm or engine.streams.improver.algorithm(stream.channel),
        cost=cost,
        lower_bound=min(figures.lower_bound, cost),
        shortest_path_cost=figures.shortest_path_cost,
        receivers=[
            receiver(host, end, demand)
            for host in paced([only] if only else list(by_host))
            for end, demand in by_host.get(host, {}).items()
        ],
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
