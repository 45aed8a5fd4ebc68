"""Which streams a channel has, what each is to it, and under which of them a receiver is listed.

A viewer is listed once, under the stream that is forwarded to it, or else as waiting. A standby
and side traffic have it as a receiver too, but bring it no picture.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache, partial
from typing import NamedTuple

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import keep_pace, paced, paced_sort
from qos_multicast_app.control.delivery.verifier import UNKNOWN, Delivery
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.membership.demands import Demand, HostDemands
from qos_multicast_app.control.network.topology import Absence, End
from qos_multicast_app.control.planning.plans import UNANSWERED, Refusal
from qos_multicast_app.control.planning.room import absence_refusal
from qos_multicast_app.control.planning.stream import State, Stream
from qos_multicast_app.control.streams.status import UNLOCATED, Status, status_without_tree
from qos_multicast_app.dry_runs.receptions import address_of

from .addresses import in_numeric_order

_PORTS_REMEMBERED = 2048  # Many hosts may share a port, but a large cache is slow to free.
_NO_SOURCE = Refusal(UNANSWERED, "no source is sending to this group yet")
_NO_RENDITION = Refusal(UNANSWERED, "no source is sending any of its renditions yet")
_NO_BORDER = Refusal(UNANSWERED, "another domain has it, but no border can bring it here")
_CHOOSING = Refusal(UNANSWERED, "a rendition is being chosen")
_RECOVERING = Refusal(UNANSWERED, "the controller has restarted, and is tracing the group's rules")


class Waiting(NamedTuple):
    """Those who have joined a group and have no source."""

    vlan: int
    group: str
    hosts: dict[str, HostDemands]


Entry = Stream | Waiting


def entries(state: Inspection, group: str | None, host: str | None) -> Iterator[Entry]:
    """Group by group, its streams and then those who wait for one; with `host`, only its own.

    A channel's group stands for its renditions too.
    """
    known = [group] if group else {*state.audience.groups(), *state.streams.groups()}
    addresses = known if group else {address_of(state, each) for each in paced(known)}
    for address in paced_sort(addresses, key=in_numeric_order):
        running = streams_of(state, address)
        yield from (each for each in running if not host or host in listed(each))
        keep_pace()
        for joined in _groups_of(state, address):
            yield from _waiting(state, joined, running, host)


def streams_of(state: Inspection, group: str) -> list[Stream]:
    """The streams with a source of a group and its renditions, the highest rendition first."""
    groups = _groups_of(state, group)
    return [stream for each in groups for stream in in_order(state.streams.of_group(each))]


def known_streams(state: Inspection, group: str) -> list[Stream]:
    """The same in no order, and with those that are being traced or removed."""
    return [stream for each in _groups_of(state, group) for stream in state.streams.of_group(each)]


def in_order(streams: Iterable[Stream]) -> list[Stream]:
    """Those that have a source, by group and VLAN. The forwarded one leads its standbys."""

    def rank(stream: Stream) -> tuple[object, ...]:
        key, aside = stream.key, (not stream.channel, stream.is_standby)
        return in_numeric_order(key.group), key.vlan, aside, in_numeric_order(key.source)

    return list(paced_sort((stream for stream in streams if stream.root), key=rank))


def role_of(stream: Stream) -> models.Role:
    """What a stream is to its channel. An undeclared group's streams are all forwarded."""
    return "side" if stream.is_side else "standby" if stream.is_standby else "forwarded"


def listed(entry: Entry) -> Mapping[str, HostDemands]:
    """The receivers that are listed under an entry."""
    if isinstance(entry, Waiting):
        return entry.hosts
    return entry.receivers.by_host if role_of(entry) == "forwarded" else {}


def identity(state: Inspection, entry: Entry) -> models.OfStream:
    """What names an entry in every answer."""
    stream = entry if isinstance(entry, Stream) else None
    key = entry.key if isinstance(entry, Stream) else entry
    address = address_of(state, key.group)
    root, root_port = stream.root if stream and stream.root else (None, None)
    is_rendition = address != key.group or (stream and stream.programme)
    return models.OfStream(
        group=address,
        name=state.names.of_group(address),
        rendition=key.group if is_rendition else None,
        source=stream.key.source if stream else None,
        vlan=key.vlan or None,
        role=role_of(stream) if stream else None,
        root=root,
        root_port=root_port,
    )


def outcomes(
    state: Inspection, entry: Entry, only: str | None
) -> Iterator[tuple[str, End | None, Status, Delivery]]:
    """How each receiver fares, at a small part of the cost of its model."""
    if isinstance(entry, Waiting):
        for host, demands in paced(entry.hosts.items()):
            for end, demand in demands.items():
                yield host, end, waiting_status(state, entry, end, demand), UNKNOWN
        return
    remembered, by_host = lru_cache(_PORTS_REMEMBERED), listed(entry)
    status = remembered(state.statuses(entry))
    delivery = remembered(partial(state.delivery, entry))
    for host in paced([only] if only else list(by_host)):
        for end, demand in by_host.get(host, {}).items():
            found = status(end, demand)
            yield host, end, found, delivery(end) if found.rate and end else UNKNOWN


def waiting_status(state: Inspection, entry: Waiting, end: End | None, demand: Demand) -> Status:
    """Why a receiver has no stream."""
    known = known_streams(state, entry.group)
    if any(each.state is State.RECOVERING for each in known):
        return status_without_tree(demand, _RECOVERING)
    for supply in (each.supply for each in reversed(in_order(known)) if each.supply):
        if supply.is_refused and not any(each.is_sending for each in known):
            return Status("refused", 0, supply.refusal)
    if not known and any(map(state.is_offered, _groups_of(state, entry.group))):
        return status_without_tree(demand, _NO_BORDER)
    if not state.audience.channels.renditions(entry.group):
        return status_without_tree(demand, _NO_SOURCE)
    if not any(
        each.programme and each.is_sending and each.key.vlan == entry.vlan for each in known
    ):
        return status_without_tree(demand, _NO_RENDITION)
    if end and end[0] not in state.topology.switches:
        return status_without_tree(demand, absence_refusal(end[0], Absence.DISCONNECTED))
    programme = state.tuners.programmes.get((entry.vlan, entry.group))
    tuner = programme.tuners.get(end) if programme and end else None
    # A viewer whose port has its rendition has named a source that does not send it.
    why = UNLOCATED if end is None else _NO_SOURCE if tuner and tuner.rendition else _CHOOSING
    return status_without_tree(demand, why)


def _groups_of(state: Inspection, group: str) -> Iterable[str]:
    renditions = state.audience.channels.renditions(group)
    return dict.fromkeys([*(each.group for each in renditions), group]) if renditions else (group,)


def _waiting(
    state: Inspection, group: str, running: list[Stream], only: str | None
) -> Iterator[Waiting]:
    audience, waiting = state.audience, dict[int, dict[str, HostDemands]]()
    lists = [(each.key, listed(each)) for each in running]

    def is_listed(host: str, vlan: int) -> bool:
        """Under a rendition, only one who watches it by way of the channel has joined that."""
        for key, receivers in lists:
            demands = receivers.get(host, {}).values() if key.vlan == vlan else ()
            if any(key.group == group or _is_viewer(each, group) for each in demands):
                return True
        return False

    # Most groups have one stream, and all their members on its VLAN.
    vlans = audience.member_vlans(group)
    plain = next((own for key, own in lists if key.group == group and vlans == {key.vlan}), {})
    for host in paced([only] if only else audience.hosts(group)):
        for vlan in () if host in plain else audience.vlans(group, host):
            if not is_listed(host, vlan) and (
                asked := audience.demands_of(vlan, group, None, host)
            ):
                waiting.setdefault(vlan, {})[host] = asked
    return (Waiting(vlan, group, waiting[vlan]) for vlan in sorted(waiting))


def _is_viewer(demand: Demand, group: str) -> bool:
    return any(each.group == group for each in demand.rewrites)
