"""Drains as the API's models."""

from collections.abc import Iterable, Iterator, Mapping

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import keep_pace, paced, paced_list, paced_sort
from qos_multicast_app.config import Drain
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.membership.demands import Demand
from qos_multicast_app.control.network.topology import End
from qos_multicast_app.control.packets import StreamKey
from qos_multicast_app.control.planning.plans import UNANSWERED, Grant, Plan, Refusal
from qos_multicast_app.control.planning.stream import Stream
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
    return models.DrainStatus(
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


def dry_run(state: Inspection, drain: Drain) -> models.DrainForecast:
    """What a drain would do to each receiver."""
    ends, planned = set(state.topology.ends_of(drain)), state.try_drain(drain)
    before = {stream.key: stream.wanted for stream in state.streams}
    forecast = models.DrainForecast()
    after = {each.key: each for each in paced(planned)}
    renditions: dict[tuple[int, str | None], list[Stream]] = {}
    for stream in (each for each in after.values() if each.programme and not each.is_standby):
        renditions.setdefault((stream.key.vlan, stream.programme), []).append(stream)
    for stream in after.values():
        old, others = before[stream.key], renditions.get((stream.key.vlan, stream.programme), ())
        for host, end, demand in _receivers(stream):
            had = old.grants_at(end).get(demand, _NOTHING)
            new, asked, gets = _answer(stream, end, demand, others=others)
            stays = _uses(new, end, asked, ends=ends)
            is_harmed = gets.rate < had.rate or stays
            if is_harmed and (backup := _stand_in(state, stream, end, after=after, ends=ends)):
                reason = f"the backup {backup.key.source} takes over"
                gets = had._replace(refusal=Refusal(UNANSWERED, reason))
                outcome = forecast.moved
            elif gets.rate < had.rate:
                outcome = forecast.degraded if gets.rate else forecast.refused
            elif stays:
                outcome = forecast.staying
            elif had.rate and old.path(end[0]) != new.path(end[0]):
                outcome = forecast.moved
            else:
                continue
            outcome.append(_receiver(state, stream, host, grant=gets))
    return forecast


def _answer(
    stream: Stream, end: End, demand: Demand, *, others: Iterable[Stream]
) -> tuple[Plan, Demand, Grant]:
    """The plan that answers a demand in a dry run. A viewer's may be that of `others`."""
    for other in others if demand.tuning else ():
        for asked, grant in other.confirmed.grants_at(end).items():
            if grant.rate and asked.tuning and asked.kind == demand.kind:
                reason = Text("it changes to the rendition {group}", group=other.key.group)
                why = None if other is stream else Refusal("drained", reason)
                return other.confirmed, asked, grant._replace(refusal=why)
    return stream.confirmed, demand, stream.confirmed.grants_at(end).get(demand, _NOTHING)


def _stand_in(
    state: Inspection,
    stream: Stream,
    end: End,
    *,
    after: Mapping[StreamKey, Stream],
    ends: set[End],
) -> Stream | None:
    """A standby that would reach a port without `ends`. `after` has the streams that change."""
    for other in state.streams.of_group(stream.key.group):
        plan = after[other.key].confirmed if other.key in after else other.wanted
        is_ready = other.is_standby and other.is_sending and other.key.vlan == stream.key.vlan
        served = (demand for demand, grant in plan.grants_at(end).items() if grant.rate)
        if is_ready and any(not _uses(plan, end, each, ends=ends) for each in served):
            return other
    return None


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
