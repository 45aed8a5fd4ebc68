"""Hosts, and what they watch and send, as the API's models."""

from collections import Counter
from collections.abc import Iterator

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import paced, paced_sort
from qos_multicast_app.control.engine import Engine
from qos_multicast_app.control.hosts import Host
from qos_multicast_app.control.streams import Stream

from . import views
from .addresses import in_numeric_order
from .network_views import place

_Place = tuple[int, str]  # A VLAN and an address.


def machines(engine: Engine) -> Iterator[models.Machine]:
    """Each host once, however many addresses it has. One that is only subscribed has no MAC."""
    watching, sending = _group_counts(engine)
    unseen = dict.fromkeys(watching) | dict.fromkeys(sending)
    found: list[tuple[list[str], int, Host | None]] = []
    for seen in paced(engine.hosts):
        vlan, names = seen.interface.vlan, _names(seen)
        found.append((names, vlan, seen))
        for name in names:
            unseen.pop((vlan, name), None)
    found += (([name], vlan, None) for vlan, name in paced(unseen))
    for names, vlan, host in paced_sort(found, key=lambda each: in_numeric_order(each[0][0])):
        yield models.Machine(
            host=names[0],
            addresses=names[:-1] if host else names,
            mac=names[-1] if host else None,
            dpid=host.end[0] if host else None,
            port=host.end[1] if host else None,
            vlan=vlan or None,
            watching=sum(watching[vlan, name] for name in names),
            sending=sum(sending[vlan, name] for name in names),
        )


def activity(engine: Engine, name: str) -> models.HostActivity:
    """`name` is an IP or MAC address. The host's other addresses count as well."""
    seen = [
        each for each in paced(engine.hosts) if name in each.addresses or name == each.mac.hex(":")
    ]
    names = dict.fromkeys([*(other for host in seen for other in _names(host)), name])
    return models.HostActivity(
        host=name,
        places=[place(host, address) for host in seen for address in _names(host)[:-1] or [name]],
        watching=[
            _reception(tree, receiver)
            for each in names
            for tree in views.trees(engine, None, each)
            for receiver in tree.receivers
        ],
        sending=[
            views.summary(engine, stream)
            for stream in views.in_order(paced(list(engine.streams.all.values())))
            if stream.key.source in names
        ],
    )


def _names(host: Host) -> list[str]:
    """Its addresses, and then its MAC, by which it is known if it joins without an address."""
    return [*sorted(host.addresses, key=in_numeric_order), host.mac.hex(":")]


def _group_counts(engine: Engine) -> tuple[Counter[_Place], Counter[_Place]]:
    watching: Counter[_Place] = Counter()
    sending: Counter[_Place] = Counter()
    group, counted = None, set[_Place]()
    for entry in views.entries(engine, None, None):
        if isinstance(entry, Stream):
            (vlan, source, its_group), hosts = entry.key, list(entry.receivers.by_host)
            sending[vlan, source] += 1
        else:
            vlan, its_group, hosts = entry.vlan, entry.group, list(entry.hosts)
        if its_group != group:  # A group's entries follow one another, one for each source.
            group, counted = its_group, set()
        for host in paced(hosts):
            watching[vlan, host] += (vlan, host) not in counted
            counted.add((vlan, host))
    return watching, sending


def _reception(tree: models.Tree, receiver: models.Receiver) -> models.Reception:
    return models.Reception(**vars(receiver), group=tree.group, source=tree.source, vlan=tree.vlan)
