"""What receivers are shown as. It is worked out from the facts, so it cannot fall behind them."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from qos_multicast_app.text import Text
from qos_multicast_app.units import format_cost, format_rate

from ..base.context import Context
from ..membership.demands import Demand
from ..network.topology import End, Topology, port_text
from ..planning.plans import UNANSWERED, Grant, Plan, Refusal
from ..planning.stream import Stream, Supply, asked_of

ReceiverState = Literal["pending", "active", "degraded", "refused", "skipped"]
UNLOCATED = Refusal(UNANSWERED, "the host has not been seen; give its dpid and port")


class Status(NamedTuple):
    """A receiver's state, the rate that it gets, and why that is not all it asked for."""

    state: ReceiverState
    rate: int = 0
    refusal: Refusal | None = None


_PENDING = Status("pending")
_BEING_REPAIRED = "its path is being repaired"


def _waiting(reason: str) -> Status:
    return Status("pending", 0, Refusal(UNANSWERED, reason))


def status_without_tree(demand: Demand, why: Refusal) -> Status:
    """The status of a receiver that no stream can serve yet."""
    if demand.forbidden:
        return Status("refused", 0, Refusal("forbidden", demand.forbidden))
    return Status("pending", 0, why)


def status_of(stream: Stream, end: End | None, demand: Demand, *, context: Context) -> Status:
    """The status of a port's demand: the least that any plan now in the switches gives it."""
    if end is None:
        return status_without_tree(demand, UNLOCATED)
    least: Grant | None = None
    for plan in stream.current_plans():
        grant = plan.grants_at(end).get(demand)
        if grant is None:
            return _PENDING
        least = grant if least is None or grant.rate <= least.rate else least
    if least is None or not stream.has_entry:
        return _PENDING
    tuner = context.tuners.at(stream, end) if demand.tuning else None
    is_choosing = tuner and not tuner.is_refused and tuner.is_tuned_to(stream)
    if not least.rate and is_choosing and demand.could_take_lower(stream.channel):
        return _waiting("a rendition is being chosen")
    if not least.rate and end in stream.seeking_room:
        return _waiting("other streams may be moved to make room")
    if not least.rate:
        is_verdict = least.refusal and least.refusal.cause != UNANSWERED
        return Status("refused" if is_verdict else "pending", 0, least.refusal)
    if stream.supply and (short := _short_supply(stream, stream.supply, demand, least.rate)):
        return short
    if reason := _interruption(stream, end, context.topology):
        return _waiting(reason)
    root = None if stream.is_standby else stream.root
    if root and context.dataplane.may_hold_back(stream.key, root):
        return _waiting("its source is taking over")
    if demand.tuning and least.rate < demand.tuning.best:
        return Status("degraded", least.rate, tuner.why_not_higher if tuner else None)
    return Status("degraded" if least.refusal else "active", least.rate, least.refusal)


def statuses_in(stream: Stream, context: Context) -> Callable[[End | None, Demand], Status]:
    """A function that says how a demand at a port fares in a stream."""
    exceeded = context.shares.undeclared.exceeded_limit(stream.key)

    def status(end: End | None, demand: Demand) -> Status:
        found = status_of(stream, end, demand, context=context)
        return _unless_unasked(limited(found, demand, exceeded), demand)

    return status


def _unless_unasked(status: Status, demand: Demand) -> Status:
    """A router that gets less than all of a stream has been refused nothing, as it never asked."""
    is_short = demand.yields and status.state in ("refused", "degraded")
    return status._replace(state="skipped") if is_short else status


def _short_supply(stream: Stream, supply: Supply, demand: Demand, granted: int) -> Status | None:
    """The status of a demand for which another domain sends too little, if it does."""
    if supply.rate >= granted and (demand.metered or not supply.refusal):
        return None
    if supply.refusal is None or supply.refusal.cause == UNANSWERED:
        return _waiting(supply.refusal.reason if supply.refusal else asked_of(supply.domain))
    if supply.rate and (
        not stream.channel or supply.rate in demand.acceptable_rates(stream.channel)
    ):
        return Status("degraded", supply.rate, supply.refusal)
    return Status("refused", 0, supply.refusal)


def limited(status: Status, demand: Demand, exceeded: tuple[float, str] | None) -> Status:
    """A status, corrected for the limit that an undeclared stream has `exceeded`, with its reason.

    That loses packets for all who ask for more than the limit.
    """
    if exceeded is None or not status.rate:
        return status
    limit, reason = exceeded
    if demand.metered and status.rate <= limit:
        return status
    return Status("degraded", round(limit), Refusal("bandwidth", reason))


def _interruption(stream: Stream, end: End, topology: Topology) -> str | None:
    """Why packets may not be reaching a port that the plans serve."""
    for port in (end, stream.root):
        if port and port not in topology.bandwidth:
            return Text("{port} is not up", port=port_text(port))
    if not stream.is_sending:
        return "its source has fallen silent"
    if cut := stream.confirmed.cut_above(end[0], topology):
        return Text("{link} is down", link=cut)
    for plan in stream.unconfirmed:
        if plan.path(end[0]) != stream.confirmed.path(end[0]):
            return _BEING_REPAIRED  # The cut link may be back, but is being left.
    # The source's switch may still send by a version that was withdrawn.
    for plan in [plan for old in stream.retired if old.is_withdrawn for plan in old.plans]:
        if end[0] not in plan.nodes or plan.cut_above(end[0], topology):
            return _BEING_REPAIRED
    if topology.absent or stream.faults:
        for dpid in [*(hop.src for hop in stream.confirmed.path(end[0])), end[0]]:
            if topology.is_lost(dpid):
                template = "switch {switch} is lost; its rules stay in case it still forwards"
                return Text(template, switch=dpid)
            if dpid in stream.faults and not stream.faults[dpid].intact:
                return stream.faults[dpid].refusal.reason
    return None


def report_move(stream: Stream, new: Plan, context: Context) -> None:
    """Tell that a stream is moving to the solver's tree."""
    before, after = (plan.cost(context.topology) for plan in (stream.base, new))
    template = "{stream} moves: cost {old} to {new}"
    text = Text(template, stream=stream.key, old=format_cost(before), new=format_cost(after))
    fields = {"former_cost": before, "cost": after, **stream.event_fields()}
    context.observer.decided("tree", text, action="moved", **fields)


def report_reroute(stream: Stream, old: Plan, context: Context) -> None:
    """Tell of it if any switch now gets the stream by another link than under `old`."""
    nodes, topology, observer = stream.confirmed.nodes, context.topology, context.observer
    if all(nodes[d].parent == node.parent for d, node in old.nodes.items() if d in nodes):
        return
    hops = ((d, node.parent) for d, node in old.descend() if node.parent)
    left = [hop for d, hop in hops if d not in nodes or nodes[d].parent != hop]
    if left:
        cut = next((hop for hop in left if not topology.has(hop)), None)
        template = "{stream} is rerouted " + (
            "round {link}, which is down" if cut else "off {link}"
        )
        text = Text(template, stream=stream.key, link=cut or left[0])
        fields = (cut or left[0]).event_fields() | stream.event_fields()
        cost = stream.confirmed.cost(topology)
        observer.decided("tree", text, action="rerouted", cost=cost, **fields)


def report(stream: Stream, context: Context) -> None:
    """Tell of the receivers that have left, or whose state or rate has changed."""
    receivers, key, fields = stream.receivers, stream.key, stream.event_fields()
    observer, now = context.observer, context.clock.now
    departed, receivers.departed = receivers.departed, []
    if stream.is_standby or stream.is_side:  # What viewers get is told of the programme.
        receivers.unreported.clear()
        return
    for host in departed:
        if stream.programme and context.tuners.of(stream.programme, host):
            continue  # It has only changed its rendition.
        text = Text("{host} left {stream}", host=host, stream=key)
        observer.decided("receiver", text, host=host, **fields)
    for end, waiting in list(receivers.unreported.items()):
        is_settled = True
        for demand, cohort in receivers.by_port.get(end, {}).items():
            if not cohort.hosts:
                continue
            status = _unless_unasked(status_of(stream, end, demand, context=context), demand)
            state, rate, refusal = status
            is_news, cohort.reported = cohort.reported != (state, rate), (state, rate)
            if state == "pending":
                is_settled = False
                continue
            template = "{host} is {state} in {stream}" + " at {rate}" * bool(rate)
            template += ": {why}" if refusal else ""
            terms = {"stream": key, "rate": format_rate(rate), "why": refusal and refusal.reason}
            outcome = _outcome(stream, end, demand, status, context.topology) | fields
            for host in cohort.hosts if is_news else [h for h in waiting if h in cohort.hosts]:
                if refusal and state != "skipped":
                    observer.refused(refusal.cause)
                if (since := waiting.pop(host, None)) is not None and rate:
                    observer.joined(now - since)
                text = Text(template, host=host, state=state, **terms)
                observer.decided("receiver", text, host=host, **outcome)
        if is_settled:
            del receivers.unreported[end]


def _outcome(
    stream: Stream, end: End, demand: Demand, status: Status, topology: Topology
) -> dict[str, object]:
    """What an event says of a receiver. The names are those that REST has for it."""
    path = stream.confirmed.path(end[0]) if status.rate else []
    has_delay = status.rate and all(map(topology.has, path))  # A detour's delay is not known.
    return {
        "state": status.state,
        "cause": status.refusal.cause if status.refusal else None,
        "dpid": end[0],
        "port": end[1],
        "rate": demand.rate,
        "granted_rate": status.rate,
        "delay_ms": topology.delay(path) if has_delay else None,
        "max_delay_ms": demand.max_delay if demand.max_delay < math.inf else None,
    }
