"""What a join would get, without making it."""

from qos_multicast_app.api import models
from qos_multicast_app.config import Subscription
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.network.topology import End
from qos_multicast_app.control.planning.plans import Grant, Plan
from qos_multicast_app.control.planning.stream import Stream
from qos_multicast_app.control.streams.status import UNLOCATED

from .entries import Waiting, role_of, streams_of, waiting_status
from .tree_views import reason_of


def verdicts(state: Inspection, trial: Subscription) -> list[models.Verdict]:
    """One verdict for each source that is forwarded, or for the rendition that would be chosen."""
    vlan, end = state.audience.stream_vlan(trial), state.audience.place(trial)[1]
    channel, found = state.channel(trial.group), []
    demands = state.audience.demands_of(vlan, trial.group, None, trial.host, trial)
    if channel and channel.renditions:
        if forecast := state.try_viewing(channel, trial):
            stream, plan, grant, stepping_down = forecast
            found.append(_verdict(state, stream, plan, end=end, grant=grant))
            found[0].stepping_down = stepping_down
    else:
        for stream in streams_of(state, trial.group):
            key = stream.key
            # A backup stands in under the address that was joined.
            source = None if channel and channel.failover else key.source
            if key.vlan != vlan or role_of(stream) != "forwarded" or not stream.root:
                continue
            if source is None or trial.source in (None, source):
                asked = state.audience.demands_of(vlan, key.group, source, trial.host, trial)
                plan = state.try_join(stream, stream.root, trial.host, asked)
                grant = plan.grants_at(end)[asked[end]] if end else Grant(0, UNLOCATED)
                found.append(_verdict(state, stream, plan, end=end, grant=grant))
    if found:
        return found
    status = waiting_status(state, Waiting(vlan, trial.group, {}), end, demands[end])
    reason = reason_of(state, status.refusal)
    return [
        models.Verdict(
            source=None, admitted=False, state=status.state, granted_rate=0, reason=reason
        )
    ]


def _verdict(
    state: Inspection, stream: Stream, plan: Plan, *, end: End | None, grant: Grant
) -> models.Verdict:
    network = state.topology
    verdict = models.Verdict(
        source=stream.key.source,
        admitted=grant.rate > 0,
        state="refused" if not grant.rate else "degraded" if grant.refusal else "active",
        granted_rate=grant.rate,
        reason=reason_of(state, grant.refusal),
    )
    if grant.rate and end:
        verdict.rendition = stream.key.group if stream.programme else None
        verdict.path = [*(hop.src for hop in plan.path(end[0])), end[0]]
        verdict.added_cost = plan.cost(network) - stream.base.cost(network)
        verdict.delay_ms = plan.delays(network).get(end[0])
    return verdict
