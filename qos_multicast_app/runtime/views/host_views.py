"""Hosts, and what they watch and send, as the API's models."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import paced, paced_sort
from qos_multicast_app.control.bridging.hosts import Host
from qos_multicast_app.control.inspection import Inspection

from . import tree_views
from .addresses import in_numeric_order
from .entries import entries, identity, in_order, listed
from .network_views import place

_Counts = defaultdict[int, Counter[str]]  # By VLAN and address.


def machines(state: Inspection) -> Iterator[models.Machine]:
    """Each host once, however many addresses it has. One that is only subscribed has no MAC."""
    watching, sending = _group_counts(state)

    def machine(names: list[str], vlan: int, host: Host | None) -> models.Machine:
        return models.Machine(
            host=names[0],
            addresses=names[:-1] if host else names,
            mac=names[-1] if host else None,
            dpid=host.end[0] if host else None,
            port=host.end[1] if host else None,
            vlan=vlan or None,
            watching=sum(watching[vlan].pop(name, 0) for name in names),
            sending=sum(sending[vlan].pop(name, 0) for name in names),
        )

    def unsorted() -> Iterator[models.Machine]:
        yield from (machine(_names(host), host.interface.vlan, host) for host in state.hosts)
        for vlan in list(watching | sending):  # What no known host has taken from the counts.
            yield from (machine([name], vlan, None) for name in {**watching[vlan], **sending[vlan]})

    return paced_sort(unsorted(), key=lambda each: in_numeric_order(each.host))


def activity(state: Inspection, name: str) -> models.HostActivity:
    """What the host with this IP or MAC address watches and sends, under any of its addresses."""
    seen = [
        each for each in paced(state.hosts) if name in each.addresses or name == each.mac.hex(":")
    ]
    names = dict.fromkeys([*(other for host in seen for other in _names(host)), name])
    return models.HostActivity(
        host=name,
        places=[place(host, address) for host in seen for address in _names(host)[:-1] or [name]],
        watching=[
            _reception(tree, receiver)
            for each in names
            for tree in tree_views.trees(state, None, each)
            for receiver in tree.receivers
        ],
        sending=[
            tree_views.summary(state, stream)
            for stream in in_order(paced(state.streams))
            if stream.key.source in names
        ],
    )


def _names(host: Host) -> list[str]:
    """Its addresses, and then its MAC, by which it is known if it joins without an address."""
    return [*sorted(host.addresses, key=in_numeric_order), host.mac.hex(":")]


def _group_counts(state: Inspection) -> tuple[_Counts, _Counts]:
    watching: _Counts = defaultdict(Counter)
    sending: _Counts = defaultdict(Counter)
    counted: dict[tuple[int, str], set[str]] = {}  # A group may have several sources.
    for entry in entries(state, None, None):
        named, hosts = identity(state, entry), list(listed(entry))
        vlan = named.vlan or 0
        if named.source:
            sending[vlan][named.source] += 1
        known = counted.setdefault((vlan, named.group), set())
        for host in paced(hosts):
            watching[vlan][host] += host not in known
            known.add(host)
    return watching, sending


def _reception(tree: models.Tree, receiver: models.Receiver) -> models.Reception:
    return models.Reception(
        **vars(receiver), group=tree.group, name=tree.name, source=tree.source, vlan=tree.vlan
    )
