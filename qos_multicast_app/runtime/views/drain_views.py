"""Drains as the API's models."""

from collections.abc import Iterator

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import keep_pace, paced, paced_list, paced_sort
from qos_multicast_app.config import Drain
from qos_multicast_app.control.engine import Engine
from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.network.topology import End
from qos_multicast_app.control.planning.dry_run import plan_on_copies
from qos_multicast_app.control.planning.plans import Grant, Plan
from qos_multicast_app.control.planning.stream import Stream

from .addresses import in_numeric_order

_NOTHING = Grant(0)


def status(engine: Engine, drain: Drain) -> models.DrainStatus:
    # For a switch, each of these looks at every port of the network.
    ends = set(engine.fabric.topology.ends_of(drain))
    keep_pace()
    other_traffic = engine.drains.carries_other_traffic(drain)
    keep_pace()
    users = engine.drains.users(drain)
    return models.DrainStatus(
        **drain.model_dump(),
        safe=not users and engine.drains.is_safe(drain),
        streams=len(users),
        other_traffic=other_traffic,
        staying=paced_list(
            _receiver(stream, host, stream.wanted.grants_at(end)[demand])
            for stream in paced(users)
            for host, end, demand in _receivers(stream)
            if _uses(stream.wanted, end, demand, ends)
        ),
    )


def dry_run(engine: Engine, drain: Drain) -> models.DrainForecast:
    topology, streams = engine.fabric.topology.if_drained(drain), engine.streams
    ends, before = set(topology.ends_of(drain)), {k: s.wanted for k, s in streams.all.items()}
    concerned = [stream.key for stream in engine.drains.users(drain)]
    planned = plan_on_copies(topology, streams.ledger, engine.audience, streams.all, concerned)
    forecast = models.DrainForecast()
    for stream in {each.key: each for each in paced(planned)}.values():
        old, new = before[stream.key], stream.confirmed
        for host, end, demand in _receivers(stream):
            had, gets = (plan.grants_at(end).get(demand, _NOTHING) for plan in (old, new))
            if gets.rate < had.rate:
                outcome = forecast.degraded if gets.rate else forecast.refused
            elif _uses(new, end, demand, ends):
                outcome = forecast.staying
            elif had.rate and old.path(end[0]) != new.path(end[0]):
                outcome = forecast.moved
            else:
                continue
            outcome.append(_receiver(stream, host, gets))
    return forecast


def _receivers(stream: Stream) -> Iterator[tuple[str, End, Demand]]:
    by_host = stream.receivers.by_host
    for host in paced_sort(list(by_host), key=in_numeric_order):
        yield from ((host, end, demand) for end, demand in by_host.get(host, {}).items() if end)


def _uses(plan: Plan, end: End, demand: Demand, ends: set[End]) -> bool:
    if not plan.grants_at(end).get(demand, _NOTHING).rate or end == plan.root:
        return False
    return end in ends or any(hop.out in ends for hop in plan.path(end[0]))


def _receiver(stream: Stream, host: str, grant: Grant) -> models.AffectedReceiver:
    vlan, source, group = stream.key
    reason = grant.refusal.reason if grant.refusal else None
    return models.AffectedReceiver(
        host=host, group=group, source=source, vlan=vlan or None, granted_rate=grant.rate,
        reason=reason,
    )  # fmt: skip
