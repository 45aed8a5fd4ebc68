"""How each source of a channel fares, and which are missed."""

from collections.abc import Iterator

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import paced
from qos_multicast_app.config import Channel
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.network.topology import Absence
from qos_multicast_app.control.planning.stream import Stream
from qos_multicast_app.text import Text

from .entries import role_of, streams_of
from .tree_views import source_rate


def sources(state: Inspection, channel: Channel, group: str) -> list[models.Source]:
    """The senders of one group of a channel or of its renditions, VLAN by VLAN.

    A channel that nobody sends at all is idle, and no problem until someone waits for it.
    """
    streams, found = streams_of(state, group), []
    carried = [each.group for each in state.audience.channels.renditions(group)] or [group]
    for vlan in sorted({each.key.vlan for each in streams if each.channel}) or [0]:
        on_vlan = [each for each in streams if each.key.vlan == vlan and each.channel]
        is_on_air = any(_is_sending(state, each) for each in on_vlan)
        for one in carried:
            own = [each for each in on_vlan if each.key.group == one]
            shown = [_source(state, each, own) for each in own]
            shown += _missing(channel, own, group=one, vlan=vlan)
            _mark_problems(channel, shown if is_on_air else [])
            found += shown
    return found + [_source(state, each, []) for each in streams if not each.channel]


def _is_sending(state: Inspection, stream: Stream) -> bool:
    """Only the streams that have alternatives are watched closely, and other domains'."""
    is_watched = stream.supply or stream.programme or (stream.channel and stream.channel.failover)
    return stream.is_sending and (bool(is_watched) or source_rate(state, stream) != 0)


def _source(state: Inspection, stream: Stream, fellows: list[Stream]) -> models.Source:
    dpid, port = stream.root or (None, None)
    role = role_of(stream)
    shown = models.Source(
        group=stream.key.group,
        source=stream.key.source,
        vlan=stream.key.vlan or None,
        dpid=dpid,
        port=port,
        state=role,
        chosen=stream.is_chosen,
        measured_rate=source_rate(state, stream),
    )
    if role == "side":
        shown.reason = "it is delivered, but is not the programme and has no booking"
    elif stream.supply and stream.supply.refusal and not stream.is_sending:
        shown.state, shown.reason = "silent", stream.supply.refusal.reason
    elif not _is_sending(state, stream):
        shown.state, shown.reason = "silent", "it has stopped sending"
    elif role == "forwarded":
        shown.receivers = sum(count for count, _ in _reach(state, stream, stream))
        if stream.takeover and stream.takeover.cause != "first":  # It has replaced no other.
            shown.reason = state.names.put_into(stream.takeover.reason)
    elif lacking := _lacking(state, stream, fellows):
        shown.state, shown.reason = "unready", state.names.put_into(lacking)
    return shown


def _reach(state: Inspection, forwarded: Stream, other: Stream) -> Iterator[tuple[int, str | None]]:
    """The receivers that a stream serves, some at a time, with why `other` would not if known."""
    status, its_status = state.statuses(forwarded), state.statuses(other)
    for end, cohorts in paced(list(forwarded.receivers.by_port.items())):
        served = sum(len(c.hosts) for d, c in cohorts.items() if c.hosts and status(end, d).rate)
        asked = other.receivers.by_port.get(end, {}) if other is not forwarded else {}
        # Their demands differ in what is rewritten, so the ports are compared.
        statuses = {demand: its_status(end, demand) for demand, c in asked.items() if c.hosts}
        why = None
        if sum(len(asked[d].hosts) for d, each in statuses.items() if each.rate) < served:
            grants = other.confirmed.grants_at(end)
            refusals = (
                (grants[d].refusal if d in grants else None) or each.refusal
                for d, each in statuses.items()
                if not each.rate
            )
            why = next((each.reason for each in refusals if each), None)
        yield served, why


def _lacking(state: Inspection, standby: Stream, fellows: list[Stream]) -> str | None:
    """Why a standby could not serve all who are served now. A join under way is no reason."""
    if standby.root and state.topology.is_lost(standby.root[0]):
        return Absence.LOST.of(standby.root[0])
    if standby.is_withdrawn:
        return "its switch cannot hold its packets back, so it has no tree ready"
    forwarded = (each for each in fellows if not each.is_standby)
    lost = [(n, why) for each in forwarded for n, why in _reach(state, each, standby) if why]
    if not lost:
        return None
    template = "it would not reach {count} of the viewers: {why}"
    return Text(template, count=sum(count for count, _ in lost), why=lost[0][1])


def _missing(channel: Channel, own: list[Stream], *, group: str, vlan: int) -> list[models.Source]:
    """With `failover`, each source that is named is expected, and two at the least."""
    heard = {each.key.source for each in own}
    named = [each for each in channel.sources or () if "/" not in each] if channel.failover else []
    absent: list[tuple[str | None, str]] = [
        (each, "it is not sending") for each in named if each not in heard
    ]
    if not absent and len(own) < 1 + channel.failover:
        absent = [(None, "no second source is sending" if own else "no source is sending")]
    return [
        models.Source(group=group, source=each, vlan=vlan or None, state="missing", reason=why)
        for each, why in absent
    ]


def _mark_problems(channel: Channel, shown: list[models.Source]) -> None:
    """Of the sources of one group of a channel that is on air."""
    lacking = [each for each in shown if each.state in ("unready", "silent", "missing")]
    if channel.renditions and all(each.state in ("silent", "missing") for each in shown):
        for each in lacking[:1]:
            each.problem = "off_air"
    elif channel.failover:
        for each in lacking:
            each.problem = "no_backup"
