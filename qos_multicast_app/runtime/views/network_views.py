"""Switches, links and hosts' places as the API's models, those that have failed too.

A link is listed as down until it works again, one of its ports leads to another switch, or it is
dismissed; that of a deleted port, for ten minutes. The links of a lost switch count as down.
"""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from qos_multicast_app.api import models
from qos_multicast_app.api.listing import paced, paced_list, paced_sort
from qos_multicast_app.config import SwitchSettings
from qos_multicast_app.control.bridging.hosts import Host
from qos_multicast_app.control.inspection import Inspection
from qos_multicast_app.control.network.ports import Role
from qos_multicast_app.control.network.topology import NOT_FOUND, Absence, End, Hop, Link
from qos_multicast_app.control.packets import StreamKey

from .addresses import in_numeric_order
from .entries import identity

LeftAt = Mapping[int, float]
"""For each switch that is away, the Unix time at which it left."""


def hosts(state: Inspection) -> list[models.Host]:
    """Each address, but for those at a lost switch."""
    places = (
        place(host, address)
        for host in paced(state.hosts)
        if not _is_gone(state, host.end[0])
        for address in host.addresses
    )
    return paced_list(paced_sort(places, key=lambda each: in_numeric_order(each.host)))


def place(host: Host, address: str) -> models.Host:
    """Where one of a host's addresses is."""
    (dpid, port), vlan = host.end, host.interface.vlan or None
    return models.Host(host=address, mac=host.mac.hex(":"), dpid=dpid, port=port, vlan=vlan)


def switches(state: Inspection) -> models.Switches:
    """The switches that work, and those that are lost."""
    network = state.topology
    settings = {switch.dpid: switch for switch in state.config.switches}
    found = models.Switches(switches=[], lost_switches=[])
    for dpid in paced(sorted({*network.switches, *network.gone})):
        given = settings.get(dpid) or SwitchSettings(dpid=dpid)
        x, y = (given.x, given.y) if given.longitude is None else (given.longitude, given.latitude)
        switch = models.Switch(
            dpid=dpid,
            name=given.name,
            x=x,
            y=y,
            warnings=list(map(state.names.put_into, state.warnings(dpid))),
            drained=(dpid,) in network.drains,
        )
        (found.lost_switches if _is_gone(state, dpid) else found.switches).append(switch)
    return found


def links(state: Inspection, left_at: LeftAt) -> models.Links:
    """The links that work, and those that are down."""
    working = _working(state, sorted(state.topology.links))
    return models.Links(
        links=paced_list(models.Link(**_figures(state, link)) for link in working),
        down_links=down_links(state, left_at),
    )


def down_links(state: Inspection, left_at: LeftAt) -> list[models.DownLink]:
    """Both directions of each link that is down, or leads to a lost switch."""
    network = state.topology
    offset = time.time() - time.monotonic()
    causes: dict[Hop, tuple[float | None, str]] = {
        cable: (round(since + offset, 2), reason)
        for cable, (since, reason) in network.outages.items()
    }
    lost = filter(network.is_lost, network.absent)
    behind = [(k.hop.cable, dpid) for dpid in lost for k in network.outgoing[dpid].values()]
    unfound = (cable for cable, outage in network.outages.items() if outage.reason == NOT_FOUND)
    behind += [(cable, dpid) for cable in unfound for dpid, _ in cable if dpid in network.gone]
    for cable, dpid in behind:
        causes[cable] = left_at.get(dpid), state.names.put_into(Absence.LOST.of(dpid))
    hops = sorted(hop for cable in causes for hop in (cable, cable.reverse))
    return [
        models.DownLink(
            **_cable(state, hop), since=causes[hop.cable][0], reason=causes[hop.cable][1]
        )
        for hop in paced(hops)
    ]


def links_between(state: Inspection, a: int, b: int, *, left_at: LeftAt) -> models.LinksInUse:
    """The links between two switches, with their streams. Those from `a` come first."""
    outgoing = state.topology.outgoing
    ends = [
        end
        for src, dst in dict.fromkeys(((a, b), (b, a)))
        for end, link in sorted(outgoing.get(src, {}).items())
        if link.hop.dst == dst
    ]
    return models.LinksInUse(
        links=[
            models.LinkInUse(**_figures(state, link), streams=_bookings(state, link.hop.out))
            for link in _working(state, ends)
        ],
        down_links=[each for each in down_links(state, left_at) if {each.src, each.dst} == {a, b}],
    )


def _is_gone(state: Inspection, dpid: int) -> bool:
    network = state.topology
    return dpid not in network.switches or network.is_lost(dpid)


def _working(state: Inspection, ends: Iterable[End]) -> Iterator[Link]:
    for end in paced(ends):
        link = state.topology.links.get(end)
        if link and not _is_gone(state, end[0]) and not _is_gone(state, link.hop.dst):
            yield link


def _cable(state: Inspection, hop: Hop) -> dict[str, Any]:
    """What can be said of a link whether or not it works."""
    (src, src_port), (dst, dst_port) = hop
    parts = (src,), (dst,), (min(src, dst), max(src, dst))
    drained = any(part in state.topology.drains for part in parts)
    return {"src": src, "src_port": src_port, "dst": dst, "dst_port": dst_port, "drained": drained}


def _figures(state: Inspection, link: Link) -> dict[str, Any]:
    ledger, end = state.ledger, link.hop.out
    return _cable(state, link.hop) | {
        "bandwidth": state.topology.bandwidth[end],
        "reserved": ledger.reserved(end) + round(sum(state.undeclared_rates(end).values())),
        "backup_reserved": ledger.backup_reserved(end),
        "delay_ms": link.delay,
        "cost": link.cost,
        "measured": state.readings.port_rate(end),
        "lossy": end in state.topology.lossy,
    }


def _bookings(state: Inspection, end: End) -> list[models.Booking]:
    """What each stream holds of a link direction, the largest first."""
    ledger, readings = state.ledger, state.readings
    rates = {**ledger.users(end), **state.undeclared_rates(end)}
    backups: dict[StreamKey, int] = {}
    for streams in ledger.backups(end).values():
        for key, rate in streams.items():
            backups[key] = max(rate, backups.get(key, 0))
    found = [
        models.Booking(
            **vars(identity(state, stream)),
            priority=stream.priority,
            rate=round(rates.get(key, 0)),
            backup_rate=backups.get(key, 0),
            measured_rate=readings.outlets(key, end[0]).get(end[1], (None, 0))[0],
        )
        for key in paced({**rates, **backups})
        if (stream := state.streams.all.get(key))
    ]
    return list(
        paced_sort(found, key=lambda b: (-b.rate, -b.backup_rate, in_numeric_order(b.group)))
    )


def ports(state: Inspection) -> Iterator[models.Port]:
    """The ports that lead to no switch of ours, with their settings."""
    for dpid in paced(sorted(state.topology.switches)):
        for number, port in paced(sorted(state.ports.of(dpid).items())):
            if port.role is not Role.LINK:
                native, listed = port.native_vlan, port.listed_vlans
                yield models.Port(
                    dpid=dpid,
                    port=number,
                    name=port.name,
                    up=port.is_up,
                    vlan=native if port.carries(native) else None,
                    vlans=sorted(listed - {native}) if listed else None,
                    trusted=port.is_trusted,
                    max_groups=port.settings.max_groups,
                    bandwidth=state.topology.bandwidth.get(port.end),
                )
