"""Drains as the API's models."""

from collections.abc import Iterator

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import keep_pace, paced, paced_list, paced_sort
from qos_multicast_app.config import Drain
from qos_multicast_app.control.engine import Engine
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.network.topology import End
from qos_multicast_app.control.planning.plans import Grant, Plan, Refusal
from qos_multicast_app.control.planning.stream import Stream
from qos_multicast_app.dry_runs.dry_run import DryRun, Outcome
from qos_multicast_app.text import Text

from .addresses import in_numeric_order
from .entries import identity, listed
from .tree_views import reason_of

_NOTHING = Grant(0)


def status(state: Inspection, drain: Drain) -> models.DrainStatus:
    """Whether a drained part is safe to switch off, and who still depends on it."""
    # For a switch, each of these looks at every port of the network.
    ends = set(state.topology.ends_of(drain))
    keep_pace()
    other_traffic = state.drain_carries_unicast(drain)
    keep_pace()
    users = state.drain_users(drain)
    return models.DrainStatus.model_construct(
        **drain.model_dump(),
        safe=not users and state.is_safe(drain),
        streams=len(users),
        other_traffic=other_traffic,
        staying=paced_list(
            _receiver(state, stream, host, grant=stream.wanted.grants_at(end)[demand])
            for stream in paced(users)
            for host, end, demand in _receivers(stream)
            if _uses(stream.wanted, end, demand, ends=ends)
        ),
    )


def forecast(engine: Engine, drain: Drain) -> models.DrainForecast:
    """What a drain would do to each receiver. The engine is used up."""
    run = DryRun(engine)
    run.drain(drain)
    state, found = run.state, models.DrainForecast()
    staying = {_key(each): each for each in status(state, drain).staying}
    outcomes = [each for address in run.after for each in run.outcomes(address)]
    for outcome in sorted(outcomes, key=_order):
        feed, old, new = outcome
        grant = _grant(outcome)
        receiver = _receiver(state, old.stream, feed.host, grant=grant)
        place = _key(_receiver(state, new.stream, feed.host, grant=grant) if new else receiver)
        if outcome.is_loss:
            staying.pop(place, None)
            (found.degraded if grant.rate else found.refused).append(receiver)
        elif outcome.has_moved and place not in staying:
            found.moved.append(receiver)
    found.staying = list(staying.values())
    return found


def _order(outcome: Outcome) -> tuple[object, ...]:
    return in_numeric_order(outcome.feed.group), in_numeric_order(outcome.feed.host)


def _key(receiver: models.AffectedReceiver) -> tuple[object, ...]:
    return receiver.host, receiver.group, receiver.rendition, receiver.source, receiver.vlan


def _grant(outcome: Outcome) -> Grant:
    """What a receiver is left with. Where it gets another stream, the reason names that."""
    old, new = outcome.old.stream.key, outcome.new
    if new is None:
        return Grant(0, Refusal("drained", "no source is left for it"))
    (_, rate, refusal), key = new.status, new.stream.key
    if rate and key.group != old.group:
        refusal = Refusal("drained", Text("it changes to the rendition {group}", group=key.group))
    elif rate and key != old:
        refusal = Refusal("drained", f"the backup {key.source} takes over")
    return Grant(rate, refusal)


def _receivers(stream: Stream) -> Iterator[tuple[str, End, Demand]]:
    by_host = listed(stream)
    for host in paced_sort(list(by_host), key=in_numeric_order):
        yield from ((host, end, demand) for end, demand in by_host.get(host, {}).items() if end)


def _uses(plan: Plan, end: End, demand: Demand, *, ends: set[End]) -> bool:
    if not plan.grants_at(end).get(demand, _NOTHING).rate or end == plan.root:
        return False
    return end in ends or any(hop.out in ends for hop in plan.path(end[0]))


def _receiver(
    state: Inspection, stream: Stream, host: str, *, grant: Grant
) -> models.AffectedReceiver:
    return models.AffectedReceiver(
        **vars(identity(state, stream)),
        host=host,
        granted_rate=grant.rate,
        reason=reason_of(state, grant.refusal),
    )
